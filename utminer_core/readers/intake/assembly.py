"""Coded entries to baskets, and the facts about them that a run reports."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from utminer_core.errors import InputError, quoted
from utminer_core.kernel.data.arrays import Array, offsets_of, run_sums
from utminer_core.kernel.data.baskets import Baskets, combine_repeats
from utminer_core.readers import limits
from utminer_core.readers.intake.vocabulary import Coded, alike
from utminer_core.readers.source import Entries, Source
from utminer_core.readers.values.cells import distinct

_NOTABLE = 12


class Notable(NamedTuple):
    """A basket that may, alone, hold very many wanted itemsets."""

    name: str
    gain: int
    items: list[int]
    utilities: list[int]


@dataclass
class Census:
    """Facts about some baskets, in scaled integers. It holds only JSON's types."""

    baskets: int = 0
    entries: int = 0
    gain: int = 0
    net: int = 0
    magnitude: int = 0
    rounded: int = 0
    lengths: list[tuple[int, int]] = field(default_factory=list)  # (length, baskets), ascending
    notable: list[Notable] = field(default_factory=list)  # heaviest first

    @staticmethod
    def total(parts: Iterable["Census"]) -> "Census":
        whole, lengths = Census(), Counter[int]()
        for part in parts:
            for name in ("baskets", "entries", "gain", "net", "magnitude", "rounded"):
                setattr(whole, name, getattr(whole, name) + getattr(part, name))
            lengths.update(dict(part.lengths))
            found = sorted(
                whole.notable + part.notable, key=lambda basket: (-basket.gain, basket.name)
            )
            gains = np.array([basket.gain for basket in found])
            sizes = np.array([len(basket.items) for basket in found])
            whole.notable = [found[at] for at in _notable(gains, sizes)]
        whole.lengths = sorted(lengths.items())
        return whole

    @staticmethod
    def from_json(stored: dict[str, Any]) -> "Census":
        census = Census(**stored)
        census.notable = [Notable(*basket) for basket in census.notable]
        return census


def whole_baskets(
    source: Source, entries: Entries, coded: Coded, item_count: int
) -> tuple[Baskets, Census]:
    offsets, lines = entries.offsets, entries.lines
    assert offsets is not None
    assert lines is not None
    return _finish(
        offsets.copy(), coded, item_count, lambda at: f"the basket at {source.at(lines[at])}"
    )


def gather_lines(
    lines: Sequence[tuple[pa.Array, Coded]], item_count: int
) -> tuple[Baskets, Census]:
    """Line items to baskets; all lines of each basket must be among these."""
    keys, basket_of = distinct(alike([keys for keys, _ in lines]))
    order = np.argsort(basket_of, kind="stable")
    coded = Coded(
        np.concatenate([part.codes for _, part in lines])[order],
        np.concatenate([part.utilities for _, part in lines])[order],
        sum(part.magnitude for _, part in lines),
        sum(part.rounded for _, part in lines),
    )
    offsets = offsets_of(np.bincount(basket_of))
    return _finish(offsets, coded, item_count, lambda at: f"basket {quoted(keys[at].as_py())}")


def _finish(
    offsets: Array, coded: Coded, item_count: int, name: Callable[[int], str]
) -> tuple[Baskets, Census]:
    counts = np.ones(len(offsets) - 1, np.int64)
    baskets = combine_repeats(Baskets(offsets, coded.codes, coded.utilities, counts), item_count)
    offsets, items, utilities, _ = baskets
    lengths = np.diff(offsets)
    if lengths.max(initial=0) > limits.BASKET_ITEMS:
        raise InputError(
            f"{name(int(lengths.argmax()))} has {lengths.max():,} different items, past the limit "
            f"of {limits.BASKET_ITEMS:,}; is --transaction-col right?"
        )
    gains = run_sums(offsets, np.maximum(utilities, 0))
    notable = []
    for at in _notable(gains, lengths):
        span = slice(offsets[at], offsets[at + 1])
        notable.append(
            Notable(name(at), int(gains[at]), items[span].tolist(), utilities[span].tolist())
        )
    by_length = [
        (length, count) for length, count in enumerate(np.bincount(lengths).tolist()) if count
    ]
    totals = (len(counts), len(items), int(gains.sum()), int(utilities.sum()))
    return baskets, Census(*totals, coded.magnitude, coded.rounded, by_length, notable)


def _notable(gains: Array, lengths: Array) -> list[int]:
    """The heaviest baskets, and those that are both heavy and long."""
    chosen: set[int] = set()
    for score in (gains, gains.astype(float) * lengths):
        least = np.partition(score, -_NOTABLE)[-_NOTABLE] if len(score) > _NOTABLE else -np.inf
        close = np.flatnonzero(score >= least)
        chosen.update(close[np.argsort(-score[close], kind="stable")[:_NOTABLE]].tolist())
    return sorted(chosen)
