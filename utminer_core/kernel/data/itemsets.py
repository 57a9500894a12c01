"""Found itemsets as flat arrays, and the one order they are ranked in."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import join_runs, run_positions, take_runs


class Itemsets(NamedTuple):
    """Itemsets as flat arrays.

    Itemset i holds codes[offsets[i]:offsets[i + 1]], ascending; codes sort as items do.
    """

    offsets: Array
    codes: Array
    utilities: Array
    supports: Array

    @property
    def size(self) -> int:
        return len(self.utilities)

    @property
    def lengths(self) -> Array:
        return np.diff(self.offsets)

    def between(self, first: int, end: int) -> "Itemsets":
        offsets, rows = self.offsets[first : end + 1], slice(first, end)
        codes = self.codes[offsets[0] : offsets[-1]]
        return Itemsets(offsets - offsets[0], codes, self.utilities[rows], self.supports[rows])

    def take(self, chosen: Array) -> "Itemsets":
        starts = self.offsets[chosen]
        offsets, codes = take_runs(self.codes, starts, self.offsets[chosen + 1] - starts)
        return Itemsets(offsets, codes, self.utilities[chosen], self.supports[chosen])

    def where(self, is_kept: Array) -> "Itemsets":
        return self if is_kept.all() else self.take(np.flatnonzero(is_kept))

    def owners(self, entries: Array) -> Array:
        """The itemset of each of these positions in `codes`."""
        return np.repeat(np.arange(self.size), self.lengths)[entries]

    def rests(self, entries: Array) -> tuple[Array, Array]:
        """For each of these positions in `codes`, its itemset without it: offsets and positions."""
        owners = self.owners(entries)
        lengths = self.lengths[owners] - 1
        offsets, others = run_positions(self.offsets[owners], lengths)
        return offsets, others + (others >= np.repeat(entries, lengths))


NO_ITEMSETS = Itemsets(np.zeros(1, np.int64), np.zeros(0, np.int32), *[np.zeros(0, np.int64)] * 2)


def concatenate(batches: Sequence[Itemsets]) -> Itemsets:
    return Itemsets(*join_runs([NO_ITEMSETS, *batches]))


def best_first(itemsets: Itemsets) -> Array:
    """Positions by utility descending, then length ascending, then items ascending."""
    lengths, utilities = itemsets.lengths, itemsets.utilities
    order = np.lexsort((lengths, -utilities))
    lengths, utilities = lengths[order], utilities[order]
    ties_on = np.append((lengths[1:] == lengths[:-1]) & (utilities[1:] == utilities[:-1]), False)
    tie_of = np.cumsum(~np.roll(ties_on, 1))
    tied = np.flatnonzero(ties_on | np.roll(ties_on, 1))
    tied = tied[np.argsort(lengths[tied], kind="stable")]
    for places in np.split(tied, np.flatnonzero(np.diff(lengths[tied])) + 1) if len(tied) else []:
        rows, length = order[places], int(lengths[places[0]])
        # As big-endian bytes, lists of one length compare like strings.
        spelled = np.empty((len(rows), 1 + length), ">u4")
        spelled[:, 0] = tie_of[places]
        spelled[:, 1:] = sliding_window_view(itemsets.codes, length)[itemsets.offsets[rows]]
        order[places] = rows[np.argsort(spelled.view(f"S{4 + 4 * length}")[:, 0], kind="stable")]
    return order
