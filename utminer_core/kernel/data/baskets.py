"""Baskets as flat arrays, and the steps that both engines take before the search."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from utminer_core.kernel.array_types import Array, Int32s, Int64Matrix, Int64s, ReadOnly
from utminer_core.kernel.compiler import compiled, inlined, int64
from utminer_core.kernel.data.arrays import join_runs, run_positions
from utminer_core.kernel.data.sorting import sort_pairs

# 2**64 / golden ratio, signed: spreads keys over a hash table.
HASH_MULTIPLIER = -0x61C8864680B583EB
# Columns of `add_item_totals`.
TWU, SUPPORT, UTILITY, LOSS = range(4)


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


def allocate(baskets: int, entries: int) -> Baskets:
    return Baskets(
        np.zeros(baskets + 1, np.int64),
        np.empty(entries, np.int32),
        np.empty(entries, np.int64),
        np.empty(baskets, np.int64),
    )


def concatenate(blocks: Sequence[Baskets]) -> Baskets:
    return Baskets(*join_runs([allocate(0, 0), *blocks]))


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
    return pruned.first(_prune(baskets, ranks, pruned))


def merge(baskets: Baskets) -> Baskets:
    """Add up sorted baskets that hold the same items, in place."""
    return baskets.first(_merge(baskets, empty_hash_table(len(baskets.counts))))


def empty_hash_table(baskets: int) -> Array:
    """An empty hash table with room for so many baskets."""
    return np.full(1 << (2 * baskets).bit_length(), -1, np.int64)


@inlined
def hash_items(items: Array) -> int:
    key = int64(0)
    for item in items:
        key = (key + item + 1) * HASH_MULTIPLIER
        key ^= key >> 32
    return key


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
def _prune(baskets: ReadOnly[Baskets], ranks: ReadOnly[Int32s], pruned: Baskets) -> int:
    kept = top = 0
    for basket in range(len(baskets.counts)):
        start = top
        for entry in range(baskets.offsets[basket], baskets.offsets[basket + 1]):
            rank = ranks[baskets.items[entry]]
            pruned.items[top], pruned.utilities[top] = rank, baskets.utilities[entry]
            top += rank >= 0
        if top > start:
            sort_pairs(pruned.items[start:top], pruned.utilities[start:top])
            pruned.counts[kept] = baskets.counts[basket]
            kept += 1
            pruned.offsets[kept] = top
    return kept


@compiled
def _merge(baskets: Baskets, slots: Int64s) -> int:
    offsets, items, utilities, counts = baskets
    kept = start = 0
    for basket in range(len(counts)):
        end = offsets[basket + 1]
        held, vector = items[start:end], utilities[start:end]
        slot = hash_items(held) & (len(slots) - 1)
        while slots[slot] >= 0:
            if same_items(held, items[offsets[slots[slot]] : offsets[slots[slot] + 1]]):
                break
            slot = (slot + 1) & (len(slots) - 1)
        twin = slots[slot]
        if twin >= 0:
            counts[twin] += counts[basket]
            for at in range(len(held)):
                utilities[offsets[twin] + at] += vector[at]
        else:
            top = offsets[kept]
            for at in range(len(held)):
                items[top + at], utilities[top + at] = held[at], vector[at]
            slots[slot], counts[kept] = kept, counts[basket]
            kept += 1
            offsets[kept] = top + len(held)
        start = end
    return kept
