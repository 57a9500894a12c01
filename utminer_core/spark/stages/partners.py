"""Partners: each task counts the pairs under its header items, and the tasks' lists are merged."""

from collections.abc import Iterator
from functools import partial

from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data import baskets as kernel
from utminer_core.mining.search.partner_job import PartnerJob, short_tasks
from utminer_core.spark.runtime.codec import KeyValue
from utminer_core.spark.stages.partition import blocks_by_key
from utminer_core.system.monitor import check_deadline


def count(
    job: PartnerJob, partition_keys: Array, deadline: float | None, pairs: Iterator[KeyValue]
) -> Iterator[KeyValue]:
    """The best partners under a task's header items, keyed by the task that merges each item's."""
    received = blocks_by_key(pairs)
    task_at = dict(zip(partition_keys.tolist(), job.tasks, strict=True))
    for partition_key in sorted(received):
        index = job.search.index(kernel.merge(kernel.concatenate(received.pop(partition_key))))
        tasks = short_tasks(index, [task_at[partition_key]])
        found = job.run(index, tasks, partial(check_deadline, deadline))
        found = job.best_lists([found])  # by item, so that a key's lists are neighbours
        shares = found.items.astype("i8") * len(partition_keys) // len(job.search.ranks)
        yield partition_keys[shares], found


def merge(job: PartnerJob, pairs: Iterator[KeyValue]) -> Iterator[KeyValue]:
    yield 0, job.best_lists([lists for _, lists in pairs])
