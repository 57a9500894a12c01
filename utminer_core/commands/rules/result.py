"""A result whose rows are rules."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import list_array, list_offsets, list_type, take_rows, to_numpy, unchunked
from utminer_core.commands.mine.advice import Advice
from utminer_core.commands.mine.result import (
    LIFT_NOTE,
    CellFormatters,
    ItemsetResult,
    measure_types,
)
from utminer_core.commands.mine.rows import ItemsetRow
from utminer_core.errors import counted
from utminer_core.group_keys import group_numbers
from utminer_core.item_dictionary import amount_type
from utminer_core.kernel.data.arrays import combine_int32s
from utminer_core.mining.measures.totals import as_bytes
from utminer_core.results.data import ResultData
from utminer_core.results.display.formatting import format_amount, format_lift, format_money
from utminer_core.results.display.wording import limits_of, named_items
from utminer_core.results.format.schema import ColumnTypes
from utminer_core.results.ranking import Ranking

_PAIRS_TO_TRY = 10_000


class RuleRow(ItemsetRow):
    """A rule, as an itemset whose last item is the consequent."""

    has_consequent = True

    def __init__(self, result: ResultData, values: Mapping[str, Any], *others: Any) -> None:
        super().__init__(result, values, *others)
        self.confidence = values["confidence"]
        self.earned[-1] = Decimal(values["consequent_utility"])


class RuleResult(ItemsetResult):
    """Rules. The manifest counts both them and the itemsets that they come from."""

    kind, noun, count_name = "rules", "rule", "rules"
    item_columns = ("antecedent", "consequent")
    spmf_tags: ClassVar = {
        "support": "SUP",
        "confidence": "CONF",
        "lift": "LIFT",
        "utility": "UTIL",
    }
    row_class, template, page_noun = RuleRow, "commands/rules/report.html", "rule"

    @classmethod
    def columns(cls, manifest: Mapping[str, Any], item_type: pa.DataType) -> ColumnTypes:
        amount = amount_type(manifest["decimals"])
        return {
            "antecedent": list_type(item_type),
            "consequent": list_type(item_type),
            "support": pa.int64(),
            "utility": amount,
            "confidence": pa.float64(),
            "lift": pa.float64(),
            "consequent_utility": amount,
        } | measure_types(manifest)

    @classmethod
    def ranking_by(cls, keys: Sequence[str]) -> Ranking:
        return Ranking(keys, items_of=_whole_itemsets)

    def itemset_batches(self) -> Iterable[pa.RecordBatch]:
        """The itemsets that the rules come from, each once in each group."""
        rules = self.rows()
        itemsets, values = self.ranking.as_itemsets(rules)
        owners = np.repeat(np.arange(itemsets.size), itemsets.lengths)
        codes = itemsets.codes[np.lexsort((itemsets.codes, owners))]
        spellings = to_numpy(pc.dictionary_encode(as_bytes(itemsets.offsets, codes)).indices)
        _, firsts = np.unique(
            combine_int32s(group_numbers(rules, self.keys), spellings), return_index=True
        )
        columns = {name: unchunked(rules[name]) for name in (*self.keys, "utility", "support")}
        columns["items"] = list_array(itemsets.offsets, take_rows(values, codes))
        return [take_rows(pa.record_batch(columns), firsts)]

    def found(self) -> str:
        return f"{super().found()} from {counted(self.manifest['itemsets'], 'itemset')}"

    def question(self) -> str:
        asked = self.parameters
        limits = [
            f"{name} at least {asked[f'min_{name}']}"
            for name in ("confidence", "lift")
            if f"min_{name}" in asked
        ]
        first, last = asked.get("antecedent", []), [*filter(None, [asked.get("consequent")])]
        others = [item for item in asked.get("contains", ()) if item not in first + last]
        named = {"from": first, "to": last, "with": others, "without": asked.get("exclude")}
        return ", ".join([*self.extent(), *limits_of(self.manifest), *limits, *named_items(named)])

    def advice(self, rows: Sequence[ItemsetRow]) -> list[Advice]:
        return super().advice(rows) if self.row_count else _on_no_rules(self.manifest)

    def text_columns(self, rows: Sequence[ItemsetRow]) -> tuple[CellFormatters, list[str]]:
        columns: CellFormatters = {
            "how often": lambda row: f"{row.confidence:.1%}",
            "lift": lambda row: format_lift(row.lift),
            "B earns": lambda row: format_amount(row.earned[-1]),
            "baskets": lambda row: row.support,
            "who buys A -> also buys B": lambda row: row.title,
        }
        return columns, [f"How often is the confidence. {LIFT_NOTE}"]

    def page_figures(self) -> CellFormatters:
        return {
            "How often": lambda row: f"{row.confidence:.1%}",
            "Anyone": lambda row: f"{row.confidence / row.lift:.1%}",
            "Lift": lambda row: format_lift(row.lift),
            "B earns": lambda row: format_money(row.earned[-1]),
            "Together": lambda row: row.earns,
            "Share": lambda row: row.share,
            "Baskets": lambda row: row.support,
        }

    def page_facts(self, rows: Sequence[Any]) -> dict[str, Any]:
        return {"lastHeading": "Also buys"}


def _whole_itemsets(rules: pa.Table | pa.RecordBatch) -> pa.Array:
    """Each rule's antecedent, and then its consequent."""
    first, last = unchunked(rules["antecedent"]), unchunked(rules["consequent"])
    starts, values = list_offsets(first), pa.concat_arrays([first.flatten(), last.flatten()])
    places = np.insert(np.arange(starts[-1]), starts[1:], starts[-1] + np.arange(len(last)))
    return list_array(starts + np.arange(len(starts)), take_rows(values, places))


def _on_no_rules(manifest: Mapping[str, Any]) -> list[Advice]:
    """Rules are filtered after their itemsets are chosen, so cheaper itemsets may have some."""
    asked, tried = manifest["parameters"], manifest["itemsets"]
    if not tried:
        return []
    finding = f"No rule of the {counted(tried, 'itemset')} that earn the most reaches the limits."
    if "min_utility" in asked or tried < asked["top_k"]:
        lowered = (f"--min-{name} 0" for name in ("confidence", "lift") if f"min_{name}" in asked)
        return [Advice(finding, " ".join(lowered), "it shows how far they fall short.")]
    length = asked["min_length"]
    # Long itemsets of popular items would fill any longer list.
    most = max(_PAIRS_TO_TRY, 10 * asked["top_k"])
    flags = f"--max-length {length} --top-k {most}"
    return [Advice(finding, flags, "it looks at cheaper itemsets too.")]


RESULTS = [RuleResult]
