"""A result whose rows are bundles."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import pyarrow as pa

from utminer_core.commands.bundles.advice import on_few_bundles
from utminer_core.commands.mine.advice import Advice
from utminer_core.commands.mine.result import CellFormatters, ItemsetResult
from utminer_core.commands.mine.rows import ItemsetRow
from utminer_core.errors import counted
from utminer_core.results.display.formatting import format_lift
from utminer_core.results.format.schema import ColumnTypes

CHANCE_COLUMNS = ("adjusted_lift", "p_value")


class BundleRow(ItemsetRow):
    """A bundle, beside what chance would give it."""

    @property
    def times_chance(self) -> str:
        return format_lift(self.values["adjusted_lift"])

    @property
    def by_chance(self) -> str:
        """How many baskets chance would give it."""
        expected = self.baskets / self.values["adjusted_lift"]
        return "<0.1" if expected < 0.1 else f"{expected:,.{1 if expected < 10 else 0}f}"


class BundleResult(ItemsetResult):
    """Itemsets with their measures and their test against chance."""

    kind, noun, format_version = "bundles", "bundle", 4
    shows_cents, row_class, templates = True, BundleRow, "commands/bundles"

    @classmethod
    def columns(cls, manifest: Mapping[str, Any], item_type: pa.DataType) -> ColumnTypes:
        return super().columns(manifest, item_type) | dict.fromkeys(CHANCE_COLUMNS, pa.float64())

    def extent(self) -> list[str]:
        return (
            super().extent() if self.groups else [f"up to {self.parameters['top_k']:,} by utility"]
        )

    def advice(self, rows: Sequence[ItemsetRow]) -> list[Advice]:
        return on_few_bundles(self.manifest)

    def text_columns(self, rows: Sequence[ItemsetRow]) -> tuple[CellFormatters, list[str]]:
        columns: CellFormatters = {
            "utility": lambda row: row.utility,
            "baskets": lambda row: row.support,
            "by chance": lambda row: row.by_chance,
            "times": lambda row: row.times_chance,
            "items": lambda row: row.title_with_earnings,
        }
        note = "By chance: the baskets to expect among baskets of like size."
        return columns, [f"{note} In brackets: what each item earns."]

    def standing_notes(self) -> list[str]:
        return [self.funnel()]

    def funnel(self) -> str:
        """How the candidates were narrowed down to bundles."""
        manifest, asked = self.manifest, self.parameters
        test = (
            "passed" if Decimal(asked["significance"].rstrip("%")) else "passed with the test off"
        )
        sentences = [
            f"Of {counted(manifest['tried'], 'candidate')}, {manifest['passed']:,} {test}."
        ]
        if asked["per_item"] and manifest["passed"] > self.row_count:
            sentences.append(f"An item is in at most {counted(asked['per_item'], 'bundle')}.")
        if cut := manifest["cut_short"]:
            where = f" in {counted(cut, 'group')}" if self.groups else ""
            cap = counted(asked["candidates"], "candidate")
            sentences.append(f"The cap of {cap} cut the list short{where}.")
        return " ".join(sentences)


RESULTS = [BundleResult]
