"""Telling an order's columns from its lines', in exports that fill the first on one line only."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

from utminer_core.readers.columns.known_exports import KnownExport
from utminer_core.readers.columns.names import best_named
from utminer_core.readers.columns.profiles import TableSample
from utminer_core.readers.columns.table_head import SAMPLE_ROWS
from utminer_core.readers.source import BASKET_COLUMNS, KEY, ORDER, ROW_CONDITION, Source, base_role

HeadCells = Mapping[str, list[str]]


class OrderColumns(NamedTuple):
    """The columns that the header shows to be the order's, and the one that numbers the orders."""

    names: Collection[str] = ()
    number: str | None = None
    is_number_repeated: bool = True  # on all of an order's lines


def order_columns(export: KnownExport, cells: HeadCells, folders: Collection[str]) -> OrderColumns:
    """Those of a known export; or of one that names a line's as Odoo does, "Order Lines/Price"."""
    if export.order_columns:
        return OrderColumns(export.order_columns, export.columns_for("transaction_col")[0])
    for prefix in dict.fromkeys(name[: name.index("/") + 1] for name in cells if "/" in name):
        own = [name for name in cells if name.startswith(prefix)]
        others = [name for name in cells if name not in own and name not in folders]
        firsts, lines = _filled_rows(cells, others), _filled_rows(cells, own)
        full = [name for name in others if _filled_rows(cells, [name]) == firsts]
        if len(own) > 1 and full and 0 in firsts and lines - firsts:
            return OrderColumns(others, (best_named(KEY, full) or full)[0], False)
    return OrderColumns()


def filled_down(cells: HeadCells, orders: OrderColumns) -> dict[str, list[str]]:
    """The head as it would be with every order's number on all its lines, for the guess."""
    if orders.is_number_repeated or orders.number is None:
        return dict(cells)
    starts = (row if number else 0 for row, number in enumerate(cells[orders.number]))
    firsts = list(accumulate(starts, max))
    return {
        name: [column[row] for row in firsts] if name in orders.names else column
        for name, column in cells.items()
    }


def with_order_columns(source: Source, orders: OrderColumns, sample: TableSample) -> Source:
    """The source, with the roles that must be given to all of an order's lines."""
    if KEY not in source.columns:
        return source
    roles = frozenset(role for role, name in source.wanted.items() if name in orders.names)
    selecting = frozenset(
        role
        for role, name in source.wanted.items()
        if base_role(role) in (*BASKET_COLUMNS, ROW_CONDITION) and name not in source.constants
    )
    if orders.number is None:
        has_some = bool(selecting) and _has_first_line_column(source, sample)
        return replace(source, undecided_roles=selecting, has_order_columns=has_some)
    numbered = replace(source, extras=source.extras | {ORDER: orders.number})
    if not orders.is_number_repeated and KEY in roles:
        return replace(numbered, continued_roles=roles | {ORDER})
    is_numbered = orders.is_number_repeated and roles & selecting
    return replace(numbered if is_numbered else source, order_roles=roles & selecting)


def _filled_rows(cells: HeadCells, names: Sequence[str]) -> set[int]:
    return {row for name in names for row, cell in enumerate(cells[name]) if cell}


def _has_first_line_column(source: Source, sample: TableSample) -> bool:
    """Is a column filled on the first line of every basket, and on no other?"""
    key = sample.by_name.get(source.columns[KEY])
    if key is None or len(set(key.first[key.beside])) < 2:
        return False
    is_first = key.filled.copy()
    is_first[key.beside] = False
    # The sample's later runs may start inside a basket.
    return any((column.filled == is_first)[:SAMPLE_ROWS].all() for column in sample.columns)
