"""The columns that a basket carries: its group, its day and its customer."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from utminer_core.arrow import texts_of, to_arrow
from utminer_core.basket_batch import CUSTOMER, DAY, GROUP
from utminer_core.errors import quoted
from utminer_core.group_keys import join_keys
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import combine_int32s, split_int64s
from utminer_core.readers.parsed import CodedTexts
from utminer_core.readers.rows.row_batch import RowBatch
from utminer_core.readers.source import base_role
from utminer_core.readers.values import dates
from utminer_core.readers.values.cells import (
    dictionary_encode,
    drop_unused_values,
    without_dictionary,
)
from utminer_core.readers.values.identifiers import as_array, distinct_texts


def read_columns(rows: RowBatch, typed: bool) -> dict[str, CodedTexts]:
    """Each entry's value as text, by role. A row whose date cannot be read is bad."""
    source, found = rows.source, {}
    for role in source.basket_columns:
        cells = as_array(rows.dated_cells(role))
        if role == DAY:
            days, codes = dates.read_days(cells, source.date_format)
            found[role] = _dated(rows, role, cells, days, codes, "day")
        elif role == CUSTOMER:
            texts, codes = distinct_texts(cells, typed)
            found[role] = CodedTexts(texts, _by_entry(rows, role, codes))
        else:
            found[role] = _group_key(rows, role, cells, typed)
    return found


def of_runs(columns: Mapping[str, CodedTexts], firsts: Array) -> dict[str, CodedTexts]:
    """The columns at the first entry of each run, with all the groups' keys as one."""
    found = {
        role: CodedTexts(*drop_unused_values(values, codes[firsts]))
        for role, (values, codes) in columns.items()
    }
    keys = [found.pop(role) for role in columns if base_role(role) == GROUP]
    return {GROUP: _joined_keys(keys), **found} if keys else found


def _group_key(rows: RowBatch, role: str, cells: pa.Array, typed: bool) -> CodedTexts:
    position = int(role.removeprefix(GROUP)) - 1  # of its --group-by
    period, form = rows.source.periods[position], rows.source.date_format
    if period and pa.types.is_temporal(cells.type):
        cells, form = cells.cast(pa.date32(), safe=False), None
    texts, codes = distinct_texts(cells, typed and role not in rows.source.lookups)
    if period:
        periods, positions = dates.read_periods(texts, period, form)
        return _dated(rows, role, cells, periods, positions.take(codes), period)
    if len(texts) > 1 or texts.to_pylist() != [""]:
        rows.findings.group_types.add((position, without_dictionary(cells[:0]).type))
    return CodedTexts(texts, _by_entry(rows, role, codes))


def _dated(
    rows: RowBatch, role: str, cells: pa.Array, periods: list[str | None], codes: Array, period: str
) -> CodedTexts:
    """The entries' periods. `codes` has each cell's position in `periods`, where None is bad."""
    texts, renamed = dictionary_encode(texts_of([text or "" for text in periods]))
    if None in periods:
        cell_of = _by_entry(rows, role, np.arange(len(codes)))
        is_bad = np.array([text is None for text in periods])[codes[cell_of]]
        if len(bad := np.flatnonzero(is_bad & rows.good[rows.row_of])):
            cell = distinct_texts(cells.slice(int(cell_of[bad[0]]), 1), typed=False)[0][0].as_py()
            form, name = rows.source.date_format, rows.source.extras[role]
            problem = f"does not fit --date-format {quoted(form)}" if form else f"gives no {period}"
            cause = f"{quoted(cell)} in the column {quoted(name)} {problem}"
            rows.refuse(rows.row_of[bad], cause, "" if form else dates.HOW_TO_SAY)
    return CodedTexts(texts, _by_entry(rows, role, renamed.take(codes)))


def _by_entry(rows: RowBatch, role: str, values: Array) -> Array:
    """A value for each entry, from one for each cell. A row's cell holds for its whole list."""
    is_by_row = rows.lengths is not None and role not in rows.source.lookups
    return values[rows.row_of] if is_by_row else values


def _joined_keys(keys: list[CodedTexts]) -> CodedTexts:
    """One text for each combination of the keys' values that occurs."""
    columns, codes = [keys[0].values], keys[0].codes
    for key in keys[1:]:
        pairs, codes = np.unique(combine_int32s(codes, key.codes), return_inverse=True)
        earlier, own = map(to_arrow, split_int64s(pairs))
        columns = [*(column.take(earlier) for column in columns), key.values.take(own)]
    return CodedTexts(join_keys(columns), codes.astype(np.int32, copy=False))
