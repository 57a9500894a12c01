"""A batch of rows by role, and the one definition of which of them are bad."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import texts_of, to_arrow, to_numpy
from utminer_core.errors import counted, quoted
from utminer_core.kernel.array_types import Array
from utminer_core.options.messages import as_flags
from utminer_core.readers.parsed import BAD_ROW, GUESS_MISSING, REMEDY, REPORT_ROW, Findings
from utminer_core.readers.rows import report_rows
from utminer_core.readers.rows.shapes import as_lists, holds_lists
from utminer_core.readers.source import (
    BY_ROW,
    ITEM,
    ITEM_QUANTITIES,
    KEY,
    LABEL,
    MATRIX,
    QUANTITY,
    SPARE_QUANTITY,
    TERM,
    UTILITY,
    Source,
    base_role,
)
from utminer_core.readers.values import dates
from utminer_core.readers.values.cells import Cells, normalized_cells, take_cells
from utminer_core.readers.values.identifiers import (
    Identifiers,
    as_array,
    read_basket_keys,
    read_identifiers,
)
from utminer_core.readers.values.numbers import NumberColumn, read_numbers
from utminer_core.readers.values.zones import with_arrow_zone

_OFTEN = 0.2  # of the rows: more than a fault of typing
_ITEMS_NAMED, _CELLS_SEARCHED = 5, 1000


class RowBatch:
    """A batch's cells by role, and which of its rows are still good.

    Where rows hold lists, all but the keys are flattened to a cell for each entry.
    """

    def __init__(
        self, source: Source, columns: dict[str, Cells], lines: Array, findings: Findings
    ) -> None:
        self.source, self.lines, self.findings = source, lines, findings
        self.cells = {role: normalized_cells(cells) for role, cells in columns.items()}
        self.good = np.ones(len(lines), bool)
        self.row_of = np.arange(len(lines))  # for each entry
        self.lengths: Array | None = None  # of the rows, if they hold lists
        self._dayless: dict[str, Array] = {}

    def split_into_entries(self) -> None:
        """Where rows hold several items, give each a cell of its own."""
        self.cells = as_lists(self.source, self.cells, len(self.lines))
        if not self.source.nested and (KEY not in self.cells or holds_lists(self.cells[ITEM])):
            self._flatten()

    def drop_entries(self, unwanted: Array) -> None:
        if self.lengths is None:
            self.good &= ~unwanted
            return
        wanted = np.flatnonzero(~unwanted)
        self.row_of = self.row_of[wanted]
        self.lengths = np.bincount(self.row_of, minlength=len(self.lines))
        for role, cells in self.cells.items():
            if base_role(role) not in BY_ROW:
                self.cells[role] = take_cells(cells, wanted)

    def kept(self) -> Array | slice:
        """The entries of the good rows."""
        return slice(None) if self.good.all() else np.flatnonzero(self.good[self.row_of])

    def drop_what_is_no_data(
        self,
        keys: Identifiers,
        items: Identifiers,
        numbers: dict[str, NumberColumn],
        whole_row: report_rows.WholeRow | None,
    ) -> None:
        """Drop empty rows, a report's own rows, and lines on which nothing was sold."""
        source = self.source
        if self.lengths is not None:
            self.good &= ~(keys.missing & (self.lengths == 0))
            if source.shape == MATRIX:
                self._drop_report(report_rows.matching(keys, report_rows.TOTAL))
            return
        own = [column for role, column in numbers.items() if role not in source.lookups]
        if keys.missing.any():
            blanks = [keys.missing, items.missing, *(column.blank for column in own)]
            self.good &= ~np.logical_and.reduce(blanks)
        if keys.missing.any() or items.missing.any():
            self._drop_report(report_rows.total_rows(keys, items, whole_row))
        if source.header and all(column.invalid.any() for column in own):
            names = source.columns[KEY], source.columns[ITEM]
            self._drop_report(report_rows.header_rows(keys, items, *names))
        counts = self.cells.get(QUANTITY, self.cells.get(SPARE_QUANTITY))
        if counts is not None and any(column.blank.any() for column in own):
            sold = read_numbers(counts, source.decimal_mark)
            unpriced = np.logical_or.reduce([column.blank for column in own])
            self.good &= ~(unpriced & ~sold.invalid & (sold.amounts.digits == 0))

    def require_keys(self, role: str, keys: Identifiers) -> None:
        if role in self._dayless and len(wrong := np.flatnonzero(self._dayless[role] & self.good)):
            cause = f"{self._name(role)} is no date: {quoted(self.cell(role, wrong[0]))}"
            self.refuse(wrong, cause, dates.HOW_TO_SAY)
        remedy = "if it stands only on a basket's first line, fill it down in the file"
        self._require(
            role, np.flatnonzero(keys.missing), remedy if self._often(keys.missing) else ""
        )

    def require_items(self, role: str, items: Identifiers) -> None:
        remedy, label = "", self.source.wanted.get(LABEL)
        if role == ITEM and label and (lacking := items.missing & self.good[self.row_of]).any():
            unnamed = read_identifiers(self.cells[LABEL], False).missing
            if not (lacking & unnamed).any():
                remedy = f"{quoted(label)} is filled there; use {as_flags({'item_col': label})}"
        self._require(role, self.row_of[items.missing], remedy)

    def require_numbers(self, role: str, column: NumberColumn, keys: Identifiers | None) -> None:
        remedy = ""
        if role == UTILITY and keys and self.lengths is None and self._often(column.blank):
            follows = np.diff(keys.codes, prepend=-1) == 0
            if np.array_equal(follows[self.good], column.blank[self.good]):
                remedy = (
                    "it stands only on each basket's first line, so it is the basket's; name the "
                    "line's amount, or give --quantity-col with --price-col or --prices"
                )
        if role == UTILITY and self.source.shape == ITEM_QUANTITIES:
            bare = np.flatnonzero(column.blank & self.good[self.row_of])
            side, form = ("end", "x2") if self.source.has_trailing_quantities else ("start", "2 x")
            for item in (quoted(self.cell(ITEM, at)) for at in bare[:1]):
                self._reject(
                    self.row_of[bare], f"{item} does not {side} with a quantity, as '{form}'"
                )
        self._require(role, self.row_of[column.blank], remedy)
        wrong = np.flatnonzero(column.invalid)
        if len(wrong := wrong[self.good[self.row_of[wrong]]]):
            value = quoted(self.cell(role, wrong[0]))
            name = self._name(role)
            if self.source.shape == MATRIX and role == UTILITY:
                name = f"the cell under {quoted(self.cell(ITEM, wrong[0]))}"
                remedy = "in a matrix, every column but --transaction-col must be an item"
                self.findings.record(REMEDY, self.lines[self.row_of[wrong[0]]], remedy)
            self._reject(self.row_of[wrong], f"{name} is not a finite number: {value}")

    def refuse(self, rows: Array, cause: str, remedy: str) -> None:
        """Mark rows as bad, with a remedy. The first of them must still be good."""
        if remedy:
            self.findings.record(REMEDY, self.lines[rows[0]], remedy)
        self._reject(rows, cause)

    def record_remarks(self, cells: Cells, remarks: Mapping[str, Array]) -> None:
        """Record what cells of the good rows show, such as the decimal mark."""
        good = True if self.good.all() else self.good[self.row_of]
        for kind, where in remarks.items():
            if where.any() and (count := np.count_nonzero(where := where & good)):
                first = int(where.argmax())
                text = str(cells[first] if isinstance(cells, list) else cells[first].as_py())
                self.findings.record(kind, self.lines[self.row_of[first]], text, int(count))

    def dated_cells(self, role: str) -> Cells:
        """A role's cells, with times in their file's zone; Spark gives them in the session's."""
        source = self.source
        name = (source.columns | source.extras)[role]
        if role not in self.cells:  # a file without columns, in a folder named for it
            return [source.constants[name]] * len(self.lines)
        cells, stored = self.cells[role], dict(source.types).get(name)
        if stored and pa.types.is_timestamp(stored):
            return with_arrow_zone(cells.cast(stored))
        return cells

    def read_key(self, role: str, typed: bool) -> Identifiers:
        """Read one column of the baskets' key. Where it is a day, a row with none is bad."""
        if role not in self.source.day_keys:
            return read_basket_keys(self.cells[role], typed)
        days, codes = dates.read_days(as_array(self.dated_cells(role)), self.source.date_format)
        self._dayless[role] = np.array([day is None for day in days], bool).take(codes)
        return read_basket_keys(texts_of(days).take(to_arrow(codes)), typed)

    def cell(self, role: str, at: int) -> Any:
        cells = self.cells[role]
        return cells[at] if isinstance(cells, list) else cells[int(at)].as_py()

    def _flatten(self) -> None:
        listed = {
            role: cells for role, cells in self.cells.items() if base_role(role) not in BY_ROW
        }
        lengths = {role: _list_lengths(cells) for role, cells in listed.items()}
        for role, counts in lengths.items():
            self._reject(np.flatnonzero(counts < 0), f"{self._name(role)} is missing or not a list")
        for role, counts in lengths.items():
            if len(uneven := np.flatnonzero(self.good & (counts != lengths[ITEM]))):
                items, others = int(lengths[ITEM][uneven[0]]), int(counts[uneven[0]])
                name = self.source.extras[role] if base_role(role) == TERM else role
                self._reject(
                    uneven, f"{counted(items, 'item')} but {counted(others, name + ' value')}"
                )
        rows = np.flatnonzero(self.good)
        self.lengths = lengths[ITEM] * self.good
        self.row_of = np.repeat(self.row_of, self.lengths)
        for role, cells in listed.items():
            if isinstance(cells, list):
                self.cells[role] = [cell for row in rows for cell in cells[row]]
            else:
                kept = np.repeat(self.good, np.maximum(lengths[role], 0))
                self.cells[role] = normalized_cells(cells.flatten()).take(
                    to_arrow(np.flatnonzero(kept))
                )

    def _often(self, missing: Array) -> bool:
        return bool(np.count_nonzero(missing & self.good) > _OFTEN * len(missing))

    def _drop_report(self, where: Array) -> None:
        if len(rows := np.flatnonzero(where & self.good)):
            self.good[rows] = False
            self.findings.record(REPORT_ROW, self.lines[rows[0]], count=len(rows))

    def _require(self, role: str, lacking: Array, remedy: str) -> None:
        if not len(lacking) or not len(lacking := lacking[self.good[lacking]]):
            return
        cause, line = f"{self._name(role)} is missing", self.lines[lacking[0]]
        if lookup := self.source.lookups.get(role):
            cause += f" for item {self._items_without(role, lacking)} in {lookup.where}"
        elif role in self.source.guessed:
            self.findings.record(GUESS_MISSING, line, cause, len(lacking))
        self.refuse(lacking, cause, remedy)

    def _items_without(self, role: str, rows: Array) -> str:
        """The first few items of these rows for which a joined table has no cell."""
        lacking = read_identifiers(self.cells[role], False).missing & np.isin(self.row_of, rows)
        first = np.flatnonzero(lacking)[:_CELLS_SEARCHED].tolist()
        items = list(dict.fromkeys(quoted(str(self.cell(ITEM, at))) for at in first))
        return ", ".join(items[:_ITEMS_NAMED]) + (" and more" if len(items) > _ITEMS_NAMED else "")

    def _reject(self, rows: Array, cause: str) -> None:
        if len(rows) and len(rows := np.unique(rows[self.good[rows]])):
            self.good[rows] = False
            self.findings.record(BAD_ROW, self.lines[rows[0]], cause, len(rows))

    def _name(self, role: str) -> str:
        name = (self.source.columns | self.source.extras).get(role)
        kind = "number" if base_role(role) == TERM else base_role(role)
        return f"the {kind} (column {quoted(name)})" if name else f"the {kind}"


def _list_lengths(cells: Cells) -> Array:
    """Each cell's length; -1 where there is no list."""
    if isinstance(cells, list):
        return np.array([len(cell) if isinstance(cell, list) else -1 for cell in cells], np.int64)
    lengths = pc.list_value_length(cells)
    return to_numpy(lengths.fill_null(-1) if lengths.null_count else lengths).astype(np.int64)
