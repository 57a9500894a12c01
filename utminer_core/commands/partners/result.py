"""A result whose rows are items' partners. Its side table has each group's best sellers."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa

from utminer_core.arrow import rows_where, take_rows, to_numpy, unchunked
from utminer_core.commands.partners.hold_out_result import HoldOutResult
from utminer_core.commands.partners.index import PartnerIndex, item_supports
from utminer_core.commands.partners.json_export import write_json
from utminer_core.commands.partners.recommending import BasketRecommender, check_count
from utminer_core.commands.partners.report_rows import report_values
from utminer_core.errors import InputError, quoted
from utminer_core.group_keys import sorted_within_groups
from utminer_core.item_dictionary import amount_type
from utminer_core.results.data import ReportPage, ResultData
from utminer_core.results.display.formatting import format_amount, format_lift, title_of
from utminer_core.results.display.selection import RowChoice
from utminer_core.results.display.text_table import TextTable
from utminer_core.results.display.wording import alike_baskets, limits_of, named_items
from utminer_core.results.format.manifest import SIDE_TABLE
from utminer_core.results.format.schema import ColumnTypes
from utminer_core.results.group_table import groups_with_values
from utminer_core.results.recommendation import BatchRecommender, Recommendation

_PARTNERS_SHOWN = 3  # of each item, where there are several


class PartnerResult(ResultData):
    """A row for each item and each of its partners."""

    kind, noun, format_version = "partners", "partner", 5
    item_columns, shows_cents = ("item", "partner"), True
    spmf_tags: ClassVar = {"support": "SUP", "confidence": "CONF", "lift": "LIFT"}
    own_exporters: ClassVar = {".json": write_json}
    is_always_sorted = True  # since a list must stay together

    @classmethod
    def columns(cls, manifest: Mapping[str, Any], item_type: pa.DataType) -> ColumnTypes:
        return {
            "item": item_type,
            "partner": item_type,
            "rank": pa.int32(),
            "support": pa.int64(),
            **dict.fromkeys(("confidence", "lift", "adjusted_lift"), pa.float64()),
            "partner_utility": amount_type(manifest["decimals"]),
            "score": pa.float64(),
        }

    @cached_property
    def index(self) -> PartnerIndex:
        if self.side_table is None:
            raise InputError(f"the result is damaged: {SIDE_TABLE} is missing")
        return PartnerIndex(self.rows(), self.side_table, self.groups)

    @cached_property
    def recommender(self) -> BasketRecommender:
        return BasketRecommender(self.index, self.labels, "ignore_case" in self.parameters)

    def sorted_rows(self) -> pa.Table:
        return sorted_within_groups(self.rows(), self.keys, item="ascending", rank="ascending")

    def question(self) -> str:
        asked = self.parameters
        parts = [f"up to {asked['per_item']:,} for each item" if asked["per_item"] else "all"]
        if asked.get("rank_by") == "utility":
            parts.append("leaning towards utility")
        return ", ".join(
            [*parts, *limits_of(self.manifest), *named_items({"without": asked.get("exclude")})]
        )

    def why_empty(self) -> str:
        if self.row_count:
            return "No list fits."
        if Decimal(self.parameters["min_adjusted_lift"]) or self.parameters["min_support"] != "1":
            flags = "--min-support 1 --min-adjusted-lift 0"
            return f"No pair reaches the limits. Try {flags}: it lists any."
        return "No basket holds two items."

    def text_table(self, choice: RowChoice) -> TextTable:
        passing = self.chosen_rows(choice)
        rows = choice.first_rows(self._leading_lists(passing, choice.size))
        cells = [
            [
                *group,
                f"{row['confidence']:.1%}",
                format_lift(row["adjusted_lift"]),
                format_amount(self.amount(row["partner_utility"])),
                f"{row['support']:,}",
                f"{title_of(row['item'], self.labels)} -> {title_of(row['partner'], self.labels)}",
            ]
            for group, row in zip(self.group_titles(rows), rows.to_pylist(), strict=True)
        ]
        headings = ["how often", "times chance", "B earns", "baskets", "who buys A -> also buys B"]
        note = (
            f"Chance is reckoned among {alike_baskets(self.manifest)}."
            if cells
            else self.why_empty()
        )
        is_whole = len(rows) == (len(passing) if choice.has_filters else self.row_count_in(choice))
        rest = (
            []
            if is_whole
            else ["These are some of the lists. `utminer show OUT --contains ITEM` has any."]
        )
        return TextTable(
            [*self.keys, *headings], cells, [note], len(self.keys), rest
        ).with_short_keys()

    def _leading_lists(self, rows: pa.Table, size: int) -> pa.Table:
        """The items in the most baskets first; of many rows and items, a few partners each."""
        if len(rows) > size and len(rows["item"].unique()) > 1:
            rows = rows_where(rows, to_numpy(unchunked(rows["rank"])) <= _PARTNERS_SHOWN)
        rows = sorted_within_groups(rows, self.keys, item="ascending", rank="ascending")
        return take_rows(rows, np.argsort(-item_supports(rows), kind="stable"))

    def report(self) -> ReportPage:
        values = report_values(self, self.index)
        return ReportPage("commands/partners/report.html", ["commands/partners/report.js"], values)

    def recommend(
        self,
        basket: Iterable[str],
        count: int,
        group_values: Sequence[str],
        warn: Callable[[str], None],
    ) -> list[Recommendation]:
        """Recommend for a basket, in the one group that has these values."""
        check_count(count)
        group, codes = self._one_group(group_values), list[int]()
        for name in basket:
            positions = self.recommender.positions_of(name)
            found = self.index.codes(group, np.array(positions, np.int64))
            if not (found >= 0).any():
                warn(f"{quoted(name)} is not in these lists of partners, and is ignored")
            codes += found[found >= 0].tolist()
        return self.recommender.for_codes(codes, group, count)

    def batch_recommender(self, count: int) -> BatchRecommender:
        check_count(count)
        return partial(self.recommender.for_lists, count=count)

    def _one_group(self, values: Sequence[str]) -> int:
        fitting = groups_with_values(self.groups, values)
        if len(fitting) != 1:
            raise InputError(
                f"the lists are by {' and '.join(self.keys)}; name one group with --group"
            )
        return int(fitting[0])

    def scored_on(self, pipeline: Any, write_rows: Any) -> ResultData:
        from utminer_core.commands.partners import hold_out  # opening a result needs no kernel

        return hold_out.score(self, self.index, pipeline, write_rows)


RESULTS = [PartnerResult, HoldOutResult]
