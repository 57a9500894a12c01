"""The test against chance among baskets of like size: adjusted lift and p-value.

A basket's *size class* is the bit length of its number of items. Each item of an itemset is tested
against the *rest* of it: a basket that holds the rest has *room* for its other items, and chance
fills that with this item as often as it fills a line in that class.
"""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import to_numpy
from utminer_core.basket_batch import as_arrays
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import run_sums, take_runs
from utminer_core.kernel.data.baskets import take
from utminer_core.kernel.data.itemsets import Itemsets
from utminer_core.mining.measures.binomial import log_choose, log_tail
from utminer_core.mining.measures.totals import TotalsQuery, as_bytes
from utminer_core.mining.queries import WHOLE, BasketQuery
from utminer_core.system.monitor import Check

_SUPPORT = 0  # the column for a rest's support, since no size class is 0
LIFT_ROUNDING = 1e-12  # a lift of exactly 1.5 must reach 1.5


class ChanceTest(NamedTuple):
    """Each itemset's adjusted lift, and the logarithm of its p-value."""

    lifts: Array
    log_p_values: Array


class SizeClassShares(NamedTuple):
    """All that it takes to reckon what chance gives an item beside a rest."""

    per_holder: Array  # by rest and size class: what each basket that holds the item adds
    holders: Array  # by item and size class
    supports: Array  # by rest
    rooms: Array

    @staticmethod
    def of(room: Array, other_lines: Array, holders: Array) -> "SizeClassShares":
        """From tables by size class. `other_lines` are those of a rest's group, less its own."""
        per_holder, rooms = room / np.maximum(other_lines, 1), room[:, _SUPPORT + 1 :].sum(axis=1)
        return SizeClassShares(per_holder, holders.astype(float), room[:, _SUPPORT], rooms)

    def expected(self, rests: Array, items: Array) -> Array:
        return (self.per_holder[rests] * self.holders[items]).sum(axis=1)


class RestQuery(BasketQuery):
    """Rests and items, made ready to be counted by size class.

    Its table has a column for each class. The rows are the room beside each rest, then the baskets
    of each item, then the lines of each group. Each item of a rest must be among the items.
    """

    def __init__(
        self, offsets: Array, codes: Array, items: Array, group_starts: Array, longest_basket: int
    ) -> None:
        self._offsets, self._codes, self._items = offsets, codes, items
        self._rests = TotalsQuery(offsets, codes, group_starts[-1])
        self._group_starts = group_starts
        self._sections = np.cumsum([len(offsets) - 1, len(items)])
        rows = int(self._sections[-1]) + len(group_starts) - 1
        self.shape = rows, longest_basket.bit_length() + 1

    def add_up(
        self, blocks: Iterable[pa.RecordBatch], check: Check = lambda: None, share: slice = WHOLE
    ) -> Array:
        table = np.zeros(self.shape, np.int64)
        room, holders, lines = np.split(table, self._sections)
        for block in map(as_arrays, blocks):
            sizes = np.diff(block.offsets)
            classes = size_classes(sizes)
            for size_class in np.unique(classes[sizes > 0])[share]:
                alike = take(block, own := np.flatnonzero(classes == size_class))
                # With its basket's size as every utility, what an item earns is a sum of sizes.
                alike = alike._replace(utilities=np.repeat(sizes[own], sizes[own]))
                totals = self._rests.totals(self._rests.add_up_arrays([alike], check))
                rests = totals.itemsets
                room[:, size_class] += totals.earned[rests.offsets[:-1]]
                room[:, size_class] -= rests.lengths * rests.supports
                room[:, _SUPPORT] += rests.supports
                by_item = np.bincount(alike.items, minlength=self._group_starts[-1])
                holders[:, size_class] += by_item[self._items]
                lines[:, size_class] += run_sums(self._group_starts, by_item)
        return table

    def shares(self, table: Array) -> SizeClassShares:
        (room, holders, lines), firsts = np.split(table, self._sections), self._offsets[:-1]
        places = np.zeros(self._group_starts[-1], np.int64)
        places[self._items] = np.arange(len(self._items))
        groups = np.searchsorted(self._group_starts, self._codes[firsts], "right") - 1
        other_lines = lines[groups] - np.add.reduceat(holders[places[self._codes]], firsts)
        return SizeClassShares.of(room, other_lines, holders)


