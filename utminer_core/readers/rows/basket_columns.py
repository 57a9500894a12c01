"""The columns that a basket carries: its group, its day, its customer and its stratum."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import pyarrow as pa

from utminer_core.arrow import texts_of, to_arrow
from utminer_core.basket_batch import CUSTOMER, DAY, GROUP, STRATUM
from utminer_core.errors import quoted
from utminer_core.group_keys import join_keys
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import combine_int32s, split_int64s
from utminer_core.readers.parsed import CodedTexts, Findings
from utminer_core.readers.rows.row_batch import RowBatch
from utminer_core.readers.source import LIKELY, base_role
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
            found[role] = _customers(rows, role, typed)
        else:
            found[role] = _group_key(rows, role, cells, typed)
    for role, read in ((LIKELY[DAY], _likely_days), (LIKELY[CUSTOMER], _customers)):
        if role in source.extras:
            with unusable_on_error(role, rows.findings):
                found[role] = read(rows, role, typed)
    return found


@contextmanager
def unusable_on_error(role: str, findings: Findings) -> Iterator[None]:
    """Give up a likely column whose cells cannot be read. Any other column's error stands."""
    try:
        yield
    except (ValueError, pa.ArrowNotImplementedError, pa.ArrowTypeError):
        if role not in LIKELY.values():
            raise
        findings.unusable_roles.add(role)


def of_runs(columns: Mapping[str, CodedTexts], firsts: Array) -> dict[str, CodedTexts]:
    """The columns at each run's first entry. The groups' keys become one, as do the strata's."""
    found = {
        role: CodedTexts(*drop_unused_values(values, codes[firsts]))
        for role, (values, codes) in columns.items()
    }
    for kind in (GROUP, STRATUM):
        if keys := [found.pop(role) for role in columns if base_role(role) == kind]:
            found[kind] = _joined_keys(keys)
    return found


def _customers(rows: RowBatch, role: str, typed: bool) -> CodedTexts:
    texts, codes = distinct_texts(as_array(rows.dated_cells(role)), typed)
    return CodedTexts(texts, _by_entry(rows, role, codes))


def _likely_days(rows: RowBatch, role: str, typed: bool) -> CodedTexts:
    """Read them as `--within` would, so that advice to use that flag can be followed."""
    days, codes = _periods(rows, as_array(rows.dated_cells(role)), "day", typed)
    codes = _by_entry(rows, role, codes)
    if None in days and np.array([day is None for day in days])[codes[rows.kept()]].any():
        raise ValueError("a cell is no date")
    texts, renamed = dictionary_encode(texts_of([day or "" for day in days]))
    return CodedTexts(texts, renamed.take(codes))


def _group_key(rows: RowBatch, role: str, cells: pa.Array, typed: bool) -> CodedTexts:
    typed = typed and role not in rows.source.lookups
    if period := rows.source.periods[role]:
        return _dated(rows, role, cells, *_periods(rows, cells, period, typed), period)
    texts, codes = distinct_texts(cells, typed)
    if base_role(role) == GROUP and (len(texts) > 1 or texts.to_pylist() != [""]):
        position = int(role.removeprefix(GROUP)) - 1  # of its --group-by
        rows.findings.group_types.add((position, without_dictionary(cells[:0]).type))
    return CodedTexts(texts, _by_entry(rows, role, codes))


def _periods(
    rows: RowBatch, cells: pa.Array, period: str, typed: bool
) -> tuple[list[str | None], Array]:
    """The periods, with None for what is no date; and each cell's position among them."""
    form = rows.source.date_format
    if pa.types.is_temporal(cells.type):
        cells, form = cells.cast(pa.date32(), safe=False), None
    texts, codes = distinct_texts(cells, typed)
    periods, positions = dates.read_periods(texts, period, form)
    return periods, positions.take(codes)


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
