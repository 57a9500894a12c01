"""Itemsets in words and figures, the same in the terminal, the notebook and the report."""

import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import is_list, to_arrow
from utminer_core.results import changes
from utminer_core.results.display.formatting import CUT_MARK, format_share, item_title, to_cents
from utminer_core.results.format.schema import (
    BUNDLES,
    PARTNERS,
    SCORES,
    items_of,
    list_lengths,
    result_kind,
)
from utminer_core.results.group_table import GroupTable

_SHOWN_ITEMS, _HELD_ITEMS = 100, 2000  # of one itemset: in a line of text, and in a `DisplayRow`
GroupedItemset = tuple[int, tuple[Any, ...]]  # a group, and an itemset in it


class Change(NamedTuple):
    """How a scored itemset compares with its earlier self."""

    verdict: str
    growth: float  # its share now, over its share then
    utility: str  # these four are the earlier figures
    share: str
    support: str
    fraction: float  # the share

    @property
    def text(self) -> str:
        return "new" if math.isinf(self.growth) else f"{self.growth - 1:+z,.0%}"


class DisplayRow(NamedTuple):
    """One itemset or rule, with its figures both as text and as numbers."""

    items: list[str]  # as text; a rule's consequent is the last
    names: list[str]  # labels, or the items where they have none
    utility: str
    share: str
    support: str
    per_basket: str
    amount: float
    baskets: int
    fraction: float  # the share
    earned: list[Decimal | None]  # by each item, where that is known
    lift: float | None
    adjusted_lift: float | None  # of a bundle
    confidence: float | None  # of a rule
    change: Change | None
    group: tuple[str, ...]  # its keys' values, for people
    omitted: int  # items of a very long itemset that the lists above leave out

    @property
    def titles(self) -> list[str]:
        return list(map(item_title, self.items, self.names))

    @property
    def title(self) -> str:
        return self.joined(lambda at: item_title(self.items[at], self.names[at]))

    def joined(self, text_at: Callable[[int], str]) -> str:
        """The texts for the items at each position, as an itemset or a rule. Many are cut short."""
        count = len(self.items) - (self.confidence is not None)
        text = " + ".join(map(text_at, range(min(count, _SHOWN_ITEMS))))
        if count > _SHOWN_ITEMS:
            text += f" + {count + self.omitted - _SHOWN_ITEMS:,} more {CUT_MARK}"
        return text if self.confidence is None else f"{text} -> {text_at(count)}"

    @property
    def by_chance(self) -> str:
        """How many baskets chance would give a bundle."""
        assert self.adjusted_lift
        expected = self.baskets / self.adjusted_lift
        return "<0.1" if expected < 0.1 else f"{expected:,.{int(expected < 10)}f}"

    @property
    def has_item_utilities(self) -> bool:
        is_whole = not self.omitted and all(amount is not None for amount in self.earned)
        return len(self.items) > 1 and self.baskets > 0 and is_whole


