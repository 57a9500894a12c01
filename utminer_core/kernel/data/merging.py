"""Merging baskets that hold the same items, which are *twins*, through a hash table.

On sparse data nearly every look into the table misses the processor's cache. So all hashes are
computed first, which lets a slot be fetched ahead. A slot holds half of its basket's hash beside
the basket's number, so items are compared only where they are all but sure to be equal.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from utminer_core.kernel.array_types import Array, Int64s, ReadOnly
from utminer_core.kernel.compiler import compiled, inlined, int64, uint64
from utminer_core.kernel.data.baskets import HASH_MULTIPLIER, Baskets, same_items
from utminer_core.kernel.intrinsics import prefetch

# `map`, or one that calls the function in several threads.
ThreadMap = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
LOOK_AHEAD = 16  # baskets
_NUMBER_BITS = 32
_NUMBER_MASK = (1 << _NUMBER_BITS) - 1


def merge(baskets: Baskets, threads: int = 1, map_: ThreadMap = map) -> Baskets:
    """Add up twins among sorted baskets, in place. Each stays where the first of them was."""
    hashes = np.concatenate(list(map_(_hashes_of, baskets.shares(threads))))

    def add_twins(share: int) -> None:
        own = np.flatnonzero((hashes >> _NUMBER_BITS) % threads == share)
        _add_twins(baskets, own, hashes[own], empty_hash_table(len(own)))

    list(map_(add_twins, range(threads)))
    return baskets.first(_drop_emptied(baskets))


def empty_hash_table(baskets: int) -> Array:
    """An empty hash table with room for so many baskets."""
    return np.zeros(1 << (3 * baskets // 2).bit_length(), np.int64)


def _hashes_of(baskets: Baskets) -> Array:
    hashes = np.empty(len(baskets.counts), np.int64)
    _hash_baskets(baskets, hashes)
    return hashes


@inlined
def hash_item(item: int) -> int:
    """An item's part of a basket's hash, which is the sum of these."""
    mixed = (int64(item) + 1) * HASH_MULTIPLIER
    mixed = (mixed ^ (mixed >> 32)) * HASH_MULTIPLIER
    return mixed ^ (mixed >> 29)


@inlined
def next_slot(slots: Array, key: int, start: int) -> int:
    """The first slot from `start` on that is empty, or whose basket may have this hash."""
    slot = start & (len(slots) - 1)
    while slots[uint64(slot)] and (slots[uint64(slot)] ^ key) >> _NUMBER_BITS:
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@inlined
def basket_in(slots: Array, slot: int) -> int:
    """The number of a slot's basket, or -1 if it is empty."""
    return (slots[uint64(slot)] & _NUMBER_MASK) - 1


@inlined
def fill_slot(slots: Array, slot: int, key: int, basket: int) -> None:
    slots[uint64(slot)] = key & ~_NUMBER_MASK | basket + 1


@compiled
def _hash_baskets(baskets: ReadOnly[Baskets], hashes: Int64s) -> None:
    for basket in range(len(hashes)):
        key, entry = int64(0), baskets.offsets[basket]
        while entry < baskets.offsets[basket + 1]:
            key += hash_item(baskets.items[uint64(entry)])
            entry += 1
        hashes[basket] = key


@compiled
def _add_twins(
    baskets: Baskets, chosen: ReadOnly[Int64s], hashes: ReadOnly[Int64s], slots: Int64s
) -> None:
    """Add each of the chosen baskets to its first twin, and set its own count to 0."""
    offsets, items, utilities, counts = baskets
    for at in range(len(chosen)):
        prefetch(slots, hashes[min(at + LOOK_AHEAD, len(chosen) - 1)] & (len(slots) - 1))
        basket, key = chosen[at], hashes[at]
        start, end = offsets[basket], offsets[basket + 1]
        slot = next_slot(slots, key, key)
        twin = basket_in(slots, slot)
        while twin >= 0 and not same_items(
            items[start:end], items[offsets[twin] : offsets[twin + 1]]
        ):
            slot = next_slot(slots, key, slot + 1)
            twin = basket_in(slots, slot)
        if twin < 0:
            fill_slot(slots, slot, key, basket)
            continue
        counts[twin] += counts[basket]
        counts[basket] = 0
        for step in range(end - start):
            utilities[uint64(offsets[twin] + step)] += utilities[uint64(start + step)]


@compiled
def _drop_emptied(baskets: Baskets) -> int:
    """Move the baskets with a count to the front. Returns how many they are."""
    offsets, items, utilities, counts = baskets
    kept = top = start = 0
    for basket in range(len(counts)):
        end = offsets[basket + 1]
        if counts[basket]:
            while start < end:
                items[uint64(top)] = items[uint64(start)]
                utilities[uint64(top)] = utilities[uint64(start)]
                top += 1
                start += 1
            counts[kept] = counts[basket]
            kept += 1
            offsets[kept] = top
        start = end
    return kept
