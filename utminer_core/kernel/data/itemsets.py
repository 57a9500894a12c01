"""Found itemsets as flat arrays, and the one order they are ranked in. Needs no Numba."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from utminer_core.kernel.data.arrays import Array, join_runs, spans


class Itemsets(NamedTuple):
    """Itemset i holds codes[offsets[i]:offsets[i + 1]], ascending; codes sort as items do."""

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

    def take(self, chosen: Array) -> "Itemsets":
        starts = self.offsets[chosen]
        offsets, entries = spans(starts, self.offsets[chosen + 1] - starts)
        return Itemsets(offsets, self.codes[entries], self.utilities[chosen], self.supports[chosen])


NONE = Itemsets(np.zeros(1, np.int64), np.zeros(0, np.int32), *[np.zeros(0, np.int64)] * 2)


def concatenate(batches: Sequence[Itemsets]) -> Itemsets:
    return Itemsets(*join_runs([NONE, *batches]))


def best_first(itemsets: Itemsets) -> Array:
    """Positions by utility descending, then length ascending, then items ascending."""
    lengths = itemsets.lengths
    by_items = np.zeros(itemsets.size, np.int64)
    for length in np.flatnonzero(np.bincount(lengths)):
        rows = np.flatnonzero(lengths == length)
        # As big-endian bytes, lists of one length compare like strings.
        spelled = itemsets.take(rows).codes.astype(">u4").view(f"S{4 * length}")
        by_items[rows[np.argsort(spelled)]] = np.arange(len(rows))
    return np.lexsort((by_items, lengths, -itemsets.utilities))
