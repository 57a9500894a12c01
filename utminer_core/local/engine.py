"""The pipeline's stages on threads."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from copy import copy
from functools import partial, reduce
from typing import Any

import numpy as np
import pyarrow as pa

from utminer_core.arrow import joined_batches, rows_where
from utminer_core.basket_batch import as_arrays, entry_count
from utminer_core.item_dictionary import ItemDictionary
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data import baskets
from utminer_core.kernel.data.itemsets import Itemsets
from utminer_core.kernel.data.merging import merge
from utminer_core.kernel.ut_miner.miner import SearchTask
from utminer_core.kernel.ut_miner.tree.header_index import EVERY_ITEM, HeaderIndex
from utminer_core.local.group_packs import split_into_packs
from utminer_core.local.previews import with_previews
from utminer_core.local.reading import read_baskets
from utminer_core.local.search import OpenConsumer, ThreadedSearch, taken_from
from utminer_core.local.spilling import IndexedTasks
from utminer_core.mining.dataset import Dataset
from utminer_core.mining.engine import (
    ENTRIES_PER_PART,
    HeaderJob,
    ItemsetConsumer,
    RowWriter,
    SearchJob,
    ShuffleJob,
)
from utminer_core.mining.group_packs import PackJob, PackSummary
from utminer_core.mining.queries import BasketQuery
from utminer_core.mining.search.planner import Planner, PlanningBudget, sample_baskets
from utminer_core.mining.search.preview import Preview
from utminer_core.mining.search.setup import Search
from utminer_core.mining.search.tasks import SearchCounters
from utminer_core.mining.search.top_k import TopKItemsets
from utminer_core.options import ReadOptions
from utminer_core.readers.formats.frames import rereadable
from utminer_core.system.batching import batched_by_size
from utminer_core.system.monitor import Check, Monitor
from utminer_core.system.object_store import ArrowFileSystem
from utminer_core.system.threads import ThreadPool

# Each thread opens its own.
ItemsetSink = Callable[[ItemDictionary], AbstractContextManager[ItemsetConsumer]]

# Threads take the next task as they come free, so a rough plan with many tasks is enough.
PLANNING_BUDGET = PlanningBudget(
    sample_entries=200_000, probes=16, work=30_000_000, item_cost=16, round_growth=4
)
_TASKS_PER_THREAD = 16
_LEAST_ENTRIES_FOR_A_PASS = 300_000  # few, so that their totals stay in the cache


def sink_into(consume: ItemsetConsumer) -> ItemsetSink:
    return lambda dictionary: nullcontext(consume)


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

    @property
    def entries_worth_a_pass(self) -> int:
        return max(sum(map(entry_count, self._blocks)), _LEAST_ENTRIES_FOR_A_PASS)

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
        room = baskets.allocate(sum(map(len, self._blocks)), search.entries)
        pruned = baskets.copied_into(room, threads.map(search.pruned, map(as_arrays, self._blocks)))
        merged = merge(pruned, threads.count, threads.map)
        self._index = search.index(merged, EVERY_ITEM, threads.count, threads.map)
        sample = sample_baskets(merged, PLANNING_BUDGET.sample_entries / max(len(merged.items), 1))
        return self._planner(self._index.totals, search.index(sample))

    def _planner(self, totals: Array, sample: HeaderIndex) -> Planner:
        threads = self._threads
        parts = 1 if threads.count == 1 else _TASKS_PER_THREAD * threads.count
        return Planner(totals, sample, lambda scan, deep: parts, PLANNING_BUDGET, threads.call)

    def _indexed(self, search: Search, tasks: Sequence[SearchTask]) -> list[IndexedTasks]:
        return [IndexedTasks(lambda: self._index, tasks)]

    def _threaded(self, job: SearchJob) -> ThreadedSearch:
        pieces = self._indexed(job.search, job.tasks)
        return ThreadedSearch(job, pieces, self._threads, self._monitor)

    def search(
        self,
        job: SearchJob,
        top: TopKItemsets | None = None,
        consume: ItemsetConsumer | None = None,
    ) -> SearchCounters:
        if consume:
            return self._send(job, lambda: nullcontext(consume))
        search = self._threaded(job)
        if not job.search.constraints.maximal:
            return search.keep_best(top) if top else search.count()
        itemsets, counters = search.find_maximal()
        if top:
            top.add(itemsets)
        return counters

    def write(self, job: SearchJob, preview: Preview) -> SearchCounters:
        @contextmanager
        def open_writer() -> Iterator[ItemsetConsumer]:
            with self._sink(self._dictionary) as write:

                def write_and_preview(itemsets: Itemsets) -> None:
                    write(itemsets)
                    preview.add(itemsets)

                yield write_and_preview

        return self._send(job, open_writer)

    def _send(self, job: SearchJob, open_consumer: OpenConsumer) -> SearchCounters:
        search = self._threaded(job)
        if not job.search.constraints.maximal:
            return search.send_all(open_consumer)
        itemsets, counters = search.find_maximal()
        job.guard.check_search(counters)
        with open_consumer() as consume:
            consume(itemsets)
        return counters

    def map_header_items(self, job: HeaderJob, write_rows: RowWriter) -> list[Any]:
        parts: list[pa.RecordBatch] = []
        for make_index, tasks in self._indexed(job.search, job.tasks):
            parts += self._partial_rows(job, make_index(), tasks)
        batches, summary = job.finish(parts)
        for batch in batches:
            write_rows(batch)
        return [summary]

    def _partial_rows(
        self, job: HeaderJob, index: HeaderIndex, tasks: Sequence[SearchTask]
    ) -> list[pa.RecordBatch]:
        queue = deque(job.short_tasks(index, tasks))
        count, done, parts = len(queue), list[SearchTask](), list[pa.RecordBatch]()

        def own_tasks() -> Iterator[SearchTask]:
            for task in taken_from(queue):
                yield task
                done.append(task)

        def work(check: Check) -> None:
            parts.extend(job.run(index, own_tasks(), check))

        self._threads.run_all(work, lambda: self._monitor.show_tasks(len(done), count))
        return parts

    def sum_by_key(self, query: BasketQuery) -> Array:
        """Total a query in threads of its own, since those of a search may be the ones that ask."""
        count, blocks, check = self._threads.count, self._blocks, self._monitor.check

        def share(first: int) -> Array:
            if len(blocks) >= 2 * count:
                return query.add_up(blocks[first::count], check)
            return query.add_up(blocks, check, slice(first, None, count))

        with closing(ThreadPool(count, self._monitor)) as threads:
            return reduce(np.add, threads.map(share, range(count)))

    def shuffle(self, job: ShuffleJob, entries: int) -> list[Any]:
        threads, check = self._threads, self._monitor.check
        parts: list[list[pa.RecordBatch]]
        parts = [[] for _ in range(max(entries // ENTRIES_PER_PART, threads.count))]
        blocks = batched_by_size(self._all_blocks(), entry_count, entries // len(parts) // 2 + 1)
        for rows, numbers in threads.map(
            lambda some: job.split(joined_batches(some), check), blocks
        ):
            for at in np.unique(owners := numbers % len(parts)).tolist():
                parts[at].append(rows_where(rows, owners == at))
        filled = filter(None, parts)
        return list(threads.map(lambda rows: job.finish(joined_batches(rows), check), filled))

    def _all_blocks(self) -> Iterable[pa.RecordBatch]:
        return self._blocks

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
