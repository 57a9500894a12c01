"""Totalling itemsets by intersecting their items' bitmaps.

Itemsets come sorted, so that neighbours share their first items. Those are pushed on a stack, once
for all that share them: a level for each item, with a place for every word. An itemset then costs
only a look at the words of its last and rarest item.
"""

from typing import Annotated, NamedTuple

import numpy as np

from utminer_core.kernel.array_types import Array, ArrayType, Int32s, Int64Matrix, Int64s, ReadOnly
from utminer_core.kernel.compiler import compiled, inlined, int64, uint64
from utminer_core.kernel.data.sorting import sort_pairs
from utminer_core.kernel.intrinsics import bit_count, lowest_bit
from utminer_core.kernel.totals.bitmaps import WORD, ItemBitmaps, earned_in

# The table of totals has a row for each item of each itemset, and after them one for each itemset.
EARNED, WITHOUT, ALONE = range(3)  # the supports of the itemset without the item, and of the item
SUPPORT, COVERED = range(2)  # baskets with all of its items, and with any
# For a level and a word: the item's entry; the baskets with all items so far; those first covered.
_ENTRY, _ALL, _FRESH = range(3)
_ITEM = 2  # in `Stack.levels`, beside SUPPORT and COVERED


class SortedItemsets(NamedTuple):
    """The itemsets to total, in the bitmaps' item numbers, each with its commonest item first."""

    offsets: Int64s
    items: Int32s
    origins: Int64s  # each item's row in the table of totals


class PrefixStack(NamedTuple):
    """The intersections of the current itemset's first items, a level for each."""

    cells: Annotated[
        Array, ArrayType(np.int64, 3)
    ]  # by level and word; level 0 stands for the empty itemset
    levels: Int64Matrix
    covered: Int64s  # by word
    sums: Int64Matrix  # by level: EARNED and WITHOUT of the itemset at hand


class MatchingBaskets(NamedTuple):
    """Room to list the baskets that hold each itemset, if those are wanted."""

    tops: Int64s
    baskets: Int64s


NO_MATCHES = MatchingBaskets(np.zeros(0, np.int64), np.zeros(0, np.int64))


def new_stack(baskets: int, longest: int) -> PrefixStack:
    words = baskets // WORD + 1
    cells = np.zeros((longest + 1, words, 3), np.int64)
    levels = np.zeros((longest + 1, 3), np.int64)
    cells[0, :, _ALL], levels[0, SUPPORT] = -1, baskets
    return PrefixStack(
        cells, levels, np.zeros(words, np.int64), np.zeros((longest + 1, 2), np.int64)
    )


@compiled
def sort_items(itemsets: SortedItemsets) -> None:
    for row in range(len(itemsets.offsets) - 1):
        start, end = itemsets.offsets[row], itemsets.offsets[row + 1]
        sort_pairs(itemsets.items[start:end], itemsets.origins[start:end])


@compiled
def add_totals(
    bitmaps: ReadOnly[ItemBitmaps],
    itemsets: ReadOnly[SortedItemsets],
    rows: ReadOnly[Int64s],
    stack: PrefixStack,
    totals: Int64Matrix,
    matches: MatchingBaskets,
) -> None:
    """Add the totals of the itemsets in `rows`, in that order, to the table."""
    depth = 0
    for row in rows:
        items = itemsets.items[itemsets.offsets[row] : itemsets.offsets[row + 1]]
        shared = 0
        while (
            shared < min(depth, len(items) - 1) and stack.levels[shared + 1, _ITEM] == items[shared]
        ):
            shared += 1
        for level in range(depth, shared, -1):
            _pop_item(bitmaps, stack, level)
        depth = len(items) - 1
        for level in range(shared + 1, depth + 1):
            _push_item(bitmaps, stack, level, items[level - 1])
        support, covered = _intersect_last(bitmaps, stack, depth, items[depth], matches, row)
        totals[len(itemsets.items) + row, SUPPORT] += support
        totals[len(itemsets.items) + row, COVERED] += covered
        for at in range(len(items)):
            origin = itemsets.origins[itemsets.offsets[row] + at]
            totals[origin, EARNED] += stack.sums[at + 1, EARNED]
            totals[origin, WITHOUT] += stack.sums[at + 1, WITHOUT]
            totals[origin, ALONE] += bitmaps.supports[items[at]]
    for level in range(depth, 0, -1):
        _pop_item(bitmaps, stack, level)


@inlined
def _push_item(bitmaps: ItemBitmaps, stack: PrefixStack, level: int, item: int) -> None:
    cells, support, covered = stack.cells, 0, stack.levels[level - 1, COVERED]
    for at in range(bitmaps.starts[item], bitmaps.starts[item + 1]):
        word, bits = uint64(bitmaps.words[at]), bitmaps.bits[at]
        whole, fresh = bits & cells[level - 1, word, _ALL], bits & ~stack.covered[word]
        cells[level, word, _ENTRY], cells[level, word, _ALL] = at, whole
        cells[level, word, _FRESH] = fresh
        stack.covered[word] |= bits
        support += bit_count(whole)
        covered += bit_count(fresh)
    stack.levels[level, SUPPORT], stack.levels[level, COVERED] = support, covered
    stack.levels[level, _ITEM] = item


@inlined
def _pop_item(bitmaps: ItemBitmaps, stack: PrefixStack, level: int) -> None:
    cells, item = stack.cells, stack.levels[level, _ITEM]
    for at in range(bitmaps.starts[item], bitmaps.starts[item + 1]):
        word = uint64(bitmaps.words[at])
        stack.covered[word] ^= cells[level, word, _FRESH]
        cells[level, word, _ENTRY] = cells[level, word, _ALL] = 0


@inlined
def _intersect_last(
    bitmaps: ItemBitmaps,
    stack: PrefixStack,
    depth: int,
    item: int,
    matches: MatchingBaskets,
    row: int,
) -> tuple[int, int]:
    """Fill in `sums`; returns the support, and the baskets covered."""
    cells, sums = stack.cells, stack.sums
    for level in range(1, depth + 2):
        sums[level, EARNED] = sums[level, WITHOUT] = 0
    sums[depth + 1, WITHOUT] = stack.levels[depth, SUPPORT]
    support, covered = int64(0), stack.levels[depth, COVERED]
    for at in range(bitmaps.starts[item], bitmaps.starts[item + 1]):
        word, later = uint64(bitmaps.words[at]), bitmaps.bits[at]
        covered += bit_count(later & ~stack.covered[word])
        whole, level = later & cells[depth, word, _ALL], depth
        while level and later:  # the baskets that hold all items after this level
            entry, here = cells[uint64(level), word, _ENTRY], uint64(level)
            sums[here, WITHOUT] += bit_count(later & cells[uint64(level - 1), word, _ALL])
            if whole:
                sums[here, EARNED] += earned_in(bitmaps, entry, whole)
            later &= bitmaps.bits[uint64(entry)]
            level -= 1
        if whole:
            support += bit_count(whole)
            sums[depth + 1, EARNED] += earned_in(bitmaps, at, whole)
            while len(matches.tops) and whole:
                matches.baskets[matches.tops[row]] = WORD * int64(word) + lowest_bit(whole)
                matches.tops[row] += 1
                whole &= whole - 1
    return support, covered
