"""A block of baskets in vertical form: for each item, a bitmap of its baskets, and its utilities.

Baskets are bits, 64 to a word, and an item lists only the words in which it has any. So a common
item costs a word for 64 baskets, and a rare one a word for each of its own.

A rare item's utilities are simply listed. A common item's are cut into *planes*: for each word, the
lowest bytes of its 64 utilities, then their next bytes, and so on. A sum over any of those baskets
then takes a few SIMD steps for each plane.

An item with planes in most words gets an entry for every word, so that no word need be looked up.
"""

from typing import NamedTuple

import numpy as np

from utminer_core.kernel.array_types import (
    Array,
    Bools,
    Bytes,
    Int32s,
    Int64Matrix,
    Int64s,
    ReadOnly,
)
from utminer_core.kernel.compiler import compiled, inlined, int64, uint64
from utminer_core.kernel.data.arrays import offsets_from_lengths
from utminer_core.kernel.data.baskets import Baskets
from utminer_core.kernel.intrinsics import (
    MOST_WORDS,
    bit_count,
    lowest_bit,
    sum_bytes,
    sum_bytes_of_words,
)

WORD = 64
_SUPPORT, _WORDS, _LATEST, _LEAST, _MOST = range(5)


class ItemBitmaps(NamedTuple):
    """For each item, the baskets that hold it and what it earns in them."""

    supports: Int64s  # by item
    starts: Int64s  # of each item's entries below; entry 0 has no baskets
    words: Int64s  # which 64 baskets
    bits: Int64s
    places: Int64s  # where the word's utilities start: in `digits`, or else in `utilities`
    planes: Int64s  # how many; 0 if they are listed
    floors: Int64s  # what was taken from each utility in the planes, so that none is negative
    digits: Bytes
    utilities: Int64s


def build_bitmaps(baskets: Baskets, numbers: Array, count: int) -> ItemBitmaps:
    """Turn baskets into bitmaps.

    `numbers` renames codes to 0..count-1, or to -1 if unwanted. No basket may be merged.
    """
    counts = np.zeros((count, 5), np.int64)
    _count(baskets, numbers, counts)
    supports, words = counts[:, _SUPPORT].copy(), counts[:, _WORDS]
    bits = np.frexp(counts[:, _MOST] - counts[:, _LEAST])[1].astype(np.int64)
    planes = np.maximum(-(-bits // 8), 1)
    planes *= supports * 8 >= planes * words * WORD  # where they take less room than a list
    all_words = -(-len(baskets.counts) // WORD)
    is_full = (planes > 0) & (2 * words > all_words)
    words = np.where(is_full, all_words, words)
    starts = offsets_from_lengths(words) + 1
    digit_tops = offsets_from_lengths(planes * words * WORD)
    list_tops = offsets_from_lengths(np.where(planes, 0, supports))
    bitmaps = ItemBitmaps(
        supports,
        starts,
        words=np.zeros(starts[-1], np.int64),
        bits=np.zeros(starts[-1], np.int64),
        places=np.zeros(starts[-1], np.int64),
        planes=np.append(0, np.repeat(planes, words)),
        floors=np.append(0, np.repeat(counts[:, _LEAST], words)),
        digits=np.zeros(digit_tops[-1], np.uint8),
        utilities=np.zeros(list_tops[-1], np.int64),
    )
    tops = np.where(planes, digit_tops[:-1], list_tops[:-1])
    _fill(baskets, numbers, starts - 1, tops, is_full, bitmaps)
    return bitmaps


@compiled
def _count(baskets: ReadOnly[Baskets], numbers: ReadOnly[Int32s], counts: Int64Matrix) -> None:
    for basket in range(len(baskets.counts)):
        mark = basket // WORD + 1
        for entry in range(baskets.offsets[basket], baskets.offsets[basket + 1]):
            item = numbers[uint64(baskets.items[uint64(entry)])]
            if item >= 0:
                counts[item, _SUPPORT] += 1
                counts[item, _WORDS] += counts[item, _LATEST] != mark
                counts[item, _LATEST] = mark
                utility = baskets.utilities[uint64(entry)]
                counts[item, _LEAST] = min(counts[item, _LEAST], utility)
                counts[item, _MOST] = max(counts[item, _MOST], utility)


@compiled
def _fill(
    baskets: ReadOnly[Baskets],
    numbers: ReadOnly[Int32s],
    latest: Int64s,
    tops: Int64s,
    is_full: ReadOnly[Bools],
    bitmaps: ItemBitmaps,
) -> None:
    for item in range(len(is_full)):
        first = bitmaps.starts[item]
        for at in range(first, bitmaps.starts[item + 1] if is_full[item] else first):
            bitmaps.words[at], bitmaps.places[at] = at - first, tops[item]
            tops[item] += bitmaps.planes[at] * WORD
    for basket in range(len(baskets.counts)):
        word, bit = basket // WORD, basket % WORD
        for entry in range(baskets.offsets[basket], baskets.offsets[basket + 1]):
            item = numbers[uint64(baskets.items[uint64(entry)])]
            if item < 0:
                continue
            at, utility = latest[item], baskets.utilities[entry]
            if is_full[item]:
                at = bitmaps.starts[item] + word
            elif at < bitmaps.starts[item] or bitmaps.words[at] != word:
                at = latest[item] = at + 1
                bitmaps.words[at], bitmaps.places[at] = word, tops[item]
                tops[item] += bitmaps.planes[at] * WORD
            bitmaps.bits[at] |= int64(1) << bit
            for plane in range(bitmaps.planes[at]):
                place = bitmaps.places[at] + plane * WORD + bit
                bitmaps.digits[uint64(place)] = (utility - bitmaps.floors[at]) >> 8 * plane & 0xFF
            if not bitmaps.planes[at]:
                bitmaps.utilities[tops[item]] = utility
                tops[item] += 1


@inlined
def earned_in(bitmaps: ItemBitmaps, at: int, chosen: int) -> int:
    """The sum of an entry's utilities in these of its baskets."""
    place, planes = bitmaps.places[uint64(at)], bitmaps.planes[uint64(at)]
    if planes:
        earned = bitmaps.floors[uint64(at)] * bit_count(chosen)
        for plane in range(planes):
            earned += sum_bytes(bitmaps.digits, place + plane * WORD, chosen) << 8 * plane
        return earned
    earned = int64(0)
    while chosen:
        before = bit_count(bitmaps.bits[uint64(at)] & ~(int64(-1) << lowest_bit(chosen)))
        earned += bitmaps.utilities[uint64(place + before)]
        chosen &= chosen - 1
    return earned


@inlined
def earned_in_all_words(bitmaps: ItemBitmaps, first: int, chosen: Array, count: int) -> int:
    """The sum of an item's utilities in so many baskets. From `first` on, it has every word."""
    planes, earned = bitmaps.planes[first], int64(0)
    if not planes:
        for word in range(len(chosen)):
            earned += earned_in(bitmaps, first + word, chosen[word])
        return earned
    for plane in range(planes):
        for word in range(0, len(chosen), MOST_WORDS):
            place = bitmaps.places[first + word] + plane * WORD
            own = chosen[word : word + MOST_WORDS]
            earned += sum_bytes_of_words(bitmaps.digits, place, planes * WORD, own) << 8 * plane
    return earned + bitmaps.floors[first] * count
