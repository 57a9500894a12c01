"""Counting, class by class, what chance would give an item beside the rest of an itemset.

A basket that holds the rest has *room* for its other items. Chance fills that with the item as
often as the item fills a line in the basket's class.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import to_numpy
from utminer_core.basket_batch import as_arrays
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import run_starts, run_sums
from utminer_core.kernel.data.baskets import take
from utminer_core.kernel.totals.sparse_rows import SparseRows, row_products
from utminer_core.mining.measures.basket_classes import BasketClasses, size_classes
from utminer_core.mining.measures.totals import TotalsQuery
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.queries import WHOLE, BasketQuery
from utminer_core.mining.sparse_sums import Cells, SparseSumJob
from utminer_core.system.monitor import Check

_SUPPORT = 0  # the column for a rest's support, since no class is 0


class ClassShares(NamedTuple):
    """All that it takes to reckon what chance gives an item beside a rest. Columns are classes."""

    per_holder: SparseRows  # by rest: what each basket that holds the item adds
    holders: SparseRows  # by item
    supports: Array  # by rest
    rooms: Array
    class_sizes: Array  # by group: the baskets in an average one's class; 0 without strata

    @staticmethod
    def of(
        room: Cells,
        other_lines: Array,
        holders: Cells,
        shape: tuple[int, int, int],
        class_sizes: Array,
    ) -> "ClassShares":
        """From the cells of so many rests, items and classes.

        Beside each of `room` is one of `other_lines`: those of the rest's group, less its own.
        """
        rest_count, item_count, width = shape

        def rows(places: Array, values: Array, count: int) -> SparseRows:
            starts = np.searchsorted(places, np.arange(count + 1) * width)
            return SparseRows(starts, places % width, values.astype(float, copy=False))

        per_holder = rows(room.places, room.values / np.maximum(other_lines, 1), rest_count)
        supports = room.at(np.arange(rest_count) * width + _SUPPORT)
        rooms = run_sums(per_holder.starts, room.values) - supports
        return ClassShares(per_holder, rows(*holders, item_count), supports, rooms, class_sizes)

    def expected(self, rests: Array, items: Array) -> Array:
        return row_products(self.per_holder, rests, self.holders, items)


class RestQuery(BasketQuery):
    """Rests and items, made ready to be counted by class.

    Its table has a column for each class. The rows are the room beside each rest, the baskets of
    each item, the lines of each group, and the baskets of each group. Each item of a rest must be
    among the items.
    """

    def __init__(
        self,
        offsets: Array,
        codes: Array,
        items: Array,
        group_starts: Array,
        classes: BasketClasses,
    ) -> None:
        self._offsets, self._codes, self._items = offsets, codes, items
        self._rests = TotalsQuery(offsets, codes, group_starts[-1])
        self._group_starts, self._classes = group_starts, classes
        group_count = len(group_starts) - 1
        self._first_rows = np.cumsum([0, len(offsets) - 1, len(items), group_count, group_count])
        self.shape = int(self._first_rows[-1]), classes.class_count

    def counted_by(self, pipeline: Pipeline) -> ClassShares:
        """With strata the table is too large to fill, and each class too small for a pass."""
        if self._classes.are_sizes_alone:
            return self._shares(Cells.of_table(pipeline.engine.sum_by_key(self)))
        return self._shares(Cells.total(pipeline.shuffle(SparseSumJob(self._cells, self.shape[1]))))

    def add_up(
        self, blocks: Iterable[pa.RecordBatch], check: Check = lambda: None, share: slice = WHOLE
    ) -> Array:
        table = np.zeros(self.shape, np.int64)
        room, holders, lines, _ = np.split(table, self._first_rows[1:-1])
        for block in map(as_arrays, blocks):
            sizes = np.diff(block.offsets)
            classes = size_classes(sizes)
            for size_class in np.unique(classes[sizes > 0])[share]:
                alike = take(block, own := np.flatnonzero(classes == size_class))
                # With its basket's size as every utility, what an item earns is a sum of sizes.
                alike = alike._replace(utilities=np.repeat(sizes[own], sizes[own]))
                totals = self._rests.totals(self._rests.add_up_arrays([alike], check))
                rests = totals.itemsets
                room[:, size_class] += totals.earned[rests.offsets[:-1]]
                room[:, size_class] -= rests.lengths * rests.supports
                room[:, _SUPPORT] += rests.supports
                by_item = np.bincount(alike.items, minlength=self._group_starts[-1])
                holders[:, size_class] += by_item[self._items]
                lines[:, size_class] += run_sums(self._group_starts, by_item)
        return table

    def _cells(self, baskets: pa.RecordBatch, check: Check) -> Iterator[Cells]:
        """What `add_up` counts, and the groups' baskets, from lists of the rests' matches."""
        classes, width = self._classes.numbers(baskets), self.shape[1]
        order = np.argsort(classes, kind="stable")
        order = order[classes[order] % self._classes.size_count > 0]  # not the empty ones
        block, classes = take(as_arrays(baskets), order), classes[order]
        sizes, lengths = np.diff(block.offsets), np.diff(self._offsets)
        for rests, held, _ in self._rests.matches(block, check):
            starts = run_starts(places := rests * width + classes[held])
            supports, rests = np.diff(starts, append=len(held)), rests[starts]
            yield Cells(
                places[starts], np.add.reduceat(sizes[held], starts) - supports * lengths[rests]
            )
            firsts = run_starts(rests)
            yield Cells(rests[firsts] * width + _SUPPORT, np.add.reduceat(supports, firsts))
        _, first_item, first_lines, first_baskets, _ = self._first_rows * width
        rows = self._item_rows()[block.items]
        places = (rows * width + np.repeat(classes, sizes))[rows >= 0]
        yield Cells(*np.unique(first_item + places, return_counts=True))
        places = self._groups_of(block.items[block.offsets[:-1]]) * width + classes
        yield Cells(first_lines + places, sizes)
        yield Cells(first_baskets + places, block.counts)

    def _shares(self, cells: Cells) -> ClassShares:
        width, (firsts, lengths) = self.shape[1], (self._offsets[:-1], np.diff(self._offsets))
        room, holders, lines, baskets = starmap(cells.between, pairwise(self._first_rows * width))
        rests, classes = np.divmod(room.places, width)
        other_lines, in_class = np.zeros(len(rests), np.int64), np.flatnonzero(classes != _SUPPORT)
        groups, item_rows = self._groups_of(self._codes[firsts]), self._item_rows()[self._codes]
        other_lines[in_class] = lines.at(groups[rests[in_class]] * width + classes[in_class])
        for position in range(lengths.max(initial=0)):
            in_class = in_class[lengths[rests[in_class]] > position]
            rows = item_rows[firsts[rests[in_class]] + position]
            other_lines[in_class] -= holders.at(rows * width + classes[in_class])
        class_sizes = np.zeros(len(self._group_starts) - 1)
        starts = run_starts(owners := baskets.places // width)
        counts, squares = (np.add.reduceat(baskets.values**power, starts) for power in (1.0, 2.0))
        class_sizes[owners[starts]] = squares / counts
        shape = len(firsts), len(self._items), width
        return ClassShares.of(room, other_lines, holders, shape, class_sizes)

    def _groups_of(self, codes: Array) -> Array:
        return np.searchsorted(self._group_starts, codes, "right") - 1

    def _item_rows(self) -> Array:
        """Each code's position among the items, or -1."""
        rows = np.full(self._group_starts[-1], -1)
        rows[self._items] = np.arange(len(self._items))
        return rows


