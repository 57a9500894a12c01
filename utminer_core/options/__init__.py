"""Every option, checked in one place, whether it came as a flag, a keyword or a TOML key."""

import codecs
import difflib
import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from math import ceil
from typing import Any

from utminer_core.errors import InputError, quoted

DEFAULT_TOP_K = 100
DEFAULT_MAX_ITEMSETS = 50_000_000
FORMATS = ("spmf", "csv", "tsv", "parquet", "jsonl", "xlsx")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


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

    def __str__(self) -> str:
        return f"{self.number:f}{'%' if self.is_percentage else ''}"


# Each check returns the value to keep, or raises ValueError saying what was expected.


def _threshold(value: Any) -> Threshold:
    text = str(value).strip()
    try:
        number = Decimal(text.removesuffix("%"))
    except InvalidOperation:
        number = Decimal(0)
    if not number.is_finite() or number <= 0 or abs(number.adjusted()) > 40:
        raise ValueError("a number above 0, such as 1500.50, or a percentage, such as 0.5%")
    if text.endswith("%") and number > 100:
        raise ValueError("at most 100%")
    return Threshold(number, text.endswith("%"))


def _support(value: Any) -> Threshold:
    expected = ValueError("a whole number of baskets, such as 5, or a percentage, such as 0.1%")
    try:
        threshold = _threshold(value)
    except ValueError:
        raise expected from None
    if not threshold.is_percentage and threshold.number != int(threshold.number):
        raise expected
    return threshold


def _whole(least: int, most: int = 10**12) -> Callable[[Any], int]:
    def check(value: Any) -> int:
        if isinstance(value, bool) or not isinstance(value, numbers.Integral):
            raise ValueError("a whole number")
        if not least <= int(value) <= most:
            raise ValueError(f"from {least} to {most:,}")
        return int(value)

    return check


def _one_of(*choices: str) -> Callable[[Any], str]:
    def check(value: Any) -> str:
        if value not in choices:
            raise ValueError("one of " + ", ".join(map(repr, choices)))
        return str(value)

    return check


def _switch(value: Any) -> bool:
    if value not in (True, False):
        raise ValueError("true or false")
    return bool(value)


def _text(value: Any) -> str:
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, bool) or not isinstance(value, str | int) or value == "":
        raise ValueError("a name")
    return str(value)


def _items(value: Any) -> tuple[str, ...]:
    many = isinstance(value, Iterable) and not isinstance(value, str)
    return tuple(dict.fromkeys(map(str, value if many else [value])))


def _delimiter(value: Any) -> str:
    value = "\t" if value in ("tab", r"\t") else value
    if not isinstance(value, str) or len(value) != 1 or not value.isascii() or value in '"\r\n\0':
        raise ValueError("one ASCII character other than a quote, or 'tab'")
    return value


def _encoding(value: Any) -> str:
    try:
        "".encode(value)
        return codecs.lookup(value).name
    except (LookupError, TypeError, ValueError):
        raise ValueError("an encoding's name, such as utf-8 or cp1252") from None


def _seconds(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < 1e9:
        raise ValueError("a number of seconds above 0")
    return float(value)


def _option(check: Callable[[Any], Any], default: Any = None) -> Any:
    return field(default=default, metadata={"check": check})


@dataclass(frozen=True)
class Question:
    min_utility: Threshold | None = _option(_threshold)
    top_k: int | None = _option(_whole(1))
    min_length: int | None = _option(_whole(1))
    max_length: int | None = _option(_whole(1))
    min_support: Threshold | None = _option(_support)
    contains: tuple[str, ...] = _option(_items, ())
    exclude: tuple[str, ...] = _option(_items, ())
    closed: bool = _option(_switch, False)
    maximal: bool = _option(_switch, False)
    max_itemsets: int = _option(_whole(0, 10**18), DEFAULT_MAX_ITEMSETS)

    def __post_init__(self) -> None:
        if self.closed and self.maximal:
            raise InputError("--closed and --maximal do not combine: maximal is the shorter list")
        if self.min_length and self.max_length and self.min_length > self.max_length:
            raise InputError(
                f"--min-length {self.min_length} is above --max-length {self.max_length}"
            )
        if self.min_utility is None and self.top_k is None:
            object.__setattr__(self, "top_k", DEFAULT_TOP_K)


@dataclass(frozen=True)
class Reading:
    format: str | None = _option(_one_of(*FORMATS))
    transaction_col: str | None = _option(_text)
    item_col: str | None = _option(_text)
    utility_col: str | None = _option(_text)
    quantity_col: str | None = _option(_text)
    price_col: str | None = _option(_text)
    label_col: str | None = _option(_text)
    prices: str | None = _option(_text)
    delimiter: str | None = _option(_delimiter)
    encoding: str | None = _option(_encoding)
    decimal_mark: str | None = _option(_one_of(".", ","))
    sheet: str | None = _option(_text)
    decimals: int | None = _option(_whole(0, 18))
    ignore_case: bool = _option(_switch, False)
    skip_bad_rows: bool = _option(_switch, False)

    def __post_init__(self) -> None:
        if self.utility_col and (self.quantity_col or self.price_col or self.prices):
            raise InputError(
                "give utilities one way: --utility-col, "
                "or --quantity-col with --price-col or --prices"
            )


@dataclass(frozen=True)
class Running:
    engine: str = _option(_one_of("local", "spark"), "local")
    threads: int | None = _option(_whole(1, 4096))
    master: str | None = _option(_text)
    partitions: int | None = _option(_whole(1, 100_000))
    work_dir: str | None = _option(_text)
    timeout: float | None = _option(_seconds)


@dataclass(frozen=True)
class Options:
    question: Question
    reading: Reading
    running: Running

    @staticmethod
    def of(keywords: Mapping[str, Any]) -> "Options":
        """None stands for an option that was not given."""
        groups = (Question, Reading, Running)
        refuse_unknown(keywords, [option.name for group in groups for option in fields(group)])
        return Options(*(_checked(group, keywords) for group in groups))

    def as_keywords(self) -> dict[str, Any]:
        """The options that are set, in JSON's types."""
        plain: dict[type, Callable[[Any], Any]] = {Threshold: str, tuple: list}
        groups = (self.question, self.reading, self.running)
        return {
            name: plain[type(value)](value) if type(value) in plain else value
            for group in groups
            for name, value in vars(group).items()
            if value is not None and value is not False and value != ()
        }


def refuse_unknown(names: Iterable[str], known: list[str], where: str = "") -> None:
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            hint = f"; did you mean {close[0]}?" if close else ""
            raise InputError(f"{where}unknown option {quoted(name)}{hint}")


def _checked(group: Any, keywords: Mapping[str, Any]) -> Any:
    values = {}
    for option in fields(group):
        if (value := keywords.get(option.name)) is not None:
            try:
                values[option.name] = option.metadata["check"](value)
            except ValueError as expected:
                message = f"{flag(option.name)} must be {expected}; got {quoted(value)}"
                raise InputError(message) from None
    return group(**values)
