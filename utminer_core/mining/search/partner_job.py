"""Counting pairs as tasks over ranges of header items, in a thread or on an executor."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import offsets_from_lengths
from utminer_core.kernel.partners import counting
from utminer_core.kernel.ut_miner.miner import SearchTask
from utminer_core.kernel.ut_miner.tree.header_index import PATH_ENTRIES, HeaderIndex
from utminer_core.mining.search.setup import Search

_PAIRS_BETWEEN_CHECKS = 10_000_000


@dataclass(frozen=True)
class PartnerJob:
    """The items in rank order, the tasks that share them, and what a partner must reach."""

    search: Search
    tasks: list[SearchTask]
    limits: counting.PartnerLimits
    per_item: int

    def run(
        self, index: HeaderIndex, tasks: Iterable[SearchTask], check: Callable[[], None]
    ) -> counting.PartnerLists:
        """The best partners among the pairs of these `short_tasks`."""
        heaps = counting.new_heaps(self.limits)
        for task in tasks:
            check()
            counting.count_pairs(index, self.limits, heaps, task.first, task.end)
        return counting.lists_in(heaps, self.limits)

    def best_lists(self, parts: list[counting.PartnerLists]) -> counting.PartnerLists:
        return counting.best_lists(parts, self.per_item, bool(self.limits.by_utility))


def short_tasks(index: HeaderIndex, tasks: Iterable[SearchTask]) -> Iterator[SearchTask]:
    """The tasks in pieces of a few hundredths of a second, between which a run can stop."""
    for task in tasks:
        costs = index.totals[task.first : task.end, PATH_ENTRIES]
        for piece in even_ranges(costs, int(costs.sum()) // _PAIRS_BETWEEN_CHECKS + 1):
            yield SearchTask(task.first + piece.first, task.first + piece.end)


def even_ranges(costs: Array, parts: int) -> list[SearchTask]:
    """At most so many ranges of about equal cost. A popular item is cheap, since it comes early."""
    sums = offsets_from_lengths(costs)
    cuts = np.searchsorted(sums, np.arange(parts) * (sums[-1] / parts))
    return [SearchTask(*bounds) for bounds in pairwise(sorted({*cuts.tolist(), len(costs)}))]
