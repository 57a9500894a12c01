"""The global header table: for each item, the baskets that hold it.

There is no global tree. Threads share this index and build each header item's tree from it.
"""

from collections.abc import Iterable
from itertools import accumulate
from typing import Annotated, NamedTuple

import numpy as np

from utminer_core.kernel.array_types import Array, ArrayType, Int64Matrix, Int64s, ReadOnly
from utminer_core.kernel.compiler import compiled, uint64
from utminer_core.kernel.data.arrays import offsets_from_lengths
from utminer_core.kernel.data.baskets import Baskets
from utminer_core.kernel.data.merging import ThreadMap
from utminer_core.kernel.data.sorting import keep_largest
from utminer_core.kernel.ut_miner.workspace import UNLIMITED

# Columns of `header_totals`.
ROWS, PATH_ENTRIES, EU_RU = range(3)
# Columns of `HeaderIndex.links`.
BASKET, DEPTH = range(2)
Links = Annotated[Array, ArrayType(np.uint32, 2)]
EVERY_ITEM = slice(None)


class HeaderIndex(NamedTuple):
    """Merged baskets, with links from each item to the baskets that hold it."""

    baskets: Baskets
    totals: Int64Matrix
    starts: Int64s  # the links of item i are links[starts[i]:starts[i + 1]]
    links: Links


def header_totals(blocks: Iterable[Baskets], item_count: int, max_length: int) -> Array:
    """A row per rank: its baskets, their length up to it, and their gains up to it.

    Of a basket's gains above the item, only as many count as an itemset has room for.
    """
    totals = np.zeros((item_count, 3), np.int64)
    largest = np.empty(min(max_length - 1, item_count), np.int64)
    for baskets in blocks:
        _header_totals(baskets, largest, totals)
    return totals


def build_index(
    baskets: Baskets,
    item_count: int,
    max_length: int = UNLIMITED,
    headers: slice = EVERY_ITEM,
    threads: int = 1,
    map_: ThreadMap = map,
) -> HeaderIndex:
    """Index the baskets. Only the items among `headers` get totals and links."""
    shares = baskets.shares(threads)
    own_totals = list(map_(lambda share: header_totals([share], item_count, max_length), shares))
    totals = np.zeros((item_count, 3), np.int64)
    totals[headers] = sum(own[headers] for own in own_totals)
    starts = offsets_from_lengths(totals[:, ROWS])
    links = np.empty((starts[-1], 2), np.uint32)
    first_header, end_header, _ = headers.indices(item_count)
    # An item's links from each share follow those from the shares before it.
    free = np.cumsum([starts[:-1], *(own[:, ROWS] for own in own_totals[:-1])], axis=0)
    firsts = accumulate((len(share.counts) for share in shares[:-1]), initial=0)

    def link(own: tuple[Baskets, int, Array]) -> None:
        _link(*own, first_header, end_header, links)

    list(map_(link, zip(shares, firsts, free, strict=True)))
    return HeaderIndex(baskets, totals, starts, links)


@compiled
def _header_totals(baskets: ReadOnly[Baskets], largest: Int64s, totals: Int64Matrix) -> None:
    for basket in range(len(baskets.counts)):
        start, end, gain = baskets.offsets[basket], baskets.offsets[basket + 1], 0
        all_fit = end - start <= len(largest) + 1
        for at in range(0 if all_fit else len(largest)):
            largest[at] = 0
        for entry in range(start, end):
            own, row = max(baskets.utilities[entry], 0), totals[baskets.items[entry]]
            row[ROWS] += 1
            row[PATH_ENTRIES] += entry - start + 1
            row[EU_RU] += gain + own
            if all_fit:
                gain += own
            elif len(largest):
                gain += keep_largest(largest, own)


@compiled
def _link(
    baskets: ReadOnly[Baskets],
    first_basket: int,
    free: Int64s,
    first_header: int,
    end_header: int,
    links: Links,
) -> None:
    for basket in range(len(baskets.counts)):
        start, entry = baskets.offsets[basket], baskets.offsets[basket + 1] - 1
        while entry >= start and baskets.items[uint64(entry)] >= first_header:
            item = baskets.items[uint64(entry)]
            if item < end_header:
                link = links[uint64(free[uint64(item)])]
                link[BASKET], link[DEPTH] = first_basket + basket, entry - start + 1
                free[uint64(item)] += 1
            entry -= 1
