"""The checks of options' values.

Each returns the value to keep, or raises ValueError saying what was expected.
"""

import codecs
import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from math import ceil
from typing import Any

from utminer_core.options import expression


@dataclass(frozen=True)
class Threshold:
    """An amount, or a percentage of something."""

    number: Decimal
    is_percentage: bool

    def resolve(self, whole: int, scale: int = 0) -> int:
        """The least scaled integer that reaches it; `whole` is already scaled."""
        return ceil(
            Fraction(self.number) * (Fraction(whole, 100) if self.is_percentage else 10**scale)
        )

    @property
    def fraction(self) -> Fraction:
        return Fraction(self.number) / (100 if self.is_percentage else 1)

    def __str__(self) -> str:
        return f"{self.number:f}{'%' if self.is_percentage else ''}"


class InMemoryTable:
    """A table given in Python in place of a file."""

    def __init__(self, data: Any) -> None:
        self.data = data

    def __str__(self) -> str:
        return "the table in memory"

    def __reduce__(self) -> tuple[Any, ...]:
        return InMemoryTable, (None,)  # executors get the options, but only the driver reads this


def threshold(value: Any) -> Threshold:
    written = str(value).strip()
    try:
        number = Decimal(written.removesuffix("%"))
    except InvalidOperation:
        number = Decimal(0)
    if not number.is_finite() or number <= 0 or abs(number.adjusted()) > 40:
        raise ValueError("a number above 0, such as 1500.50, or a percentage, such as 0.5%")
    if written.endswith("%") and number > 100:
        raise ValueError("at most 100%")
    return Threshold(number, written.endswith("%"))


def support(value: Any) -> Threshold:
    expected = ValueError("a whole number of baskets, such as 5, or a percentage, such as 0.1%")
    try:
        least = threshold(value)
    except ValueError:
        raise expected from None
    if not least.is_percentage and least.number != int(least.number):
        raise expected
    return least


def share(value: Any, zero: bool = False) -> Threshold:
    expected = ValueError(
        f"a share {'from' if zero else 'above'} 0 and up to 1, such as 0.2 or 20%"
    )
    try:
        found = _or_zero(value) if zero else threshold(value)
    except ValueError:
        raise expected from None
    if found.fraction > 1:
        raise expected
    if found.fraction.denominator > 10**18:
        raise ValueError("a share with at most 18 decimal places")
    return found


def factor(value: Any) -> Threshold:
    with suppress(ValueError):
        if not (found := _or_zero(value)).is_percentage:
            return found
    raise ValueError("a number from 0 up, such as 2")


def _or_zero(value: Any) -> Threshold:
    is_zero = re.fullmatch(r"0(\.0*)?%?", str(value).strip())
    return Threshold(Decimal(0), False) if is_zero else threshold(value)


def whole_number(least: int, most: int = 10**12) -> Callable[[Any], int]:
    def check(value: Any) -> int:
        if isinstance(value, bool) or not isinstance(value, numbers.Integral):
            raise ValueError("a whole number")
        if not least <= int(value) <= most:
            raise ValueError(f"from {least} to {most:,}")
        return int(value)

    return check


def one_of(*choices: str) -> Callable[[Any], str]:
    def check(value: Any) -> str:
        if value not in choices:
            raise ValueError("one of " + ", ".join(map(repr, choices)))
        return str(value)

    return check


def switch(value: Any) -> bool:
    if value not in (True, False):
        raise ValueError("true or false")
    return bool(value)


def text(value: Any) -> str:
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, bool) or not isinstance(value, str | int) or value == "":
        raise ValueError("a name")
    return str(value)


def names(value: Any) -> str | tuple[str, ...]:
    if isinstance(value, str) or not isinstance(value, Iterable):
        return text(value)
    if not (found := tuple(dict.fromkeys(map(text, value)))):
        raise ValueError("a name, or a list of names")
    return found if len(found) > 1 else found[0]


def table(value: Any) -> str | InMemoryTable:
    is_frame = hasattr(value, "__arrow_c_stream__") or hasattr(type(value), "columns")
    return InMemoryTable(value) if is_frame or hasattr(value, "items") else text(value)


def formula(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float | Decimal):
        raise ValueError("text, such as 'quantity * price'")
    expression.parse(str(value))
    return str(value)


def items(value: Any) -> tuple[str, ...]:
    many = isinstance(value, Iterable) and not isinstance(value, str)
    return tuple(dict.fromkeys(map(str, value if many else [value])))


def variables(value: Any) -> dict[str, Any]:
    """Check `--var`.

    Numbers and booleans keep their type, and all else is text, as on the command line.
    """
    if not isinstance(value, Mapping):
        parts = [assignment.partition("=") for assignment in items(value)]
        if not all(sign for _, sign, _ in parts):
            raise ValueError("NAME=VALUE")
        value = {name: given for name, _, given in parts}
    plain = (bool, int, float, type(None))
    return {str(name): held if type(held) in plain else str(held) for name, held in value.items()}


def partition(value: Any) -> str:
    if not isinstance(value, str) or not re.fullmatch(r"\w+=.*\S.*", value):
        raise ValueError("COL=VALUE, such as day=2026-01-31")
    return value


def database_url(value: Any) -> str:
    if not isinstance(value, str) or not is_database_url(value):
        raise ValueError("a URL such as postgresql://user@host:5432/name")
    return value


def is_database_url(location: str) -> bool:
    return location.startswith(("postgresql://", "postgres://"))


def delimiter(value: Any) -> str:
    value = "\t" if value in ("tab", r"\t") else value
    if not isinstance(value, str) or len(value) != 1 or not value.isascii() or value in '"\r\n\0':
        raise ValueError("one ASCII character other than a quote, or 'tab'")
    return value


def encoding(value: Any) -> str:
    try:
        "".encode(value)
        return codecs.lookup(value).name
    except (LookupError, TypeError, ValueError):
        raise ValueError("an encoding's name, such as utf-8 or cp1252") from None


def seconds(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < 1e9:
        raise ValueError("a number of seconds above 0")
    return float(value)
