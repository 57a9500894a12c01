"""A result with a row for each item."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pyarrow as pa

from utminer_core.arrow import rows_where, take_rows, to_arrow, to_numpy, unchunked
from utminer_core.errors import counted
from utminer_core.group_keys import group_numbers, sorted_within_groups
from utminer_core.item_dictionary import amount_type, scaled_utilities
from utminer_core.kernel.data.arrays import first_of_each
from utminer_core.report.page_data import MOST_ROWS, PageRow, figures_of, page_data, rows_per_group
from utminer_core.results.data import ReportPage, ResultData
from utminer_core.results.display.formatting import item_title
from utminer_core.results.display.selection import SHOWN_ROWS, RowChoice
from utminer_core.results.display.text_table import TextTable
from utminer_core.results.display.wording import limits_of, named_items
from utminer_core.results.format.schema import ColumnTypes
from utminer_core.results.group_table import groups_of_rows

LOSING_ITEMS = "losing_items"  # their number, in the manifest and in the groups' totals
ENOUGH_BASKETS = 20  # in fewer, one large order decides how rich an item's baskets look
_POSITION, _TOTAL_EXTRA = "utminer_position", "utminer_total_extra"  # columns for a while
_NAMED = 3  # items in a note
_LOSS, _RICH = "loses money", "rich baskets"
_PAGE_FIGURES: dict[str, Callable[["ItemRow"], str]] = {
    "Earns": lambda row: f"{row.utility:,f}",
    "Baskets": lambda row: f"{row.support:,}",
    "Rest": lambda row: f"{row.rest:,}",
    "Extra": lambda row: f"{row.extra:+,}",
    "Extra in all": lambda row: f"{row.total_extra:+,.0f}",
}


class ItemRow(NamedTuple):
    """An item with its figures as people see them."""

    group: tuple[str, ...]
    item: str
    name: str
    support: int
    utility: Decimal
    rest: Decimal
    extra: Decimal

    @property
    def total_extra(self) -> Decimal:
        return self.extra * self.support

    @property
    def tags(self) -> list[str]:
        """Words that a report shows beside the row, and can filter by."""
        is_rich = self.support >= ENOUGH_BASKETS and self.extra > 0
        return [tag for tag, applies in ((_LOSS, self.utility < 0), (_RICH, is_rich)) if applies]

    @property
    def title(self) -> str:
        return item_title(self.item, self.name)


def best_first(rows: pa.Table, keys: Sequence[str]) -> pa.Table:
    return sorted_within_groups(rows, keys, utility="descending", item="ascending")


def greatest_losses(rows: pa.Table, keys: Sequence[str] = ()) -> pa.Table:
    losing = rows_where(rows, scaled_utilities(unchunked(rows["utility"])) < 0)
    return sorted_within_groups(losing, keys, utility="ascending", item="ascending")


def richest_baskets(rows: pa.Table, keys: Sequence[str] = ()) -> pa.Table:
    """By the extra of all an item's baskets together, since the highest means are of rare items."""
    supports, extras = (to_numpy(unchunked(rows[name])) for name in ("support", "extra_utility"))
    rich = rows_where(
        rows.append_column(_TOTAL_EXTRA, to_arrow(supports * extras)),
        (supports >= ENOUGH_BASKETS) & (extras > 0),
    )
    return sorted_within_groups(rich, keys, **{_TOTAL_EXTRA: "descending"}, item="ascending")


def leading_rows(rows: pa.Table, keys: Sequence[str], size: int = SHOWN_ROWS) -> pa.Table:
    """Of each group, so many of the best rows, of the greatest losses and of the richest."""
    numbered, positions = rows.append_column(_POSITION, to_arrow(np.arange(len(rows)))), []
    for ranked_by in (best_first, greatest_losses, richest_baskets):
        ranked = ranked_by(numbered, keys)
        firsts = first_of_each(group_numbers(ranked, keys), size)
        positions.append(to_numpy(unchunked(ranked[_POSITION]))[firsts])
    return take_rows(rows, np.unique(np.concatenate(positions)))


