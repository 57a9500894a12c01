"""A result whose rows are bundles."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

import pyarrow as pa

from utminer_core.commands.bundles.advice import on_few_bundles, on_marks
from utminer_core.commands.bundles.columns import (
    BUYERS,
    CHANCE_COLUMNS,
    CUSTOMER_FORMAT,
    GROUP_SUPPORTS,
    MARKS,
    RECENT_UTILITY,
    TOP_BUYERS_SHARE,
    WEEKS,
    further_columns,
)
from utminer_core.commands.mine.advice import Advice
from utminer_core.commands.mine.result import CellFormatters, ItemsetResult
from utminer_core.commands.mine.rows import ItemsetRow
from utminer_core.errors import counted
from utminer_core.report.page_data import PageRow
from utminer_core.results.display.formatting import format_lift
from utminer_core.results.display.wording import alike_baskets
from utminer_core.results.format.schema import ColumnTypes
from utminer_core.results.ranking import Ranking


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

    @property
    def tags(self) -> list[str]:
        """What may explain it, in a word or two each."""
        return [
            name.replace("_", " ") for name, (_, column) in MARKS.items() if self.values.get(column)
        ]

    @property
    def customers(self) -> int | None:
        return self.values.get("customers", self.values.get(BUYERS))

    @property
    def top_customers_share(self) -> float | None:
        return self.values.get("top_customers_share", self.values.get(TOP_BUYERS_SHARE))

    @property
    def recent_utility(self) -> str:
        return f"{self.values[RECENT_UTILITY]:z,.2f}"

    @property
    def weeks(self) -> list[int]:
        """Its baskets in each week, if they are known."""
        return self.values.get(WEEKS, [])

    @property
    def two_largest(self) -> str:
        """The share of its two largest customers, if it has more than two."""
        is_known = self.top_customers_share is not None and (self.customers or 0) > 2
        return f"{self.top_customers_share:.0%}" if is_known else ""

    def page_row(self, group: int, figures: Sequence[str]) -> PageRow:
        row = super().page_row(group, figures)
        weeks = ",".join(map(str, self.weeks)) if any(self.weeks) else None
        supports = self.values.get(GROUP_SUPPORTS)
        return row._replace(extras={**row.extras, "weeks": weeks}, supports=supports)


class BundleResult(ItemsetResult):
    """Itemsets with their measures and their test against chance."""

    kind, noun, format_version = "bundles", "bundle", 4
    later_formats = (CUSTOMER_FORMAT,)
    shows_cents, row_class = True, BundleRow
    template, page_noun = "commands/bundles/report.html", "bundle"

    @classmethod
    def columns(cls, manifest: Mapping[str, Any], item_type: pa.DataType) -> ColumnTypes:
        columns = super().columns(manifest, item_type) | dict.fromkeys(CHANCE_COLUMNS, pa.float64())
        # A run with `--customer-col` in the older format has no columns for it.
        is_later = manifest["format_version"] >= CUSTOMER_FORMAT
        return columns | (further_columns(manifest["parameters"]) if is_later else {})

    @property
    def is_by_recent(self) -> bool:
        return RECENT_UTILITY in self.schema.names[len(self.keys) :]

    @property
    def ranking(self) -> Ranking:
        return Ranking(self.keys, leading_column=RECENT_UTILITY if self.is_by_recent else None)

    def extent(self) -> list[str]:
        asked = self.parameters
        order = (
            f"recent utility (half-life {asked['half_life']:g} days)"
            if self.is_by_recent
            else "utility"
        )
        scope = " of each group's best" if self.groups else ""
        most = f"up to {asked['top_k']:,}{scope} by {order}"
        least = asked.get("min_customers")
        return [most, *([f"at least {counted(least, 'customer')}"] if least else [])]

    def advice(self, rows: Sequence[ItemsetRow]) -> list[Advice]:
        return [*on_few_bundles(self.manifest), *on_marks(self.manifest, self.side_table)]

    def text_columns(self, rows: Sequence[Any]) -> tuple[CellFormatters, list[str]]:
        columns: CellFormatters = (
            {"recent": lambda row: row.recent_utility} if self.is_by_recent else {}
        )
        columns |= {"utility": lambda row: row.utility, "baskets": lambda row: row.support}
        if rows and "customers" in self.schema.names[len(self.keys) :]:
            columns["customers"] = lambda row: f"{row.customers:,}"
        columns |= {"by chance": lambda row: row.by_chance, "times": lambda row: row.times_chance}
        if any(row.tags for row in rows):
            columns["mark"] = lambda row: ", ".join(row.tags)
        note = f"By chance: the baskets to expect among {alike_baskets(self.manifest)}."
        columns["items"] = lambda row: row.title_with_earnings
        return columns, [f"{note} In brackets: what each item earns."]

    def page_figures(self) -> CellFormatters:
        figures: CellFormatters = (
            {"Earns now": lambda row: row.recent_utility} if self.is_by_recent else {}
        )
        return figures | {
            "Earns": lambda row: row.earns,
            "Share": lambda row: row.share,
            "Baskets": lambda row: row.support,
            "Per basket": lambda row: row.per_basket,
            "Customers": lambda row: "" if row.customers is None else f"{row.customers:,}",
            "Two largest": lambda row: row.two_largest,
            "By chance": lambda row: row.by_chance,
            "Times chance": lambda row: row.times_chance,
        }

    def page_facts(self, rows: Sequence[Any]) -> dict[str, Any]:
        """The first day of each bar of the bundles' pictures."""
        bars = range(max((len(row.weeks) for row in rows), default=0))
        weeks = self.manifest.get("weeks", {})
        starts = (date.fromisoformat(weeks["first"]) + timedelta(at * weeks["days"]) for at in bars)
        return {"weekStarts": list(map(str, starts))}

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
        if few := manifest.get("few_customers"):
            sentences.append(f"Another {few:,} had too few customers.")
        if asked["per_item"] and manifest["passed"] > self.row_count:
            sentences.append(f"An item is in at most {counted(asked['per_item'], 'bundle')}.")
        if cut := manifest["cut_short"]:
            where = f" in {counted(cut, 'group')}" if self.groups else ""
            cap = counted(asked["candidates"], "candidate")
            sentences.append(f"The cap of {cap} cut the list short{where}.")
        return " ".join(sentences)


RESULTS = [BundleResult]
