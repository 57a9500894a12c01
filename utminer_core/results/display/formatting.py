"""Figures and users' text as people see them."""

import unicodedata
from decimal import ROUND_HALF_UP, Decimal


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


def item_title(item: str, label: str) -> str:
    return item if label == item else f"{label} ({item})"


def printable(text: str) -> str:
    """A text with the characters that would steer a terminal spelled out."""
    return "".join(
        ascii(character)[1:-1] if _steers(character) else character for character in text
    )


def _steers(character: str) -> bool:
    overrides_direction = "\u202a" <= character <= "\u202e" or "\u2066" <= character <= "\u2069"
    return overrides_direction or unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
