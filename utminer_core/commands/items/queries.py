"""The two passes over the baskets: by the size of a basket, and then by item.

An entry's *rest* is what the other items of its basket earn. The *usual* rest is the mean over all
entries in the group's baskets of that size.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from utminer_core.basket_batch import as_arrays
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import positions_in_runs, run_sums
from utminer_core.kernel.data.baskets import Baskets, take
from utminer_core.mining.item_filter import ItemFilter
from utminer_core.mining.queries import BasketQuery

_FRACTION_BITS = 24  # the usual rests are summed in fixed point, so that both engines agree


class ItemFigures(NamedTuple):
    """Each code's figures, in scaled amounts. The last two are means over its baskets."""

    supports: Array
    utilities: Array
    rests: Array
    extras: Array


class _SizedBaskets(NamedTuple):
    """Baskets without their excluded items; and each one's size, net, and row in `SizeQuery`."""

    baskets: Baskets
    sizes: Array
    nets: Array
    rows: Array


class SizeQuery(BasketQuery):
    """For each group and size of basket: the number of baskets, and the sum of their nets.

    No basket has more items than its group has codes, so a group's sizes take its codes' rows:
    with the codes 5 to 9, its baskets of two items are in row 6.
    """

    def __init__(self, item_filter: ItemFilter, group_starts: Array) -> None:
        self._item_filter, self._group_starts = item_filter, group_starts
        self.shape = int(group_starts[-1]), 2

    def add_block(self, table: Array, block: pa.RecordBatch) -> None:
        _, _, nets, rows = self.sized(block)
        np.add.at(table[:, 0], rows, 1)
        np.add.at(table[:, 1], rows, nets)

    def sized(self, block: pa.RecordBatch) -> _SizedBaskets:
        baskets = self._item_filter.apply(as_arrays(block))
        if not (sizes := np.diff(baskets.offsets)).all():
            baskets, sizes = take(baskets, np.flatnonzero(sizes)), sizes[sizes > 0]
        first_items = baskets.items[baskets.offsets[:-1]]
        groups = np.searchsorted(self._group_starts, first_items, "right") - 1
        rows = self._group_starts[groups] + sizes - 1
        return _SizedBaskets(baskets, sizes, run_sums(baskets.offsets, baskets.utilities), rows)

    def usual_rests(self, table: Array) -> Array:
        """For each row. The rests of a basket of n items add up to n - 1 times its net."""
        basket_counts, nets = table.T
        sizes = positions_in_runs(np.diff(self._group_starts)) + 1
        return nets / np.maximum(basket_counts, 1) * (sizes - 1) / sizes


class ItemQuery(BasketQuery):
    """For each item: its baskets, and the sums of its utilities, its rests and the usual rests."""

    def __init__(self, by_size: SizeQuery, usual_rests: Array) -> None:
        self._by_size, self.shape = by_size, (len(usual_rests), 5)
        wholes, fractions = np.divmod(usual_rests, 1)
        self._wholes = wholes.astype(np.int64)
        self._fractions = np.rint(fractions * 2**_FRACTION_BITS).astype(np.int64)

    def add_block(self, table: Array, block: pa.RecordBatch) -> None:
        (_, items, utilities, _), sizes, nets, rows = self._by_size.sized(block)
        rests, rows = np.repeat(nets, sizes) - utilities, np.repeat(rows, sizes)
        by_entry = (
            np.ones_like(rests),
            utilities,
            rests,
            self._wholes[rows],
            self._fractions[rows],
        )
        for column, values in enumerate(by_entry):
            np.add.at(table[:, column], items, values)

    @staticmethod
    def figures(table: Array) -> ItemFigures:
        supports, utilities, rests, wholes, fractions = table.T
        extras = (rests - wholes) - fractions / 2**_FRACTION_BITS
        counts = np.maximum(supports, 1)
        return ItemFigures(supports, utilities, rests / counts, extras / counts)
