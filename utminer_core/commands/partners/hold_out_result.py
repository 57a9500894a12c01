"""A result that says how often partners, and best sellers, held an item that was hidden."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from utminer_core.errors import InputError, counted
from utminer_core.item_dictionary import amount_type
from utminer_core.results.data import ReportPage, ResultData
from utminer_core.results.display.selection import RowChoice
from utminer_core.results.display.text_table import TextTable
from utminer_core.results.format.schema import ColumnTypes
from utminer_core.results.group_table import FEATURED_GROUPS

RATES = ("hit_rate", "best_seller_hit_rate", "utility_share", "best_seller_utility_share")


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
            for method, names in (("partners", RATES[::2]), ("best sellers", RATES[1::2]))
        ]
        headings = ["baskets", "item found", "utility found", "five recommendations from"]
        note = f"{self.question().capitalize()}. Utility found is a share of theirs."
        count = self.row_count_in(choice)
        rest = [f"Showing {len(rows):,} of {counted(count, 'group')}."] if len(rows) < count else []
        return TextTable(
            [*self.keys, *headings], cells, [note], len(self.keys), rest
        ).with_short_keys()

    def report(self) -> ReportPage:
        shown = self.text_table(RowChoice.of(self.groups, most_groups=FEATURED_GROUPS))
        return ReportPage("commands/partners/hold_out.html", [], {"shown": shown})

    def scored_on(self, pipeline: Any, write_rows: Any) -> ResultData:
        raise InputError("this result is itself a score of partners; give the partners")
