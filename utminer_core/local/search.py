"""One search job on all threads, each of which takes the next task as it comes free."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from functools import partial

from utminer_core.kernel.data.itemsets import Itemsets
from utminer_core.kernel.ut_miner.miner import SearchTask
from utminer_core.kernel.ut_miner.tree.header_index import HeaderIndex
from utminer_core.kernel.ut_miner.workspace import UNLIMITED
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
        self, job: SearchJob, index: HeaderIndex, threads: ThreadPool, monitor: Monitor
    ) -> None:
        self._job, self._index, self._threads, self._monitor = job, index, threads, monitor
        self._queue = deque(job.tasks)
        self._thread_counters: list[SearchCounters] = []
        self._top: TopKItemsets | None = None
        self._candidates: MaximalCollector | None = None
        self._dry_run: DryRun | None = None

    def count(self) -> SearchCounters:
        return self._run(None)

    def keep_best(self, top: TopKItemsets) -> SearchCounters:
        search = self._job.search
        # Ahead of a top-k search lie the header items of its later rounds too.
        onwards = replace(search, window=(search.window[0], UNLIMITED))
        all_items = [SearchTask(0, len(search.codes))]
        self._top = top
        self._dry_run = DryRun(onwards, self._index, all_items, self._job.guard, top)
        return self._run(None)

    def send_all(self, open_consumer: OpenConsumer) -> SearchCounters:
        job = self._job
        self._dry_run = DryRun(job.search, self._index, job.tasks, job.guard, None)
        return self._run(open_consumer)

    def find_maximal(self) -> tuple[Itemsets, SearchCounters]:
        """Only the end of the search shows which of its candidates are maximal."""
        self._candidates = candidates = MaximalCollector(self._monitor.check)
        counters = self._run(lambda: nullcontext(candidates.add))
        counters.count_only(itemsets := candidates.itemsets(), self._job.search.group_limits.starts)
        return itemsets, counters

    def _run(self, open_consumer: OpenConsumer | None) -> SearchCounters:
        self._threads.run_all(partial(self._work, open_consumer), self._watch)
        return self._total()

    def _work(self, open_consumer: OpenConsumer | None, check: Check) -> None:
        search = self._job.search
        miner, counters = search.miner(self._index), SearchCounters(search.group_count)
        self._thread_counters.append(counters)

        def pause(group: int) -> None:
            check()
            if self._dry_run:
                self._dry_run.keep_ahead_of(self._thread_counters, group, check)

        mode = TaskMode(bool(open_consumer), self._top, self._job.work_limit)
        with open_consumer() if open_consumer else nullcontext(lambda itemsets: None) as consume:
            for task in taken_from(self._queue):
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
