"""A block of baskets in vertical form: for each item, a bitmap of its baskets, and its utilities.

Baskets are bits, 64 to a word, and an item lists only the words in which it has any. So a common
item costs a word for 64 baskets, and a rare one a word for each of its own.

A rare item's utilities are simply listed. A common item's are cut into *planes*, a word for each
binary digit, so that a sum over any of 64 baskets takes one count of bits per digit.
"""

from typing import NamedTuple

import numpy as np

from utminer_core.kernel.array_types import Array, Int32s, Int64Matrix, Int64s, ReadOnly
from utminer_core.kernel.compiler import compiled, inlined, int64, uint64
from utminer_core.kernel.data.arrays import offsets_from_lengths
from utminer_core.kernel.data.baskets import Baskets
from utminer_core.kernel.intrinsics import bit_count, lowest_bit

WORD = 64
_SUPPORT, _WORDS, _LATEST, _DIGITS = range(4)


class ItemBitmaps(NamedTuple):
    """For each item, the baskets that hold it and what it earns in them."""

    supports: Int64s  # by item
    starts: Int64s  # of each item's entries below; entry 0 has no baskets
    words: Int64s  # which 64 baskets
    bits: Int64s
    places: Int64s  # where the word's utilities start
    planes: Int64s  # how many, the last for the sign; 0 if they are listed
    utilities: Int64s


def build_bitmaps(baskets: Baskets, numbers: Array, count: int) -> ItemBitmaps:
    """Turn baskets into bitmaps.

    `numbers` renames codes to 0..count-1, or to -1 if unwanted. No basket may be merged.
    """
    counts = np.zeros((count, 4), np.int64)
    _count(baskets, numbers, counts)
    supports, words = counts[:, _SUPPORT].copy(), counts[:, _WORDS]
    planes = np.frexp(counts[:, _DIGITS])[1].astype(np.int64) + 1
    planes *= supports >= planes * words  # where they take less room than a list
    starts = offsets_from_lengths(words) + 1
    tops = offsets_from_lengths(np.where(planes, planes * words, supports))
    entries, utilities = np.zeros((3, starts[-1]), np.int64), np.zeros(tops[-1], np.int64)
    by_entry = np.append(0, np.repeat(planes, words))
    bitmaps = ItemBitmaps(supports, starts, entries[0], entries[1], entries[2], by_entry, utilities)
    _fill(baskets, numbers, starts - 1, tops, bitmaps)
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
                counts[item, _DIGITS] |= abs(baskets.utilities[uint64(entry)])


@compiled
def _fill(
    baskets: ReadOnly[Baskets],
    numbers: ReadOnly[Int32s],
    latest: Int64s,
    tops: Int64s,
    bitmaps: ItemBitmaps,
) -> None:
    for basket in range(len(baskets.counts)):
        word, bit = basket // WORD, basket % WORD
        for entry in range(baskets.offsets[basket], baskets.offsets[basket + 1]):
            item = numbers[uint64(baskets.items[uint64(entry)])]
            if item < 0:
                continue
            at, utility = latest[item], baskets.utilities[entry]
            if at < bitmaps.starts[item] or bitmaps.words[at] != word:
                at = latest[item] = at + 1
                bitmaps.words[at], bitmaps.places[at] = word, tops[item]
                tops[item] += bitmaps.planes[at]
            bitmaps.bits[at] |= int64(1) << bit
            for plane in range(bitmaps.planes[at]):
                bitmaps.utilities[uint64(bitmaps.places[at] + plane)] |= (
                    utility >> plane & 1
                ) << bit
            if not bitmaps.planes[at]:
                bitmaps.utilities[tops[item]] = utility
                tops[item] += 1


@inlined
def earned_in(bitmaps: ItemBitmaps, at: int, chosen: int) -> int:
    """The sum of an entry's utilities in these of its baskets."""
    place, plane = bitmaps.places[uint64(at)], bitmaps.planes[uint64(at)] - 1
    if plane >= 0:
        earned = -bit_count(chosen & bitmaps.utilities[uint64(place + plane)])
        while plane:
            plane -= 1
            earned = 2 * earned + bit_count(chosen & bitmaps.utilities[uint64(place + plane)])
        return earned
    earned = int64(0)
    while chosen:
        before = bit_count(bitmaps.bits[uint64(at)] & ~(int64(-1) << lowest_bit(chosen)))
        earned += bitmaps.utilities[uint64(place + before)]
        chosen &= chosen - 1
    return earned