def display_rows(
    table: pa.Table,
    manifest: Mapping[str, Any],
    labels: Mapping[str, str],
    measures: pa.Table | None = None,
    groups: GroupTable | None = None,
) -> list[DisplayRow]:
    """Put rows into words. `measures` has them for some itemsets, where the rows do not."""
    lengths, table = list_lengths(items_of(table)).tolist(), _with_short_lists(table)
    places, itemsets = max(manifest["decimals"], 2), _grouped_itemsets(table, groups)
    shown = partial(shown_amount, manifest)
    kept_measures = _measures_of(itemsets, measures, groups)
    moves = changes.compare(table, manifest, groups) if result_kind(manifest) == SCORES else None
    totals = _totals({group for group, _ in itemsets}, manifest, groups)
    rows = []
    for at, (row, (group, found)) in enumerate(zip(table.to_pylist(), itemsets, strict=True)):
        if not (omitted := lengths[at] - len(found)):
            row |= kept_measures.get((group, found), {})
        elif "consequent" in row:  # whose figure was the last of the list
            row["item_utilities"] = None
        items, utility, support = list(map(str, found)), Decimal(row["utility"]), row["support"]
        share = _share(utility, totals[group]["total_utility"])
        earned = row.get("item_utilities") or [
            *[None] * len(items[1:]),
            row.get("consequent_utility"),
        ]
        rows.append(
            DisplayRow(
                items,
                [labels.get(item, item) for item in items],
                f"{shown(utility):,f}",
                format_share(share),
                f"{support:,}",
                f"{shown(f'{utility / max(support, 1):.{places}f}'):,f}",
                float(utility),
                support,
                float(share),
                [None if amount is None else shown(amount) for amount in earned],
                row.get("lift"),
                row.get("adjusted_lift") if result_kind(manifest) == BUNDLES else None,
                row.get("confidence"),
                moves and _change(row, moves.growths[at], moves.verdicts[at], totals[group]),
                groups.titles(group) if groups else (),
                omitted,
            )
        )
    return rows


def shown_amount(manifest: Mapping[str, Any], amount: str | Decimal) -> Decimal:
    """An amount as people see it: exact, or for bundles and partners to the cent."""
    return to_cents(amount) if result_kind(manifest) in (BUNDLES, PARTNERS) else Decimal(amount)


def _with_short_lists(table: pa.Table) -> pa.Table:
    """The rows with their lists cut, since a Python object for each item of many would be slow."""
    columns = (
        pc.list_slice(column, 0, _HELD_ITEMS - (name == "antecedent"), return_fixed_size_list=False)
        if is_list(column.type) and len(column)
        else column
        for name, column in zip(table.column_names, table.columns, strict=True)
    )
    return pa.table(list(columns), table.column_names)


def _grouped_itemsets(table: pa.Table, groups: GroupTable | None) -> list[GroupedItemset]:
    numbers = groups.group_of_each_row(table).tolist() if groups else [0] * len(table)
    return list(zip(numbers, map(tuple, items_of(table).to_pylist()), strict=True))


def _measures_of(
    itemsets: list[GroupedItemset], measures: pa.Table | None, groups: GroupTable | None
) -> dict[GroupedItemset, Any]:
    if measures is None:
        return {}
    measures = measures.take(
        to_arrow(np.flatnonzero(list_lengths(items_of(measures)) <= _HELD_ITEMS))
    )
    if groups:
        measures = groups.rows_in(np.unique([group for group, _ in itemsets]), measures)
    place = {itemset: at for at, itemset in enumerate(_grouped_itemsets(measures, groups))}
    known = [itemset for itemset in itemsets if itemset in place]
    chosen = measures.take(to_arrow(np.array([place[itemset] for itemset in known], np.int64)))
    return dict(zip(known, chosen.to_pylist(), strict=True))


def _totals(
    numbers: set[int], manifest: Mapping[str, Any], groups: GroupTable | None
) -> dict[int, Mapping[str, Any]]:
    """What each group's shares are of."""
    if groups:
        return {group: groups.table[group : group + 1].to_pylist()[0] for group in numbers}
    earlier = manifest.get("earlier", {}).get("total_utility")
    return {0: {"total_utility": manifest["total_utility"], "earlier_total_utility": earlier}}


def _share(utility: Decimal, total: Any) -> Decimal:
    return utility / Decimal(total) if Decimal(total) else Decimal(0)


def _change(row: Mapping[str, Any], growth: Any, verdict: Any, totals: Mapping[str, Any]) -> Change:
    utility, verdict = Decimal(row["earlier_utility"]), changes.VERDICTS[verdict]
    share, support = _share(utility, totals["earlier_total_utility"]), f"{row['earlier_support']:,}"
    return Change(
        verdict, float(growth), f"{utility:,f}", format_share(share), support, float(share)
    )
