"""Running one task, in a thread or on an executor."""

import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from utminer_core.item_dictionary import group_of_each_itemset
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.itemsets import Itemsets, concatenate
from utminer_core.kernel.ut_miner.miner import BATCH_SIZE, Miner, SearchTask
from utminer_core.kernel.ut_miner.workspace import COUNTERS
from utminer_core.mining.search.setup import Search
from utminer_core.mining.search.top_k import TopKItemsets

# The columns of `SearchCounters.counts`, which are the miner's counters.
ITEMSETS, ITEMS, SUPPORT, CANDIDATES, WORK, REPEATED_WORK = range(len(COUNTERS))
_SMALL_BATCH = BATCH_SIZE // 4


class SearchCounters:
    """What a search has done in each group. ITEMS and SUPPORT are sums over the ITEMSETS."""

    def __init__(self, groups: int) -> None:
        self.counts = np.zeros((groups, len(COUNTERS)), np.int64)
        self.task_seconds: list[float] = []
        self.gave_up = False  # at a job's work limit

    def total(self, column: int) -> int:
        return int(self.counts[:, column].sum())

    @property
    def itemsets(self) -> int:
        return self.total(ITEMSETS)

    def add(self, other: "SearchCounters") -> None:
        self.counts += other.counts
        self.task_seconds += other.task_seconds
        self.gave_up |= other.gave_up

    def take_counts(self, miner: Miner, group: int) -> None:
        """Add what a miner has done since this was last called."""
        self.counts[group] += miner.counters
        miner.counters[:] = 0

    def count_only(self, kept: Itemsets, starts: Array) -> None:
        """Count these itemsets, in place of all that were found."""
        self.counts[:, ITEMSETS] = np.bincount(
            group_of_each_itemset(kept, starts), minlength=len(self.counts)
        )


class TaskMode(NamedTuple):
    """What becomes of a task's itemsets: they are yielded, given to `top`, or only counted."""

    yields_itemsets: bool
    top: TopKItemsets | None = None
    work_limit: int = 0  # if set, a top-k task gives up after this much work

    @property
    def batch_size(self) -> int:
        if self.top:  # small batches let the threshold rise sooner
            return min(max(self.top.k // 4, 2048), BATCH_SIZE // 2)
        return BATCH_SIZE if self.yields_itemsets else 0


def run_task(
    search: Search,
    miner: Miner,
    task: SearchTask,
    counters: SearchCounters,
    check: Callable[[int], None],
    mode: TaskMode,
) -> Iterator[Itemsets]:
    """Yield the task's itemsets, or give them to `top`, whose k-th then raises the threshold.

    `counters` is kept current. `check` is called with the group many times a second, and may raise.
    """
    if counters.gave_up:
        return
    started, top, work_limit = time.perf_counter(), mode.top, mode.work_limit
    held: list[Itemsets] = []  # small groups' batches, until they are worth handing on
    held_size = 0
    for group, part in search.split_by_group(miner, task):
        if top:
            miner.raise_threshold(top.cutoff(group))
        for batch in miner.run(part, mode.batch_size):
            counters.take_counts(miner, group)
            check(group)
            if top:
                top.raise_cutoff(group, miner.threshold)
                if batch:
                    top.add(batch, group)
                miner.raise_threshold(top.cutoff(group))
                if work_limit and counters.total(WORK) > work_limit:
                    counters.gave_up = True
                    return
            elif batch:
                held.append(batch)
                if (held_size := held_size + batch.size) >= _SMALL_BATCH or _is_long(batch):
                    yield concatenate(held) if held[1:] else batch
                    held, held_size = [], 0
    if held:
        yield concatenate(held)
    counters.task_seconds.append(time.perf_counter() - started)


def _is_long(batch: Itemsets) -> bool:
    return len(batch.codes) >= BATCH_SIZE
