"""The tables that people see of partners, of recommendations, and of a hold-out score."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from utminer_core.arrow import to_arrow, to_numpy, unchunked
from utminer_core.results.display.formatting import format_amount, format_lift, item_title, to_cents
from utminer_core.results.display.selection import GroupSelection
from utminer_core.results.display.text_table import TextTable
from utminer_core.results.format.schema import HOLD_OUT, HOLD_OUT_RATES, result_kind
from utminer_core.results.partner_index import Recommendation, in_list_order
from utminer_core.results.ranking import group_numbers

_PARTNERS_SHOWN = 3  # of each item, where there are several


def title_of(item: Any, labels: Mapping[str, str]) -> str:
    return item_title(text := str(item), labels.get(text, text))


def item_supports(rows: pa.Table) -> Any:
    """The number of baskets that hold each row's item."""
    support, confidence = (to_numpy(unchunked(rows[name])) for name in ("support", "confidence"))
    return (support / confidence).round().astype(np.int64)


def flat_table(
    rows: pa.Table,
    manifest: Mapping[str, Any],
    labels: Mapping[str, str],
    selection: GroupSelection | None,
    size: int,
) -> TextTable:
    """About so many rows of partners or of a hold-out score, from each shown group."""
    is_hold_out = result_kind(manifest) == HOLD_OUT
    rows = rows if is_hold_out else _leading_lists(rows, size)
    rows = selection.arranged(rows, size) if selection else rows[:size]
    keys, titles = manifest.get("group_columns", []), [()] * len(rows)
    if selection:
        groups = selection.groups
        titles = list(map(groups.titles, groups.group_of_each_row(rows).tolist()))  # type: ignore[arg-type]
    pairs = list(zip(titles, rows.to_pylist(), strict=True))
    if is_hold_out:
        cells = [
            [*title, f"{row['baskets']:,}", *(f"{row[name]:.1%}" for name in names), method]
            for title, row in pairs
            for method, names in (
                ("partners", HOLD_OUT_RATES[::2]),
                ("best sellers", HOLD_OUT_RATES[1::2]),
            )
        ]
        headings = ["baskets", "item found", "utility found", "five recommendations from"]
        note = (
            "One item was hidden in each basket of two or more. Utility found is a share of theirs."
        )
        return TextTable([*keys, *headings], cells, [note], len(keys)).with_short_keys()
    cells = [
        [
            *title,
            f"{row['confidence']:.1%}",
            format_lift(row["adjusted_lift"]),
            format_amount(to_cents(Decimal(row["partner_utility"]))),
            f"{row['support']:,}",
            f"{title_of(row['item'], labels)} -> {title_of(row['partner'], labels)}",
        ]
        for title, row in pairs
    ]
    headings = ["how often", "times chance", "B earns", "baskets", "who buys A -> also buys B"]
    note = "Chance is reckoned among baskets of like size."
    notes = [note if cells else why_no_partners(manifest)]
    return TextTable([*keys, *headings], cells, notes, len(keys)).with_short_keys()


def why_no_partners(manifest: Mapping[str, Any]) -> str:
    asked = manifest["parameters"]
    if manifest["itemsets"]:
        return "No list fits."
    if Decimal(asked["min_adjusted_lift"]) or asked["min_support"] != "1":
        return (
            "No pair reaches the limits. Try --min-support 1 --min-adjusted-lift 0: it lists any."
        )
    return "No basket holds two items."


def _leading_lists(rows: pa.Table, size: int) -> pa.Table:
    """The items in the most baskets first; of many rows and items, a few partners each."""
    if len(rows) > size and len(rows["item"].unique()) > 1:
        rows = rows.take(
            to_arrow(np.flatnonzero(to_numpy(unchunked(rows["rank"])) <= _PARTNERS_SHOWN))
        )
    rows = in_list_order(rows, group_numbers(rows))
    return rows.take(to_arrow(np.argsort(-item_supports(rows), kind="stable")))


def recommendation_table(found: Sequence[Recommendation], labels: Mapping[str, str]) -> TextTable:
    cells = [
        [
            "" if one.score is None else f"{one.score:.3f}",
            f"{title_of(one.item, labels)}, "
            + ("a best seller" if one.is_best_seller else f"with {title_of(one.because, labels)}"),
        ]
        for one in found
    ]
    return TextTable(["score", "recommended"], cells, [], 0).with_short_keys()
