"""The grammar of `--check`: a condition on one fact of the data or of the result."""

import difflib
import operator
import re
from collections.abc import Callable
from datetime import date
from fractions import Fraction
from typing import Any, NamedTuple

from utminer_core.errors import InputError, quoted
from utminer_core.options import checks
from utminer_core.options.conditions import split_condition

Figure = int | date | Fraction | float  # the last only for infinity
ROWS, GROUPS, LOWEST_DAY_GROUPS = "rows", "groups", "lowest_day_groups"
_COMPARISONS = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def _count(text: str) -> int:
    if not re.fullmatch("[0-9]{1,30}", text):
        raise ValueError("a whole number, such as 1000")
    return int(text)


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ValueError("a date, such as 2026-01-31") from None


def _ratio(text: str) -> Fraction:
    if not (found := re.fullmatch(r"([0-9]{0,9}\.?[0-9]{1,9}) ?(%?)", text)):
        raise ValueError("a share, such as 60% or 0.6")
    # Without this, `highest_day<=180` would be a check that cannot fail.
    if not found[2] and Fraction(found[1]) >= 10:
        raise ValueError(f"a share with its sign, such as {found[1]}%")
    return Fraction(found[1]) / (100 if found[2] else 1)


# Each fact, with what reads its limit.
DAY_FACTS: dict[str, Callable[[str], Figure]] = {
    "days": _count,
    **dict.fromkeys(("first_day", "last_day"), _day),
    **dict.fromkeys(("lowest_day", "highest_day", LOWEST_DAY_GROUPS), _ratio),
}
_COUNTS = ("baskets", "items", GROUPS, "skipped_rows", "repeated_files", "item_types", ROWS)
FACTS = dict.fromkeys(_COUNTS, _count) | DAY_FACTS


class FactCheck(NamedTuple):
    """One `--check`, such as `baskets>=1000`."""

    text: str
    fact: str
    operator: str
    limit: Figure

    @staticmethod
    def of(text: str) -> "FactCheck":
        def refusal(cause: str) -> InputError:
            return InputError(f"--check {quoted(text)}: {cause}")

        if not (parts := split_condition(text)):
            raise refusal("write a fact, one of = != < <= > >=, and a value, as in 'baskets>=1000'")
        fact, comparison, limit = parts
        if fact not in FACTS:
            close = difflib.get_close_matches(fact.lower(), FACTS, 1)
            hint = f"did you mean {close[0]}?" if close else f"the facts are {', '.join(FACTS)}"
            raise refusal(f"there is no fact {quoted(fact)}; {hint}")
        try:
            return FactCheck(text, fact, comparison, FACTS[fact](limit))
        except ValueError as expected:
            raise refusal(f"compare {fact} with {expected}; got {quoted(limit)}") from None

    def is_met_by(self, figure: Figure | None) -> bool:
        """A fact that has no figure, such as the last day of data without dates, meets nothing."""
        return figure is not None and _COMPARISONS[self.operator](figure, self.limit)


def fact_checks(value: Any) -> tuple[str, ...]:
    """Check `--check`."""
    return tuple(FactCheck.of(text).text for text in checks.items(value))
