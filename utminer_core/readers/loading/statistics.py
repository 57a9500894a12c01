"""The statistics that a run reports of its baskets, and the heaviest of them."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from utminer_core.basket_batch import CUSTOMER, DAY, as_arrays, groups_of
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import run_sums
from utminer_core.readers.values.cells import dictionary_encode
from utminer_core.readers.values.identifiers import hash_keys

_HEAVY_BASKETS, _CUSTOMER_BUCKETS = 12, 64
GROUPS_KNOWN_BY_DAY = 10_000  # enough for any chain's stores, and few bits for each day


class HeavyBasket(NamedTuple):
    """A basket that may, alone, hold very many wanted itemsets."""

    name: str
    gain: int
    items: list[int]
    utilities: list[int]
    group: int = 0


@dataclass
class DataStatistics:
    """Counts and totals of some baskets, in scaled integers. It holds only JSON's types."""

    baskets: int = 0
    entries: int = 0
    gain: int = 0
    net: int = 0
    magnitude: int = 0
    rounded: int = 0
    lengths: list[tuple[int, int]] = field(default_factory=list)  # (length, baskets), ascending
    heavy_baskets: list[HeavyBasket] = field(default_factory=list)  # heaviest first
    by_day: dict[str, list[int]] = field(default_factory=dict)  # [baskets, gain], by ISO date
    groups_by_day: dict[str, int] = field(default_factory=dict)  # a bit for each that has baskets
    by_customer_hash: list[int] = field(default_factory=list)  # baskets
    mixed_customers: int = 0  # blocks in which a basket has two likely ones

    @property
    def has_distinct_customers(self) -> bool:
        """Has each basket one at most, and has none so many as a stand-in such as "Guest" would?"""
        most = max(self.by_customer_hash, default=0)
        return not self.mixed_customers and 0 < most <= self.baskets / 4

    @property
    def longest(self) -> int:
        return self.lengths[-1][0] if self.lengths else 0

    @property
    def undated(self) -> int:
        """The baskets without a day."""
        return self.baskets - sum(baskets for baskets, _ in self.by_day.values())

    @staticmethod
    def of(baskets: pa.RecordBatch, name_of: Callable[[int], str]) -> "DataStatistics":
        """`name_of` gives the words by which a message names a basket."""
        offsets, items, utilities, _ = as_arrays(baskets)
        lengths, gains = np.diff(offsets), run_sums(offsets, np.maximum(utilities, 0))
        groups = groups_of(baskets)

        def heavy_basket(at: int) -> HeavyBasket:
            entries = slice(offsets[at], offsets[at + 1])
            held = items[entries].tolist(), utilities[entries].tolist()
            return HeavyBasket(name_of(at), int(gains[at]), *held, int(groups[at]))

        has_days = DAY in baskets.schema.names
        by_day, groups_by_day = _by_day(baskets[DAY], gains, groups) if has_days else ({}, {})
        by_customer_hash = []
        if CUSTOMER in baskets.schema.names:
            hashes = hash_keys(baskets[CUSTOMER].drop_null())
            by_customer_hash = np.bincount(hashes % _CUSTOMER_BUCKETS).tolist()
        return DataStatistics(
            baskets=len(baskets),
            entries=len(items),
            gain=int(gains.sum()),
            net=int(utilities.sum()),
            lengths=[pair for pair in enumerate(np.bincount(lengths).tolist()) if pair[1]],
            heavy_baskets=list(map(heavy_basket, _heavy_positions(gains, lengths))),
            by_day=by_day,
            groups_by_day=groups_by_day,
            by_customer_hash=by_customer_hash,
        )

    @staticmethod
    def total(parts: Iterable["DataStatistics"]) -> "DataStatistics":
        whole, lengths = DataStatistics(), Counter[int]()
        for part in parts:
            for name in (
                "baskets",
                "entries",
                "gain",
                "net",
                "magnitude",
                "rounded",
                "mixed_customers",
            ):
                setattr(whole, name, getattr(whole, name) + getattr(part, name))
            both = zip_longest(whole.by_customer_hash, part.by_customer_hash, fillvalue=0)
            whole.by_customer_hash = list(map(sum, both))
            lengths.update(dict(part.lengths))
            for day, (baskets, gain) in part.by_day.items():
                earlier_baskets, earlier_gain = whole.by_day.get(day, (0, 0))
                whole.by_day[day] = [earlier_baskets + baskets, earlier_gain + gain]
            for day, bits in part.groups_by_day.items():
                whole.groups_by_day[day] = whole.groups_by_day.get(day, 0) | bits
            if part.heavy_baskets:
                whole.heavy_baskets = _heaviest(whole.heavy_baskets + part.heavy_baskets)
        whole.lengths = sorted(lengths.items())
        return whole

    @staticmethod
    def from_json(stored: dict[str, Any]) -> "DataStatistics":
        statistics = DataStatistics(**stored)
        statistics.heavy_baskets = [HeavyBasket(*basket) for basket in statistics.heavy_baskets]
        return statistics


def _heaviest(baskets: list[HeavyBasket]) -> list[HeavyBasket]:
    baskets = sorted(baskets, key=lambda basket: (-basket.gain, basket.name))
    gains = np.array([basket.gain for basket in baskets])
    lengths = np.array([len(basket.items) for basket in baskets])
    return [baskets[at] for at in _heavy_positions(gains, lengths)]


def _heavy_positions(gains: Array, lengths: Array) -> list[int]:
    """The heaviest baskets, and those that are both heavy and long."""
    chosen: set[int] = set()
    for score in (gains, gains.astype(float) * lengths):
        least = (
            np.partition(score, -_HEAVY_BASKETS)[-_HEAVY_BASKETS]
            if len(score) > _HEAVY_BASKETS
            else -np.inf
        )
        close = np.flatnonzero(score >= least)
        chosen.update(close[np.argsort(-score[close], kind="stable")[:_HEAVY_BASKETS]].tolist())
    return sorted(chosen)


def _by_day(
    days: pa.Array, gains: Array, groups: Array
) -> tuple[dict[str, list[int]], dict[str, int]]:
    distinct, positions = dictionary_encode(days)
    totals = np.zeros((2, len(distinct)), np.int64)
    np.add.at(totals[0], positions, 1)
    np.add.at(totals[1], positions, gains)
    groups = np.minimum(groups, GROUPS_KNOWN_BY_DAY)
    has_group = np.zeros((len(distinct), groups.max(initial=0) + 1), bool)
    has_group[positions, groups] = True
    bits = np.packbits(has_group, axis=1, bitorder="little")
    dated = [(at, day) for at, day in enumerate(distinct.cast(pa.string()).to_pylist()) if day]
    return (
        {day: totals[:, at].tolist() for at, day in dated},
        {day: int.from_bytes(bits[at].tobytes(), "little") for at, day in dated},
    )
