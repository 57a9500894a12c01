"""Counting pairs as tasks over ranges of header items, in a thread or on an executor."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import numpy as np
import pyarrow as pa

from utminer_core.arrow import (
    empty_batch,
    joined_batches,
    list_array,
    list_offsets,
    list_type,
    to_arrow,
    to_numpy,
)
from utminer_core.commands.partners.rows import ListSummary, PartnerRows
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import offsets_from_lengths
from utminer_core.kernel.partners import counting
from utminer_core.kernel.ut_miner.miner import SearchTask
from utminer_core.kernel.ut_miner.tree.header_index import PATH_ENTRIES, HeaderIndex
from utminer_core.mining.search.setup import Search
from utminer_core.system.monitor import Check

_PAIRS_BETWEEN_CHECKS = 10_000_000
_PAIRS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class PairJob:
    """The `HeaderJob` that counts pairs, and keeps each item's best partners."""

    search: Search
    tasks: list[SearchTask]
    most_entries: int
    limits: counting.PartnerLimits
    per_item: int
    rows: PartnerRows

    partial_schema: ClassVar = pa.schema(
        {
            "partner": list_type(pa.int32()),
            "support": list_type(pa.int64()),
            "earned": list_type(pa.int64()),
            "item": pa.int32(),
        }
    )

    @property
    def schema(self) -> pa.Schema:
        return self.rows.schema

    def short_tasks(self, index: HeaderIndex, tasks: Iterable[SearchTask]) -> Iterator[SearchTask]:
        for task in tasks:
            # A header item makes a pair with each entry that comes before it in one of its baskets.
            pairs = index.totals[task.first : task.end, PATH_ENTRIES]
            for piece in even_ranges(pairs, int(pairs.sum()) // _PAIRS_BETWEEN_CHECKS + 1):
                yield SearchTask(task.first + piece.first, task.first + piece.end)

    def run(
        self, index: HeaderIndex, tasks: Iterable[SearchTask], check: Check
    ) -> Iterator[pa.RecordBatch]:
        heaps = counting.new_heaps(self.limits)
        for task in tasks:
            check()
            counting.count_pairs(index, self.limits, heaps, task.first, task.end)
        filled = np.flatnonzero(heaps.sizes)
        for ranks in np.array_split(filled, heaps.sizes.sum() // _PAIRS_AT_ONCE + 1):
            offsets, columns = counting.partners_in(heaps, ranks)
            lists = [list_array(offsets, to_arrow(column)) for column in columns]
            items = to_arrow(self.limits.codes[ranks])
            yield pa.record_batch([*lists, items], schema=self.partial_schema)

    def finish(
        self, parts: Sequence[pa.RecordBatch]
    ) -> tuple[Iterator[pa.RecordBatch], ListSummary]:
        *lists, items = joined_batches(parts or [empty_batch(self.partial_schema)]).columns
        owners = np.repeat(to_numpy(items), np.diff(list_offsets(lists[0])))
        pairs = counting.PartnerPairs(owners, *(to_numpy(column.flatten()) for column in lists))
        best = pairs.take(
            counting.best_positions(pairs, self.per_item, bool(self.limits.by_utility))
        )
        return self.rows.batches(best), self.rows.summary(best)


def even_ranges(costs: Array, parts: int) -> list[SearchTask]:
    """At most so many ranges of about equal cost. A popular item is cheap, since it comes early."""
    sums = offsets_from_lengths(costs)
    cuts = np.searchsorted(sums, np.arange(parts) * (sums[-1] / parts))
    return [SearchTask(*bounds) for bounds in pairwise(sorted({*cuts.tolist(), len(costs)}))]