class SingleItemQuery(BasketQuery):
    """What `RestQuery` counts, where the rests are all single items, and they may be millions.

    An item's row has the room beside it for each size class, and then its baskets for each.
    """

    def __init__(self, group_starts: Array, longest_basket: int) -> None:
        self._group_starts, self._classes = group_starts, longest_basket.bit_length() + 1
        self.shape = int(group_starts[-1]), 2 * self._classes

    def add_block(self, table: Array, block: pa.RecordBatch) -> None:
        offsets, items, _, _ = as_arrays(block)
        sizes, cells = np.diff(offsets), table.reshape(-1)
        places = items.astype(np.int64) * self.shape[1] + np.repeat(size_classes(sizes), sizes)
        np.add.at(cells, places, np.repeat(sizes - 1, sizes))
        np.add.at(cells, places + self._classes, 1)

    def shares(self, table: Array) -> tuple[SizeClassShares, Array]:
        """The shares of the table's distinct rows, and each code's position among them.

        Most items are rare, and rare items have the same few rows.
        """
        starts = self._group_starts
        lines = np.array(
            [table[first:end, self._classes :].sum(axis=0) for first, end in pairwise(starts)]
        )
        # No size class is 0, so that column can tell the groups apart.
        table[:, self._classes] = np.repeat(np.arange(len(lines)), np.diff(starts))
        distinct, positions = distinct_rows(table)
        room, holders = np.hsplit(distinct.copy(), 2)
        groups, holders[:, 0] = holders[:, 0].copy(), 0
        room[:, _SUPPORT] = holders.sum(axis=1)
        return SizeClassShares.of(room, lines[groups] - holders, holders), positions


def size_classes(sizes: Array) -> Array:
    return np.frexp(sizes)[1]


def distinct_rows(table: Array) -> tuple[Array, Array]:
    """A table's distinct rows, and each row's position among them."""
    kind = pa.binary(table.shape[1] * table.itemsize)
    rows = pc.dictionary_encode(
        pa.Array.from_buffers(kind, len(table), [None, pa.py_buffer(table)])
    )
    cells = np.frombuffer(
        rows.dictionary.buffers()[1] or b"", table.dtype, len(rows.dictionary) * table.shape[1]
    )
    return cells.reshape(-1, table.shape[1]), to_numpy(rows.indices)


def against_chance(
    itemsets: Itemsets,
    group_starts: Array,
    longest_basket: int,
    add_up: Callable[[RestQuery], Array],
) -> ChanceTest:
    """Test itemsets of two items or more. Each is as strong as its weakest item."""
    offsets, entries = itemsets.rests(np.arange(len(itemsets.codes)))
    codes = itemsets.codes[entries]
    distinct = pc.dictionary_encode(as_bytes(offsets, codes))
    rest_of = to_numpy(distinct.indices)  # by item of each itemset
    examples = np.zeros(len(distinct.dictionary), np.int64)
    examples[rest_of] = np.arange(len(rest_of))
    rests = take_runs(codes, offsets[examples], np.diff(offsets)[examples])
    items, places = np.unique(itemsets.codes, return_inverse=True)
    query = RestQuery(*rests, items, group_starts, longest_basket)
    shares = query.shares(add_up(query))
    expected, trials = shares.expected(rest_of, places), shares.supports[rest_of]
    supports, firsts = np.repeat(itemsets.supports, itemsets.lengths), itemsets.offsets[:-1]
    return ChanceTest(
        np.minimum.reduceat(supports / expected, firsts),
        np.maximum.reduceat(log_tail(supports, trials, expected / trials), firsts),
    )


def log_p_limits(significance: float, lengths: Array, item_counts: Array) -> Array:
    """The logarithm of each itemset's limit on its p-value.

    Half of the significance is for pairs, a quarter for triples and so on. Each part is shared by
    all itemsets that so many items could form, so it does not matter which of them are tried.
    """
    if not significance:
        return np.full(len(lengths), np.inf)
    return np.log(significance) - (lengths - 1) * np.log(2) - log_choose(item_counts, lengths)
