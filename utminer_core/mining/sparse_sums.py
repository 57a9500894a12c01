"""Sums over the baskets in a table that is too large to hold its empty cells."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import pyarrow as pa

from utminer_core.arrow import list_array, list_lengths, list_type, to_arrow, to_numpy
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import run_starts
from utminer_core.system.monitor import Check


class Cells(NamedTuple):
    """Values at places in a table. A place is a row times the table's width, plus a column."""

    places: Array
    values: Array

    @staticmethod
    def of_table(table: Array) -> "Cells":
        places = np.flatnonzero(table)
        return Cells(places, table.ravel()[places])

    @staticmethod
    def total(parts: Iterable["Cells"]) -> "Cells":
        """Each place once, ascending, with the sum of its values."""
        places, values = map(
            np.concatenate, zip(Cells(*np.zeros((2, 0), np.int64)), *parts, strict=True)
        )
        order = np.argsort(places, kind="stable")  # which is quick on sorted stretches
        starts = run_starts(places := places[order])
        return Cells(places[starts], np.add.reduceat(values[order], starts))

    def between(self, first: int, end: int) -> "Cells":
        """Of ascending cells, those in this range of places, counted from its start."""
        own = slice(*np.searchsorted(self.places, [first, end]))
        return Cells(self.places[own] - first, self.values[own])

    def at(self, places: Array) -> Array:
        """Of ascending cells, the values at these places; 0 at an empty one."""
        if not len(self.places):
            return np.zeros(len(places), np.int64)
        found = np.minimum(np.searchsorted(self.places, places), len(self.places) - 1)
        return self.values[found] * (self.places[found] == places)


@dataclass(frozen=True)
class SparseSumJob:
    """The `ShuffleJob` that adds up each block's cells. Each part takes some of the rows."""

    cells_of: Callable[[pa.RecordBatch, Check], Iterable[Cells]]
    width: int

    schema: ClassVar = pa.schema(
        {"columns": list_type(pa.int64()), "values": list_type(pa.int64()), "row": pa.int64()}
    )

    def split(self, baskets: pa.RecordBatch, check: Check) -> tuple[pa.RecordBatch, Array]:
        places, values = Cells.total(self.cells_of(baskets, check))
        rows, columns = np.divmod(places, self.width)
        starts = run_starts(rows)
        lists = [
            list_array(np.append(starts, len(rows)), to_arrow(one)) for one in (columns, values)
        ]
        return pa.record_batch([*lists, to_arrow(rows[starts])], schema=self.schema), rows[starts]

    def finish(self, rows: pa.RecordBatch, check: Check) -> Cells:
        firsts = np.repeat(to_numpy(rows["row"]) * self.width, list_lengths(rows["columns"]))
        columns, values = (to_numpy(rows[name].flatten()) for name in ("columns", "values"))
        return Cells.total([Cells(firsts + columns, values)])