class ItemResult(ResultData):
    """What each item earns, and what the other items of its baskets earn."""

    kind, noun, format_version = "items", "item", 6
    item_columns, shows_cents = ("item",), True
    spmf_tags: ClassVar = {"utility": "UTIL", "support": "SUP"}

    @classmethod
    def columns(cls, manifest: Mapping[str, Any], item_type: pa.DataType) -> ColumnTypes:
        return {
            "item": item_type,
            "support": pa.int64(),
            "utility": amount_type(manifest["decimals"]),
            "rest_utility": pa.float64(),
            "extra_utility": pa.float64(),
        }

    @property
    def ranked_by(self) -> Sequence[str]:
        return ["utility"]

    def sorted_rows(self) -> pa.Table:
        return best_first(self.rows(), self.keys)

    def question(self) -> str:
        excluded = named_items({"without": self.parameters.get("exclude")})
        return ", ".join(["by what they earn", *limits_of(self.manifest), *excluded])

    def display_rows(self, rows: pa.Table) -> list[ItemRow]:
        return [
            ItemRow(
                group,
                item := str(row["item"]),
                self.labels.get(item, item),
                row["support"],
                self.amount(row["utility"]),
                *(Decimal(f"{row[name]:z.2f}") for name in ("rest_utility", "extra_utility")),
            )
            for group, row in zip(self.group_titles(rows), rows.to_pylist(), strict=True)
        ]

    def text_table(self, choice: RowChoice) -> TextTable:
        passing = self.chosen_rows(choice)
        shown = choice.first_rows(best_first(passing, self.keys))
        cells = [
            [
                *row.group,
                *(f"{figure:,}" for figure in (row.utility, row.support, row.rest)),
                f"{row.extra:+,}",
                row.title,
            ]
            for row in self.display_rows(shown)
        ]
        headings = [*self.keys, "utility", "baskets", "rest", "extra", "item"]
        notes = [
            "Rest: what the other items earn in an average basket with it. "
            "Extra: how much more that is than usual in baskets of the same size."
        ]
        if not choice.has_filters:
            notes += self._findings(passing, choice)
        unfiltered = self.row_count_in(choice)
        matches = len(passing) if choice.has_filters else unfiltered
        left_out = list(choice.notes_on_rest(shown, matches, unfiltered))
        return TextTable(
            headings, cells, notes if cells else [], len(self.keys), left_out
        ).with_short_keys()

    def _findings(self, rows: pa.Table, choice: RowChoice) -> Iterator[str]:
        """What a table of the best would not show. With groups, that is said of one at a time."""
        totals = self.manifest
        if self.groups:
            if choice.picked_group is None:
                yield (
                    "`utminer show OUT --group VALUE` names a group's losses "
                    "and its richest baskets."
                )
                return
            totals = self.groups.totals_of(choice.picked_group)
        if losses := self.display_rows(greatest_losses(rows)[:_NAMED]):
            named = "; ".join(f"{row.title} {row.utility:,}" for row in losses)
            yield f"{counted(totals[LOSING_ITEMS], 'item')} with a loss. The greatest: {named}."
        if rich := self.display_rows(richest_baskets(rows)[:_NAMED]):
            named = "; ".join(
                f"{row.title} {row.extra:+,} in {row.support:,} baskets" for row in rich
            )
            yield f"With the most extra in all: {named}."

    def report(self) -> ReportPage:
        rows = self.rows()
        if len(rows) > MOST_ROWS:  # the best, the losses and the rich each get a third of the room
            rows = leading_rows(rows, self.keys, rows_per_group(self, MOST_ROWS // 3))
        rows = best_first(rows, ())[:MOST_ROWS]
        page_rows = [
            PageRow(group, [row.item], figures_of(row, _PAGE_FIGURES), {"tags": row.tags})
            for row, group in zip(
                self.display_rows(rows), groups_of_rows(self.groups, rows).tolist(), strict=True
            )
        ]
        values = {
            "data": page_data(self, "product", _PAGE_FIGURES, page_rows),
            "enough": ENOUGH_BASKETS,
            "loss_tag": _LOSS,
            "rich_tag": _RICH,
        }
        return ReportPage("commands/items/report.html", [], values)


RESULTS = [ItemResult]
