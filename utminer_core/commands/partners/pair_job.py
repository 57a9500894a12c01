"""Counting pairs as tasks over ranges of header items, in a thread or on an executor."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa

from utminer_core.arrow import empty_batch, joined_batches, take_rows, to_arrow, to_numpy
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import offsets_from_lengths
from utminer_core.kernel.partners import counting
from utminer_core.kernel.ut_miner.miner import SearchTask
from utminer_core.kernel.ut_miner.tree.header_index import PATH_ENTRIES, HeaderIndex
from utminer_core.mining.search.setup import Search
from utminer_core.system.monitor import Check

_PAIRS_BETWEEN_CHECKS = 10_000_000


_SCHEMA = pa.schema(
    {"item": pa.int32(), "partner": pa.int32(), "support": pa.int64(), "earned": pa.int64()}
)


@dataclass(frozen=True)
class PairJob:
    """The `HeaderJob` that counts pairs, and keeps each item's best partners."""

    search: Search
    tasks: list[SearchTask]
    limits: counting.PartnerLimits
    per_item: int

    @property
    def most_rows(self) -> int:
        return int(self.limits.capacities.sum())

    def short_tasks(self, index: HeaderIndex, tasks: Iterable[SearchTask]) -> Iterator[SearchTask]:
        for task in tasks:
            # A header item makes a pair with each entry that comes before it in one of its baskets.
            pairs = index.totals[task.first : task.end, PATH_ENTRIES]
            for piece in even_ranges(pairs, int(pairs.sum()) // _PAIRS_BETWEEN_CHECKS + 1):
                yield SearchTask(task.first + piece.first, task.first + piece.end)

    def run(self, index: HeaderIndex, tasks: Iterable[SearchTask], check: Check) -> pa.RecordBatch:
        heaps = counting.new_heaps(self.limits)
        for task in tasks:
            check()
            counting.count_pairs(index, self.limits, heaps, task.first, task.end)
        return pa.record_batch(
            list(map(to_arrow, counting.pairs_in(heaps, self.limits))), schema=_SCHEMA
        )

    def reduce(self, parts: Sequence[pa.RecordBatch]) -> pa.RecordBatch:
        rows = joined_batches(parts or [empty_batch(_SCHEMA)])
        by_utility = bool(self.limits.by_utility)
        return take_rows(rows, counting.best_positions(as_pairs(rows), self.per_item, by_utility))


def as_pairs(rows: pa.RecordBatch) -> counting.PartnerPairs:
    return counting.PartnerPairs(*map(to_numpy, rows.columns))


def even_ranges(costs: Array, parts: int) -> list[SearchTask]:
    """At most so many ranges of about equal cost. A popular item is cheap, since it comes early."""
    sums = offsets_from_lengths(costs)
    cuts = np.searchsorted(sums, np.arange(parts) * (sums[-1] / parts))
    return [SearchTask(*bounds) for bounds in pairwise(sorted({*cuts.tolist(), len(costs)}))]
