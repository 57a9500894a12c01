"""Queries: tables of whole numbers that add up over all the baskets, on either engine."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa

from utminer_core.basket_batch import as_arrays, groups_of
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import run_sums
from utminer_core.kernel.data.baskets import add_item_totals
from utminer_core.mining.item_filter import ItemFilter
from utminer_core.system.monitor import Check

WHOLE = slice(None)
BASKETS, ENTRIES, GAIN, NET = range(4)  # the columns of `GroupTotalsQuery`


class BasketQuery:
    """A table with a row for each key, such as an item. It travels to Spark's executors."""

    shape: tuple[int, int]

    def add_up(
        self, blocks: Iterable[pa.RecordBatch], check: Check = lambda: None, share: slice = WHOLE
    ) -> Array:
        """A table to add to other blocks' tables; or with `share`, to other shares' tables.

        A share is some of the blocks, unless a query can divide its work more finely.
        """
        table = np.zeros(self.shape, np.int64)
        for block in islice(blocks, share.start, None, share.step):
            check()
            self.add_block(table, block)
        return table

    def add_block(self, table: Array, block: pa.RecordBatch) -> None:
        raise NotImplementedError


@dataclass
class ItemTotalsQuery(BasketQuery):
    """Global TWU, and the other columns of the kernel's `add_item_totals`."""

    item_filter: ItemFilter
    item_count: int

    def __post_init__(self) -> None:
        self.shape = self.item_count, 4

    def add_block(self, table: Array, block: pa.RecordBatch) -> None:
        add_item_totals(self.item_filter.apply(as_arrays(block)), table)


@dataclass
class GroupTotalsQuery(BasketQuery):
    """For each group: its baskets, their entries, their gains, and their net of losses."""

    group_count: int

    def __post_init__(self) -> None:
        self.shape = self.group_count, 4

    def add_block(self, table: Array, block: pa.RecordBatch) -> None:
        offsets, _, utilities, counts = as_arrays(block)
        gains, nets = run_sums(offsets, np.maximum(utilities, 0)), run_sums(offsets, utilities)
        for column, values in enumerate((counts, np.diff(offsets), gains, nets)):
            np.add.at(table[:, column], groups_of(block), values)
