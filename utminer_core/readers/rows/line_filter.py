"""`--where`: leaving out the lines of a batch that fail a condition."""

from datetime import date

import numpy as np

from utminer_core.errors import quoted
from utminer_core.kernel.array_types import Array
from utminer_core.options.conditions import Condition
from utminer_core.readers.parsed import LEFT_OUT
from utminer_core.readers.rows.row_batch import RowBatch
from utminer_core.readers.source import ITEM, LINE_CONDITION, ROW_CONDITION, base_role
from utminer_core.readers.values import dates
from utminer_core.readers.values.cells import Cells
from utminer_core.readers.values.comparison import compare
from utminer_core.readers.values.identifiers import look_up, read_identifiers
from utminer_core.readers.values.numerals import POINT


class LineFilter:
    """Applies a source's conditions to a batch.

    A cell that cannot be compared makes a bad row, but only once it is known to be data.
    """

    def __init__(self, rows: RowBatch, typed: bool) -> None:
        self._rows, self._typed = rows, typed
        self._unreadable: list[tuple[Condition, Cells, Array, Array]] = []  # cells' positions, rows

    def leave_out_rows(self) -> None:
        """Apply the conditions on columns that have one cell for a row."""
        rows = self._rows
        if (fails := self._fails(ROW_CONDITION)) is not None:
            rows.good &= ~fails
            self._count(fails)

    def leave_out_entries(self) -> None:
        """Apply those on an item table's columns, and on lists."""
        if (fails := self._fails(LINE_CONDITION)) is not None:
            self._count(fails & self._rows.good[self._rows.row_of])
            self._rows.drop_entries(fails)

    def require_readable(self) -> None:
        for (column, _, value), cells, positions, owners in self._unreadable:
            if (good := self._rows.good[owners]).any():
                at = int(positions[good][0])
                cell = cells[at] if isinstance(cells, list) else cells[at].as_py()
                kind, remedy = ("day", dates.HOW_TO_SAY) if type(value) is date else ("number", "")
                cause = f"{quoted(cell)} in the column {quoted(column)} is no {kind} for --where"
                self._rows.refuse(owners[good], cause, remedy)

    def _fails(self, kind: str) -> Array | None:
        rows, source, found = self._rows, self._rows.source, []
        for role, condition in source.conditions.items():
            if base_role(role) != kind:
                continue
            if lookup := source.lookups.get(role):
                cells = look_up(lookup, read_identifiers(rows.cells[ITEM], self._typed))
            else:
                cells = rows.dated_cells(role)
            mark = POINT if lookup else source.decimal_mark
            found.append((condition, cells, compare(cells, condition, mark, source.date_format)))
        if not found:
            return None
        fails: Array = np.logical_or.reduce([comparison.fails for *_, comparison in found])
        for condition, cells, (_, unreadable, remarks) in found:
            rows.record_remarks(cells, remarks)
            positions = np.flatnonzero(unreadable & ~fails)
            self._unreadable.append((condition, cells, positions, rows.row_of[positions]))
        return fails

    def _count(self, left_out: Array) -> None:
        self._rows.findings.record(LEFT_OUT, 0, count=int(np.count_nonzero(left_out)))
