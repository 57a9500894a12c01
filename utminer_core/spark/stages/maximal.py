"""The last filter for maximal itemsets, across tasks."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.itemsets import Itemsets
from utminer_core.mining.engine import SearchJob
from utminer_core.mining.search.maximal_collector import MaximalCollector
from utminer_core.spark.runtime.codec import KeyValue
from utminer_core.spark.runtime.task import SIDE_OUTPUT
from utminer_core.system.monitor import check_deadline


def maximal_among(batches: Iterable[Itemsets], job: SearchJob, deadline: float | None) -> Itemsets:
    maximal = MaximalCollector(partial(check_deadline, deadline))
    for batch in batches:
        maximal.add(batch)
        job.guard.check_search(job.counters_for(batch), maximal)
    return maximal.itemsets()


def send_candidates(partition_keys: Array, pairs: Iterator[KeyValue]) -> Iterator[KeyValue]:
    """Send a maximal candidate to the task of each of its items, so it meets all its subsets."""
    for _, candidates in pairs:
        row_of = np.repeat(np.arange(candidates.size), candidates.lengths)
        task_rows = np.unique(
            candidates.codes.astype(np.int64) % len(partition_keys) * candidates.size + row_of
        )
        tasks, rows = np.divmod(task_rows, max(candidates.size, 1))
        yield partition_keys[tasks], candidates.take(rows)


def keep_maximal(
    job: SearchJob, partition_keys: Array, deadline: float | None, pairs: Iterator[KeyValue]
) -> Iterator[KeyValue]:
    """Keep the maximal candidates.

    The task of a candidate's last-ranked item has all its supersets, and reports it.
    """
    received: dict[int, list[Itemsets]] = {}
    for partition_key, candidates in pairs:
        received.setdefault(partition_key, []).append(candidates)
    for partition_key, batches in received.items():
        kept = maximal_among(batches, job, deadline)
        last = job.search.codes[
            np.maximum.reduceat(job.search.ranks[kept.codes], kept.offsets[:-1])
        ]
        own = kept.where(partition_keys[last % len(partition_keys)] == partition_key)
        yield 0, own
        yield SIDE_OUTPUT, job.counters_for(own)
