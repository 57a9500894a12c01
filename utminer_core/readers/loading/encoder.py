"""Turning entries into Arrow batches of codes and scaled utilities."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core import amounts
from utminer_core.arrow import empty_as_null, take_rows, to_arrow, to_numpy, unchunked
from utminer_core.basket_batch import (
    CUSTOMER,
    DAY,
    GROUP,
    ITEMS,
    STRATUM,
    basket_batch,
    basket_schema,
)
from utminer_core.errors import InputError, quoted
from utminer_core.group_keys import number_keys
from utminer_core.item_dictionary import ItemDictionary
from utminer_core.kernel.array_types import Array
from utminer_core.options import ReadOptions
from utminer_core.options.grouping import GroupKey
from utminer_core.readers.loading.categories import item_categories, warn_of_several
from utminer_core.readers.loading.distinct_values import DistinctValues
from utminer_core.readers.loading.group_numbering import number_groups
from utminer_core.readers.loading.inputs import AcceptedInputs
from utminer_core.readers.loading.spellings import as_texts, cast_if_lossless, check_similar_names
from utminer_core.readers.loading.statistics import DataStatistics
from utminer_core.readers.parsed import Entries, LabelCounts
from utminer_core.readers.source import CATEGORY, LIKELY
from utminer_core.readers.value_index import ValueIndex
from utminer_core.readers.values import dates, labels
from utminer_core.readers.values.cells import bool_mask, null_mask
from utminer_core.system.monitor import Monitor

BASKET_KEY = "basket"  # the column that says which rows of a batch are parts of one basket
# Beside a part's stratum: a number for its values other than periods, or -1 if it has none.
PLACE = "place"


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
    columns: Mapping[str, str]  # by each further column of the baskets, its role in the entries
    key_type: pa.DataType
    translations: dict[str, _Translation]  # by column; a customer has none
    stratum_count: int = 1
    places: Array | None = None  # by stratum

    @property
    def schema(self) -> pa.Schema:
        """That of the parts of baskets, with their keys."""
        kinds = basket_schema(self.columns)
        fields = {self._part_name(field.name): field.type for field in kinds}
        fields |= {} if self.places is None else {PLACE: pa.int32()}
        return pa.schema(fields | {BASKET_KEY: self.key_type})

    def _part_name(self, name: str) -> str:
        """A likely customer keeps that name, since two of those in a basket are no error."""
        return self.columns[name] if name == CUSTOMER else name

    def encode(self, entries: Entries) -> tuple[pa.RecordBatch, DataStatistics]:
        """A row for each run, whose key is its line if it has no other; and what was rounded."""
        values, rounded = amounts.round_to(entries.amounts, self.scale)
        utilities, magnitude = amounts.at_scale(values, self.scale)
        codes = to_numpy(self.translations[ITEMS].of(entries.items)).take(entries.codes)
        further = {}
        for name, role in self.columns.items():
            texts, positions = entries.columns[role]
            further[self._part_name(name)] = take_rows(self._meanings(name, texts), positions)
        if self.places is not None:
            further[PLACE] = to_arrow(self.places[to_numpy(further[STRATUM])])
        if entries.keys is not None:
            further[BASKET_KEY] = entries.keys.cast(self.key_type)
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
    """Number the items, groups and strata, settle the days, and choose the scale."""
    findings, items = inputs.findings, _final_items(distinct, inputs, reading, monitor)
    values, codes = _numbered(items)
    scale = findings.scale if reading.decimals is None else reading.decimals
    named = _commonest_labels(distinct.labels, codes, values) if distinct.labels else {}
    translations = {ITEMS: _Translation(ValueIndex(distinct.items), to_arrow(codes))}

    def numbered_keys(role: str, keys: Sequence[GroupKey], types: Any) -> pa.Table | None:
        if not keys:
            return None
        table, read, numbers = number_groups(
            distinct.columns.get(role), keys, types, reading, monitor
        )
        translations[role] = _Translation(ValueIndex(read), to_arrow(numbers))
        return table

    groups = numbered_keys(GROUP, reading.group_keys, findings.group_types)
    if days := _days(distinct, inputs, reading):
        translations[DAY] = days
    strata = numbered_keys(STRATUM, reading.stratum_keys, ())
    encoder = EntryEncoder(
        len(values),
        scale,
        _further_columns(inputs, reading),
        pa.string() if findings.has_text_keys else pa.int64(),
        translations,
        stratum_count=1 if strata is None else len(strata),
        places=None if strata is None else _places(strata, reading.stratum_keys),
    )
    categories = None
    if reading.across or inputs.column_for(CATEGORY):
        counts = distinct.categories
        counts = counts and counts._replace(items=codes[counts.items])
        categories = item_categories(counts, len(values))
        if counts and reading.across:
            warn_of_several(counts, values, reading.across, monitor)
    return ItemDictionary(values, scale, named, groups, categories=categories), encoder


def _final_items(
    distinct: DistinctValues, inputs: AcceptedInputs, reading: ReadOptions, monitor: Monitor
) -> pa.Array:
    """For each item as it was read: its value in the result, named, typed and spelled alike."""
    items, types = distinct.items, inputs.findings.item_types
    if distinct.names:
        items = _named(items, distinct.names)
    elif len(types) == 1:
        items = cast_if_lossless(items, *types)
    if items.type == pa.large_string():
        items = items.cast(pa.string())
    inputs.files.add_final_type(items.type)
    for warning in inputs.files.warnings(reading):
        monitor.warn(warning)
    if items.type == pa.string():
        return check_similar_names(items, "item", reading.ignore_case, monitor)
    return items


def _further_columns(inputs: AcceptedInputs, reading: ReadOptions) -> dict[str, str]:
    """By each further column of the baskets, its role in the entries."""
    roles = {GROUP: GROUP} if reading.group_by else {}
    for name, is_named in ((DAY, reading.date_col), (CUSTOMER, reading.customer_col)):
        if is_named or inputs.column_for(name):
            roles[name] = name if is_named else LIKELY[name]
    return roles | ({STRATUM: STRATUM} if reading.within else {})


def _days(
    distinct: DistinctValues, inputs: AcceptedInputs, reading: ReadOptions
) -> _Translation | None:
    read = distinct.columns.get(DAY if reading.date_col else LIKELY[DAY])
    if read is None:
        return None
    try:
        days = dates.settled_periods(read, "day", str(reading.date_col))
    except InputError:
        if reading.date_col:
            raise
        inputs.findings.unusable_roles.add(LIKELY[DAY])
        return None
    return _Translation(ValueIndex(read), days.cast(pa.date32()))


def _places(strata: pa.Table, keys: Sequence[GroupKey]) -> Array | None:
    """The `PLACE` of each stratum; None if all the keys are periods."""
    if not (columns := [unchunked(strata[key.name]) for key in keys if not key.period]):
        return None
    is_empty = np.logical_and.reduce(list(map(null_mask, columns)))
    return np.where(is_empty, -1, number_keys(columns)[1]).astype(np.int32)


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
