"""Turning entries into Arrow batches of codes and scaled utilities."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core import amounts
from utminer_core.arrow import empty_as_null, take_rows, to_arrow, to_numpy
from utminer_core.basket_batch import CUSTOMER, DAY, GROUP, ITEMS, basket_batch, basket_schema
from utminer_core.errors import InputError, quoted
from utminer_core.item_dictionary import ItemDictionary
from utminer_core.kernel.array_types import Array
from utminer_core.options import ReadOptions
from utminer_core.readers.loading.distinct_values import DistinctValues
from utminer_core.readers.loading.group_numbering import number_groups
from utminer_core.readers.loading.inputs import AcceptedInputs
from utminer_core.readers.loading.spellings import as_texts, cast_if_lossless, check_similar_names
from utminer_core.readers.loading.statistics import DataStatistics
from utminer_core.readers.parsed import Entries, LabelCounts
from utminer_core.readers.value_index import ValueIndex
from utminer_core.readers.values import dates, labels
from utminer_core.readers.values.cells import bool_mask
from utminer_core.system.monitor import Monitor

BASKET_KEY = "basket"  # the column that says which rows of a batch are parts of one basket


class _Translation(NamedTuple):
    """Values as they were read, and what each of them stands for."""

    spellings: ValueIndex
    meanings: pa.Array

    def of(self, values: pa.Array) -> pa.Array:
        if (positions := self.spellings.find(values)).min(initial=0) < 0:
            raise InputError("the input changed while it was being read")
        return take_rows(self.meanings, positions)


@dataclass
class EntryEncoder:
    """Encodes entries. It holds no more than that takes, since it goes to Spark's executors."""

    item_count: int
    scale: int
    schema: pa.Schema  # of the parts of baskets, with their keys
    translations: dict[str, _Translation]  # by column; a customer has none

    def encode(self, entries: Entries) -> tuple[pa.RecordBatch, DataStatistics]:
        """A row for each run, whose key is its line if it has no other; and what was rounded."""
        values, rounded = amounts.round_to(entries.amounts, self.scale)
        utilities, magnitude = amounts.at_scale(values, self.scale)
        codes = to_numpy(self.translations[ITEMS].of(entries.items)).take(entries.codes)
        further = {
            name: take_rows(self._meanings(name, column.values), column.codes)
            for name, column in entries.columns.items()
        }
        if entries.keys is not None:
            further[BASKET_KEY] = entries.keys.cast(self.schema.field(BASKET_KEY).type)
        elif entries.lines is not None:
            further[BASKET_KEY] = to_arrow(entries.lines.astype(np.int64, copy=False))
        parts = basket_batch(entries.offsets, codes, utilities, further)
        return parts, DataStatistics(magnitude=magnitude, rounded=rounded)

    def _meanings(self, name: str, texts: pa.Array) -> pa.Array:
        if name in self.translations:
            return self.translations[name].of(texts)
        return empty_as_null(texts)


def build_encoder(
    distinct: DistinctValues,
    inputs: AcceptedInputs,
    reading: ReadOptions,
    monitor: Monitor,
) -> tuple[ItemDictionary, EntryEncoder]:
    """Number the items and the groups, settle the days, and choose the scale."""
    findings = inputs.findings
    spellings = items = distinct.items
    if distinct.names:
        items = _named(items, distinct.names)
    elif len(findings.item_types) == 1:
        items = cast_if_lossless(items, *findings.item_types)
    if items.type == pa.large_string():
        items = items.cast(pa.string())
    inputs.files.add_final_type(items.type)
    for warning in inputs.files.warnings(reading):
        monitor.warn(warning)
    if items.type == pa.string():
        items = check_similar_names(items, "item", reading.ignore_case, monitor)
    values, codes = _numbered(items)
    scale = findings.scale if reading.decimals is None else reading.decimals
    named = _commonest_labels(distinct.labels, codes, values) if distinct.labels else {}
    keys, translations = None, {ITEMS: _Translation(ValueIndex(spellings), to_arrow(codes))}
    if reading.group_by:
        keys, read, numbers = number_groups(distinct.columns.get(GROUP), findings, reading, monitor)
        translations[GROUP] = _Translation(ValueIndex(read), to_arrow(numbers))
    if reading.date_col and (read := distinct.columns.get(DAY)) is not None:
        days = dates.settled_periods(read, "day", reading.date_col).cast(pa.date32())
        translations[DAY] = _Translation(ValueIndex(read), days)
    key = pa.field(BASKET_KEY, pa.string() if findings.has_text_keys else pa.int64())
    encoder = EntryEncoder(len(values), scale, schema_for(reading).append(key), translations)
    return ItemDictionary(values, scale, named, keys), encoder


def schema_for(reading: ReadOptions) -> pa.Schema:
    """The schema of the baskets that these options give."""
    asked = {GROUP: reading.group_by, DAY: reading.date_col, CUSTOMER: reading.customer_col}
    return basket_schema(name for name, option in asked.items() if option)


def _numbered(items: pa.Array) -> tuple[pa.Array, Array]:
    """The distinct items, ascending; and each item's position among them."""
    order = pc.array_sort_indices(items)
    ascending, is_new = items.take(order), np.ones(len(items), bool)
    is_new[1:] = bool_mask(pc.not_equal(ascending[1:], ascending[:-1]))
    codes = np.empty(len(items), np.int32)
    codes[to_numpy(order)] = np.cumsum(is_new) - 1
    return ascending.take(to_arrow(np.flatnonzero(is_new))), codes


def _named(items: pa.Array, pairs: set[tuple[str, str]]) -> pa.Array:
    names: dict[str, str] = {}
    for item, name in sorted(pairs):
        if names.setdefault(item, name) != name:
            raise InputError(
                f"@ITEM lines name item {item} both {quoted(names[item])} and {quoted(name)}"
            )
    return pa.array([names.get(item, item) for item in as_texts(items)], pa.string())


def _commonest_labels(counts: LabelCounts, codes: Array, values: pa.Array) -> dict[str, str]:
    labelled, texts = labels.commonest(counts._replace(items=codes[counts.items]))
    return dict(zip(as_texts(values.take(to_arrow(labelled))), texts.to_pylist(), strict=True))
