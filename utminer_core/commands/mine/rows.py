"""Itemsets in words and figures, the same in the terminal, the notebook and the report."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import is_list
from utminer_core.report.page_data import PageRow
from utminer_core.results.data import ResultData
from utminer_core.results.display.formatting import CUT_MARK, format_money, format_share, item_title

FEW_BASKETS = 5
_CENT = Decimal("0.01")
_SHOWN_ITEMS, HELD_ITEMS = 100, 2000  # of one itemset: in a line of text, and in an `ItemsetRow`


class ItemsetRow:
    """One itemset, with its figures both as text and as numbers."""

    has_consequent = False  # is its last item shown after an arrow?

    def __init__(
        self,
        result: ResultData,
        values: Mapping[str, Any],
        items: Sequence[Any],
        omitted: int,
        group: int,
    ) -> None:
        """`values` are the row's, by column. Of a very long itemset, some items are `omitted`."""
        self.values, self.omitted, self.items = values, omitted, list(map(str, items))
        self.names = [result.labels.get(item, item) for item in self.items]
        self.group = result.groups.titles(group) if result.groups else ()
        exact = Decimal(values["utility"])
        self.amount, self.baskets, self.lift = float(exact), values["support"], values.get("lift")
        self.utility, self.support = f"{result.amount(exact):,f}", f"{self.baskets:,}"
        totals = result.groups.totals_of(group) if result.groups else result.manifest
        self.share = format_share(share_of(exact, totals["total_utility"]))
        earned = None if omitted else values.get("item_utilities")
        # By each item, where that is known.
        self.earned: list[Any] = list(map(result.amount, earned)) if earned else [None] * len(items)

    @property
    def earns(self) -> str:
        return format_money(self.values["utility"])

    @property
    def per_basket(self) -> str:
        mean = Decimal(self.values["utility"]) / max(self.baskets, 1)
        return format_money(f"{mean:.2f}" if abs(mean) >= _CENT else f"{mean:.2g}")

    @property
    def tags(self) -> list[str]:
        """Words that a report shows beside the row, and can filter by."""
        return ["few baskets"] if self.baskets < FEW_BASKETS else []

    def page_row(self, group: int, figures: Sequence[str]) -> PageRow:
        is_split = self.has_item_utilities and not self.has_consequent
        earned = list(map(format_money, self.earned)) if is_split else None
        extras = {"tags": self.tags, "earned": earned, "omitted": self.omitted}
        return PageRow(group, self.items, figures, extras)

    @property
    def titles(self) -> list[str]:
        return list(map(item_title, self.items, self.names))

    @property
    def has_item_utilities(self) -> bool:
        return len(self.items) > 1 and self.baskets > 0 and None not in self.earned

    @property
    def title(self) -> str:
        return self._joined(self._title_at)

    @property
    def title_with_earnings(self) -> str:
        if not self.has_item_utilities:
            return self.title
        return self._joined(lambda at: f"{self._title_at(at)} [{self.earned[at]:,f}]")

    def _title_at(self, at: int) -> str:
        return item_title(self.items[at], self.names[at])

    def _joined(self, text_at: Callable[[int], str]) -> str:
        """The texts for the items at each position, as one. Many are cut short."""
        count = len(self.items) - self.has_consequent
        text = " + ".join(map(text_at, range(min(count, _SHOWN_ITEMS))))
        if count > _SHOWN_ITEMS:
            text += f" + {count + self.omitted - _SHOWN_ITEMS:,} more {CUT_MARK}"
        return f"{text} -> {text_at(count)}" if self.has_consequent else text


def share_of(utility: Decimal, total: Any) -> Decimal:
    return utility / Decimal(total) if Decimal(total) else Decimal(0)


def with_short_lists(rows: pa.Table, most: int) -> pa.Table:
    """The rows with their lists cut, since a Python object for each item of many would be slow."""
    columns = (
        pc.list_slice(column, 0, most, return_fixed_size_list=False)
        if is_list(column.type) and len(column)
        else column
        for column in rows.columns
    )
    return pa.table(list(columns), rows.column_names)


def side_measures(rows: pa.Table, keys: Sequence[str]) -> pa.Table:
    """What a result without measures keeps of them, for the rows that are likely to be shown."""
    return rows.select([*keys, "items", "item_utilities", "lift"])
