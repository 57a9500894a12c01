"""A result whose rows are itemsets. Its side table has measures for the leading ones."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa

from utminer_core.arrow import (
    empty_batch,
    list_lengths,
    list_offsets,
    list_type,
    rows_where,
    unchunked,
)
from utminer_core.commands.mine.advice import Advice, advise
from utminer_core.commands.mine.report_rows import held_rows
from utminer_core.commands.mine.rows import FEW_BASKETS, HELD_ITEMS, ItemsetRow, with_short_lists
from utminer_core.item_dictionary import amount_type
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import run_sums
from utminer_core.options import Question
from utminer_core.report.page_data import figures_of, page_data
from utminer_core.results.data import ReportPage, ResultData
from utminer_core.results.display.formatting import format_lift
from utminer_core.results.display.selection import RowChoice
from utminer_core.results.display.text_table import TextTable
from utminer_core.results.display.wording import limits_of, named_items
from utminer_core.results.format.manifest import MEASURED_FORMAT, PLAIN_KIND
from utminer_core.results.format.schema import ColumnTypes
from utminer_core.results.group_table import groups_of_rows
from utminer_core.results.ranking import Ranking, TopKRows

CellFormatters = dict[str, Callable[[Any], str]]  # by heading
_ADVISED_ROWS = 100
LIFT_NOTE = "Lift allows for how common each item is, but not for the size of baskets."


class ItemsetResult(ResultData):
    """The result of `mine`, and the base of the other kinds that hold itemsets."""

    kind, noun, format_version = PLAIN_KIND, "itemset", MEASURED_FORMAT
    item_columns: ClassVar[tuple[str, ...]] = ("items",)
    spmf_tags: ClassVar[Mapping[str, str]] = {"utility": "UTIL"}
    row_class: ClassVar[type[ItemsetRow]] = ItemsetRow
    template, page_noun = "commands/mine/report.html", "combination"

    @classmethod
    def columns(cls, manifest: Mapping[str, Any], item_type: pa.DataType) -> ColumnTypes:
        amount = amount_type(manifest["decimals"])
        columns = {"items": list_type(item_type), "utility": amount, "support": pa.int64()}
        return columns | measure_types(manifest)

    @classmethod
    def ranking_by(cls, keys: Sequence[str]) -> Ranking:
        return Ranking(keys)

    @property
    def ranking(self) -> Ranking:
        return self.ranking_by(self.keys)

    @property
    def ranked_by(self) -> Sequence[str]:
        return [*filter(None, [self.ranking.leading_column]), self.ranking.amount_column]

    def sorted_rows(self) -> pa.Table:
        return self.ranking.sorted(self.rows())

    def itemset_batches(self) -> Iterable[pa.RecordBatch]:
        """Each itemset once, with its keys, items, utility and support, in one batch or more."""
        return chain([empty_batch(self.schema)], self.batches())

    def question(self) -> str:
        named = {"with": self.parameters.get("contains"), "without": self.parameters.get("exclude")}
        return ", ".join([*self.extent(), *limits_of(self.manifest), *named_items(named)])

    def extent(self) -> list[str]:
        """What `--top-k` asked for, if it did."""
        if not (most := self.parameters.get("top_k")):
            return []
        if self.groups:
            return [f"up to {most:,} of each group's best by utility"]
        if self.manifest["itemsets"] == most:
            return [f"the top {most:,} by utility"]
        return [f"all that qualify (fewer than the {most:,} asked for)"]

    def advice(self, rows: Sequence[ItemsetRow]) -> list[Advice]:
        return advise(rows, self.parameters)

    def text_table(self, choice: RowChoice) -> TextTable:
        best, matches = self._best_matching(choice)
        rows, unfiltered = self.display_rows(best), self.row_count_in(choice)
        columns, notes = self.text_columns(rows)
        cells = [[*row.group, *(cell(row) for cell in columns.values())] for row in rows]
        notes = [*(notes if rows else []), *self.standing_notes()]
        notes += map(str, self.advice(rows) if matches == unfiltered else [])
        left_out = list(choice.notes_on_rest(best, matches, unfiltered))
        return TextTable(
            [*self.keys, *columns], cells, notes, len(self.keys), left_out
        ).with_short_keys()

    def text_columns(self, rows: Sequence[ItemsetRow]) -> tuple[CellFormatters, list[str]]:
        """The terminal's columns, and the notes that explain them."""
        columns: CellFormatters = {
            "utility": lambda row: row.utility,
            "share": lambda row: row.share,
            "baskets": lambda row: row.support,
        }
        notes = ["A share is of the group's own total utility."] if self.groups else []
        if any(row.has_item_utilities for row in rows):
            columns["lift"] = lambda row: format_lift(row.lift)
            notes.append(f"In brackets: what each item earns. {LIFT_NOTE}")
        if any(len(row.items) > 1 and None in row.earned and not row.omitted for row in rows):
            notes.append("Some rows were not measured; a run with --measures does that for all.")
        return columns | {"items": lambda row: row.title_with_earnings}, notes

    def standing_notes(self) -> list[str]:
        """Notes for the terminal that hold even without rows."""
        return []

    def _best_matching(self, choice: RowChoice) -> tuple[pa.Table, int]:
        """The best rows of each shown group that pass the filters; and how many rows pass."""
        top_rows, matches = TopKRows(self.schema, choice.size, self.ranking), 0
        for batch in map(choice.in_picked_groups, self.batches()):
            batch = rows_where(batch, self._passing(self.ranking.items_of(batch), choice.filters))
            matches += len(batch)
            top_rows.add(choice.in_shown_groups(batch))
        best = choice.first_rows(top_rows.table)
        return best, matches if choice.has_filters else self.row_count_in(choice)

    def _passing(self, itemsets: pa.Array, filters: Question) -> Array:
        lengths = list_lengths(itemsets)
        passes = (lengths >= (filters.min_length or 1)) & (
            lengths <= (filters.max_length or np.inf)
        )
        for name in filters.contains + filters.exclude:
            holds = run_sums(list_offsets(itemsets), self.is_any_of([name], itemsets.flatten())) > 0
            passes &= holds == (name in filters.contains)
        return passes

    def display_rows(self, rows: pa.Table) -> list[ItemsetRow]:
        lengths = list_lengths(self.ranking.items_of(rows)).tolist()
        itemsets = self._grouped_itemsets(rows := with_short_lists(rows, HELD_ITEMS))
        measures = self._measures_of(itemsets)
        found = []
        for values, (group, items), length in zip(rows.to_pylist(), itemsets, lengths, strict=True):
            omitted = length - len(items)
            values |= {} if omitted else measures.get((group, items), {})
            found.append(self.row_class(self, values, items, omitted, group))
        return found

    def _grouped_itemsets(self, rows: pa.Table) -> list[tuple[int, tuple[Any, ...]]]:
        groups = groups_of_rows(self.groups, rows).tolist()
        return list(zip(groups, map(tuple, self.ranking.items_of(rows).to_pylist()), strict=True))

    def _measures_of(
        self, itemsets: list[tuple[int, tuple[Any, ...]]]
    ) -> dict[Any, dict[str, Any]]:
        """The side table's rows for those of these itemsets that it has."""
        if (measures := self.side_table) is None:
            return {}
        measures = rows_where(measures, list_lengths(unchunked(measures["items"])) <= HELD_ITEMS)
        if self.groups:
            measures = self.groups.rows_in(np.unique([group for group, _ in itemsets]), measures)
        wanted, known = set(itemsets), self._grouped_itemsets(measures)
        chosen = rows_where(measures, np.array([one in wanted for one in known], bool))
        return dict(zip((one for one in known if one in wanted), chosen.to_pylist(), strict=True))

    def report(self) -> ReportPage:
        table = held_rows(self, self.ranking)
        rows, figures = self.display_rows(table), self.page_figures()
        page_rows = [
            row.page_row(group, figures_of(row, figures))
            for row, group in zip(rows, groups_of_rows(self.groups, table).tolist(), strict=True)
        ]
        combinations = [row for row in rows if len(row.items) > 1]
        values = {
            "data": page_data(self, self.page_noun, figures, page_rows) | self.page_facts(rows),
            "advice": self.advice(combinations[:_ADVISED_ROWS]),
            "has_combinations": bool(combinations),
            "few": FEW_BASKETS,
        }
        return ReportPage(self.template, ["commands/mine/report_charts.js"], values)

    def page_figures(self) -> CellFormatters:
        """The figures that the report's template can name."""
        return {
            "Earns": lambda row: row.earns,
            "Share": lambda row: row.share,
            "Baskets": lambda row: row.support,
            "Per basket": lambda row: row.per_basket,
            "Lift": lambda row: format_lift(row.lift) if row.has_item_utilities else "",
            "Size": lambda row: f"{len(row.items) + row.omitted:,}",
        }

    def page_facts(self, rows: Sequence[Any]) -> dict[str, Any]:
        """What else the report's script must know."""
        return {}


def measure_types(manifest: Mapping[str, Any]) -> ColumnTypes:
    """The columns of `--measures`, if the result has them."""
    if not manifest["parameters"].get("measures"):
        return {}
    ratios = dict.fromkeys(("lift", "all_confidence", "bond"), pa.float64())
    return {"item_utilities": list_type(amount_type(manifest["decimals"]))} | ratios


RESULTS = [ItemsetResult]
