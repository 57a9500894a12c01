"""Sizing the pieces that cross Spark: large enough to be cheap, small enough to be safe."""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import TypeVar

import numpy as np

from utminer_core.kernel.data.baskets import Baskets, concatenate

T = TypeVar("T")
_BLOCK_ENTRIES = 1 << 16
_MERGED_AT_ONCE = 2_000_000  # entries


def groups_of(values: Iterable[T], size_of: Callable[[T], int], size: int) -> Iterator[list[T]]:
    """Neighbouring values, until they reach the size together."""
    group: list[T] = []
    total = 0
    for value in values:
        group.append(value)
        total += size_of(value)
        if total >= size:
            yield group
            group, total = [], 0
    if group:
        yield group


def in_blocks(baskets: Baskets) -> Iterator[Baskets]:
    offsets, items, utilities, counts = baskets
    cuts = np.searchsorted(offsets, np.arange(0, len(items), _BLOCK_ENTRIES))
    for first, end in pairwise(np.union1d(cuts, [len(counts)])):
        entries = slice(offsets[first], offsets[end])
        yield Baskets(
            offsets[first : end + 1] - offsets[first],
            items[entries],
            utilities[entries],
            counts[first:end],
        )


def joined(blocks: Iterator[Baskets]) -> Iterator[Baskets]:
    groups = groups_of(blocks, lambda block: len(block.items), _MERGED_AT_ONCE)
    return map(concatenate, groups)
