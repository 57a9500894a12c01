"""Dropping the itemsets that lie inside another."""

from collections.abc import Callable

import numpy as np

from utminer_core.kernel.data.arrays import Array, offsets_of
from utminer_core.kernel.data.itemsets import Itemsets, concatenate
from utminer_core.kernel.jit import compiled, inlined, int64

_ROWS_PER_CALL = 1024


def maximal_only(candidates: Itemsets, check: Callable[[], None]) -> Itemsets:
    """Those of these distinct itemsets that no other holds. `check` may raise to stop the work."""
    ordered = concatenate([candidates.take(np.argsort(-candidates.lengths, kind="stable"))])
    # For each item, the kept itemsets that hold it, with a 64-bit sketch of their items.
    starts = offsets_of(np.bincount(ordered.codes))
    holders = np.empty((len(ordered.codes), 2), np.int64)
    kept = np.zeros(ordered.size, bool)
    ends = starts.copy()
    for first in range(0, ordered.size, _ROWS_PER_CALL):
        check()
        end = min(first + _ROWS_PER_CALL, ordered.size)
        _keep_maximal(ordered.offsets, ordered.codes, first, end, starts, ends, holders, kept)
    return ordered.take(np.flatnonzero(kept))


@compiled
def _keep_maximal(
    offsets: Array,
    codes: Array,
    first: int,
    end: int,
    starts: Array,
    ends: Array,
    holders: Array,
    kept: Array,
) -> None:
    for row in range(first, end):
        items = codes[offsets[row] : offsets[row + 1]]
        sketch, rarest = int64(0), items[0]
        for item in items:
            sketch |= int64(1) << (item & 63)
            if ends[item] - starts[item] < ends[rarest] - starts[rarest]:
                rarest = item
        for at in range(starts[rarest], ends[rarest]):
            if holders[at, 1] & sketch == sketch:
                other = codes[offsets[holders[at, 0]] : offsets[holders[at, 0] + 1]]
                if len(other) > len(items) and _holds(other, items):
                    break
        else:
            kept[row] = True
            for item in items:
                holders[ends[item], 0], holders[ends[item], 1] = row, sketch
                ends[item] += 1


@inlined
def _holds(larger: Array, smaller: Array) -> bool:
    matched = 0
    for item in larger:
        matched += item == smaller[matched]
        if matched == len(smaller):
            return True
    return False
