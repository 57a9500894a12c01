"""The grammar of `--where`. A condition is parsed, and never run as code."""

import re
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from utminer_core.options import checks

_CONDITION = re.compile(r"(?s)\s*(?:`((?:[^`]|``)+)`|([^<>=]+?))\s*(!=|<>|<=|>=|==?|<|>)(.*)")
_SPELLINGS = {"==": "=", "<>": "!="}


class Condition(NamedTuple):
    """One `--where`: a column, an operator, and a text, a number or a day to compare it with."""

    column: str
    operator: str
    value: str | Decimal | date

    @staticmethod
    def of(text: str) -> "Condition":
        """Parse a condition. Raises ValueError."""
        if not (parts := split_condition(text)):
            raise ValueError("a column, one of = != < <= > >=, and a value, as in status!=void")
        column, operator, value = parts
        if operator in ("=", "!="):
            return Condition(column, operator, value)
        if re.fullmatch(r"[-+]?[0-9]{0,30}\.?[0-9]{1,30}", value):
            return Condition(column, operator, Decimal(value))
        try:
            return Condition(column, operator, date.fromisoformat(value))
        except ValueError:
            raise ValueError(
                f"a number or a date such as 2026-01-31 after {operator}, with one condition "
                "to each --where"
            ) from None


def split_condition(text: str) -> tuple[str, str, str] | None:
    """A condition's name, operator and value, without their quotes; None if it has no operator."""
    if not (found := _CONDITION.fullmatch(text)):
        return None
    name, value = found[1].replace("``", "`") if found[1] else found[2], found[4].strip()
    if quoted := re.fullmatch(r"""(['"])(.*)\1""", value):
        value = quoted[2]
    return name, _SPELLINGS.get(found[3], found[3]), value


def conditions(value: Any) -> tuple[str, ...]:
    """Check `--where`."""
    texts = checks.items(value)
    for text in texts:
        Condition.of(text)
    return texts


def as_condition(column: str, operator: str, value: str) -> str:
    """The `--where` for a column of any name."""
    odd = re.search("[<>=`]|!$", column)
    return ("`" + column.replace("`", "``") + "`" if odd else column) + operator + value
