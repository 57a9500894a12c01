"""Figures and users' text as people see them."""

import json
import re
from collections.abc import Mapping
from decimal import ROUND_HALF_UP, Decimal
from typing import Any

CUT_MARK = "[…]"  # stands where a table has left something out of a cell
_LONGEST_NAME = 200
# Control characters, separators of lines, overrides of direction, and surrogates.
_STEERING = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def format_lift(lift: float | None) -> str:
    """A lift to three digits."""
    if lift is None:
        return ""
    return f"{lift:,.{0 if lift >= 100 else 1 if lift >= 10 else 2}f}"


def format_share(share: Decimal | float) -> str:
    """A percentage with two decimal places, or as many as show two digits of a small share."""
    value = Decimal(share) * 100
    return f"{value:.{max(2, 1 - value.adjusted()) if value else 2}f}%"


def format_amount(amount: str | Decimal) -> str:
    """An amount with commas between its thousands."""
    return f"{Decimal(amount):,f}"


def to_cents(amount: str | Decimal) -> Decimal:
    """An amount with two decimal places, unless it is in whole units or would vanish."""
    exact = Decimal(amount)
    cents = exact.quantize(Decimal("0.01"), ROUND_HALF_UP)
    return exact if exact.as_tuple().exponent == 0 or (exact and not cents) else cents


def format_money(amount: int | str | Decimal) -> str:
    """An amount as a report shows it."""
    return format_amount(to_cents(Decimal(amount)))


def item_title(item: str, label: str) -> str:
    return shortened(item) if label == item else f"{shortened(label)} ({shortened(item)})"


def title_of(item: Any, labels: Mapping[str, str]) -> str:
    return item_title(text := str(item), labels.get(text, text))


def shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]} {CUT_MARK}"


def printable(text: str) -> str:
    """A text with the characters that would steer a terminal spelled out."""
    return _STEERING.sub(lambda found: ascii(found[0])[1:-1], text)


def printable_json(value: Any) -> str:
    """A value as JSON that keeps its letters, and escapes what would steer a terminal."""
    text = json.dumps(value, ensure_ascii=False, default=str)
    return _STEERING.sub(lambda found: f"\\u{ord(found[0]):04x}", text)
