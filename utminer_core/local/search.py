"""One search job on all threads, each of which takes the next task as it comes free."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from functools import partial

from utminer_core.kernel.data.itemsets import Itemsets
from utminer_core.kernel.ut_miner.miner import SearchTask
from utminer_core.kernel.ut_miner.tree.header_index import HeaderIndex
from utminer_core.kernel.ut_miner.workspace import UNLIMITED
from utminer_core.local.spilling import IndexedTasks
from utminer_core.mining.engine import ItemsetConsumer, SearchJob
from utminer_core.mining.search.dry_run import DryRun
from utminer_core.mining.search.maximal_collector import MaximalCollector
from utminer_core.mining.search.tasks import SearchCounters, TaskMode, run_task
from utminer_core.mining.search.top_k import TopKItemsets
from utminer_core.system.monitor import Check, Monitor
from utminer_core.system.threads import ThreadPool

# Each thread opens a consumer of its own.
OpenConsumer = Callable[[], AbstractContextManager[ItemsetConsumer]]


def taken_from(queue: deque[SearchTask]) -> Iterator[SearchTask]:
    """Tasks from a queue that other threads take from too."""
    with suppress(IndexError):
        while True:
            yield queue.popleft()


class ThreadedSearch:
    """Runs a job once, in one of four ways."""

    def __init__(
        self, job: SearchJob, pieces: list[IndexedTasks], threads: ThreadPool, monitor: Monitor
    ) -> None:
        self._job, self._pieces, self._threads, self._monitor = job, pieces, threads, monitor
        self._thread_counters: list[SearchCounters] = []
        self._top: TopKItemsets | None = None
        self._candidates: MaximalCollector | None = None

    def count(self) -> SearchCounters:
        return self._run(None)

    def keep_best(self, top: TopKItemsets) -> SearchCounters:
        self._top = top
        return self._run(None)

    def send_all(self, open_consumer: OpenConsumer) -> SearchCounters:
        return self._run(open_consumer)

    def find_maximal(self) -> tuple[Itemsets, SearchCounters]:
        """Only the end of the search shows which of its candidates are maximal."""
        self._candidates = candidates = MaximalCollector(self._monitor.check)
        counters = self._run(lambda: nullcontext(candidates.add))
        counters.count_only(itemsets := candidates.itemsets(), self._job.search.group_limits.starts)
        return itemsets, counters

    def _run(self, open_consumer: OpenConsumer | None) -> SearchCounters:
        for make_index, tasks in self._pieces:
            self._run_piece(make_index(), tasks, open_consumer)
            if self._total().gave_up:
                break
        return self._total()

    def _run_piece(
        self, index: HeaderIndex, tasks: Sequence[SearchTask], open_consumer: OpenConsumer | None
    ) -> None:
        search, guard, dry_run = self._job.search, self._job.guard, None
        if self._top:  # ahead of it lie the header items of its later rounds too
            onwards = replace(search, window=(search.window[0], UNLIMITED))
            dry_run = DryRun(onwards, index, [SearchTask(0, len(search.codes))], guard, self._top)
        elif open_consumer and not self._candidates:
            dry_run = DryRun(search, index, tasks, guard, None)
        work = partial(self._work, index, deque(tasks), dry_run, open_consumer)
        self._threads.run_all(work, self._watch)

    def _work(
        self,
        index: HeaderIndex,
        queue: deque[SearchTask],
        dry_run: DryRun | None,
        open_consumer: OpenConsumer | None,
        check: Check,
    ) -> None:
        search = self._job.search
        miner, counters = search.miner(index), SearchCounters(search.group_count)
        self._thread_counters.append(counters)

        def pause(group: int) -> None:
            check()
            if dry_run:
                dry_run.keep_ahead_of(self._thread_counters, group, check)

        mode = TaskMode(bool(open_consumer), self._top, self._job.work_limit)
        with open_consumer() if open_consumer else nullcontext(lambda itemsets: None) as consume:
            for task in taken_from(queue):
                for itemsets in run_task(search, miner, task, counters, pause, mode):
                    consume(itemsets)

    def _watch(self) -> None:
        guard, counters = self._job.guard, self._total()
        found = self._top.size if self._top else counters.itemsets
        self._monitor.show_found(guard.earlier_itemsets + found, guard.threshold_text(self._top))
        self._monitor.show_tasks(len(counters.task_seconds), len(self._job.tasks))
        guard.check_search(counters, self._top or self._candidates)

    def _total(self) -> SearchCounters:
        total = SearchCounters(self._job.search.group_count)
        for counters in self._thread_counters:
            total.add(counters)
        return total
