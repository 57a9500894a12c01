"""An order's fields, such as its status, where an export writes them on its first line only.

An order's lines may lie in different chunks, or anywhere in a table. So such a source is read
twice: once to collect each order's fields, and once to give them to all its lines.
"""

import numpy as np
import pyarrow as pa

from utminer_core.arrow import to_arrow
from utminer_core.kernel.array_types import Array
from utminer_core.readers.parsed import EMPTY_BELOW, EMPTY_FIRST, FATAL, FILLED_BELOW
from utminer_core.readers.rows.row_batch import RowBatch
from utminer_core.readers.source import KEY, ORDER, base_role
from utminer_core.readers.values.cells import Cells, null_mask, take_cells, without_dictionary
from utminer_core.readers.values.identifiers import (
    Identifiers,
    as_array,
    join_basket_keys,
    look_up,
    read_basket_keys,
    read_identifiers,
)

_CUT_OFF = (
    "this line has no order, and the data is too large to take it from the rows above; "
    "fill the order's columns down, or export fewer orders at a time"
)


def fill_continued_rows(rows: RowBatch, typed: bool) -> None:
    """Where even the order's number is on its first row only, copy its fields to the rows below."""
    continued = rows.source.continued_roles
    own = (cells for role, cells in rows.cells.items() if role not in continued)
    is_line = ~np.logical_and.reduce([_is_empty(cells, typed) for cells in own])
    positions, is_first = np.arange(len(rows.lines)), ~_is_empty(rows.cells[ORDER], typed)
    firsts = np.maximum.accumulate(np.where(is_first, positions, -1))
    for row in np.flatnonzero(is_line & (firsts < 0))[:1].tolist():
        rows.findings.record(FATAL, rows.lines[row], _CUT_OFF)
    origins = np.where(is_line & (firsts >= 0), firsts, positions)
    rows.cells |= {role: take_cells(rows.cells[role], origins) for role in continued}


def collect(rows: RowBatch, typed: bool) -> None:
    """Record the orders' filled cells among the findings."""
    orders = _orders(rows, typed)
    for role in rows.source.order_roles:
        is_empty = _is_empty(cells := without_dictionary(as_array(rows.cells[role])), typed)
        if not is_empty.any() and _continues_order(orders).any():
            continue  # the export repeats this field on every line
        filled = np.flatnonzero(~is_empty & ~orders.missing)
        names = orders.values.cast(pa.string()).take(to_arrow(orders.codes[filled]))
        rows.findings.order_cells.append((role, names, cells.take(to_arrow(filled))))


def spread(rows: RowBatch, typed: bool) -> None:
    """Give each empty cell the value that was collected for its order."""
    orders = _orders(rows, typed)
    for role, lookup in (rows.source.order_values or {}).items():
        own = without_dictionary(as_array(rows.cells[role]))
        both = joined_cells([own, without_dictionary(look_up(lookup, orders))])
        rows.cells[role] = both.take(
            to_arrow(np.arange(len(own)) + len(own) * _is_empty(own, typed))
        )


def observe(rows: RowBatch, keys: Identifiers, typed: bool) -> None:
    """Count the signs for and against each filtered or grouped column being such a field."""
    is_below, signs = _continues_order(keys), rows.findings.order_signs
    for role in rows.source.undecided_roles:
        is_empty = _is_empty(rows.cells[role], typed)
        is_first = ~is_below & ~keys.missing
        is_first[0] = False  # it may continue the chunk before
        signs[role, FILLED_BELOW] += int(np.count_nonzero(is_below & ~is_empty))
        signs[role, EMPTY_FIRST] += int(np.count_nonzero(is_first & is_empty))
        signs[role, EMPTY_BELOW] += int(
            np.count_nonzero((is_below & is_empty)[1:] & ~is_empty[:-1])
        )


def joined_cells(parts: list[pa.Array]) -> pa.Array:
    """One array, in the parts' type; or as text, if those that hold values differ in type."""
    kinds = {part.type for part in parts if part.null_count < len(part)}
    kind = kinds.pop() if len(kinds) == 1 else pa.string()
    return pa.concat_arrays(
        [
            pa.nulls(len(one), kind) if one.null_count == len(one) else one.cast(kind)
            for one in parts
        ]
    )


def _orders(rows: RowBatch, typed: bool) -> Identifiers:
    """Each row's order: as the export numbers it, or else its basket."""
    if ORDER in rows.cells:
        return read_basket_keys(rows.cells[ORDER], typed)
    roles = [role for role in rows.cells if base_role(role) == KEY]
    return join_basket_keys([rows.read_key(role, typed) for role in roles])


def _continues_order(orders: Identifiers) -> Array:
    return (np.diff(orders.codes, prepend=-1) == 0) & ~orders.missing


def _is_empty(cells: Cells, typed: bool) -> Array:
    cells = as_array(cells)
    return read_identifiers(cells, typed).missing if _may_be_blank(cells) else null_mask(cells)


def _may_be_blank(cells: pa.Array) -> bool:
    """Could a cell be empty and not null?"""
    kind = cells.type.value_type if pa.types.is_dictionary(cells.type) else cells.type
    return kind == pa.string() or pa.types.is_floating(kind)
