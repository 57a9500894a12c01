"""Dropping the itemsets that lie inside another.

An itemset is compared only with the longer ones that hold its rarest item. Those are taken 64 at a
time, as a bit for each in every item's word. An itemset lies inside one of them if the words of
its items have a bit in common.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from utminer_core.kernel.array_types import Array, Bools, Int32s, Int64s, ReadOnly
from utminer_core.kernel.compiler import compiled, inlined, int64, uint32
from utminer_core.kernel.data.arrays import offsets_from_lengths
from utminer_core.kernel.data.itemsets import Itemsets, concatenate
from utminer_core.kernel.intrinsics import prefetch

_WORD_BITS = 64


class _RowsByItem(NamedTuple):
    """For each item, a list of itemsets, longest first."""

    starts: Int64s
    rows: Int32s


def maximal_only(
    candidates: Itemsets, check: Callable[[], None], work_per_check: int = 20_000_000
) -> Itemsets:
    """Those of these itemsets that no longer one holds. `check` may raise to stop the work."""
    ordered = concatenate([candidates.take(np.argsort(-candidates.lengths, kind="stable"))])
    offsets, codes, counts = ordered.offsets, ordered.codes, np.bincount(ordered.codes)
    holders = _RowsByItem(offsets_from_lengths(counts), np.empty(len(codes), np.int32))
    rarest = np.empty(ordered.size, np.int32)
    _list_holders(offsets, codes, counts, holders.starts.copy(), holders.rows, rarest)
    askers = _RowsByItem(
        offsets_from_lengths(np.bincount(rarest, minlength=len(counts))),
        np.argsort(rarest, kind="stable").astype(np.int32),
    )
    words, kept = np.zeros(len(counts), np.int64), np.ones(ordered.size, bool)
    item = at = 0
    while item < len(counts):
        check()
        item, at = _drop_inner(
            offsets, codes, holders, askers, item, at, work_per_check, words, kept
        )
    return ordered.where(kept)


@compiled
def _list_holders(
    offsets: ReadOnly[Int64s],
    codes: ReadOnly[Int32s],
    counts: ReadOnly[Int64s],
    free: Int64s,
    holders: Int32s,
    rarest: Int32s,
) -> None:
    for row in range(len(rarest)):
        rarest[row] = codes[offsets[row]]
        for item in codes[offsets[row] : offsets[row + 1]]:
            holders[free[item]] = row
            free[item] += 1
            if counts[item] < counts[rarest[row]]:
                rarest[row] = item


@compiled
def _drop_inner(
    offsets: ReadOnly[Int64s],
    codes: ReadOnly[Int32s],
    holders: ReadOnly[_RowsByItem],
    askers: ReadOnly[_RowsByItem],
    item: int,
    at: int,
    work_limit: int,
    words: Int64s,
    kept: Bools,
) -> tuple[int, int]:
    """Work for a while, from this item and this place among all holders. Returns the next ones."""
    work = 0
    while item < len(words) and work < work_limit:
        end = min(at + _WORD_BITS, holders.starts[item + 1])
        block = holders.rows[at:end]
        asking = askers.rows[askers.starts[item] : askers.starts[item + 1]]
        last = len(asking) - 1
        while last >= 0 and not kept[asking[last]]:
            last -= 1
        if at == end or last < 0 or _length(offsets, block[0]) <= _length(offsets, asking[last]):
            item += 1
            at = holders.starts[item]
            continue
        for row in holders.rows[end : end + _WORD_BITS]:  # they lie far apart in memory
            prefetch(codes, offsets[row])
        work += _flip_bits(offsets, codes, block, words)
        work += _drop_inside_block(offsets, codes, block, asking[: last + 1], words, kept)
        _flip_bits(offsets, codes, block, words)
        at = end
    return item, at


@inlined
def _length(offsets: Array, row: int) -> int:
    return offsets[row + 1] - offsets[row]


@inlined
def _flip_bits(offsets: Array, codes: Array, block: Array, words: Array) -> int:
    """Set the block's bits in the words of their items, or clear them again. Counts them."""
    count = 0
    for bit in range(len(block)):
        for item in codes[offsets[block[bit]] : offsets[block[bit] + 1]]:
            words[uint32(item)] ^= int64(1) << bit
        count += _length(offsets, block[bit])
    return count


@inlined
def _drop_inside_block(
    offsets: Array, codes: Array, block: Array, asking: Array, words: Array, kept: Array
) -> int:
    """Drop the asking itemsets that lie inside a longer one of the block. Counts the work."""
    longer_bits, longer, work = int64(0), 0, len(asking)
    for row in asking:
        if kept[row]:
            at, end = offsets[row], offsets[row + 1]
            while longer < len(block) and _length(offsets, block[longer]) > end - at:
                longer_bits |= int64(1) << longer
                longer += 1
            common = longer_bits
            while common and at < end:
                common &= words[uint32(codes[at])]
                at += 1
            kept[row] = common == 0
            work += at - offsets[row]
    return work
