"""From a question and the items' totals to a search: its constraints, and the items in order."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from math import ceil
from typing import NamedTuple

import numpy as np

from utminer_core.amounts import LIMIT
from utminer_core.errors import InputError
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import (
    combine_int32s,
    offsets_from_lengths,
    positions_in_runs,
    run_positions,
)
from utminer_core.kernel.data.baskets import LOSS, SUPPORT, TWU, UTILITY, Baskets, prune
from utminer_core.kernel.data.merging import ThreadMap
from utminer_core.kernel.ut_miner.miner import Constraints, Miner, SearchTask
from utminer_core.kernel.ut_miner.tree.header_index import EVERY_ITEM, HeaderIndex, build_index
from utminer_core.kernel.ut_miner.workspace import UNLIMITED
from utminer_core.mining.dataset import Dataset
from utminer_core.mining.item_filter import ItemFilter
from utminer_core.mining.queries import BASKETS, GAIN
from utminer_core.mining.search.basket_bound import BasketBound
from utminer_core.options import Question
from utminer_core.options.checks import Threshold
from utminer_core.readers.loading.statistics import DataStatistics


class GroupLimits(NamedTuple):
    """The least utility and the least support in each group."""

    starts: Array  # of each group's codes
    thresholds: Array
    min_supports: Array

    def by_code(self, values: Array) -> Array:
        return np.repeat(values, np.diff(self.starts))


@dataclass(frozen=True)
class Search:
    """All that a task needs to know of a search: its constraints, and the items in rank order.

    Groups share no code, so they can be pruned, merged and partitioned as one data set.
    """

    constraints: Constraints
    group_limits: GroupLimits
    item_filter: ItemFilter
    codes: Array  # by rank
    starts: Array  # of each group's ranks
    has_losses: Array  # by rank
    least_supports: Array  # by rank, for all-confidence
    categories: Array  # by rank, as the first rank of its group that has the same; or empty
    entries: int  # of the promising items, before baskets are merged
    window: tuple[int, int] = (0, UNLIMITED)  # each group's header items to mine for now

    @cached_property
    def ranks(self) -> Array:
        """Each code's rank; -1 for an unpromising item."""
        ranks = np.full(self.group_limits.starts[-1], -1, np.int32)
        ranks[self.codes] = np.arange(len(self.codes))
        return ranks

    @property
    def group_count(self) -> int:
        return len(self.starts) - 1

    @property
    def width(self) -> int:
        """The most ranks that a group has."""
        return int(np.diff(self.starts).max())

    def by_rank(self, values: Array) -> Array:
        return np.repeat(values, np.diff(self.starts))

    def headers(self) -> Array:
        """The ranks in the window. An itemset's header item is never before a required one."""
        first, end = max(self.window[0], self.constraints.required - 1), self.window[1]
        lengths = np.maximum(np.minimum(np.diff(self.starts), end) - first, 0)
        return run_positions(self.starts[:-1] + first, lengths)[1]

    def ranges_of_ranks(self, ranges: Iterable[tuple[int, int]]) -> Array:
        """For each rank in the window, the number of the range that has it. Others get -1."""
        range_of, headers = np.full(len(self.codes), -1, np.int32), self.headers()
        for number, bounds in enumerate(ranges):
            range_of[headers[slice(*np.searchsorted(headers, bounds))]] = number
        return range_of

    @property
    def needs_tails(self) -> bool:
        """Does the search look at the items that follow a header item in its baskets?"""
        return self.constraints.closed or self.constraints.maximal

    def with_limits(self, **changes: Array) -> "Search":
        return replace(self, group_limits=self.group_limits._replace(**changes))

    def pruned(self, baskets: Baskets) -> Baskets:
        """The baskets that the question keeps, with their promising items as ranks."""
        return prune(self.item_filter.apply(baskets), self.ranks)

    def index(
        self, merged: Baskets, headers: slice = EVERY_ITEM, threads: int = 1, map_: ThreadMap = map
    ) -> HeaderIndex:
        """Index the merged baskets, for a search under these header items."""
        max_length = self.constraints.max_length
        index = build_index(merged, len(self.codes), max_length, headers, threads, map_)
        if self.group_count == 1:
            return index
        own_ranks = positions_in_runs(np.diff(self.starts)).astype(np.int32)
        return index._replace(baskets=merged._replace(items=own_ranks[merged.items]))

    def miner(self, index: HeaderIndex) -> Miner:
        return Miner(
            index,
            self.codes,
            self.has_losses,
            self.constraints,
            least_supports=self.least_supports,
            min_supports=self.by_rank(self.group_limits.min_supports),
            width=self.width,
            categories=self.categories,
        )

    def split_by_group(self, miner: Miner, task: SearchTask) -> Iterator[tuple[int, SearchTask]]:
        """Switch the miner to each group that the task reaches, and give its part of the task."""
        first = int(np.searchsorted(self.starts, task.first, "right")) - 1
        bounds = self.starts[first : np.searchsorted(self.starts, task.end) + 1].tolist()
        for group, (start, end) in enumerate(pairwise(bounds), first):
            own = max(task.first - start, self.window[0]), min(task.end, end) - start
            if own[0] < (last := min(own[1], self.window[1])):
                miner.switch_group(slice(start, end), self.group_limits.thresholds[group])
                yield group, SearchTask(own[0], last, task.share, task.shares)


