"""The pipeline's stages on threads."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, nullcontext, suppress
from copy import copy
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pyarrow as pa

from utminer_core.basket_batch import as_arrays
from utminer_core.item_dictionary import ItemDictionary
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data import baskets
from utminer_core.kernel.data.itemsets import Itemsets
from utminer_core.kernel.ut_miner.miner import SearchTask
from utminer_core.kernel.ut_miner.workspace import UNLIMITED
from utminer_core.local.group_packs import split_into_packs
from utminer_core.local.previews import with_previews
from utminer_core.local.reading import read_baskets
from utminer_core.mining.dataset import Dataset
from utminer_core.mining.engine import HeaderJob, ItemsetConsumer, SearchJob
from utminer_core.mining.group_packs import PackJob, PackSummary, RowWriter
from utminer_core.mining.queries import BasketQuery
from utminer_core.mining.search.dry_run import DryRun
from utminer_core.mining.search.maximal_collector import MaximalCollector
from utminer_core.mining.search.planner import Planner, PlanningBudget, sample_baskets
from utminer_core.mining.search.preview import Preview
from utminer_core.mining.search.setup import Search
from utminer_core.mining.search.tasks import SearchCounters, run_task
from utminer_core.mining.search.top_k import TopKItemsets
from utminer_core.options import ReadOptions
from utminer_core.readers.formats.frames import rereadable
from utminer_core.system.monitor import Check, Monitor
from utminer_core.system.object_store import ArrowFileSystem
from utminer_core.system.threads import ThreadPool

# Each thread opens its own.
ItemsetSink = Callable[[ItemDictionary], AbstractContextManager[ItemsetConsumer]]

# Threads take the next task as they come free, so a rough plan with many tasks is enough.
_PLANNING_BUDGET = PlanningBudget(sample_entries=200_000, probes=16, work=30_000_000, item_cost=16)
_TASKS_PER_THREAD = 16


def sink_into(consume: ItemsetConsumer) -> ItemsetSink:
    return lambda dictionary: nullcontext(consume)


def _taken_from(queue: deque[SearchTask]) -> Iterator[SearchTask]:
    """Tasks from a queue that other threads take from too."""
    with suppress(IndexError):
        while True:
            yield queue.popleft()


class LocalEngine:
    """The `Engine` that keeps the baskets in memory and mines them on threads."""

    name = "local"
    folder: str | None = None

    def __init__(
        self,
        locations: Sequence[str],
        frame: Any,
        reading: ReadOptions,
        sink: ItemsetSink,
        threads: ThreadPool,
        monitor: Monitor,
    ) -> None:
        self._inputs = locations, frame, reading
        self._sink, self._threads, self._monitor = sink, threads, monitor

    def read(self) -> Dataset:
        filesystem, monitor = ArrowFileSystem(), self._monitor
        locations, frame, reading = self._inputs
        frame = rereadable(frame)
        with with_previews(filesystem, locations, lambda: frame, reading, monitor):
            dataset, self._blocks = read_baskets(
                filesystem, locations, frame, reading, self._threads, monitor
            )
        self._dictionary = dataset.dictionary
        return dataset

    def prune_and_merge(self, search: Search) -> Planner:
        threads = self._threads
        pruned = threads.map(search.pruned, map(as_arrays, self._blocks))
        merged = threads.call(baskets.merge, threads.call(baskets.concatenate, list(pruned)))
        self._index = threads.call(search.index, merged)
        sample = sample_baskets(merged, _PLANNING_BUDGET.sample_entries / max(len(merged.items), 1))
        parts = 1 if threads.count == 1 else _TASKS_PER_THREAD * threads.count
        return Planner(
            self._index.totals, search.index(sample), parts, _PLANNING_BUDGET, threads.call
        )

    def search(
        self,
        job: SearchJob,
        top: TopKItemsets | None = None,
        consume: ItemsetConsumer | None = None,
    ) -> SearchCounters:
        if consume:
            return self._send(job, sink_into(consume), None)
        if job.search.constraints.maximal:
            return self._maximal(job, top.add if top else lambda itemsets: None)
        return self._search(job, None, top)

    def write(self, job: SearchJob, preview: Preview) -> SearchCounters:
        return self._send(job, self._sink, preview)

    def map_header_items(self, job: HeaderJob) -> pa.RecordBatch:
        queue = deque(job.short_tasks(self._index, job.tasks))
        count, done, parts = len(queue), list[SearchTask](), []

        def own_tasks() -> Iterator[SearchTask]:
            for task in _taken_from(queue):
                yield task
                done.append(task)

        def work(check: Check) -> None:
            parts.append(job.run(self._index, own_tasks(), check))

        self._threads.run_all(work, lambda: self._monitor.show_tasks(len(done), count))
        return job.reduce(parts)

    def sum_by_key(self, query: BasketQuery) -> Array:
        """Total a query in threads of its own, since those of a search may be the ones that ask."""
        count, blocks, check = self._threads.count, self._blocks, self._monitor.check

        def share(first: int) -> Array:
            if len(blocks) >= 2 * count:
                return query.add_up(blocks[first::count], check)
            return query.add_up(blocks, check, slice(first, None, count))

        with closing(ThreadPool(count, self._monitor)) as threads:
            return reduce(np.add, threads.map(share, range(count)))

    def map_groups(self, pack_job: PackJob, write_rows: RowWriter) -> list[PackSummary]:
        everyone = np.arange(len(pack_job.dataset.totals_by_group))
        return list(self.mine_groups(pack_job, everyone, self._blocks, write_rows))

    def mine_groups(
        self,
        pack_job: PackJob,
        groups: Array,
        blocks: list[pa.RecordBatch],
        write_rows: RowWriter,
        earlier_itemsets: int = 0,
    ) -> Iterator[PackSummary]:
        """Mine these groups one pack after another, each on all threads."""
        for own, pack, held in split_into_packs(pack_job.dataset, groups, blocks, self._threads):
            done = pack_job.run(
                partial(self._with_baskets, held),
                own,
                pack,
                self._monitor,
                write_rows,
                earlier_itemsets,
            )
            earlier_itemsets += done.summary.counters.itemsets
            yield done

    def _with_baskets(self, blocks: list[pa.RecordBatch], dataset: Dataset) -> "LocalEngine":
        engine = copy(self)
        engine._blocks, engine._dictionary = blocks, dataset.dictionary
        return engine

    def finish_output(self) -> None:
        """Do nothing: the committer joins local parts, where a store needs that."""

    def manifest_fields(self) -> dict[str, Any]:
        return {"threads": self._threads.count}

    def _send(self, job: SearchJob, sink: ItemsetSink, preview: Preview | None) -> SearchCounters:
        def write_rows(itemsets: Itemsets) -> None:
            job.guard.check_search(job.counters_for(itemsets))
            if preview:
                preview.add(itemsets)
            with sink(self._dictionary) as consume:
                consume(itemsets)

        if job.search.constraints.maximal:
            return self._maximal(job, write_rows)
        return self._search(job, sink, preview=preview)

    def _maximal(self, job: SearchJob, consume: ItemsetConsumer) -> SearchCounters:
        maximal = MaximalCollector(self._monitor.check)
        counters = self._search(job, sink_into(maximal.add), maximal)
        itemsets = maximal.itemsets()
        consume(itemsets)
        counters.count_only(itemsets, job.search.group_limits.starts)
        return counters

    def _search(
        self,
        job: SearchJob,
        sink: ItemsetSink | None,
        kept: TopKItemsets | MaximalCollector | None = None,
        preview: Preview | None = None,
    ) -> SearchCounters:
        top, search = kept if isinstance(kept, TopKItemsets) else None, job.search
        queue = deque(job.tasks)
        thread_counters: list[SearchCounters] = []

        # Ahead of a top-k search lie the header items of its later rounds too.
        ahead = [SearchTask(0, len(search.codes))] if top else job.tasks
        onwards = replace(search, window=(search.window[0], UNLIMITED))
        dry_run = DryRun(onwards, self._index, ahead, job.guard, top)

        def work(check: Callable[[], None]) -> None:
            miner, counters = search.miner(self._index), SearchCounters(search.group_count)
            thread_counters.append(counters)

            def pause(group: int) -> None:
                check()
                if top or (sink and not kept):
                    dry_run.keep_ahead_of(thread_counters, group, check)

            with (sink or sink_into(lambda itemsets: None))(self._dictionary) as consume:
                for task in _taken_from(queue):
                    for batch in run_task(
                        search,
                        miner,
                        task,
                        counters,
                        pause,
                        stores=bool(sink),
                        top=top,
                        work_limit=job.work_limit,
                    ):
                        consume(batch)
                        if preview:
                            preview.add(batch)

        def total() -> SearchCounters:
            counters = SearchCounters(search.group_count)
            for part in thread_counters:
                counters.add(part)
            return counters

        def watch() -> None:
            counters = total()
            found = job.guard.earlier_itemsets + (top.size if top else counters.itemsets)
            self._monitor.show_found(found, job.guard.threshold_text(top))
            self._monitor.show_tasks(len(counters.task_seconds), len(job.tasks))
            job.guard.check_search(counters, kept)

        self._threads.run_all(work, watch)
        return total()
