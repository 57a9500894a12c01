"""Rows of which few cells are filled, and the products of such rows."""

from typing import NamedTuple

import numpy as np

from utminer_core.kernel.array_types import Array, Floats, Int64s, ReadOnly
from utminer_core.kernel.compiler import compiled, inlined


class SparseRows(NamedTuple):
    """Row r has `values[starts[r]:starts[r + 1]]`, in these ascending `columns`."""

    starts: Int64s
    columns: Int64s
    values: Floats


def row_products(
    first: SparseRows, first_rows: Array, second: SparseRows, second_rows: Array
) -> Array:
    products = np.empty(len(first_rows))
    rows = np.stack([first_rows, second_rows]).astype(np.int64, copy=False)
    _fill_products(first, rows[0], second, rows[1], products)
    return products


@compiled
def _fill_products(
    first: ReadOnly[SparseRows],
    first_rows: ReadOnly[Int64s],
    second: ReadOnly[SparseRows],
    second_rows: ReadOnly[Int64s],
    products: Floats,
) -> None:
    for at in range(len(products)):
        products[at] = row_product(first, first_rows[at], second, second_rows[at])


@inlined
def row_product(first: SparseRows, first_row: int, second: SparseRows, second_row: int) -> float:
    """The sum, over the columns that both rows fill, of their values' product."""
    here, there, total = first.starts[first_row], second.starts[second_row], 0.0
    while here < first.starts[first_row + 1] and there < second.starts[second_row + 1]:
        ours, theirs = first.columns[here], second.columns[there]
        if ours == theirs:
            total += first.values[here] * second.values[there]
        here += ours <= theirs
        there += theirs <= ours
    return total
