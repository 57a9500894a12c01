"""What a single basket proves about the answer, before any search.

An itemset from a basket earns at least its utility there, less all that its items lose anywhere.
"""

from math import comb

import numpy as np

from utminer_core.kernel.array_types import Array
from utminer_core.kernel.ut_miner.miner import Constraints
from utminer_core.mining.item_filter import ItemFilter
from utminer_core.readers.loading.statistics import HeavyBasket

_FREE_ITEMS = 80
_STEPS = 1024


class BasketBound:
    """Lower bounds on the answer, from one basket's itemsets that hold the required items.

    Each such itemset earns `base`, and a choice among `values`.
    """

    def __init__(
        self,
        basket: HeavyBasket,
        losses: Array,
        item_filter: ItemFilter,
        constraints: Constraints,
        min_support: int,
    ) -> None:
        items, utilities = np.array(basket.items, int), np.array(basket.utilities, np.int64)
        assured = np.maximum(utilities, 0) + losses[items]
        required = np.isin(items, item_filter.required)
        optional = ~required & ~np.isin(items, item_filter.excluded) & (assured >= 0)
        self.group = basket.group
        self.base = int(assured[required].sum())
        self.values = np.sort(assured[optional])[::-1]
        self.fewest = max(constraints.min_length - constraints.required, 0)
        self.most = min(constraints.max_length - constraints.required, len(self.values))
        self.usable = (
            required.sum() == constraints.required
            and self.fewest <= self.most
            and min_support == 1
            and not constraints.has_item_conditions
            and not (constraints.closed or constraints.maximal or item_filter.impossible)
        )

    def could_exceed(self, threshold: int, count: int) -> bool:
        sizes = range(self.fewest, min(self.most, self.fewest + 64) + 1)
        return (
            self.usable
            and self.base + self.values[: self.most].sum() >= threshold
            and sum(comb(len(self.values), size) for size in sizes) > count
        )

    def count_reaching(self, threshold: int) -> int:
        """A lower bound on how many of its itemsets reach the threshold."""
        # Of a long basket, always take the largest items, and count the choices among the next.
        fixed = max(self.most - _FREE_ITEMS // 2, 0) if len(self.values) > _FREE_ITEMS else 0
        fixed = min(fixed, max(len(self.values) - _FREE_ITEMS, 0))
        free = self.values[fixed : fixed + _FREE_ITEMS]
        needed = max(threshold - self.base - int(self.values[:fixed].sum()), 0)
        unit = max(-(-needed // _STEPS), 1)
        goal = -(-needed // unit)
        ways = np.zeros((min(self.most - fixed, len(free)) + 1, goal + 1))  # by size and sum
        ways[0, 0] = 1
        for step in np.minimum(free // unit, goal):
            before = ways[:-1].copy()
            ways[1:, step:goal] += before[:, : goal - step]
            ways[1:, goal] += before[:, goal - step :].sum(axis=1)
        return int(ways[max(self.fewest - fixed, 0) :, goal].sum())

    def assured_utility(self, count: int, known: int) -> int:
        """A utility that `count` of its itemsets reach: its best, less some small items.

        It is 0 if there is none above the one that is known.
        """
        best = self.values[: self.most]
        if not self.usable or count > 10**6 or self.base + best.sum() <= known:
            return 0
        costs = np.zeros(1, np.int64)
        for value in best[self.fewest :][::-1][: _FREE_ITEMS * 4]:
            if len(costs) == count and value >= costs[-1]:
                break
            costs = np.sort(np.concatenate([costs, costs + value]), kind="stable")[:count]
        return self.base + int(best.sum() - costs[-1]) if len(costs) == count else 0
