"""Each item's best partners, in memory that follows the baskets and the answer.

A pair is counted once, under its later item as the header item. It is then offered to both of its
items, each of which keeps a heap of its best partners, with the weakest on top.
"""

from typing import NamedTuple

import numpy as np

from utminer_core.kernel.array_types import Array, Int32s, Int64Matrix, Int64s, ReadOnly
from utminer_core.kernel.compiler import compiled, inlined, uint64
from utminer_core.kernel.data.arrays import first_of_each, offsets_from_lengths, run_positions
from utminer_core.kernel.totals.sparse_rows import SparseRows, row_product
from utminer_core.kernel.ut_miner.tree.header_index import BASKET, DEPTH, HeaderIndex

# A heap's slots are compared in this order. The code is negated, so that more is always better.
_SUPPORT, _EARNED, _CODE = range(3)
_HEADER_EARNED = 2  # in `PartnerHeaps.sums`, beside _SUPPORT and _EARNED


class PartnerPairs(NamedTuple):
    """Items with their partners, as codes: a position in the arrays for each pair."""

    item: Array
    partner: Array
    support: Array
    earned: Array  # by the partner

    def take(self, positions: Array | slice) -> "PartnerPairs":
        return PartnerPairs(*(column[positions] for column in self))


class PartnerLimits(NamedTuple):
    """What a partner must reach. The arrays are by rank."""

    codes: Int32s
    group_firsts: Int64s  # the index counts ranks from the first of their group
    min_supports: Int64s
    capacities: Int64s
    categories: Int32s  # a partner's must differ; empty if there are none
    by_utility: int  # 1 to rank by `_weight` first
    least_lift: float
    share_rows: Int32s  # in the following tables
    # By class of baskets. Their product is the support that chance gives.
    per_holder: SparseRows
    holders: SparseRows


class PartnerHeaps(NamedTuple):
    """One thread's heaps by rank, and its sums under the header item at hand."""

    starts: Int64s
    sizes: Int64s
    slots: Int64Matrix
    weakest: Int64Matrix  # the top of each full heap; most pairs need only this, so it is dense
    sums: Int64Matrix
    touched: Int32s


def new_heaps(limits: PartnerLimits) -> PartnerHeaps:
    count, starts = len(limits.codes), offsets_from_lengths(limits.capacities)
    return PartnerHeaps(
        starts,
        np.zeros(count, np.int64),
        np.zeros((starts[-1], 3), np.int64),
        np.zeros((count, 3), np.int64),
        np.zeros((count, 3), np.int64),
        np.zeros(count + 1, np.int32),
    )


def partners_in(heaps: PartnerHeaps, ranks: Array) -> tuple[Array, list[Array]]:
    """Offsets for these items' heaps; and their partners, supports and earnings, in no order."""
    offsets, places = run_positions(heaps.starts[ranks], heaps.sizes[ranks])
    supports, earned, negated = heaps.slots[places].T.copy()
    return offsets, [(-negated).astype(np.int32), supports, earned]


def best_positions(pairs: PartnerPairs, most: int, by_utility: bool) -> Array:
    """Where each item's best partners are: item by item, ascending, and the best first."""
    items, partners, supports, earned = pairs
    order = [partners, -earned, -supports]
    if by_utility:  # as `_weight`
        order.append(-(np.square(np.square(supports * 1.0)) * np.maximum(earned, 0)))
    ranked = np.lexsort(order)
    return ranked[first_of_each(items[ranked], most)]


