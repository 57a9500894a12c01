"""Gathering small values into blocks that are worth a call."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from utminer_core.kernel.data.arrays import join_runs
from utminer_core.kernel.data.baskets import Baskets

T = TypeVar("T")
_MERGED_AT_ONCE = 2_000_000  # entries


def batched_by_size(
    values: Iterable[T], size_of: Callable[[T], int], size: int
) -> Iterator[list[T]]:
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


def in_large_blocks(blocks: Iterator[Baskets]) -> Iterator[Baskets]:
    """Join small blocks, whether or not they have groups."""
    groups = batched_by_size(blocks, lambda block: len(block.items), _MERGED_AT_ONCE)
    return (type(group[0])(*join_runs(group)) if group[1:] else group[0] for group in groups)
