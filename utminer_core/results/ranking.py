"""Ranking rows of itemsets while they stream past."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import (
    list_lengths,
    list_offsets,
    rows_where,
    take_rows,
    to_numpy,
    unchunked,
)
from utminer_core.group_keys import group_numbers
from utminer_core.item_dictionary import scaled_utilities
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import first_of_each
from utminer_core.kernel.data.itemsets import Itemsets, best_first


def _items_column(rows: pa.Table | pa.RecordBatch) -> pa.Array:
    return unchunked(rows["items"])


class Ranking(NamedTuple):
    """The order of `--top-k`, within each group."""

    keys: Sequence[str] = ()
    amount_column: str = "utility"
    items_of: Callable[[Any], pa.Array] = _items_column
    leading_column: str | None = None  # of doubles, which come before the amounts

    def as_itemsets(self, rows: pa.Table) -> tuple[Itemsets, pa.Array]:
        """The rows as coded itemsets, with the items that the codes stand for."""
        items = self.items_of(rows)
        flat = pc.dictionary_encode(items.flatten())
        order = pc.array_sort_indices(flat.dictionary)
        codes = np.argsort(to_numpy(order)).astype(np.int32)[to_numpy(flat.indices)]
        supports = to_numpy(unchunked(rows["support"]))
        itemsets = Itemsets(list_offsets(items), codes, self.amounts(rows), supports)
        return itemsets, flat.dictionary.take(order)

    def amounts(self, rows: pa.Table) -> Array:
        return scaled_utilities(unchunked(rows[self.amount_column]))

    def leading_figures(self, rows: pa.Table) -> Array:
        name = self.leading_column
        return to_numpy(unchunked(rows[name])) if name else self.amounts(rows)

    def sorted(self, rows: pa.Table) -> pa.Table:
        order = best_first(self.as_itemsets(rows)[0])
        if self.leading_column:
            order = order[np.argsort(-self.leading_figures(rows)[order], kind="stable")]
        if self.keys:
            order = order[np.argsort(group_numbers(rows, self.keys)[order], kind="stable")]
        return take_rows(rows, order)

    def combinations(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        """The rows with two items or more."""
        return rows_where(batch, list_lengths(self.items_of(batch)) > 1)


class TopKRows:
    """The best rows of each group, of a result's finished Arrow rows."""

    def __init__(self, schema: pa.Schema, size: int, ranking: Ranking) -> None:
        self.table, self._size, self._ranking = pa.Table.from_batches([], schema), size, ranking

    def add(self, batch: pa.RecordBatch) -> None:
        if not len(batch):
            return
        ranking = self._ranking
        rows = pa.concat_tables([self.table, pa.Table.from_batches([batch])])
        # Ranking whole rows is slow, so first drop those below their group's k-th amount.
        groups, amounts = group_numbers(rows, ranking.keys), ranking.leading_figures(rows)
        order = np.argsort(-amounts)
        leading = order[first_of_each(groups[order], self._size)]
        least = amounts[leading[np.cumsum(np.bincount(groups[leading])) - 1]]
        if (is_reaching := amounts >= least[groups])[len(self.table) :].any():
            rows = ranking.sorted(rows_where(rows, is_reaching))
            self.table = take_rows(
                rows, first_of_each(group_numbers(rows, ranking.keys), self._size)
            )
