"""Queries: tables of whole numbers that add up over all the baskets, on either engine."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np

from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.baskets import Baskets, add_item_totals
from utminer_core.mining.item_filter import ItemFilter
from utminer_core.system.monitor import Check

WHOLE = slice(None)


class BasketQuery:
    """A table with a row for each key, such as an item. It travels to Spark's executors."""

    shape: tuple[int, int]

    def as_baskets(self, block: Any) -> Baskets:
        """A block, as an engine holds it, in this query's codes."""
        return block

    def add_up(
        self, blocks: Iterable[Any], check: Check = lambda: None, share: slice = WHOLE
    ) -> Array:
        """A table to add to other blocks' tables; or with `share`, to other shares' tables.

        A share is some of the blocks, unless a query can divide its work more finely.
        """
        table = np.zeros(self.shape, np.int64)
        for block in islice(blocks, share.start, None, share.step):
            check()
            self.add_block(table, block)
        return table

    def add_block(self, table: Array, block: Any) -> None:
        raise NotImplementedError


class ItemTotalsQuery(BasketQuery):
    """Global TWU, and the other columns of the kernel's `add_item_totals`."""

    def __init__(self, item_filter: ItemFilter, item_count: int) -> None:
        self.item_filter, self.shape = item_filter, (item_count, 4)

    def add_block(self, table: Array, block: Baskets) -> None:
        add_item_totals(self.item_filter.apply(block), table)