def resolve_constraints(
    question: Question,
    statistics: DataStatistics,
    item_filter: ItemFilter,
    categories: Array | None,
) -> Constraints:
    """The question's constraints, with the lowest thresholds.

    `resolve_group_limits` has the true ones.
    """
    longest = statistics.longest
    share = question.min_contribution.fraction if question.min_contribution else Fraction(0)
    most = min(question.max_length or longest, int(1 / share) if share else longest)
    if categories is not None:
        most = min(most, max(int(categories.max(initial=0)) + 1, question.min_length or 1))
    return Constraints(
        threshold=1,
        min_length=question.min_length or 1,
        max_length=most if most < longest else UNLIMITED,
        required=item_filter.needed,
        top_k=question.top_k or 0,
        closed=question.closed,
        maximal=question.maximal,
        contribution=share.numerator,
        contribution_of=share.denominator,
        all_confidence=question.min_all_confidence is not None,
        across=categories is not None,
    )


def resolve_group_limits(question: Question, dataset: Dataset) -> GroupLimits:
    asked, scale, totals = question.min_utility, dataset.dictionary.scale, dataset.totals_by_group
    is_fraction = asked and not asked.is_percentage and asked.number < 1
    if asked and is_fraction and scale == 0 and dataset.statistics.baskets:
        raise InputError(
            f"--min-utility {asked} is below 1, and the utilities are whole numbers; for a "
            f"share of the total, write {asked}% or {(asked.number * 100).normalize():f}%"
        )

    def resolved(least: Threshold | None, wholes: Array, scale: int) -> Array:
        found = (least.resolve(whole, scale) if least else 1 for whole in wholes.tolist())
        return np.array([min(max(value, 1), LIMIT) for value in found], np.int64)

    return GroupLimits(
        dataset.dictionary.group_starts,
        resolved(asked, totals[:, GAIN], scale),
        resolved(question.min_support, totals[:, BASKETS], 0),
    )


def starting_bounds(
    constraints: Constraints,
    group_limits: GroupLimits,
    totals: Array,
    basket_bounds: list[BasketBound],
) -> Array:
    """For each group, a utility that its k-th best itemset is known to reach."""
    bounds, k = group_limits.thresholds.copy(), constraints.top_k
    if constraints.min_length == 1 and not (
        constraints.required or constraints.closed or constraints.maximal
    ):
        singles = totals[:, UTILITY] * (
            totals[:, SUPPORT] >= group_limits.by_code(group_limits.min_supports)
        )
        for group, (first, end) in enumerate(pairwise(group_limits.starts.tolist())):
            if end - first >= k:
                bounds[group] = max(bounds[group], np.sort(singles[first:end])[-k])
    for bound in basket_bounds:
        known = int(bounds[bound.group])
        bounds[bound.group] = max(known, bound.assured_utility(k, known))
    return bounds


def least_supports(share: Fraction, supports: Array) -> Array:
    """For each item, the support that this all-confidence asks of its itemsets."""
    distinct, positions = np.unique(supports, return_inverse=True)
    return np.array([ceil(share * support) for support in distinct.tolist()], np.int64)[positions]


def rank_items(
    constraints: Constraints,
    group_limits: GroupLimits,
    item_filter: ItemFilter,
    totals: Array,
    least: Array | None,
    categories: Array | None = None,
) -> Search:
    """Set up the search, with the promising items in order.

    In each group, required items come first, then descending TWU; ties go by code. `least` and
    `categories` are by code.
    """
    groups = group_limits.by_code(np.arange(len(group_limits.thresholds)))
    promising = totals[:, TWU] >= group_limits.thresholds[groups]
    promising &= totals[:, SUPPORT] >= group_limits.min_supports[groups]
    required = np.isin(np.arange(len(totals)), item_filter.required)
    if (
        constraints.contribution and not constraints.closed
    ):  # where even a poor item makes others non-closed
        share = Fraction(constraints.contribution, constraints.contribution_of)
        gains = np.array(
            [ceil(share * threshold) for threshold in group_limits.thresholds.tolist()]
        )
        promising &= totals[:, UTILITY] - totals[:, LOSS] >= gains[groups]
        promising &= ~np.isin(groups, groups[required & ~promising])
    # The required items are in every basket left, so if they fail, all do.
    codes = np.flatnonzero(promising).astype(np.int32)
    codes = codes[np.lexsort((-totals[codes, TWU], ~required[codes], groups[codes]))]
    starts = offsets_from_lengths(promising)[group_limits.starts]
    by_rank = np.zeros(len(codes), np.int64) if least is None else least[codes]
    has_losses, entries = totals[codes, LOSS] < 0, int(totals[codes, SUPPORT].sum())
    ranked_categories = np.zeros(0, np.int32)
    if categories is not None:
        pairs = combine_int32s(groups[codes], categories[codes])
        _, firsts, positions = np.unique(pairs, return_index=True, return_inverse=True)
        ranked_categories = (firsts[positions] - starts[groups[codes]]).astype(np.int32)
    return Search(
        constraints,
        group_limits,
        item_filter,
        codes,
        starts,
        has_losses,
        by_rank,
        ranked_categories,
        entries,
    )
