"""Where things go on the charts, in percent of the plot, so that they fit any width."""

import math
from collections import Counter
from decimal import Decimal
from typing import NamedTuple

from utminer_core.commands.mine.rows import ItemsetRow

_MOST_COLUMNS = 20
_COLOURS = 5


class Tick(NamedTuple):
    """A label on an axis."""

    at: float
    text: str


class Scatter(NamedTuple):
    """A scatter plot's points and axes."""

    points: list[tuple[float, float, ItemsetRow]]
    across: list[Tick]
    up: list[Tick]


def scatter(rows: list[ItemsetRow]) -> Scatter:
    """Lay out utility against support.

    Support on a log scale across, so that 1 basket and 1,000 both show; utility up from 0.
    """
    widest = math.log10(max(max(row.baskets for row in rows), 10))
    highest = max(row.amount for row in rows)
    step = _round_step(highest / 4)
    top = math.ceil(highest / float(step))

    def across(support: int) -> float:
        return 3 + 94 * math.log10(support) / widest

    marks = [
        digit * 10**power
        for power in range(int(widest) + 1)
        for digit in ((1, 3) if widest < 3.5 else (1,))
    ]
    return Scatter(
        [(across(row.baskets), 100 * row.amount / float(top * step), row) for row in rows],
        [Tick(across(mark), abbreviated(mark)) for mark in marks if across(mark) <= 98],
        [Tick(100 * count / top, abbreviated(count * step)) for count in range(top + 1)],
    )


def length_columns(by_length: Counter[int]) -> list[tuple[str, int]]:
    """A column for each length, or for each range of lengths if there are many."""
    shortest, longest = min(by_length), max(by_length)
    width = math.ceil((longest - shortest + 1) / _MOST_COLUMNS)
    return [
        (
            str(start) if width == 1 else f"{start}–{start + width - 1}",
            sum(by_length[length] for length in range(start, start + width)),
        )
        for start in range(shortest, longest + 1, width)
    ]


def abbreviated(number: int | Decimal) -> str:
    thousands = min(max(Decimal(number).adjusted() // 3, 0), 4) if number else 0
    suffix = ("", "k", "M", "B", "T")[thousands]
    return f"{Decimal(number).scaleb(-3 * thousands).normalize():f}{suffix}"


def _round_step(least: float) -> Decimal:
    power = math.floor(math.log10(least))
    return next(step for digit in (1, 2, 5, 10) if (step := Decimal(digit).scaleb(power)) >= least)


def segments(row: ItemsetRow) -> list[tuple[int, float]]:
    """A bar's parts in percent, each with its item's position. -1 stands for all the rest."""
    gains = [max(float(amount or 0), 0) for amount in row.earned]
    if not row.has_item_utilities or not sum(gains):
        return []
    parts = [(at, 100 * gains[at] / sum(gains)) for at in coloured(row)]
    rest = 100 - sum(width for _, width in parts)
    return parts + ([(-1, rest)] if len(gains) > len(parts) else [])


def coloured(row: ItemsetRow) -> list[int]:
    """The positions of the items that earn the most, in their order."""
    by_earnings = sorted(range(len(row.earned)), key=lambda at: -(row.earned[at] or 0))
    return sorted(by_earnings[:_COLOURS]) if row.has_item_utilities else []
