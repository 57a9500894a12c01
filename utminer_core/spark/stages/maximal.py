"""The last filter for maximal itemsets, across tasks."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.itemsets import Itemsets
from utminer_core.mining.engine import SearchJob
from utminer_core.mining.search.maximal_collector import MaximalCollector
from utminer_core.spark.runtime.partition_keys import batches_by_task, for_tasks
from utminer_core.spark.runtime.task import SideOutput
from utminer_core.spark.stages.batches import as_itemsets, itemset_batch
from utminer_core.system.monitor import check_deadline


def maximal_among(batches: Iterable[Itemsets], job: SearchJob, deadline: float | None) -> Itemsets:
    maximal = MaximalCollector(partial(check_deadline, deadline))
    for batch in batches:
        maximal.add(batch)
        job.guard.check_search(job.counters_for(batch), maximal)
    return maximal.itemsets()


def send_candidates(partition_keys: Array, found: Iterator[Itemsets]) -> Iterator[pa.RecordBatch]:
    """Send a maximal candidate to the task of each of its items, so it meets all its subsets."""
    for candidates in found:
        row_of = np.repeat(np.arange(candidates.size), candidates.lengths)
        task_rows = np.unique(
            candidates.codes.astype(np.int64) % len(partition_keys) * candidates.size + row_of
        )
        tasks, rows = np.divmod(task_rows, max(candidates.size, 1))
        yield for_tasks(itemset_batch(candidates.take(rows)), partition_keys[tasks])


def keep_maximal(
    job: SearchJob, partition_keys: Array, deadline: float | None, sent: Iterator[pa.RecordBatch]
) -> Iterator[Itemsets | SideOutput]:
    """Keep the maximal candidates.

    The task of a candidate's last-ranked item has all its supersets, and reports it.
    """
    for partition_key, batches in batches_by_task(sent).items():
        kept = maximal_among(map(as_itemsets, batches), job, deadline)
        last = job.search.codes[
            np.maximum.reduceat(job.search.ranks[kept.codes], kept.offsets[:-1])
        ]
        own = kept.where(partition_keys[last % len(partition_keys)] == partition_key)
        yield own
        yield SideOutput(job.counters_for(own))
