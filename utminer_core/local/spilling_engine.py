"""The local engine for a Spark task that mines a group too large for its memory."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack

import pyarrow as pa

from utminer_core.basket_batch import as_arrays, merged_batch
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data import baskets as kernel
from utminer_core.kernel.data.merging import merge
from utminer_core.kernel.ut_miner.miner import SearchTask
from utminer_core.kernel.ut_miner.tree.header_index import header_totals
from utminer_core.local.engine import PLANNING_BUDGET, ItemsetSink, LocalEngine
from utminer_core.local.spilling import BlockStore, IndexedTasks, indexed_pieces
from utminer_core.mining.dataset import Dataset
from utminer_core.mining.queries import BasketQuery
from utminer_core.mining.search.planner import Planner, sample_baskets
from utminer_core.mining.search.setup import Search
from utminer_core.options import ReadOptions
from utminer_core.system.monitor import Monitor
from utminer_core.system.threads import ThreadPool


class SpillingEngine(LocalEngine):
    """Mines the baskets of a `BlockStore`, and keeps the merged ones on disk too."""

    def __init__(
        self,
        baskets: BlockStore,
        files: ExitStack,
        sink: ItemsetSink,
        threads: ThreadPool,
        monitor: Monitor,
        dataset: Dataset,
    ) -> None:
        """`files` will close the files that it opens."""
        super().__init__((), None, ReadOptions(), sink, threads, monitor)
        self._baskets, self._files, self._dictionary = baskets, files, dataset.dictionary

    @property
    def entries_worth_a_pass(self) -> int:
        return self._baskets.entries

    def sum_by_key(self, query: BasketQuery) -> Array:
        return query.add_up(self._baskets, self._monitor.check)

    def _all_blocks(self) -> Iterable[pa.RecordBatch]:
        return self._baskets

    def prune_and_merge(self, search: Search) -> Planner:
        self._merged, samples = BlockStore(), list[kernel.Baskets]()
        self._files.callback(self._merged.close)
        fraction = PLANNING_BUDGET.sample_entries / max(search.entries, 1)
        for block in self._baskets:
            self._monitor.check()
            merged = merge(search.pruned(as_arrays(block)))
            self._merged.append(merged_batch(merged))
            samples.append(sample_baskets(merged, fraction))
        blocks, max_length = map(as_arrays, self._merged), search.constraints.max_length
        totals = header_totals(blocks, len(search.codes), max_length)
        return self._planner(totals, search.index(merge(kernel.concatenate(samples))))

    def _indexed(self, search: Search, tasks: Sequence[SearchTask]) -> list[IndexedTasks]:
        return [piece for task in tasks for piece in indexed_pieces(search, task, self._merged)]
