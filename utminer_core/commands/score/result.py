"""A result whose rows are an earlier result's itemsets, then and now."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import pyarrow as pa

from utminer_core.arrow import list_type
from utminer_core.commands.mine.advice import Advice
from utminer_core.commands.mine.result import CellFormatters, ItemsetResult, measure_types
from utminer_core.commands.mine.rows import ItemsetRow, share_of
from utminer_core.commands.score import changes
from utminer_core.item_dictionary import amount_type
from utminer_core.results.data import ResultData
from utminer_core.results.display.formatting import format_share
from utminer_core.results.format.schema import ColumnTypes
from utminer_core.results.ranking import Ranking


class ScoreRow(ItemsetRow):
    """An itemset beside its earlier self. Its result sets how it has changed."""

    verdict: str
    growth: float  # its share now, over its share then

    def __init__(
        self,
        result: ResultData,
        values: Mapping[str, Any],
        items: Sequence[Any],
        omitted: int,
        group: int,
    ) -> None:
        super().__init__(result, values, items, omitted, group)
        total = result.manifest["earlier"]["total_utility"]
        if result.groups:
            total = result.groups.totals_of(group)["earlier_total_utility"]
        share = share_of(Decimal(values["earlier_utility"]), total)
        self.earlier_share, self.earlier_fraction = format_share(share), float(share)

    @property
    def change(self) -> str:
        return "new" if math.isinf(self.growth) else f"{self.growth - 1:+z,.0%}"


class ScoreResult(ItemsetResult):
    """Itemsets with their earlier figures."""

    kind, row_class, templates = "scores", ScoreRow, "commands/score"

    @classmethod
    def columns(cls, manifest: Mapping[str, Any], item_type: pa.DataType) -> ColumnTypes:
        return {
            "items": list_type(item_type),
            "utility": amount_type(manifest["decimals"]),
            "support": pa.int64(),
            "earlier_utility": amount_type(manifest["earlier"]["decimals"]),
            "earlier_support": pa.int64(),
        } | measure_types(manifest)

    @classmethod
    def ranking_by(cls, keys: Sequence[str]) -> Ranking:
        """The earlier order, or what faded would drop out of sight."""
        return Ranking(keys, "earlier_utility")

    def question(self) -> str:
        counts = self.manifest["changes"]
        unclear = f"; {counts['unclear']:,} moved within noise" if counts.get("unclear") else ""
        return "{held:,} held, {grew:,} grew and {faded:,} faded".format(**counts) + unclear

    def meaning_of_verdicts(self) -> str:
        held = "An itemset held if its share of the total is 0.8 to 1.25 times what it was."
        if "dispersion" not in self.manifest:
            return f"{held} Any other change counts here, even one that noise would explain."
        return (
            f"{held} A larger change is unclear, unless there are enough baskets to rule out noise."
        )

    def advice(self, rows: Sequence[ItemsetRow]) -> list[Advice]:
        return []

    def display_rows(self, rows: pa.Table) -> list[Any]:
        shown: list[Any] = super().display_rows(rows)
        for row, growth, verdict in zip(
            shown, *changes.compare(rows, self.manifest, self.groups), strict=True
        ):
            row.growth, row.verdict = float(growth), changes.VERDICTS[verdict]
        return shown

    def text_columns(self, rows: Sequence[ItemsetRow]) -> tuple[CellFormatters, list[str]]:
        usual, notes = super().text_columns(rows)
        columns: CellFormatters = {
            "verdict": lambda row: row.verdict,
            "change": lambda row: row.change,
            "share before": lambda row: row.earlier_share,
            "share now": usual.pop("share"),
        }
        return columns | usual, [self.meaning_of_verdicts(), *notes]


RESULTS = [ScoreResult]
