"""Mining: each task builds the conditional Utility-Trees of its header items and runs UT-Miner."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import pyarrow as pa

from utminer_core.basket_batch import as_arrays
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.compiler.library import WHY_NO_LIBRARY
from utminer_core.kernel.data import baskets as kernel
from utminer_core.kernel.data.itemsets import NO_ITEMSETS, Itemsets
from utminer_core.kernel.ut_miner.miner import SearchTask
from utminer_core.kernel.ut_miner.tree.header_index import HeaderIndex
from utminer_core.mining.engine import HeaderJob, SearchJob
from utminer_core.mining.search.dry_run import DryRun
from utminer_core.mining.search.preview import Preview
from utminer_core.mining.search.setup import Search
from utminer_core.mining.search.tasks import SearchCounters, TaskMode, run_task
from utminer_core.mining.search.top_k import TopKItemsets
from utminer_core.spark.runtime.task import SideOutput
from utminer_core.spark.stages.maximal import maximal_among
from utminer_core.spark.stages.partition import blocks_by_task
from utminer_core.system.monitor import check_deadline


def search(
    job: SearchJob,
    partition_keys: Array,
    yields_itemsets: bool,
    new_top: Callable[[], TopKItemsets] | None,
    deadline: float | None,
    blocks: Iterator[pa.RecordBatch],
) -> Iterator[Itemsets | SideOutput]:
    """Build the conditional trees of the header items that this task owns, and mine them."""
    search = job.search
    if WHY_NO_LIBRARY:
        _compile(search)
    for task, own in blocks_by_task(job.tasks, partition_keys, blocks):
        started, counters = time.perf_counter(), SearchCounters(search.group_count)
        index = _index_of(search, own)
        top = new_top() if new_top else None
        dry_run = DryRun(search, index, [task], job.guard, top) if yields_itemsets else None
        check = partial(_check, job, counters, top, dry_run, deadline)
        mode = TaskMode(yields_itemsets, top, job.work_limit)
        batches = run_task(search, search.miner(index), task, counters, check, mode)
        if search.constraints.maximal:
            batches = iter([maximal_among(batches, job, deadline)])
            # They are counted after the last filter.
            counters.count_only(NO_ITEMSETS, search.group_limits.starts)
        yield from batches
        if top:
            yield top.itemsets()
        counters.task_seconds = [time.perf_counter() - started]
        yield SideOutput(counters)


def run_header_job(
    job: HeaderJob, partition_keys: Array, deadline: float | None, blocks: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    for task, own in blocks_by_task(job.tasks, partition_keys, blocks):
        index = _index_of(job.search, own)
        yield job.run(index, job.short_tasks(index, [task]), partial(check_deadline, deadline))


def reduce_rows(job: HeaderJob, parts: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    yield job.reduce(list(parts))


def _index_of(search: Search, blocks: list[pa.RecordBatch]) -> HeaderIndex:
    """Merge and index a task's baskets. It empties the list, so that they are not held twice."""
    whole = kernel.concatenate(list(map(as_arrays, blocks)))
    blocks.clear()
    return search.index(kernel.merge(whole))


def _compile(search: Search) -> None:
    """Compile the search, to keep the compiler's time out of `task_seconds`."""
    index = _index_of(search, [])
    list(search.miner(index).run(SearchTask(0, 0), batch_size=0))


def _check(
    job: SearchJob,
    counters: SearchCounters,
    top: TopKItemsets | None,
    dry_run: DryRun | None,
    deadline: float | None,
    group: int,
) -> None:
    check_deadline(deadline)
    if not job.search.constraints.maximal:  # whose candidates `maximal_among` shows to the guard
        job.guard.check_search(counters, top)
        if dry_run:
            dry_run.keep_ahead_of([counters], group, partial(check_deadline, deadline))


def keep_top_k(
    new_top: Callable[[], TopKItemsets], found: Iterator[Itemsets]
) -> Iterator[Itemsets]:
    top = new_top()
    for itemsets in found:
        top.add(itemsets)
    yield top.itemsets()


def with_preview(
    new_preview: Callable[[], Preview], found: Iterator[Itemsets]
) -> Iterator[Itemsets | SideOutput]:
    preview = new_preview()
    for itemsets in found:
        preview.add(itemsets)
        yield itemsets
    yield SideOutput(preview.itemsets())
