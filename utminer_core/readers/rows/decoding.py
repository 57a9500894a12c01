"""Columns to entries. Every format ends here."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pyarrow as pa

from utminer_core import amounts
from utminer_core.amounts import Amounts
from utminer_core.arrow import to_arrow
from utminer_core.kernel.array_types import Array
from utminer_core.readers.parsed import (
    FATAL,
    ROUNDED,
    CodedTexts,
    Entries,
    Findings,
    ItemTableCells,
)
from utminer_core.readers.rows import basket_columns, counted_rows, nested, order_fields, sampling
from utminer_core.readers.rows.fingerprints import fingerprints
from utminer_core.readers.rows.line_filter import LineFilter
from utminer_core.readers.rows.report_rows import WholeRow
from utminer_core.readers.rows.row_batch import RowBatch
from utminer_core.readers.rows.variants import labels_with_variants, with_variants
from utminer_core.readers.source import (
    CATEGORY,
    COUNT,
    CURRENCY,
    ITEM,
    ITEM_TABLE,
    KEY,
    LABEL,
    LEVEL,
    LIKELY,
    PRICE,
    QUANTITY,
    TERM,
    UTILITY,
    VARIANT,
    Source,
    base_role,
)
from utminer_core.readers.values import formula
from utminer_core.readers.values.cells import (
    Cells,
    drop_unused_values,
    normalized_cells,
    take_cells,
)
from utminer_core.readers.values.identifiers import (
    Identifiers,
    as_array,
    as_numbers_if_all_are,
    distinct_texts,
    join_basket_keys,
    look_up,
    read_identifiers,
)
from utminer_core.readers.values.labels import count_labels
from utminer_core.readers.values.numbers import NumberColumn, read_numbers
from utminer_core.readers.values.numerals import POINT

_NUMERIC = (UTILITY, QUANTITY, PRICE, TERM)
_TYPED_FORMATS = ("parquet", "feather", "orc", "frame", "postgresql")
_MOST_CURRENCIES = 200
DISCOUNT_NAME = re.compile(
    "(?i)discount|(?<![a-z])disc(?![a-z])|rabat|remise|descuento|sconto|diskon|indirim|скидк|折扣"
)


def decode(
    source: Source,
    columns: dict[str, Cells],
    lines: Array,
    findings: Findings,
    whole_row: WholeRow | None = None,
) -> Entries | None:
    """Turn columns into entries.

    `columns` is by role, with a row for each of `lines`. Bad rows are recorded and left out.
    """
    if not len(lines):
        return None
    try:
        if source.shape == ITEM_TABLE:
            return _item_table_rows(columns, lines)
        if source.field_paths:
            columns, lines = nested.flattened(source, columns, lines, findings)
        return (
            _entries(RowBatch(source, columns, lines, findings), whole_row) if len(lines) else None
        )
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError) as error:
        findings.record(
            FATAL, lines[0], f"a column from here on has an unusable type or value: {error}"
        )
        return None


def no_entries() -> Entries:
    nothing, offsets = np.zeros(0, np.int64), np.zeros(1, np.int64)
    return Entries(to_arrow(nothing), nothing, amounts.from_integers(nothing), offsets, nothing)


def _item_table_rows(columns: dict[str, Cells], lines: Array) -> Entries:
    cells = {role: normalized_cells(cells) for role, cells in columns.items()}
    texts = sampling.as_texts(cells, np.arange(len(lines)))
    return replace(no_entries(), lines=lines, item_table=ItemTableCells(texts))


def _entries(rows: RowBatch, whole_row: WholeRow | None) -> Entries | None:
    source, findings = rows.source, rows.findings
    typed = source.format in _TYPED_FORMATS
    if source.is_collecting:
        order_fields.collect(rows, typed)
        return None
    if source.order_values:
        order_fields.spread(rows, typed)
    if source.continued_roles:
        order_fields.fill_continued_rows(rows, typed)
    line_filter = LineFilter(rows, typed)
    line_filter.leave_out_rows()
    rows.split_into_entries()
    line_filter.leave_out_entries()
    cells = rows.cells
    items = read_identifiers(cells[ITEM], typed)
    cells |= {role: look_up(lookup, items) for role, lookup in source.lookups.items()}
    parts = {role: rows.read_key(role, typed) for role in cells if base_role(role) == KEY}
    keys = join_basket_keys(list(parts.values())) if parts else None
    numbers = {role: _numbers(rows, role) for role in cells if base_role(role) in _NUMERIC}

    if keys and source.undecided_roles and rows.lengths is None:
        order_fields.observe(rows, keys, typed)
    if keys:
        rows.drop_what_is_no_data(parts[KEY], items, numbers, whole_row)
    line_filter.require_readable()
    for role, part in parts.items():
        rows.require_keys(role, part)
    rows.require_items(ITEM, items)
    for role, column in numbers.items():
        if base_role(role) == TERM and DISCOUNT_NAME.search(source.extras[role]):
            numbers[role] = _with_blank_as_zero(column)  # exports leave it empty for none
        rows.require_numbers(role, numbers[role], keys)
    items, labels = _as_mined(rows, items, typed)
    carried = basket_columns.read_columns(rows, typed)
    counts = counted_rows.read_counts(rows) if COUNT in cells else None

    kept = rows.kept()
    offsets, run_lines, run_keys = _runs(rows, keys, kept, carried.values())
    if counts is not None and run_lines is not None:
        kept, offsets, run_lines = counted_rows.repeated(rows, counts, offsets, run_lines)
    values, codes = drop_unused_values(items.values, items.codes[kept])
    entries = Entries(values, codes, _amounts(rows, numbers, kept), offsets, run_lines, run_keys)
    firsts = entries.offsets[:-1]
    entries.columns = basket_columns.of_runs(
        carried, firsts if isinstance(kept, slice) else kept[firsts]
    )
    if labels is not None:
        entries.labels = count_labels(codes, labels, kept)
    for role in {CATEGORY, LIKELY[CATEGORY]} & cells.keys():
        with basket_columns.unusable_on_error(role, findings):
            entries.categories = count_labels(codes, cells[role], kept)
    if CURRENCY in cells:
        findings.currency_cells |= _currencies(rows, typed)
    if source.checked and keys and rows.lengths is None:
        entries.samples = [sampling.sample_entries(source, entries, cells, rows.row_of[kept])]
    if items.declared_type is not None and len(codes):
        findings.item_types.add(items.declared_type)
    if entries.keys is not None and len(codes):
        findings.has_text_keys |= entries.keys.type != pa.int64()
    if source.has_fingerprint and len(codes):
        lines = rows.lines[rows.row_of[kept] if source.later_files else slice(0)]
        findings.fingerprints = fingerprints(entries, np.searchsorted(lines, source.later_files))
    findings.has_text_items |= len(codes) > 0 and values.type != pa.int64()
    findings.entries += len(codes)
    findings.scale = max(findings.scale, entries.amounts.scale)
    return entries


def _as_mined(rows: RowBatch, items: Identifiers, typed: bool) -> tuple[Identifiers, Cells | None]:
    """The items and their labels, after `--level` and `--variant-col`."""
    cells, labels = rows.cells, rows.cells.get(LABEL)
    if LEVEL in cells:
        items = read_identifiers(cells[LEVEL], typed and LEVEL not in rows.source.lookups)
        rows.require_items(LEVEL, items)
    if variants := [cells[role] for role in rows.source.columns if base_role(role) == VARIANT]:
        items = with_variants(items, variants, typed)
        if labels is not None:
            labels = labels_with_variants(read_identifiers(labels, False), variants, typed)
    return items, labels


def _currencies(rows: RowBatch, typed: bool) -> set[tuple[str, str]]:
    """The currency column's name, with each value that it has on the lines that count."""
    texts, codes = distinct_texts(as_array(rows.cells[CURRENCY]), typed)
    used = drop_unused_values(texts, codes[rows.good])[0].to_pylist()
    return {(rows.source.extras[CURRENCY], text) for text in used[:_MOST_CURRENCIES] if text}


