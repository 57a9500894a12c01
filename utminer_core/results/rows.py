"""Itemsets in words and figures, the same in the terminal, the notebook and the report."""

import unicodedata
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import pyarrow as pa


class Row(NamedTuple):
    codes: list[str]  # the items, as text
    names: list[str]  # labels, or the items where they have none
    utility: str
    share: str
    support: str
    per_basket: str
    amount: float
    baskets: int

    @property
    def title(self) -> str:
        pairs = zip(self.codes, self.names, strict=True)
        return " + ".join(item if item == name else f"{name} ({item})" for item, name in pairs)


def describe_rows(
    table: pa.Table, manifest: Mapping[str, Any], labels: Mapping[str, str]
) -> list[Row]:
    total, places = Decimal(manifest["total_utility"]), max(manifest["decimals"], 2)
    rows = []
    for row in table.to_pylist():
        items, utility, support = (
            list(map(str, row["items"])),
            Decimal(row["utility"]),
            row["support"],
        )
        rows.append(
            Row(
                items,
                [labels.get(item, item) for item in items],
                f"{utility:,f}",
                percentage(utility / total),
                f"{support:,}",
                f"{utility / support:,.{places}f}",
                float(utility),
                support,
            )
        )
    return rows


def percentage(share: Decimal | float) -> str:
    """Two decimal places, or as many as show two digits of a small share."""
    value = Decimal(share) * 100
    return f"{value:.{max(2, 1 - value.adjusted()) if value else 2}f}%"


def grouped(amount: str) -> str:
    return f"{Decimal(amount):,f}"


def printable(text: str) -> str:
    """With the characters that would steer a terminal spelled out."""
    return "".join(
        ascii(character)[1:-1] if _steers(character) else character for character in text
    )


def _steers(character: str) -> bool:
    overrides_direction = "\u202a" <= character <= "\u202e" or "\u2066" <= character <= "\u2069"
    return overrides_direction or unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
