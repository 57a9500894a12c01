"""The table that the terminal and the notebook show, for each kind of result."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from utminer_core.results.display.advice import advise
from utminer_core.results.display.formatting import (
    CUT_MARK,
    format_amount,
    format_lift,
    item_title,
    shortened,
)
from utminer_core.results.display.rows import DisplayRow
from utminer_core.results.display.wording import funnel_of, verdicts_of
from utminer_core.results.format.schema import BUNDLES, RULES, SCORES, result_kind

CellFormatters = dict[str, Callable[[Any], str]]
_CUT_NOTE = f"{CUT_MARK} marks what is too long to show. The result and its exports have it whole."
_LIFT_NOTE = "Lift allows for how common each item is, but not for the size of baskets."


class TextTable(NamedTuple):
    """Headings, cells and notes to show.

    The last column is text, and so are the first `keys`; the others are figures.
    """

    headings: list[str]
    cells: list[list[str]]
    notes: list[str]
    keys: int

    def with_short_keys(self) -> "TextTable":
        """The table with long keys cut short, and with a note if any of its text is."""
        cells = [[*map(shortened, row[: self.keys]), *row[self.keys :]] for row in self.cells]
        if not any(CUT_MARK in cell for row in cells for cell in row):
            return self
        return self._replace(cells=cells, notes=[*self.notes, _CUT_NOTE])


def text_table(
    rows: Sequence[DisplayRow], manifest: Mapping[str, Any], advising: bool = True
) -> TextTable:
    kind = result_kind(manifest)
    columns, notes = {RULES: _rules, BUNDLES: _bundles}.get(kind, _itemsets)(rows, manifest)
    notes = notes * bool(rows) + ([funnel_of(manifest)] if kind == BUNDLES else [])
    cells = [[*row.group, *(cell(row) for cell in columns.values())] for row in rows]
    keys = manifest.get("group_columns", [])
    advice = advise(rows, manifest) if advising else []
    table = TextTable([*keys, *columns], cells, [*notes, *map(str, advice)], len(keys))
    return table.with_short_keys()


def _itemsets(
    rows: Sequence[DisplayRow], manifest: Mapping[str, Any]
) -> tuple[CellFormatters, list[str]]:
    columns: CellFormatters = {
        "utility": lambda row: row.utility,
        "share": lambda row: row.share,
        "baskets": lambda row: row.support,
    }
    notes = []
    if result_kind(manifest) == SCORES:
        columns = {
            "verdict": lambda row: row.change.verdict,
            "change": lambda row: row.change.text,
            "share before": lambda row: row.change.share,
            "share now": columns.pop("share"),
            **columns,
        }
        notes.append(verdicts_of(manifest))
    if "group_columns" in manifest:
        notes.append("A share is of the group's own total utility.")
    if any(row.has_item_utilities for row in rows):
        columns["lift"] = lambda row: format_lift(row.lift)
        notes.append(f"In brackets: what each item earns. {_LIFT_NOTE}")
    if any(len(row.items) > 1 and None in row.earned for row in rows):
        notes.append("Some rows were not measured; a run with --measures does that for all.")
    return columns | {"items": _with_earnings}, notes


def _bundles(
    rows: Sequence[DisplayRow], manifest: Mapping[str, Any]
) -> tuple[CellFormatters, list[str]]:
    columns: CellFormatters = {
        "utility": lambda row: row.utility,
        "baskets": lambda row: row.support,
        "by chance": lambda row: row.by_chance,
        "times": lambda row: format_lift(row.adjusted_lift),
        "items": _with_earnings,
    }
    return columns, [
        "By chance: the baskets to expect among baskets of like size. "
        "In brackets: what each item earns."
    ]


def _with_earnings(row: DisplayRow) -> str:
    if not row.has_item_utilities:
        return row.title
    return row.joined(
        lambda at: f"{item_title(row.items[at], row.names[at])} [{row.earned[at]:,f}]"
    )


def _rules(
    rows: Sequence[DisplayRow], manifest: Mapping[str, Any]
) -> tuple[CellFormatters, list[str]]:
    columns: CellFormatters = {
        "how often": lambda row: f"{row.confidence:.1%}",
        "lift": lambda row: format_lift(row.lift),
        "B earns": lambda row: format_amount(row.earned[-1]),
        "baskets": lambda row: row.support,
        "who buys A -> also buys B": lambda row: row.title,
    }
    return columns, [f"How often is the confidence. {_LIFT_NOTE}"]
