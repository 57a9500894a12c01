"""Gathering small values into batches that are worth a call."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")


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
