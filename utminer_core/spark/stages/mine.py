"""Mining: each task builds the conditional Utility-Trees of its header items and runs UT-Miner."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

import pyarrow as pa

from utminer_core.kernel.array_types import Array
from utminer_core.kernel.compiler.library import WHY_NO_LIBRARY
from utminer_core.kernel.data import baskets as kernel
from utminer_core.kernel.data.itemsets import NO_ITEMSETS, Itemsets
from utminer_core.kernel.data.merging import merge
from utminer_core.kernel.ut_miner.miner import SearchTask
from utminer_core.local.spilling import IndexedTasks
from utminer_core.mining.engine import SearchJob
from utminer_core.mining.search.dry_run import DryRun
from utminer_core.mining.search.preview import Preview
from utminer_core.mining.search.setup import Search
from utminer_core.mining.search.tasks import SearchCounters, TaskMode, run_task
from utminer_core.mining.search.top_k import TopKItemsets
from utminer_core.spark.runtime.task import SideOutput
from utminer_core.spark.stages.maximal import maximal_among
from utminer_core.spark.stages.partition import indexed_tasks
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
    for pieces in indexed_tasks(search, job.tasks, partition_keys, blocks):
        started, counters = time.perf_counter(), SearchCounters(search.group_count)
        top = new_top() if new_top else None
        mode = TaskMode(yields_itemsets, top, job.work_limit)
        batches: Iterator[Itemsets] = chain.from_iterable(
            _mine_piece(job, piece, mode, counters, deadline) for piece in pieces
        )
        if search.constraints.maximal:
            batches = iter([maximal_among(batches, job, deadline)])
            # They are counted after the last filter.
            counters.count_only(NO_ITEMSETS, search.group_limits.starts)
        yield from batches
        if top:
            yield top.itemsets()
        counters.task_seconds = [time.perf_counter() - started]
        yield SideOutput(counters)


def _mine_piece(
    job: SearchJob,
    piece: IndexedTasks,
    mode: TaskMode,
    counters: SearchCounters,
    deadline: float | None,
) -> Iterator[Itemsets]:
    search, index, (task,) = job.search, piece.make_index(), piece.tasks
    dry_run = DryRun(search, index, [task], job.guard, mode.top) if mode.yields_itemsets else None
    check = partial(_check, job, counters, mode.top, dry_run, deadline)
    return run_task(search, search.miner(index), task, counters, check, mode)


def _compile(search: Search) -> None:
    """Compile the search, to keep the compiler's time out of `task_seconds`."""
    index = search.index(merge(kernel.allocate(0, 0)))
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
