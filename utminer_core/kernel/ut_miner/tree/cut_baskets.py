"""Baskets as a range of header items needs them: cut after their last item in it, and merged.

The part up to the cut is the *head*. The rest, the *tail*, matters only to closures. It keeps the
items that all the merged baskets hold: cut after b, `a b c d` and `a b d` become `a b d`.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from utminer_core.kernel.array_types import Array, Int32s, Int64s, ReadOnly
from utminer_core.kernel.compiler import compiled, int64, uint64
from utminer_core.kernel.data.arrays import offsets_from_lengths
from utminer_core.kernel.data.baskets import Baskets, allocate, same_items, take
from utminer_core.kernel.data.merging import (
    LOOK_AHEAD,
    basket_in,
    empty_hash_table,
    fill_slot,
    hash_item,
    next_slot,
)
from utminer_core.kernel.intrinsics import prefetch
from utminer_core.kernel.ut_miner.constraints.closure import intersect

_ENTRIES_AT_ONCE = 4_000_000  # a long basket goes to many ranges


class _Cuts(NamedTuple):
    """A row for each basket and each range that has one of its items, sorted by range."""

    baskets: Int64s
    heads: Int64s  # their lengths
    hashes: Int64s  # of the heads


def cut_for_ranges(
    baskets: Baskets, range_of: Array, with_tails: bool
) -> Iterator[tuple[Baskets, Array]]:
    """Blocks of cut and merged baskets, with the range that each basket is for.

    `range_of` gives each item's range, or -1 for none. A range's items must be neighbours.
    """
    tops = np.zeros(range_of.max(initial=0) + 1, np.int64)
    _find_cuts(baskets, range_of, tops, _Cuts(*np.empty((3, 0), np.int64)))
    tops = offsets_from_lengths(tops)
    cuts = _Cuts(*np.empty((3, tops[-1]), np.int64))
    _find_cuts(baskets, range_of, tops, cuts)
    lengths = np.diff(baskets.offsets)[cuts.baskets] if with_tails else cuts.heads.copy()
    sizes = offsets_from_lengths(lengths)
    firsts = np.searchsorted(sizes, np.arange(0, sizes[-1], _ENTRIES_AT_ONCE))
    for first, end in pairwise(np.union1d(firsts, [len(lengths)])):
        own = _Cuts(*(column[first:end] for column in cuts))
        merged = allocate(end - first, sizes[end] - sizes[first])
        kept = _merge_heads(
            baskets, own, lengths[first:end], empty_hash_table(len(own.heads)), merged
        )
        ranges = range_of[merged.items[merged.offsets[:kept] + own.heads[:kept] - 1]]
        if with_tails:  # which may have shrunk
            yield take(merged, np.arange(kept), lengths[first : first + kept]), ranges
        else:
            yield merged.first(kept), ranges


@compiled
def _find_cuts(
    baskets: ReadOnly[Baskets], range_of: ReadOnly[Int32s], tops: Int64s, cuts: _Cuts
) -> None:
    """List the cuts from each range's top on; without room for them, only count them there."""
    for basket in range(len(baskets.counts)):
        start, end, key = baskets.offsets[basket], baskets.offsets[basket + 1], int64(0)
        for entry in range(start, end):
            item = baskets.items[uint64(entry)]
            own = range_of[uint64(item)]
            key += hash_item(item)
            if own < 0 or (
                entry + 1 < end and range_of[uint64(baskets.items[uint64(entry + 1)])] == own
            ):
                continue
            at = uint64(tops[uint64(own)])
            tops[uint64(own)] += 1
            if len(cuts.baskets):
                cuts.baskets[at], cuts.heads[at], cuts.hashes[at] = basket, entry - start + 1, key


@compiled
def _merge_heads(
    baskets: ReadOnly[Baskets], cuts: _Cuts, lengths: Int64s, slots: Int64s, merged: Baskets
) -> int:
    """Returns how many are merged. `lengths` and the cuts' heads are overwritten with theirs."""
    offsets, items, utilities, counts = merged
    kept = 0
    for cut in range(len(lengths)):
        ahead = min(cut + LOOK_AHEAD, len(lengths) - 1)
        prefetch(slots, cuts.hashes[ahead] & (len(slots) - 1))
        prefetch(baskets.utilities, baskets.offsets[cuts.baskets[ahead]])
        basket, key = cuts.baskets[cut], cuts.hashes[cut]
        start, head, length = baskets.offsets[basket], cuts.heads[cut], lengths[cut]
        slot = next_slot(slots, key, key)
        twin = basket_in(slots, slot)
        while twin >= 0 and not same_items(
            baskets.items[start : start + head], items[offsets[twin] :][: cuts.heads[twin]]
        ):
            slot = next_slot(slots, key, slot + 1)
            twin = basket_in(slots, slot)
        if twin >= 0:
            top = offsets[twin]
            counts[twin] += baskets.counts[basket]
            for at in range(head):
                utilities[uint64(top + at)] += baskets.utilities[uint64(start + at)]
            tail = baskets.items[start + head : start + length]
            lengths[twin] = head + intersect(items[top + head : top + lengths[twin]], tail)
            continue
        top, at = offsets[kept], 0
        while at < length:
            items[uint64(top + at)] = baskets.items[uint64(start + at)]
            utilities[uint64(top + at)] = baskets.utilities[uint64(start + at)] if at < head else 0
            at += 1
        fill_slot(slots, slot, key, kept)
        counts[kept], cuts.heads[kept], lengths[kept] = baskets.counts[basket], head, length
        kept += 1
        offsets[kept] = top + length
    return kept
