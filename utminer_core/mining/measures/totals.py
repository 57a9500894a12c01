"""Given itemsets, totalled over baskets. Totals add up over blocks, as TWU does."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import to_numpy
from utminer_core.basket_batch import as_arrays, items_in_groups, with_items
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import (
    combine_int32s,
    offsets_from_lengths,
    run_sums,
    split_int64s,
)
from utminer_core.kernel.data.baskets import Baskets
from utminer_core.kernel.data.itemsets import Itemsets
from utminer_core.kernel.totals import intersection
from utminer_core.kernel.totals.bitmaps import build_bitmaps
from utminer_core.mining.queries import WHOLE, BasketQuery
from utminer_core.system.monitor import Check

_ROWS_PER_CALL, _MATCHES_AT_ONCE = 4096, 4_000_000


def as_bytes(offsets: Array, codes: Array) -> pa.Array:
    """Each itemset as one value, which Arrow can sort and compare."""
    buffers = [None, pa.py_buffer(codes.itemsize * offsets), pa.py_buffer(codes)]
    return pa.Array.from_buffers(pa.large_binary(), len(offsets) - 1, buffers)


class ItemsetTotals(NamedTuple):
    """The sums over baskets from which every measure is computed."""

    itemsets: Itemsets  # with their utilities and supports in these baskets
    covered: Array  # by itemset: the baskets that hold any of its items
    # By item of each itemset:
    earned: Array
    without: Array  # the support of the itemset without it
    alone: Array  # its own support

    def part(self, first: int, end: int) -> "ItemsetTotals":
        items = slice(self.itemsets.offsets[first], self.itemsets.offsets[end])
        by_item = (column[items] for column in (self.earned, self.without, self.alone))
        return ItemsetTotals(self.itemsets.between(first, end), self.covered[first:end], *by_item)


class Matches(NamedTuple):
    """Some itemsets, each with all the baskets that hold it, in their order in the block."""

    itemsets: Array  # by match
    baskets: Array
    utilities: Array  # if they were asked for


class TotalsQuery(BasketQuery):
    """Itemsets, made ready to be totalled. Their items may be in any order."""

    def __init__(self, offsets: Array, codes: Array, item_count: int) -> None:
        """A code of `item_count` stands for an item that no basket holds."""
        uses = np.bincount(codes, minlength=item_count + 1)
        # An item of many itemsets is a common one, and putting it first shares the most work.
        used = np.flatnonzero(uses)
        self._numbers, self._count = np.full(item_count + 1, -1, np.int32), len(used)
        self._numbers[used[np.argsort(-uses[used], kind="stable")]] = np.arange(len(used))
        self._codes, offsets = codes, offsets.astype(np.int64)
        self._itemsets = intersection.SortedItemsets(
            offsets, self._numbers[codes], np.arange(len(codes))
        )
        intersection.sort_items(self._itemsets)
        spelled = as_bytes(offsets, self._itemsets.items)
        self._order = to_numpy(pc.array_sort_indices(spelled)).astype(np.int64)
        self._longest = int(np.diff(offsets).max(initial=0))
        self.shape = len(codes) + len(self._order), 3

    def add_up(
        self, blocks: Iterable[pa.RecordBatch], check: Check = lambda: None, share: slice = WHOLE
    ) -> Array:
        return self.add_up_arrays(map(as_arrays, blocks), check, share)

    def add_up_arrays(
        self,
        blocks: Iterable[Baskets],
        check: Check = lambda: None,
        share: slice = WHOLE,
    ) -> Array:
        """As `add_up`. Each share takes all the blocks, and some of the itemsets."""
        table = np.zeros(self.shape, np.int64)
        firsts = range(0, len(self._order), _ROWS_PER_CALL)[share]
        for block in blocks if firsts else ():
            bitmaps = build_bitmaps(block, self._numbers, self._count)
            stack = intersection.new_stack(len(block.counts), self._longest)
            for first in firsts:
                check()
                rows = self._order[first : first + _ROWS_PER_CALL]
                intersection.add_totals(
                    bitmaps, self._itemsets, rows, stack, table, intersection.NO_MATCHES
                )
        return table

    def totals(self, table: Array) -> ItemsetTotals:
        offsets, (by_item, by_itemset) = self._itemsets.offsets, np.split(table, [len(self._codes)])
        earned, without, alone = by_item.T.copy()
        supports, covered, _ = by_itemset.T.copy()
        itemsets = Itemsets(offsets, self._codes, run_sums(offsets, earned), supports)
        return ItemsetTotals(itemsets, covered, earned, without, alone)

    def matches(
        self, block: Baskets, check: Check = lambda: None, with_utilities: bool = False
    ) -> Iterator[Matches]:
        """The matches in a block, some millions at a time. Each overwrites the last."""
        bitmaps = build_bitmaps(block, self._numbers, self._count)
        stack = intersection.new_stack(len(block.counts), self._longest)
        table, offsets = np.zeros(self.shape, np.int64), self._itemsets.offsets
        most = np.minimum.reduceat(bitmaps.supports[self._itemsets.items], offsets[:-1])
        order = self._order[most[self._order] > 0]
        room = min(int(most.sum()), _MATCHES_AT_ONCE + len(block.counts))
        baskets, utilities = (
            np.empty(room, np.int64),
            np.empty(room if with_utilities else 0, np.int64),
        )
        cuts = np.flatnonzero(np.diff(np.cumsum(most[order]) // _MATCHES_AT_ONCE)) + 1
        for rows in np.split(order, cuts) if len(order) else ():
            check()
            found = intersection.MatchingBaskets(np.zeros(1, np.int64), baskets, utilities)
            intersection.add_totals(bitmaps, self._itemsets, rows, stack, table, found)
            if count := found.top[0]:
                supports = table[len(self._codes) + rows, intersection.SUPPORT]
                yield Matches(np.repeat(rows, supports), baskets[:count], utilities[:count])

    def held_by(self, block: Baskets) -> tuple[Array, Array]:
        """For each basket, the positions of the itemsets that it holds: offsets and values."""
        pairs = [combine_int32s(found.baskets, found.itemsets) for found in self.matches(block)]
        baskets, positions = split_int64s(np.sort(np.concatenate([np.zeros(0, np.int64), *pairs])))
        return offsets_from_lengths(np.bincount(baskets, minlength=len(block.counts))), positions


class GroupedTotalsQuery(TotalsQuery):
    """A query that totals each itemset over the baskets of one group."""

    def __init__(self, offsets: Array, codes: Array, groups: Array) -> None:
        pairs = combine_int32s(np.repeat(groups, np.diff(offsets)), codes)
        self._pairs, positions = np.unique(pairs, return_inverse=True)
        super().__init__(offsets, positions.astype(np.int32), len(self._pairs))

    def add_up(
        self, blocks: Iterable[pa.RecordBatch], check: Check = lambda: None, share: slice = WHOLE
    ) -> Array:
        return super().add_up(map(self._recoded, blocks), check, share)

    def _recoded(self, block: pa.RecordBatch) -> pa.RecordBatch:
        """The baskets, with a code for each pair of a group and an item that the itemsets hold."""
        pairs, count = items_in_groups(block), len(self._pairs)
        positions = np.minimum(np.searchsorted(self._pairs, pairs), count - 1)
        return with_items(block, np.where(self._pairs[positions] == pairs, positions, count))
