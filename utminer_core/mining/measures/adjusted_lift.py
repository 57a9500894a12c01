"""The test against chance among baskets of like size: adjusted lift and p-value.

A basket's *size class* is the bit length of its number of items. Each item of an itemset is tested
against the *rest* of it: a basket that holds the rest has *room* for its other items, and chance
fills that with this item as often as it fills a line in that class.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from utminer_core.arrow import to_numpy
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import run_sums, take_runs
from utminer_core.kernel.data.baskets import Baskets, take
from utminer_core.kernel.data.itemsets import Itemsets
from utminer_core.mining.measures.binomial import log_choose, log_tail
from utminer_core.mining.measures.totals import TotalsQuery, as_bytes

_SUPPORT = 0  # the column for a rest's support, since no size class is 0


class ChanceTest(NamedTuple):
    """Each itemset's adjusted lift, and the logarithm of its p-value."""

    lifts: Array
    log_p_values: Array


class ChanceQuery:
    """Itemsets of two items or more, made ready to be tested against chance.

    Its table has a column for each size class. The rows are the room beside each distinct rest,
    then the baskets of each item in use, then the lines of each group.
    """

    def __init__(self, itemsets: Itemsets, group_starts: Array, longest_basket: int) -> None:
        self._itemsets, self._group_starts = itemsets, group_starts
        offsets, entries = itemsets.rests(np.arange(len(itemsets.codes)))
        codes = itemsets.codes[entries]
        distinct = pc.dictionary_encode(as_bytes(offsets, codes))
        self._rest_of = to_numpy(distinct.indices)  # by item of each itemset
        examples = np.zeros(len(distinct.dictionary), np.int64)
        examples[self._rest_of] = np.arange(len(self._rest_of))
        self._offsets, self._codes = take_runs(codes, offsets[examples], np.diff(offsets)[examples])
        self._rests = TotalsQuery(self._offsets, self._codes, int(group_starts[-1]))
        self._used = np.unique(itemsets.codes)
        self._sections = np.cumsum([len(examples), len(self._used)])
        rows = int(self._sections[-1]) + len(group_starts) - 1
        self.shape = rows, longest_basket.bit_length() + 1

    def as_baskets(self, block: Baskets) -> Baskets:
        return block

    def add_up(
        self,
        blocks: Iterable[Baskets],
        check: Callable[[], None] = lambda: None,
        share: slice = slice(None),
    ) -> Array:
        table = np.zeros(self.shape, np.int64)
        room, holders, lines = np.split(table, self._sections)
        for block in blocks:
            sizes = np.diff(block.offsets)
            classes = np.frexp(sizes)[1]
            for size_class in np.unique(classes[sizes > 0])[share]:
                alike = take(block, own := np.flatnonzero(classes == size_class))
                # With its basket's size as every utility, what an item earns is a sum of sizes.
                alike = alike._replace(utilities=np.repeat(sizes[own], sizes[own]))
                totals = self._rests.totals(self._rests.add_up([alike], check))
                rests = totals.itemsets
                room[:, size_class] += totals.earned[rests.offsets[:-1]]
                room[:, size_class] -= rests.lengths * rests.supports
                room[:, _SUPPORT] += rests.supports
                by_item = np.bincount(alike.items, minlength=self._group_starts[-1])
                holders[:, size_class] += by_item[self._used]
                lines[:, size_class] += run_sums(self._group_starts, by_item)
        return table

    def test(self, table: Array) -> ChanceTest:
        """An itemset is as strong as its weakest item."""
        itemsets, (room, holders, lines) = self._itemsets, np.split(table, self._sections)
        groups = np.searchsorted(self._group_starts, self._codes[self._offsets[:-1]], "right") - 1
        of_rests = holders[np.searchsorted(self._used, self._codes)]
        other_lines = lines[groups] - np.add.reduceat(of_rests, self._offsets[:-1])
        per_holder = (room / np.maximum(other_lines, 1))[self._rest_of]
        expected = (per_holder * holders[np.searchsorted(self._used, itemsets.codes)]).sum(axis=1)
        supports = np.repeat(itemsets.supports, itemsets.lengths)
        trials, firsts = room[self._rest_of, _SUPPORT], itemsets.offsets[:-1]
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