@compiled
def count_pairs(
    index: ReadOnly[HeaderIndex],
    limits: ReadOnly[PartnerLimits],
    heaps: PartnerHeaps,
    first: int,
    end: int,
) -> None:
    """Count and offer the pairs under the header items first..end-1."""
    baskets, sums, touched = index.baskets, heaps.sums, heaps.touched
    for header in range(first, end):
        count = 0
        for link in range(index.starts[header], index.starts[header + 1]):
            basket = index.links[link, BASKET]
            start, copies = baskets.offsets[basket], baskets.counts[basket]
            last = start + index.links[link, DEPTH] - 1
            own = baskets.utilities[last]
            for entry in range(start, last):
                other = uint64(baskets.items[uint64(entry)])
                touched[uint64(count)] = other
                count += sums[other, _SUPPORT] == 0
                sums[other, _SUPPORT] += copies
                sums[other, _EARNED] += baskets.utilities[uint64(entry)]
                sums[other, _HEADER_EARNED] += own
        for at in range(count):
            other = uint64(touched[uint64(at)])
            support, rank = sums[other, _SUPPORT], limits.group_firsts[header] + touched[uint64(at)]
            if support >= limits.min_supports[header] and _may_pair(limits, header, rank):
                earned, code = sums[other, _EARNED], -limits.codes[uint64(rank)]
                if _beats(limits, support, earned, code, heaps.weakest, header):
                    _offer(limits, heaps, header, rank, support, earned)
                earned, code = sums[other, _HEADER_EARNED], -limits.codes[header]
                if _beats(limits, support, earned, code, heaps.weakest, uint64(rank)):
                    _offer(limits, heaps, rank, header, support, earned)
            sums[other, _SUPPORT] = sums[other, _EARNED] = sums[other, _HEADER_EARNED] = 0


@inlined
def _may_pair(limits: PartnerLimits, item: int, other: int) -> bool:
    return not len(limits.categories) or limits.categories[item] != limits.categories[other]


@inlined
def _offer(
    limits: PartnerLimits, heaps: PartnerHeaps, item: int, partner: int, support: int, earned: int
) -> None:
    """Give a partner that beats the weakest its place, if it has the lift."""
    slots, start, size = heaps.slots, heaps.starts[item], heaps.sizes[item]
    code, capacity = -limits.codes[partner], limits.capacities[item]
    if limits.least_lift > 0:
        own, other = limits.share_rows[item], limits.share_rows[partner]
        if support < limits.least_lift * row_product(limits.per_holder, own, limits.holders, other):
            return
    if size < capacity:  # up from the end
        at, heaps.sizes[item] = size, size + 1
        while at and not _beats(limits, support, earned, code, slots, start + (at - 1) // 2):
            _move(slots, start + (at - 1) // 2, start + at)
            at = (at - 1) // 2
    else:  # down from the top
        at = 0
        while 2 * at + 1 < size:
            child = start + 2 * at + 1
            if 2 * at + 2 < size:
                left = slots[child]
                child += _beats(
                    limits, left[_SUPPORT], left[_EARNED], left[_CODE], slots, child + 1
                )
            if not _beats(limits, support, earned, code, slots, child):
                break
            _move(slots, child, start + at)
            at = child - start
    slot = slots[start + at]
    slot[_SUPPORT], slot[_EARNED], slot[_CODE] = support, earned, code
    if heaps.sizes[item] == capacity:
        for column in range(3):
            heaps.weakest[item, column] = slots[start, column]


@inlined
def _weight(support: int, earned: int) -> float:
    """The fifth power of support × the fifth root of the mean earning, which ranks alike."""
    square = float(support) * support
    return square * square * max(earned, 0)


@inlined
def _beats(
    limits: PartnerLimits, support: int, earned: int, code: int, slots: Array, at: int
) -> bool:
    if limits.by_utility:
        ours, theirs = _weight(support, earned), _weight(slots[at, _SUPPORT], slots[at, _EARNED])
        if ours != theirs:
            return ours > theirs
    if support != slots[at, _SUPPORT]:
        return support > slots[at, _SUPPORT]
    return earned > slots[at, _EARNED] or (earned == slots[at, _EARNED] and code > slots[at, _CODE])


@inlined
def _move(slots: Array, source: int, target: int) -> None:
    for column in range(3):
        slots[target, column] = slots[source, column]
