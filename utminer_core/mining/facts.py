"""The facts that `--check` compares, and the error for the checks that fail."""

from collections.abc import Iterable, Mapping
from datetime import date
from fractions import Fraction
from math import isinf
from typing import NamedTuple

from utminer_core.amounts import to_decimal
from utminer_core.errors import CheckError, counted, quoted
from utminer_core.mining.dataset import Dataset
from utminer_core.mining.queries import BASKETS
from utminer_core.options.fact_checks import DAY_FACTS, GROUPS, LOWEST_DAY_GROUPS, FactCheck, Figure
from utminer_core.readers.loading.daily_totals import DayFigure, beside_weekdays
from utminer_core.readers.loading.statistics import GROUPS_KNOWN_BY_DAY


class Fact(NamedTuple):
    """A figure, if there is one, and what a message adds to it."""

    figure: Figure | None
    remark: str = ""

    def spelled(self, limit: Figure | None = None) -> str:
        """The figure for people. A share gets as many places as show its side of the limit."""
        figure = self.figure
        if figure is None or isinstance(figure, date):
            return str(figure or "unknown")
        if isinstance(figure, int):
            return f"{figure:,}"
        if isinf(figure):
            return "infinite"
        places = 0
        if isinstance(figure, Fraction) and isinstance(limit, Fraction) and figure != limit:
            while (round(figure, places + 2) - limit) / (figure - limit) <= 0:
                places += 1
        return f"{float(figure):,.{places}%}"

    def as_json(self) -> int | float | str | None:
        if isinstance(self.figure, Fraction):
            return round(float(self.figure), 4)
        return self.figure if isinstance(self.figure, int | None) else self.spelled()


def data_facts(dataset: Dataset, has_days: bool) -> dict[str, Fact]:
    counts = {
        "baskets": dataset.statistics.baskets,
        "items": len(dataset.dictionary.values),
        "skipped_rows": dataset.skipped_rows,
        "repeated_files": dataset.repeated_files,
        "item_types": dataset.item_types,
    }
    if dataset.dictionary.keys is not None:
        counts[GROUPS] = int((dataset.totals_by_group[:, BASKETS] > 0).sum())
    facts = {name: Fact(number) for name, number in counts.items()}
    return facts | _day_facts(dataset) if has_days else facts


def _day_facts(dataset: Dataset) -> dict[str, Fact]:
    def beside_usual(total: DayFigure) -> Fact:
        gain, usual = (
            to_decimal(round(amount), dataset.dictionary.scale)
            for amount in (total.value, total.usual)
        )
        remark = f"{total.day} earned {gain:,f}, and the median {total.day:%A} {usual:,f}"
        return Fact(total.ratio, remark)

    totals = beside_weekdays({day: gain for day, (_, gain) in dataset.statistics.by_day.items()})
    if not totals:
        return dict.fromkeys(DAY_FACTS, Fact(None, "no basket has a date")) | {"days": Fact(0)}
    facts = {
        "days": Fact(len(totals)),
        "first_day": Fact(totals[0].day),
        "last_day": Fact(totals[-1].day),
        "lowest_day": beside_usual(min(totals, key=lambda total: total.ratio)),
        "highest_day": beside_usual(max(totals, key=lambda total: total.ratio)),
    }
    if dataset.dictionary.keys is not None:
        facts[LOWEST_DAY_GROUPS] = _lowest_day_groups(dataset)
    return facts


def _lowest_day_groups(dataset: Dataset) -> Fact:
    if len(dataset.totals_by_group) > GROUPS_KNOWN_BY_DAY:
        return Fact(None, f"it is reckoned for up to {GROUPS_KNOWN_BY_DAY:,} groups")
    counts = {day: bits.bit_count() for day, bits in dataset.statistics.groups_by_day.items()}
    day, count, usual = lowest = min(beside_weekdays(counts), key=lambda figure: figure.ratio)
    remark = f"{day} has {counted(count, 'group')}, and the median {day:%A} {float(usual):,g}"
    return Fact(lowest.ratio, remark)


def require(checks: Iterable[FactCheck], facts: Mapping[str, Fact]) -> None:
    """Raise one error for all that fail, of the checks on these facts."""
    failures = [
        f"the check {quoted(check.text)} failed: {check.fact} is {fact.spelled(check.limit)}"
        + (f" ({fact.remark})" if fact.remark else "")
        for check in checks
        if (fact := facts.get(check.fact)) and not check.is_met_by(fact.figure)
    ]
    if failures:
        raise CheckError("\n".join([*failures, "Nothing was written or replaced."]))
