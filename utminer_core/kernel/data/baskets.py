"""Baskets as flat arrays, and the steps that both engines take before the search."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from utminer_core.kernel.array_types import (
    COMPARED_AT_ONCE,
    Array,
    Int32s,
    Int64Matrix,
    Int64s,
    ReadOnly,
)
from utminer_core.kernel.compiler import compiled, inlined, uint64
from utminer_core.kernel.data.arrays import join_runs, run_positions
from utminer_core.kernel.data.sorting import sort_pairs
from utminer_core.kernel.intrinsics import count_smaller

# 2**64 / golden ratio, signed: spreads keys over a hash table.
HASH_MULTIPLIER = -0x61C8864680B583EB
# Columns of `add_item_totals`.
TWU, SUPPORT, UTILITY, LOSS = range(4)
_MOST_COUNTED = 256  # items in a basket
_NO_RANK = 2**31 - 1  # after all others


class Baskets(NamedTuple):
    """Baskets as flat arrays.

    Basket b holds items[offsets[b]:offsets[b + 1]], and stands for counts[b] merged ones.
    """

    offsets: Int64s
    items: Int32s
    utilities: Int64s
    counts: Int64s

    def first(self, count: int) -> "Baskets":
        (offsets, items, utilities, counts), end = self, self.offsets[count]
        return Baskets(offsets[: count + 1], items[:end], utilities[:end], counts[:count])

    def shares(self, count: int) -> list["Baskets"]:
        """So many ranges of about equal size, as views whose offsets need not start at 0."""
        firsts = np.searchsorted(self.offsets, np.arange(count) * self.offsets[-1] // count)
        return [
            self._replace(offsets=self.offsets[first : end + 1], counts=self.counts[first:end])
            for first, end in pairwise([*firsts.tolist(), len(self.counts)])
        ]


def allocate(baskets: int, entries: int) -> Baskets:
    return Baskets(
        np.zeros(baskets + 1, np.int64),
        np.empty(entries, np.int32),
        np.empty(entries, np.int64),
        np.empty(baskets, np.int64),
    )


def concatenate(blocks: Sequence[Baskets]) -> Baskets:
    return Baskets(*join_runs([allocate(0, 0), *blocks]))


def copied_into(room: Baskets, blocks: Iterable[Baskets]) -> Baskets:
    """Concatenate blocks as they come, so that they need not all be held beside the whole."""
    count = 0
    for offsets, items, utilities, counts in blocks:
        top, end = room.offsets[count], count + len(counts)
        room.offsets[count + 1 : end + 1], room.counts[count:end] = top + offsets[1:], counts
        entries = slice(top, top + len(items))
        room.items[entries], room.utilities[entries] = items, utilities
        count = end
    return room.first(count)


def take(baskets: Baskets, chosen: Array, lengths: Array | None = None) -> Baskets:
    """The chosen baskets, each cut to its first `lengths` items if given."""
    starts = baskets.offsets[chosen]
    if lengths is None:
        lengths = baskets.offsets[chosen + 1] - starts
    offsets, entries = run_positions(starts, lengths)
    counts = baskets.counts[chosen]
    return Baskets(offsets, baskets.items[entries], baskets.utilities[entries], counts)


def combine_repeats(baskets: Baskets, item_count: int) -> Baskets:
    """Add up each item's repeats within a basket, in place."""
    _combine_repeats(baskets, np.zeros(item_count, np.int64))  # only the pages in use cost time
    return baskets.first(len(baskets.counts))


def prune(baskets: Baskets, ranks: Array) -> Baskets:
    """Rename items to their ranks, drop those ranked -1, and sort each basket."""
    pruned = allocate(len(baskets.counts), len(baskets.items))
    longest = int(np.diff(baskets.offsets).max(initial=0))
    return pruned.first(_prune(baskets, ranks, pruned, allocate(0, longest + COMPARED_AT_ONCE)))


@inlined
def same_items(first: Array, second: Array) -> bool:
    if len(first) != len(second):
        return False
    differences = 0
    for at in range(len(first)):
        differences += first[at] != second[at]
    return differences == 0


@compiled
def _combine_repeats(baskets: Baskets, after_last: Int64s) -> None:
    offsets, items, utilities, _ = baskets
    start = top = 0
    for basket in range(len(offsets) - 1):
        end, new_start = offsets[basket + 1], top
        for entry in range(start, end):
            item = items[entry]
            if after_last[item] > new_start:
                utilities[after_last[item] - 1] += utilities[entry]
            else:
                items[top], utilities[top], after_last[item] = item, utilities[entry], top + 1
                top += 1
        start, offsets[basket + 1] = end, top


@compiled
def add_item_totals(baskets: ReadOnly[Baskets], totals: Int64Matrix) -> None:
    """Add to each item's row: TWU (of gains alone, so it bounds losses too), and the others."""
    offsets, items, utilities, counts = baskets
    for basket in range(len(counts)):
        gain = 0
        for entry in range(offsets[basket], offsets[basket + 1]):
            gain += max(utilities[entry], 0)
        for entry in range(offsets[basket], offsets[basket + 1]):
            row = totals[items[entry]]
            row[TWU] += gain
            row[SUPPORT] += counts[basket]
            row[UTILITY] += utilities[entry]
            row[LOSS] += min(utilities[entry], 0)


@compiled
def _prune(
    baskets: ReadOnly[Baskets], ranks: ReadOnly[Int32s], pruned: Baskets, scratch: Baskets
) -> int:
    kept = top = 0
    for basket in range(len(baskets.counts)):
        length, entry = 0, baskets.offsets[basket]
        while entry < baskets.offsets[basket + 1]:
            rank = ranks[uint64(baskets.items[uint64(entry)])]
            scratch.items[uint64(length)] = rank
            scratch.utilities[uint64(length)] = baskets.utilities[uint64(entry)]
            length += rank >= 0
            entry += 1
        if length:
            _sort_into(scratch, length, pruned, top)
            top += length
            pruned.counts[kept] = baskets.counts[basket]
            kept += 1
            pruned.offsets[kept] = top
    return kept


@inlined
def _sort_into(scratch: Baskets, length: int, target: Baskets, top: int) -> None:
    """Copy a basket's distinct items in order, with their utilities.

    An item's place is the number of smaller ones. Counting them takes no branch that could be
    mispredicted, so for all but long baskets it is several times quicker than sorting.
    """
    if length > _MOST_COUNTED:
        for at in range(length):
            target.items[top + at] = scratch.items[at]
            target.utilities[top + at] = scratch.utilities[at]
        sort_pairs(target.items[top : top + length], target.utilities[top : top + length])
        return
    for at in range(COMPARED_AT_ONCE):
        scratch.items[uint64(length + at)] = _NO_RANK
    for at in range(length):
        item, place = scratch.items[uint64(at)], top
        for first in range(0, length, COMPARED_AT_ONCE):
            place += count_smaller(scratch.items, first, item)
        target.items[uint64(place)] = item
        target.utilities[uint64(place)] = scratch.utilities[uint64(at)]
