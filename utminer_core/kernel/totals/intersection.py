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
from utminer_core.kernel.totals.bitmaps import WORD, ItemBitmaps, earned_in, earned_in_all_words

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

    # By level, kind and word. Level 0 stands for the empty itemset.
    cells: Annotated[Array, ArrayType(np.int64, 3)]
    levels: Int64Matrix
    covered: Int64s  # by word
    sums: Int64Matrix  # by level: EARNED and WITHOUT of the itemset at hand
    scratch: Int64Matrix  # two rows of words, for `_intersect_dense`


class MatchingBaskets(NamedTuple):
    """Room to list the baskets that hold each itemset, and what it earns in each, where wanted."""

    top: Int64s  # one number
    baskets: Int64s
    utilities: Int64s


NO_MATCHES = MatchingBaskets(*np.zeros((3, 0), np.int64))


def new_stack(baskets: int, longest: int) -> PrefixStack:
    words = -(-baskets // WORD)
    cells = np.zeros((longest + 1, 3, words), np.int64)
    levels = np.zeros((longest + 1, 3), np.int64)
    cells[0, _ALL], levels[0, SUPPORT] = -1, baskets
    sums, scratch = np.zeros((longest + 1, 2), np.int64), np.zeros((2, words), np.int64)
    return PrefixStack(cells, levels, np.zeros(words, np.int64), sums, scratch)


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
        if not len(matches.top) and _is_dense(bitmaps, stack, items):
            support, covered = _intersect_dense(bitmaps, stack, items)
        else:
            support, covered = _intersect_last(bitmaps, stack, depth, items[depth], matches)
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
    first, end = bitmaps.starts[item], bitmaps.starts[item + 1]
    if end - first == len(stack.covered):  # the same, in a loop that can be vectorised
        own, earlier, here = bitmaps.bits[first:end], cells[level - 1, _ALL], cells[level]
        for word in range(len(own)):
            here[_ENTRY, word] = first + word
        for word in range(len(own)):
            here[_ALL, word] = whole = own[word] & earlier[word]
            support += bit_count(whole)
        for word in range(len(own)):
            here[_FRESH, word] = fresh = own[word] & ~stack.covered[word]
            stack.covered[word] |= fresh
            covered += bit_count(fresh)
        first = end
    for at in range(first, end):
        word, bits = uint64(bitmaps.words[at]), bitmaps.bits[at]
        whole, fresh = bits & cells[level - 1, _ALL, word], bits & ~stack.covered[word]
        cells[level, _ENTRY, word], cells[level, _ALL, word] = at, whole
        cells[level, _FRESH, word] = fresh
        stack.covered[word] |= bits
        support += bit_count(whole)
        covered += bit_count(fresh)
    stack.levels[level, SUPPORT], stack.levels[level, COVERED] = support, covered
    stack.levels[level, _ITEM] = item


@inlined
def _pop_item(bitmaps: ItemBitmaps, stack: PrefixStack, level: int) -> None:
    cells, item = stack.cells, stack.levels[level, _ITEM]
    first, end = bitmaps.starts[item], bitmaps.starts[item + 1]
    if end - first == len(stack.covered):
        here = cells[level]
        for word in range(end - first):
            stack.covered[word] ^= here[_FRESH, word]
            here[_ENTRY, word] = here[_ALL, word] = 0
        return
    for at in range(first, end):
        word = uint64(bitmaps.words[at])
        stack.covered[word] ^= cells[level, _FRESH, word]
        cells[level, _ENTRY, word] = cells[level, _ALL, word] = 0


@inlined
def _intersect_last(
    bitmaps: ItemBitmaps,
    stack: PrefixStack,
    depth: int,
    item: int,
    matches: MatchingBaskets,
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
        whole, level = later & cells[depth, _ALL, word], depth
        while level and later:  # the baskets that hold all items after this level
            entry, here = cells[uint64(level), _ENTRY, word], uint64(level)
            sums[here, WITHOUT] += bit_count(later & cells[uint64(level - 1), _ALL, word])
            if whole:
                sums[here, EARNED] += earned_in(bitmaps, entry, whole)
            later &= bitmaps.bits[uint64(entry)]
            level -= 1
        if whole:
            support += bit_count(whole)
            sums[depth + 1, EARNED] += earned_in(bitmaps, at, whole)
            if len(matches.top):
                _list_matches(bitmaps, stack, depth, at, whole, matches)
    return support, covered


@inlined
def _list_matches(
    bitmaps: ItemBitmaps,
    stack: PrefixStack,
    depth: int,
    at: int,
    whole: int,
    matches: MatchingBaskets,
) -> None:
    """List the baskets in `whole`, of the word in which the last item has the entry `at`."""
    word, top = bitmaps.words[at], matches.top[0]
    while whole:
        matches.baskets[top] = WORD * word + lowest_bit(whole)
        if len(matches.utilities):
            matches.utilities[top] = 0
            for level in range(depth + 1):
                entry = stack.cells[level, _ENTRY, word] if level else at
                matches.utilities[top] += earned_in(bitmaps, entry, whole & -whole)
        top += 1
        whole &= whole - 1
    matches.top[0] = top


@inlined
def _is_dense(bitmaps: ItemBitmaps, stack: PrefixStack, items: Array) -> bool:
    """Do all the items have an entry for every word, and the first ones a basket for each word?"""
    words = len(stack.covered)
    if not words or stack.levels[len(items) - 1, SUPPORT] < words:  # an empty block has no entries
        return False
    for item in items:  # noqa: SIM110 - Numba compiles no generator
        if bitmaps.starts[item + 1] - bitmaps.starts[item] < words:
            return False
    return True


@inlined
def _intersect_dense(bitmaps: ItemBitmaps, stack: PrefixStack, items: Array) -> tuple[int, int]:
    """As `_intersect_last`, but item by item, in loops over the words that look nothing up."""
    words, depth, later, whole = (
        len(stack.covered),
        len(items) - 1,
        stack.scratch[0],
        stack.scratch[1],
    )
    bits = bitmaps.bits[bitmaps.starts[items[depth]] :]
    support, covered = int64(0), stack.levels[depth, COVERED]
    for word in range(words):
        later[word], whole[word] = -1, bits[word] & stack.cells[depth, _ALL, word]
        support += bit_count(whole[word])
        covered += bit_count(bits[word] & ~stack.covered[word])
    for level in range(depth + 1, 0, -1):
        first, without = bitmaps.starts[items[level - 1]], int64(0)
        bits, earlier = bitmaps.bits[first:], stack.cells[level - 1, _ALL]
        for word in range(words):
            without += bit_count(later[word] & earlier[word])
            later[word] &= bits[word]
        stack.sums[level, WITHOUT] = without if depth else stack.levels[0, SUPPORT]
        stack.sums[level, EARNED] = earned_in_all_words(bitmaps, first, whole, support)
    return support, covered
