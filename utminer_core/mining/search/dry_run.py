"""A dry run: searching ahead of a search that spends its time on output, and writing nothing.

Long baskets that overlap yield long itemsets for almost no work, and a plan's estimate can miss
them. A second search that only counts is then far ahead at little cost. It can refuse a result
that is too large, or find a top-k search a threshold that spares it most of its output.
"""

import threading
from collections.abc import Iterator, Sequence
from itertools import islice

from utminer_core.kernel.ut_miner.miner import SearchTask
from utminer_core.kernel.ut_miner.tree.header_index import HeaderIndex
from utminer_core.mining.search.guard import ResultGuard
from utminer_core.mining.search.setup import Search
from utminer_core.mining.search.tasks import ITEMS, ITEMSETS, WORK, SearchCounters
from utminer_core.mining.search.top_k import TopKItemsets
from utminer_core.system.monitor import Check

# Output is counted in items. Storing one costs about 16 units of work, and ranking one about 5.
_ITEMS_BEFORE_COUNTING, _ITEMS_PER_WORK_FOR_COUNTING = 20_000_000, 4
_ITEMS_BEFORE_TOP_K, _WORK_PER_ITEM_FOR_TOP_K = 1_000_000, 4
_TOP_K_WORK_PER_ITEM = 32
_WORK_BEFORE_GLANCE, _DISPLACED_BEFORE_GLANCE = 50_000_000, 64
_LARGEST_HEAP = 10_000_000
_PIECES = 256


def is_mostly_output(items: float, work: float) -> bool:
    """Is there so much output for this work that counting it first costs next to nothing?"""
    return items > max(_ITEMS_BEFORE_COUNTING, _ITEMS_PER_WORK_FOR_COUNTING * work)


def _top_k_work_allowed(k: int, found: int, items: int, work: int) -> int:
    """How much work a dry run may do ahead of a top-k search that has done this much."""
    if items > max(_ITEMS_BEFORE_TOP_K, work / _WORK_PER_ITEM_FOR_TOP_K):
        return _TOP_K_WORK_PER_ITEM * items
    # A long search that keeps displacing its finds gets a first step: the glance.
    return int(work > _WORK_BEFORE_GLANCE and found > _DISPLACED_BEFORE_GLANCE * k)


class DryRun:
    """A second search that only counts, to refuse a result early or to raise a top-k threshold.

    Threads may share one; the others wait while it runs ahead.
    """

    def __init__(
        self,
        search: Search,
        index: HeaderIndex,
        tasks: Sequence[SearchTask],
        guard: ResultGuard,
        top: TopKItemsets | None,
    ) -> None:
        self._search, self._index, self._tasks = search, index, tasks
        self._guard, self._top = guard, top
        self._count = self._counting()
        self._top_k_runs: dict[int, Iterator[bool]] = {}
        self._done = SearchCounters(search.group_count)
        self._lock = threading.Lock()

    def keep_ahead_of(
        self, thread_counters: Sequence[SearchCounters], group: int, check: Check
    ) -> None:
        """Run ahead if the real search, which is in `group`, is mostly writing output."""
        counts = sum(counters.counts[group] for counters in thread_counters)
        found, items, work = (counts[at] for at in (ITEMSETS, ITEMS, WORK))  # type: ignore[index]
        if self._top:
            if allowed := _top_k_work_allowed(self._top.k, found, items, work):
                with self._lock:
                    top_k_run = self._top_k_runs.setdefault(
                        group, self._raising_threshold(self._top, group)
                    )
                    while self._done.counts[group, WORK] < allowed and next(top_k_run, False):
                        check()
        elif self._guard.limit and is_mostly_output(items, work):
            with self._lock:
                for _ in self._count:
                    check()

    def _counting(self) -> Iterator[bool]:
        miner = self._search.miner(self._index)
        for task in self._tasks:
            for group, part in self._search.split_by_group(miner, task):
                for _ in miner.run(part, batch_size=0):
                    self._done.take_counts(miner, group)
                    self._guard.check_search(self._done)
                    yield True

    def _raising_threshold(self, top: TopKItemsets, group: int) -> Iterator[bool]:
        miner = self._search.miner(self._index)
        first, end = self._search.starts[group : group + 2].tolist()
        clipped = (
            task._replace(first=max(task.first, first), end=min(task.end, end))
            for task in self._tasks
        )
        parts = [part for task in clipped for _, part in self._search.split_by_group(miner, task)]
        # Along one long path each header item beats the last, so glance at its end first.
        glance = [miner.richest_header(parts)]
        for tasks, slices in ((glance, 1), (_rarest_first(parts), None)):
            miner.new_utility_heap(top.k if top.k <= _LARGEST_HEAP else 0)  # none may count twice
            for task in tasks:
                miner.raise_threshold(top.cutoff(group))
                for _ in islice(miner.run(task, batch_size=0), slices):
                    self._done.take_counts(miner, group)
                    top.raise_cutoff(group, miner.threshold)
                    yield True
                    miner.raise_threshold(top.cutoff(group))


def _rarest_first(tasks: Sequence[SearchTask]) -> Iterator[SearchTask]:
    """The tasks in pieces, from the last header items back: theirs are the longest itemsets."""
    for task in reversed(tasks):
        step = (task.end - task.first) // _PIECES + 1
        for end in range(task.end, task.first, -step):
            yield task._replace(first=max(end - step, task.first), end=end)
