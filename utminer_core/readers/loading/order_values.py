"""Once a source is read: which of its columns are the orders', and each order's values."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from utminer_core.arrow import to_arrow
from utminer_core.errors import InputError, quoted
from utminer_core.readers.parsed import EMPTY_BELOW, EMPTY_FIRST, FILLED_BELOW, Findings
from utminer_core.readers.rows.order_fields import joined_cells
from utminer_core.readers.source import Lookup, Source
from utminer_core.readers.value_index import ValueIndex
from utminer_core.readers.values.cells import dictionary_encode
from utminer_core.readers.values.identifiers import KEY_SEPARATOR, distinct_texts

# In so many orders, a line's own cell would by chance be on the first once in a thousand files.
_ORDERS_BEYOND_CHANCE = 10


def first_line_roles(findings: Findings) -> list[str]:
    """The roles whose cells are filled on the first lines of baskets, and on none below."""
    signs = findings.order_signs
    return [
        role
        for role, sign in sorted(+signs)
        if sign == EMPTY_BELOW and not signs[role, FILLED_BELOW]
    ]


def with_order_roles(source: Source, findings: Findings) -> Source | None:
    """The source to read again, if its cells have shown further columns to be the orders'."""
    signs = findings.order_signs

    def orders_needed(role: str) -> int:
        if source.has_order_columns:
            return 1
        return _ORDERS_BEYOND_CHANCE if signs[role, EMPTY_FIRST] else 2

    found = {
        role
        for role in first_line_roles(findings)
        if signs[role, EMPTY_BELOW] >= orders_needed(role)
    }
    if not found:
        return None
    known, undecided = source.order_roles | found, source.undecided_roles - found
    return replace(source, order_roles=known, undecided_roles=undecided, order_values=None)


def with_order_values(source: Source, findings: Findings) -> Source:
    """The source to read again, with the cells that were collected."""
    values = {}
    for role in sorted({role for role, *_ in findings.order_cells}):
        orders, cells = zip(
            *(part for own, *part in findings.order_cells if own == role), strict=True
        )
        values[role] = _by_order(source, role, pa.concat_arrays(orders), joined_cells(list(cells)))
    return replace(source, order_values=values)


def _by_order(source: Source, role: str, orders: pa.Array, cells: pa.Array) -> Lookup:
    names, owners = dictionary_encode(orders)
    firsts = np.unique(owners, return_index=True)[1]
    texts, codes = distinct_texts(cells, typed=False)
    for at in np.flatnonzero(codes != codes[firsts[owners]])[:1].tolist():
        one, other = (quoted(texts[codes[row]].as_py()) for row in (firsts[owners[at]], at))
        order = quoted(orders[at].as_py().replace(KEY_SEPARATOR, ", "))
        raise InputError(
            f"{source.name}: {quoted(source.extras[role])} stands on each order's first line, and "
            f"the order {order} has both {one} and {other} there. Is an order in the data twice, "
            "or does --transaction-col name something other than the order?"
        )
    known = pa.concat_arrays([cells.take(to_arrow(firsts)), pa.nulls(1, cells.type)])
    return Lookup(source.name, ValueIndex(names), known, ignore_case=False)
