"""Keeping the best k of a stream of itemsets, for each group."""

import threading
from collections.abc import Callable, Mapping
from functools import partial
from itertools import pairwise

import numpy as np

from utminer_core.item_dictionary import group_of_each_itemset
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import first_of_each
from utminer_core.kernel.data.itemsets import NO_ITEMSETS, Itemsets, best_first, concatenate
from utminer_core.kernel.ut_miner.miner import TopKCutoff

_NO_CUTOFF = TopKCutoff(0)
# As multiples of k: the new itemsets after which the cutoff is raised again; the itemsets at or
# above it from which ties are ranked; and the itemsets held from which those below it are dropped.
_RAISE_AFTER, _RANK_FROM, _DROP_FROM = 1 / 8, 1.5, 3


class _GroupTopK:
    """One group's part of a `TopKItemsets`: its first k in ranking order.

    Ranking whole itemsets is slow, so it waits until ties leave no other way to drop any.
    """

    def __init__(self, k: int, cutoff: TopKCutoff = _NO_CUTOFF) -> None:
        self.k, self.cutoff = k, cutoff
        self._batches: list[Itemsets] = []
        self._held = self._added_since_raise = 0
        self._lock = threading.Lock()

    @property
    def size(self) -> int:
        return min(self._held, self.k)

    def add(self, batch: Itemsets) -> None:
        batch = itemsets_reaching(batch, self.cutoff.utility)
        if batch.size > 2 * self.k:
            batch = itemsets_reaching(batch, self._kth_utility([batch]))
        with self._lock:
            if batch.size:
                self._batches.append(batch)
                self._held += batch.size
                self._added_since_raise += batch.size
            if self._held >= self.k and self._added_since_raise >= _RAISE_AFTER * self.k:
                self._raise_cutoff()

    def raise_cutoff_to(self, utility: int) -> None:
        with self._lock:
            self._move_cutoff(TopKCutoff(utility))

    def threshold(self) -> int:
        """What the k-th is known to reach, or 0."""
        self.raise_cutoff_to(self._kth_utility(self._batches))
        return self.cutoff.utility

    def held(self) -> list[Itemsets]:
        """The first k, and perhaps more."""
        with self._lock:
            return self._batches[:]

    def _move_cutoff(self, cutoff: TopKCutoff) -> None:
        if (cutoff.utility, -cutoff.length) >= (self.cutoff.utility, -self.cutoff.length):
            self.cutoff = cutoff

    def itemsets(self) -> Itemsets:
        """The first k, best first."""
        with self._lock:
            return self._rank()

    def _kth_utility(self, batches: list[Itemsets]) -> int:
        utilities = _utilities_of(batches)
        if len(utilities) < self.k:
            return 0
        utilities.partition(-self.k)
        return int(utilities[-self.k])

    def _raise_cutoff(self) -> None:
        self._move_cutoff(TopKCutoff(self._kth_utility(self._batches)))
        least, self._added_since_raise = self.cutoff.utility, 0
        reaching = sum(int((batch.utilities >= least).sum()) for batch in self._batches)
        if reaching > _RANK_FROM * self.k:
            self._rank()
        elif self._held > _DROP_FROM * self.k:
            kept = (itemsets_reaching(batch, least) for batch in self._batches)
            self._batches, self._held = [batch for batch in kept if batch.size], reaching

    def _rank(self) -> Itemsets:
        """Keep exactly the first k. The cutoff then names the last, so that ties with it lose."""
        least = self._kth_utility(self._batches)
        held = concatenate([itemsets_reaching(batch, least) for batch in self._batches])
        kept = held.take(best_first(held)[: self.k])
        self._batches, self._held = [kept], kept.size
        if kept.size == self.k:
            codes = kept.codes[kept.offsets[-2] :].copy()
            self._move_cutoff(TopKCutoff(int(kept.utilities[-1]), len(codes), codes))
        return kept


def _utilities_of(batches: list[Itemsets]) -> Array:
    return np.concatenate([NO_ITEMSETS.utilities, *(batch.utilities for batch in batches)])


def itemsets_reaching(batch: Itemsets, least: int) -> Itemsets:
    return batch.where(batch.utilities >= least)


class TopKItemsets:
    """The k best itemsets of each group; `starts` are those of the groups' codes.

    Threads may share one.
    """

    def __init__(
        self, k: int, starts: Array, cutoffs: Mapping[int, TopKCutoff] | None = None
    ) -> None:
        self.k, self._starts, self._is_one_group = k, starts, len(starts) == 2
        self._groups = {group: _GroupTopK(k, cutoff) for group, cutoff in (cutoffs or {}).items()}

    def _of(self, group: int) -> _GroupTopK:
        return self._groups.get(group) or self._groups.setdefault(group, _GroupTopK(self.k))

    def cutoff(self, group: int) -> TopKCutoff:
        """What an itemset must beat to be among its group's first k."""
        return self._of(group).cutoff

    def raise_cutoff(self, group: int, utility: int) -> None:
        """Take note that k itemsets reach this utility, though they may not be here yet."""
        self._of(group).raise_cutoff_to(utility)

    @property
    def size(self) -> int:
        return sum(best.size for best in list(self._groups.values()))

    def add(self, batch: Itemsets, group: int | None = None) -> None:
        """Offer itemsets. Naming the `group` that they all belong to spares sorting them."""
        if group is not None or self._is_one_group:
            return self._of(group or 0).add(batch)
        groups = group_of_each_itemset(batch, self._starts)
        if (groups[1:] < groups[:-1]).any():
            order = np.argsort(groups, kind="stable")
            batch, groups = batch.take(order), groups[order]
        bounds = np.flatnonzero(np.diff(groups, prepend=-1, append=-1))
        for first, end in pairwise(bounds.tolist()):
            self._of(int(groups[first])).add(batch.between(first, end))

    def empty_copy_factory(self) -> Callable[[], "TopKItemsets"]:
        """A function that makes an empty one elsewhere, starting from the same cutoffs."""
        cutoffs = {group: best.cutoff for group, best in self._groups.items()}
        return partial(TopKItemsets, self.k, self._starts, cutoffs)

    def thresholds(self) -> Array:
        """What each group's k-th is known to reach, or 0."""
        found = np.zeros(len(self._starts) - 1, np.int64)
        for group, best in self._groups.items():
            found[group] = best.threshold()
        return found

    def utilities(self, group: int) -> Array:
        """Those of a group's first k, descending."""
        return np.sort(_utilities_of(self._of(group).held()))[::-1][: self.k]

    def itemsets(self) -> Itemsets:
        """The itemsets, group by group and best first.

        Ranking all at once is far quicker for many small groups.
        """
        if self._is_one_group:
            return self._of(0).itemsets()
        held = concatenate([batch for best in self._groups.values() for batch in best.held()])
        order = best_first(held)
        return held.take(
            order[first_of_each(group_of_each_itemset(held, self._starts)[order], self.k)]
        )
