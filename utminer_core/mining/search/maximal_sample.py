"""Showing from a random sample, before any search, that maximal itemsets are too many.

Take a basket that falls short of the threshold, and leave out losses until it reaches it. If no
loss can be put back, and no other basket holds the rest, that is a maximal itemset. Each one drawn
stands for 1 / (its chance of being drawn), which estimates their number without bias.
"""

from collections.abc import Callable

import numpy as np

from utminer_core.amounts import LIMIT
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import offsets_from_lengths, run_positions, run_sums
from utminer_core.kernel.data.baskets import Baskets
from utminer_core.kernel.data.itemsets import Itemsets, concatenate
from utminer_core.mining.search.setup import Search

_CHANCE_OF_ERROR = 1e-9
_ROUNDS, _ENTRIES_PER_ROUND, _DRAWS_PER_ROUND = 16, 1_000_000, 30_000
_STAKES = 0.5 ** np.arange(1, 17)
_LARGEST_LOG_RATIO = 30.0  # capping an estimate only weakens the evidence


def can_be_sampled(search: Search) -> bool:
    asked = search.constraints
    is_plain = search.group_count == 1 and not asked.has_item_conditions
    return asked.maximal and is_plain and bool(search.has_losses.any())


class MaximalSample:
    """Draws itemsets that are a basket less some of its losses."""

    def __init__(self, search: Search, baskets: Baskets) -> None:
        """`baskets` are any of the search's merged baskets."""
        self._search, self._baskets = search, baskets
        self._threshold = int(search.group_limits.thresholds[0])
        offsets, items, utilities, counts = baskets
        self._is_optional = (utilities < 0) & (items >= search.constraints.required)
        loss = -run_sums(offsets, utilities * self._is_optional)
        spare = run_sums(offsets, utilities) + loss - self._threshold
        is_usable = (spare >= 0) & (spare < loss) & (counts >= search.group_limits.min_supports[0])
        self._usable = np.flatnonzero(is_usable)
        # Each loss stays with the chance that brings the basket to the threshold on average.
        self._stay = stay = np.clip(spare[is_usable] / loss[is_usable], 0.01, 0.99)
        self._losses = run_sums(offsets, self._is_optional)[is_usable]
        self._log_ways = -self._losses * (stay * np.log(stay) + (1 - stay) * np.log1p(-stay))
        self._log_all_ways = np.logaddexp.reduce(self._log_ways)

    def shows_more_than(self, limit: int, supports_of: Callable[[Itemsets], Array]) -> bool:
        """Are there surely more maximal itemsets? `supports_of` counts in all the baskets."""
        if self._log_all_ways <= np.log(limit):
            return False
        longest = int(np.diff(self._baskets.offsets)[self._usable].max())
        draws = min(_ENTRIES_PER_ROUND // longest + 1, _DRAWS_PER_ROUND)
        source = np.random.default_rng(0)
        rounds = [self._draw(source, draws) for _ in range(_ROUNDS)]
        drawn = concatenate([itemsets for itemsets, _ in rounds])
        log_ratios = np.concatenate([log_weights for _, log_weights in rounds]) - np.log(limit)
        ratios = np.exp(np.minimum(log_ratios, _LARGEST_LOG_RATIO))
        # The first test spares a pass over the data, which can only take itemsets away.
        return mean_is_surely_over_1(ratios, _ROUNDS * draws) and mean_is_surely_over_1(
            ratios[supports_of(drawn) == drawn.supports], _ROUNDS * draws
        )

    def _draw(self, source: "np.random.Generator", draws: int) -> tuple[Itemsets, Array]:
        """The draws that are maximal within their basket, and the log of what each stands for."""
        baskets, constraints = self._baskets, self._search.constraints
        log_chances = self._log_ways - self._log_all_ways
        chosen = source.choice(len(self._usable), draws, p=np.exp(log_chances))
        numbers, stay = self._usable[chosen], self._stay[chosen]
        whole_lengths = np.diff(baskets.offsets)[numbers]
        offsets, entries = run_positions(baskets.offsets[numbers], whole_lengths)
        is_out = source.random(len(entries)) >= np.repeat(stay, whole_lengths)
        is_out &= self._is_optional[entries]
        values, left_out = baskets.utilities[entries], run_sums(offsets, is_out)
        utilities, lengths = run_sums(offsets, values * ~is_out), whole_lengths - left_out
        least_loss = np.minimum.reduceat(np.where(is_out, -values, LIMIT), offsets[:-1])
        is_maximal = (utilities >= self._threshold) & (utilities - least_loss < self._threshold)
        is_maximal &= (lengths >= constraints.min_length) & (lengths <= constraints.max_length)
        log_chances = log_chances[chosen] + left_out * np.log1p(-stay)
        log_chances += (self._losses[chosen] - left_out) * np.log(stay)
        codes = self._search.codes[baskets.items[entries[~is_out]]]
        drawn = Itemsets(offsets_from_lengths(lengths), codes, utilities, baskets.counts[numbers])
        return drawn.where(is_maximal), -log_chances[is_maximal]


def mean_is_surely_over_1(values: Array, draws: int) -> bool:
    """Test the mean of independent draws that are never negative: these values, and zeros.

    If the mean is at most 1, the product of 1 + stake * (draw - 1) is expected to be at most 1. By
    Markov's inequality it reaches 1 / p with a chance of at most p, however skewed the draws are.
    """
    log_products = np.log1p(np.outer(_STAKES, values - 1)).sum(axis=1)
    log_products += (draws - len(values)) * np.log1p(-_STAKES)
    return bool(log_products.max() > np.log(len(_STAKES) / _CHANCE_OF_ERROR))
