"""Ordering and filtering a result's rows while they stream past."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import to_arrow, to_numpy, unchunked
from utminer_core.group_keys import number_keys
from utminer_core.item_dictionary import ItemDictionary, items_with_label, scaled_utilities
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import first_of_each, offsets_from_lengths, run_sums
from utminer_core.kernel.data.itemsets import Itemsets, best_first
from utminer_core.options import Question
from utminer_core.results.format.schema import items_of, key_names, list_lengths, ranking_column


class RowStream(NamedTuple):
    """One pass over a result."""

    schema: pa.Schema
    batches: Iterable[pa.RecordBatch]

    def table(self) -> pa.Table:
        return pa.Table.from_batches(self.batches, self.schema)


def as_itemsets(rows: pa.Table) -> tuple[Itemsets, pa.Array]:
    """The rows as coded itemsets, with the items that the codes stand for."""
    items, utility = items_of(rows), unchunked(rows[ranking_column(rows.schema)])
    flat = pc.dictionary_encode(items.flatten())
    order = pc.array_sort_indices(flat.dictionary)
    codes = np.argsort(to_numpy(order)).astype(np.int32)[to_numpy(flat.indices)]
    supports = to_numpy(unchunked(rows["support"]))
    itemsets = Itemsets(
        offsets_from_lengths(list_lengths(items)), codes, scaled_utilities(utility), supports
    )
    return itemsets, flat.dictionary.take(order)


def in_rank_order(table: pa.Table) -> pa.Table:
    """The rows group by group, in the order of `--top-k`."""
    order = best_first(as_itemsets(table)[0])
    if key_names(table.schema):
        order = order[np.argsort(group_numbers(table)[order], kind="stable")]
    return table.take(to_arrow(order))


def group_numbers(rows: pa.Table) -> Array:
    """Each row's group, as a number that sorts as the keys do."""
    names = key_names(rows.schema)
    return number_keys([rows[name] for name in names])[1] if names else np.zeros(len(rows), int)


def first_rows(rows: pa.Table, count: int) -> pa.Table:
    """The first rows of each group."""
    return rows.take(to_arrow(first_of_each(group_numbers(rows), count)))


def combinations_in(batch: pa.RecordBatch) -> pa.RecordBatch:
    """The rows with two items or more."""
    is_combination = list_lengths(items_of(batch)) > 1
    return batch if is_combination.all() else batch.take(to_arrow(np.flatnonzero(is_combination)))


class TopKRows:
    """The first rows of each group in ranking order, of a result's finished Arrow rows."""

    def __init__(self, schema: pa.Schema, size: int) -> None:
        self.table, self._size = pa.Table.from_batches([], schema), size

    def add(self, batch: pa.RecordBatch) -> None:
        if not len(batch):
            return
        held, new = self.table, pa.Table.from_batches([batch])
        # Ranking whole rows is slow, so first drop those below their group's k-th utility.
        rows = pa.concat_tables([held, new])
        groups = group_numbers(rows)
        utilities = scaled_utilities(unchunked(rows[ranking_column(batch.schema)]))
        order = np.argsort(-utilities)
        leading = order[first_of_each(groups[order], self._size)]
        least = utilities[leading[offsets_from_lengths(np.bincount(groups[leading]))[1:] - 1]]
        if len(reaching := np.flatnonzero((utilities >= least[groups])[len(held) :])):
            rows = pa.concat_tables([held, new.take(to_arrow(reaching))])
            self.table = first_rows(in_rank_order(rows), self._size)


def best_matching(
    rows: RowStream,
    size: int,
    question: Question,
    labels: Mapping[str, str],
    ignore_case: bool,
    shown: Callable[[pa.RecordBatch], pa.RecordBatch] = lambda batch: batch,
) -> tuple[pa.Table, int]:
    """The best rows that fit the question's items and lengths, and how many rows fit.

    An item may be given by its whole label too. Rows that `shown` leaves out are only counted.
    """
    named = {
        name: [name, *items_with_label(labels, name, ignore_case)]
        for name in question.contains + question.exclude
    }
    top_rows, matches = TopKRows(rows.schema, size), 0
    for batch in rows.batches:
        lengths = list_lengths(lists := items_of(batch))
        kept = (lengths >= (question.min_length or 1)) & (
            lengths <= (question.max_length or np.inf)
        )
        if named:
            flat = pc.dictionary_encode(lists.flatten())
            dictionary, offsets = ItemDictionary(flat.dictionary, 0), offsets_from_lengths(lengths)
            for name, items in named.items():
                codes = list(dictionary.find(items, ignore_case).values())
                is_item = np.isin(to_numpy(flat.indices), codes)
                held = run_sums(offsets, is_item) > 0
                kept &= held if name in question.contains else ~held
        matches += int(kept.sum())
        top_rows.add(shown(batch if kept.all() else batch.take(to_arrow(np.flatnonzero(kept)))))
    return top_rows.table, matches