class SingleItemQuery(BasketQuery):
    """What `RestQuery` counts without strata, where the rests are single items, perhaps millions.

    An item's row has the room beside it for each size class, and then its baskets for each.
    """

    def __init__(self, group_starts: Array, longest_basket: int) -> None:
        self._group_starts, self._classes = group_starts, longest_basket.bit_length() + 1
        self.shape = int(group_starts[-1]), 2 * self._classes

    def add_block(self, table: Array, block: pa.RecordBatch) -> None:
        offsets, items, _, _ = as_arrays(block)
        sizes, cells = np.diff(offsets), table.reshape(-1)
        places = items.astype(np.int64) * self.shape[1] + np.repeat(size_classes(sizes), sizes)
        np.add.at(cells, places, np.repeat(sizes - 1, sizes))
        np.add.at(cells, places + self._classes, 1)

    def shares(self, table: Array) -> tuple[ClassShares, Array]:
        """The shares of the table's distinct rows, and each code's position among them.

        Most items are rare, and rare items have the same few rows.
        """
        starts = self._group_starts
        lines = np.array(
            [table[first:end, self._classes :].sum(axis=0) for first, end in pairwise(starts)]
        )
        # No size class is 0, so that column can tell the groups apart.
        table[:, self._classes] = np.repeat(np.arange(len(lines)), np.diff(starts))
        distinct, positions = distinct_rows(table)
        room, holders = np.hsplit(distinct.copy(), 2)
        groups, holders[:, 0] = holders[:, 0].copy(), 0
        room[:, _SUPPORT] = holders.sum(axis=1)
        cells, shape = Cells.of_table(room), (len(room), len(room), self._classes)
        other_lines = (lines[groups] - holders).ravel()[cells.places]
        class_sizes = np.zeros(len(lines))
        return ClassShares.of(
            cells, other_lines, Cells.of_table(holders), shape, class_sizes
        ), positions


def single_item_shares(pipeline: Pipeline) -> tuple[ClassShares, Array]:
    """Shares with each item as a rest too, and each code's row among them."""
    dataset = pipeline.dataset
    starts, classes = dataset.dictionary.group_starts, BasketClasses.of(dataset)
    if classes.are_sizes_alone:
        query = SingleItemQuery(starts, dataset.statistics.longest)
        return query.shares(pipeline.engine.sum_by_key(query))
    codes = np.arange(starts[-1], dtype=np.int32)
    singles = RestQuery(np.arange(len(codes) + 1), codes, codes, starts, classes)
    return singles.counted_by(pipeline), codes


def distinct_rows(table: Array) -> tuple[Array, Array]:
    """A table's distinct rows, and each row's position among them."""
    kind = pa.binary(table.shape[1] * table.itemsize)
    rows = pc.dictionary_encode(
        pa.Array.from_buffers(kind, len(table), [None, pa.py_buffer(table)])
    )
    cells = np.frombuffer(
        rows.dictionary.buffers()[1] or b"", table.dtype, len(rows.dictionary) * table.shape[1]
    )
    return cells.reshape(-1, table.shape[1]), to_numpy(rows.indices)
