"""Runs of values laid end to end, with offsets, as in an Arrow list array."""

from collections.abc import Sequence

import numpy as np

from utminer_core.kernel.array_types import Array

_LONG_RUN = 40  # from here, a slice for each run is quicker than a position for each value


def offsets_from_lengths(lengths: Array) -> Array:
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def run_positions(starts: Array, lengths: Array) -> tuple[Array, Array]:
    """Offsets for these runs laid end to end, and the positions that they cover."""
    offsets = offsets_from_lengths(lengths)
    return offsets, np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], lengths)


def take_runs(values: Array, starts: Array, lengths: Array) -> tuple[Array, Array]:
    """Offsets and values of these runs, laid end to end."""
    if lengths.sum() <= _LONG_RUN * len(lengths):
        offsets, positions = run_positions(starts, lengths)
        return offsets, values[positions]
    bounds = zip(starts.tolist(), (starts + lengths).tolist(), strict=True)
    return offsets_from_lengths(lengths), np.concatenate(
        [values[start:end] for start, end in bounds]
    )


def run_starts(values: Array) -> Array:
    """Where each run of equal values starts."""
    is_first = np.ones(len(values), bool)
    is_first[1:] = values[1:] != values[:-1]
    return np.flatnonzero(is_first)


def run_sums(offsets: Array, values: Array) -> Array:
    return np.diff(offsets_from_lengths(values)[offsets])


def join_runs(parts: Sequence[Sequence[Array]]) -> list[Array]:
    """Concatenate tuples of columns whose first column is offsets."""
    lengths = np.concatenate([np.diff(part[0]) for part in parts])
    columns = list(zip(*parts, strict=True))[1:]
    return [offsets_from_lengths(lengths), *map(np.concatenate, columns)]


def positions_in_runs(lengths: Array) -> Array:
    """For each value of these runs, how many of its own run come before it."""
    return run_positions(np.zeros_like(lengths), lengths)[1]


def first_of_each(groups: Array, count: int | Array) -> Array:
    """The positions of each group's first values, group by group. `count` may be by group."""
    order = np.argsort(groups, kind="stable")
    most = count if isinstance(count, int) else count[groups[order]]
    return order[positions_in_runs(np.bincount(groups)) < most]


def combine_int32s(high: Array, low: Array) -> Array:
    """One int64 for two int32s, which sorts by the first."""
    return high.astype(np.int64) << 32 | low


def split_int64s(pairs: Array) -> tuple[Array, Array]:
    """Undo `combine_int32s`."""
    return (pairs >> 32).astype(np.int32), pairs.astype(np.int32)
