"""The statistics that a run reports of its baskets, and the heaviest of them."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from utminer_core.kernel.array_types import Array

_HEAVY_BASKETS = 12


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

    @property
    def longest(self) -> int:
        return self.lengths[-1][0] if self.lengths else 0

    @staticmethod
    def total(parts: Iterable["DataStatistics"]) -> "DataStatistics":
        whole, lengths = DataStatistics(), Counter[int]()
        for part in parts:
            for name in ("baskets", "entries", "gain", "net", "magnitude", "rounded"):
                setattr(whole, name, getattr(whole, name) + getattr(part, name))
            lengths.update(dict(part.lengths))
            found = sorted(
                whole.heavy_baskets + part.heavy_baskets,
                key=lambda basket: (-basket.gain, basket.name),
            )
            gains = np.array([basket.gain for basket in found])
            sizes = np.array([len(basket.items) for basket in found])
            whole.heavy_baskets = [found[at] for at in heavy_basket_positions(gains, sizes)]
        whole.lengths = sorted(lengths.items())
        return whole

    @staticmethod
    def from_json(stored: dict[str, Any]) -> "DataStatistics":
        statistics = DataStatistics(**stored)
        statistics.heavy_baskets = [HeavyBasket(*basket) for basket in statistics.heavy_baskets]
        return statistics


def heavy_basket_positions(gains: Array, lengths: Array) -> list[int]:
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
