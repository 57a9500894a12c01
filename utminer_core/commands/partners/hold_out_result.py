"""A result that says how often partners, and best sellers, held an item that was hidden."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from utminer_core.errors import InputError, counted
from utminer_core.item_dictionary import amount_type
from utminer_core.report.page_data import MOST_ROWS, PageRow, page_data
from utminer_core.results.data import ReportPage, ResultData
from utminer_core.results.display.selection import RowChoice
from utminer_core.results.display.text_table import TextTable
from utminer_core.results.format.schema import ColumnTypes
from utminer_core.results.group_table import groups_of_rows

RATES = ("hit_rate", "best_seller_hit_rate", "utility_share", "best_seller_utility_share")
_METHODS = {"partners": RATES[::2], "best sellers": RATES[1::2]}


class HoldOutResult(ResultData):
    """A row for each group; and in the manifest, under `hold_out`, the same for all together."""

    kind, noun, format_version = "hold_out", "hold-out score", 5

    @classmethod
    def columns(cls, manifest: Mapping[str, Any], item_type: pa.DataType) -> ColumnTypes:
        counts = {"baskets": pa.int64(), "hidden_utility": amount_type(manifest["decimals"])}
        return counts | dict.fromkeys(RATES, pa.float64())

    def sorted_rows(self) -> pa.Table:
        return self.rows()

    def question(self) -> str:
        return "one item was hidden in each basket of two or more"

    def summary(self) -> str:
        found = self.manifest[self.kind]
        return (
            f"Five recommendations held the hidden item in {found['hit_rate']:.1%} of "
            f"{counted(found['baskets'], 'basket')}; five best sellers, in "
            f"{found['best_seller_hit_rate']:.1%}."
        )

    def text_table(self, choice: RowChoice) -> TextTable:
        if choice.has_filters:
            raise InputError("this result has neither items nor itemsets to filter by")
        rows = choice.first_rows(self.rows())
        cells = [
            [*group, f"{row['baskets']:,}", *(f"{row[name]:.1%}" for name in names), method]
            for group, row in zip(self.group_titles(rows), rows.to_pylist(), strict=True)
            for method, names in _METHODS.items()
        ]
        headings = ["baskets", "item found", "utility found", "five recommendations from"]
        note = f"{self.question().capitalize()}. Utility found is a share of theirs."
        count = self.row_count_in(choice)
        rest = [f"Showing {len(rows):,} of {counted(count, 'group')}."] if len(rows) < count else []
        return TextTable(
            [*self.keys, *headings], cells, [note], len(self.keys), rest
        ).with_short_keys()

    def report(self) -> ReportPage:
        rows = RowChoice.of(self.groups, most_groups=MOST_ROWS // 2).first_rows(self.rows())
        page_rows = [
            PageRow(
                group, [method], [*(f"{row[name]:.1%}" for name in names), f"{row['baskets']:,}"]
            )
            for group, row in zip(
                groups_of_rows(self.groups, rows).tolist(), rows.to_pylist(), strict=True
            )
            for method, names in _METHODS.items()
        ]
        data = page_data(self, "score", ["Found", "Money found", "Baskets"], page_rows)
        values = {"data": data, "count": len(_METHODS) * self.row_count}
        return ReportPage("commands/partners/hold_out.html", [], values)

    def scored_on(self, pipeline: Any, write_rows: Any) -> ResultData:
        raise InputError("this result is itself a score of partners; give the partners")