def _numbers(rows: RowBatch, role: str) -> NumberColumn:
    mark = POINT if role in rows.source.lookups else rows.source.decimal_mark
    return read_numbers(rows.cells[role], mark, percent=base_role(role) == TERM)


def _with_blank_as_zero(found: NumberColumn) -> NumberColumn:
    digits, none = found.amounts.digits * ~found.blank, np.zeros_like(found.blank)
    zeroed = found.amounts._replace(digits=digits)
    return found._replace(amounts=zeroed, invalid=found.invalid & ~found.blank, blank=none)


def _runs(
    rows: RowBatch, keys: Identifiers | None, kept: Array | slice, carried: Collection[CodedTexts]
) -> tuple[Array, Array | None, pa.Array | None]:
    """The runs' offsets, and their lines or their keys."""
    if keys is None:
        basket_of = rows.lines[rows.row_of[kept]]
    else:
        basket_of = keys.codes[kept if rows.lengths is None else rows.row_of[kept]]
    starts = np.ones(len(basket_of) + 1, bool)
    starts[1:-1] = basket_of[1:] != basket_of[:-1]
    for column in carried:
        starts[1:-1] |= np.diff(column.codes[kept]) != 0
    offsets = np.flatnonzero(starts)
    if keys is None:
        return offsets, basket_of[offsets[:-1]], None
    values = keys.values
    if len(offsets) <= len(values) or carried:
        values = values.take(to_arrow(basket_of[offsets[:-1]]))
    return offsets, None, as_numbers_if_all_are(values)


def _amounts(rows: RowBatch, numbers: dict[str, NumberColumn], kept: Array | slice) -> Amounts:
    for role, column in numbers.items():
        rows.record_remarks(rows.cells[role], column.remarks)
        if column.currencies and not isinstance(kept, slice):  # of the lines that count
            column = read_numbers(take_cells(rows.cells[role], kept), None)
        rows.findings.currencies |= column.currencies
    factors = {role: column.amounts.take(kept) for role, column in numbers.items()}
    count = len(rows.row_of[kept])
    if not rows.source.formula and len(factors) < 2:
        return next(iter(factors.values()), None) or amounts.from_integers(np.ones(count, np.int64))
    steps = rows.source.formula or formula.product(*factors)
    found, rounded = formula.evaluate(steps, factors, count)
    if any(column.from_floats for column in numbers.values()) and not rows.source.uses_price_table:
        found, changed = amounts.round_to(found, amounts.FLOAT_PLACES)
        rounded += changed
    rows.findings.record(ROUNDED, rows.lines[0], count=rounded)
    return found
