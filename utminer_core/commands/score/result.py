"""A result whose rows are an earlier result's itemsets, then and now."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from utminer_core.arrow import list_type, take_rows, texts_of, with_nulls
from utminer_core.commands.mine.advice import Advice
from utminer_core.commands.mine.result import CellFormatters, ItemsetResult, measure_types
from utminer_core.commands.mine.rows import ItemsetRow, share_of
from utminer_core.commands.score import changes
from utminer_core.item_dictionary import amount_type
from utminer_core.results.data import ResultData
from utminer_core.results.display.formatting import format_share
from utminer_core.results.format.schema import ColumnTypes
from utminer_core.results.ranking import Ranking

_TOO_FEW, _NOT_SOLD = "too few baskets to tell", "not sold"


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
        self.earlier_share = format_share(share_of(Decimal(values["earlier_utility"]), total))

    @property
    def change(self) -> str:
        return "new" if math.isinf(self.growth) else f"{self.growth - 1:+z,.0%}"

    @property
    def tags(self) -> list[str]:
        return [self.verdict] if self.baskets else [self.verdict, _NOT_SOLD]


class ScoreResult(ItemsetResult):
    """Itemsets with their earlier figures."""

    kind, row_class, template = "scores", ScoreRow, "commands/score/report.html"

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

    def derived_columns(self, rows: pa.RecordBatch) -> dict[str, pa.Array]:
        growths, verdicts = changes.compare(rows, self.manifest, self.groups)
        return {
            "verdict": take_rows(texts_of(changes.VERDICTS), verdicts),
            "change": with_nulls(growths - 1, np.isinf(growths)),
        }

    def question(self) -> str:
        counts = self.manifest["changes"]
        unclear = f"; {counts['unclear']:,} had {_TOO_FEW}" if counts.get("unclear") else ""
        return "{held:,} held, {grew:,} grew and {faded:,} faded".format(**counts) + unclear

    def summary(self) -> str:
        return f"{self.overall()} {super().summary()}".lstrip()

    def overall(self, whole: str = "the total utility") -> str:
        """How they did together, as a sentence. An older score does not know."""
        if not (overall := self.manifest.get("overall")):
            return ""
        subject = "Its share" if self.row_count == 1 else "Together, their share"
        change = f"{overall['change']:+z,.0%}"
        ending = {
            "faded": f"fell by {change[1:]}",
            "grew": f"rose by {change[1:]}",
            "held": f"held ({change})",
            "unclear": f"moved by {change}, but there are {_TOO_FEW}",
        }
        return f"{subject} of {whole} {ending[overall['verdict']]}."

    def meaning_of_verdicts(self, subject: str = "An itemset") -> str:
        held = f"{subject} held if its share of the total is 0.8 to 1.25 times what it was."
        if "dispersion" not in self.manifest:
            return f"{held} Any other change counts here, even one that noise would explain."
        return f"{held} A larger change is unclear if there are {_TOO_FEW} it from noise."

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

    def page_figures(self) -> CellFormatters:
        return {
            "Outcome": lambda row: row.change if row.baskets else _NOT_SOLD,
            "Change": lambda row: row.change,
            "Share before": lambda row: row.earlier_share,
        } | super().page_figures()


RESULTS = [ScoreResult]
