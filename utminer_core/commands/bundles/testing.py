"""Testing candidates against chance, and the limits that they must reach."""

from typing import NamedTuple

import numpy as np

from utminer_core.commands.mine.measuring import batch_bounds
from utminer_core.item_dictionary import group_of_each_itemset
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import run_sums
from utminer_core.kernel.data.itemsets import Itemsets
from utminer_core.mining.measures.adjusted_lift import (
    LIFT_ROUNDING,
    ChanceTest,
    against_chance,
    log_p_limits,
)
from utminer_core.mining.measures.basket_classes import BasketClasses
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.search.setup import resolve_group_limits
from utminer_core.options import Question

NO_TEST = ChanceTest(*np.zeros((3, 0)))


def tested(pipeline: Pipeline, candidates: Itemsets, classes: BasketClasses) -> ChanceTest:
    tests = [NO_TEST]
    # Each item's rest is spelled out, and has a figure for each size class.
    for first, end in batch_bounds(candidates.lengths * (candidates.lengths + 8)):
        if first < end:
            tests.append(against_chance(candidates.between(first, end), classes, pipeline))
    return ChanceTest(*map(np.concatenate, zip(*tests, strict=True)))


class ChanceLimits(NamedTuple):
    """The least lift, and what decides the limit on a p-value."""

    least_lift: float
    significance: float
    group_starts: Array
    frequent_items: Array  # how many of each group reach the least support

    @staticmethod
    def of(pipeline: Pipeline, question: Question) -> "ChanceLimits":
        asked, limits = pipeline.options.own, resolve_group_limits(question, pipeline.dataset)
        is_frequent = pipeline.whole_supports >= limits.by_code(limits.min_supports)
        return ChanceLimits(
            float(asked.min_adjusted_lift.number) * (1 - LIFT_ROUNDING),
            float(asked.significance.fraction),
            limits.starts,
            run_sums(limits.starts, is_frequent),
        )

    def passing(self, test: ChanceTest, itemsets: Itemsets) -> tuple[Array, Array]:
        """Which itemsets have the lift; and which have both that and the p-value."""
        item_counts = self.frequent_items[group_of_each_itemset(itemsets, self.group_starts)]
        limits = log_p_limits(self.significance, itemsets.lengths, item_counts)
        is_strong = test.lifts >= self.least_lift
        return is_strong, is_strong & (test.log_p_values < limits)
