"""What the days' totals show: days that are missing, that earn nothing or that are unusual."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from fractions import Fraction
from itertools import groupby, pairwise
from math import inf
from statistics import median
from typing import NamedTuple

from utminer_core.errors import counted
from utminer_core.options import ReadOptions

Window = tuple[date, date]  # both inclusive
_ONE_DAY, _WEEK = timedelta(1), 7
_NAMED_RUNS = 5
# A day without baskets may be chance, unless its weekday has so many, or days are seldom without.
_BUSY_BASKETS, _REGULAR_SHARE = 5, 0.8
_LONGEST_GAP = 366  # beyond it lies a stray date, or another period


class DayFigure(NamedTuple):
    """A figure of one day, such as its total utility, beside the median of its weekday."""

    day: date
    value: int
    usual: Fraction

    @property
    def ratio(self) -> Fraction | float:
        """The value over the usual one. For a value of 0 it is 0, whatever is usual."""
        if not self.usual:
            return inf if self.value else Fraction(0)
        return self.value / self.usual


def beside_weekdays(values: Mapping[str, int]) -> list[DayFigure]:
    """The days in order, from their values by ISO date."""
    days = {date.fromisoformat(day): value for day, value in sorted(values.items())}
    usual = {
        weekday: median(Fraction(own) for day, own in days.items() if day.weekday() == weekday)
        for weekday in {day.weekday() for day in days}
    }
    return [DayFigure(day, value, usual[day.weekday()]) for day, value in days.items()]


def day_warnings(by_day: Mapping[str, Sequence[int]], reading: ReadOptions) -> Iterator[str]:
    """The warnings for `DataStatistics.by_day`."""
    if not by_day:
        return
    baskets = {date.fromisoformat(day): count for day, (count, _) in by_day.items()}
    if warning := missing_days_warning(baskets, stated_window(reading, str(reading.date_col))):
        yield warning
    enough = median(baskets.values()) / 2  # a few returns on a closed day are not odd
    if days := [day for day, (count, gain) in by_day.items() if not gain and count >= enough]:
        yield f"the baskets of {_described(sorted(map(date.fromisoformat, days)))} earn nothing"


def stated_window(reading: ReadOptions, column: str) -> Window | None:
    """The days that `--where` asks for, if it gives both ends."""
    firsts, lasts = [], []
    for name, operator, day in reading.conditions:
        if name.casefold() == column.casefold() and isinstance(day, date):
            if operator in (">", ">="):
                firsts.append(day + _ONE_DAY if operator == ">" and day < date.max else day)
            else:
                lasts.append(day - _ONE_DAY if operator == "<" and day > date.min else day)
    return (max(firsts), min(lasts)) if firsts and lasts else None


def missing_days_warning(baskets: Mapping[date, int], window: Window | None) -> str | None:
    """A warning of the days without baskets on which the shop is usually open.

    Without a stated window, it looks between the first day and the last.
    """
    first, last = window or (min(baskets), max(baskets))
    known = sorted(day.toordinal() for day in baskets)
    gaps = [
        [date.fromordinal(number) for number in range(before + 1, after)]
        for before, after in pairwise([first.toordinal() - 1, *known, last.toordinal() + 1])
        if after - before <= _LONGEST_GAP
    ]
    empty = [day for gap in gaps for day in gap]
    open_weekdays = _open_weekdays(baskets, empty)
    missing = {day for day in empty if day.weekday() in open_weekdays}
    if len(baskets) < _REGULAR_SHARE * (len(baskets) + len(missing)):
        missing = {day for day in missing if open_weekdays[day.weekday()] >= _BUSY_BASKETS}
    if window:  # no weekly day of rest explains a whole week of those that were asked for
        missing.update(day for gap in gaps if len(gap) >= _WEEK for day in gap)
    return f"there are no baskets on {_described(sorted(missing))}" if missing else None


def _open_weekdays(baskets: Mapping[date, int], empty: Sequence[date]) -> dict[int, float]:
    """The weekdays that have baskets in at least half of the weeks that have any; and how many."""
    weeks = {day.isocalendar()[:2] for day in baskets}
    closed = [day.weekday() for day in empty if day.isocalendar()[:2] in weeks]
    found = {}
    for weekday in range(_WEEK):
        counts = [count for day, count in baskets.items() if day.weekday() == weekday]
        if counts and len(counts) >= closed.count(weekday):
            found[weekday] = median(counts)
    return found


def _described(days: Sequence[date]) -> str:
    """Ascending days, such as "3 days (2026-01-04, 2026-01-09 to 2026-01-10)"."""
    if len(days) == 1:
        return str(days[0])
    runs = [
        [day for _, day in run]
        for _, run in groupby(enumerate(days), lambda pair: pair[1].toordinal() - pair[0])
    ]
    named = [f"{run[0]} to {run[-1]}" if run[1:] else str(run[0]) for run in runs[:_NAMED_RUNS]]
    return f"{counted(len(days), 'day')} ({', '.join(named)}{', …' if runs[_NAMED_RUNS:] else ''})"
