"""Keeping the few itemsets that a run shows, of all that it writes."""

from collections.abc import Callable
from functools import partial

import numpy as np

from utminer_core.item_dictionary import group_of_each_itemset
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import first_of_each
from utminer_core.kernel.data.itemsets import Itemsets, concatenate
from utminer_core.mining.search.top_k import TopKItemsets, itemsets_reaching
from utminer_core.results.display.selection import SHOWN_ROWS

PREVIEW_SIZE = 1000
_PREVIEW_ENTRIES = 200_000  # so that very long itemsets do not make a run pay for a thousand


class Preview:
    """The rows that people are likely to be shown: the best, and the best combinations.

    Of several groups, it keeps only those that are `shown`.
    """

    def __init__(self, size: int, starts: Array, shown: Array) -> None:
        self.size, self._starts, self._shown = size, starts, shown
        self._best = TopKItemsets(size, starts)
        self._combinations = TopKItemsets(max(size // 10, SHOWN_ROWS), starts)

    def empty_copy_factory(self, size: int) -> Callable[[], "Preview"]:
        return partial(Preview, min(size, self.size), self._starts, self._shown)

    def add(self, batch: Itemsets) -> None:
        if not self._shown.all():
            batch = batch.where(self._shown[group_of_each_itemset(batch, self._starts)])
        self._best.add(batch)
        if len(self._shown) == 1:
            batch = itemsets_reaching(batch, self._combinations.cutoff(0).utility)
        self._combinations.add(batch.where(batch.lengths > 1))

    def itemsets(self) -> Itemsets:
        """The itemsets, group by group and best first."""
        best, combinations = self._best.itemsets(), self._combinations.itemsets()
        groups_in, count = partial(group_of_each_itemset, starts=self._starts), len(self._shown)
        among_the_best = np.bincount(groups_in(best)[best.lengths > 1], minlength=count)
        is_new = np.ones(combinations.size, bool)
        is_new[first_of_each(groups_in(combinations), among_the_best)] = False
        both = concatenate([best, combinations.where(is_new)])
        if count == 1:
            fitting = int(np.searchsorted(both.offsets, _PREVIEW_ENTRIES))
            return both.between(0, min(max(fitting, SHOWN_ROWS), both.size))
        return both.take(np.argsort(groups_in(both), kind="stable"))
