"""Columns to entries. Every format ends here, so one definition decides what a bad row is."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core import amounts
from utminer_core.amounts import Amounts
from utminer_core.arrow import is_list, to_arrow, to_numpy
from utminer_core.errors import counted, quoted
from utminer_core.kernel.data.arrays import Array, offsets_of
from utminer_core.readers.source import (
    BAD_ROW,
    FATAL,
    ITEM,
    KEY,
    LABEL,
    PRICE,
    QUANTITY,
    ROUNDED,
    UTILITY,
    Entries,
    Findings,
    Source,
)
from utminer_core.readers.values.cells import Cells, compact, plain
from utminer_core.readers.values.identifiers import (
    Identifiers,
    as_numbers_if_all_are,
    read_identifiers,
    read_keys,
)
from utminer_core.readers.values.labels import count_labels
from utminer_core.readers.values.numbers import Numbers, read_numbers

_NUMERIC = (UTILITY, QUANTITY, PRICE)


def decode(
    source: Source, columns: dict[str, Cells], lines: Array, findings: Findings
) -> Entries | None:
    """`columns` is by role, with a row for each of `lines`. Bad rows are recorded and left out."""
    try:
        return _Table(source, columns, lines, findings).entries() if len(lines) else None
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError) as error:
        findings.record(
            FATAL, lines[0], f"a column from here on has an unusable type or value: {error}"
        )
        return None


class _Table:
    def __init__(
        self, source: Source, columns: dict[str, Cells], lines: Array, findings: Findings
    ) -> None:
        self.source, self.lines, self.findings = source, lines, findings
        self.typed = source.format in ("parquet", "frame")
        self.cells = {role: plain(cells) for role, cells in columns.items()}
        self.good = np.ones(len(lines), bool)
        self.row_of = np.arange(len(lines))  # for each entry
        self.lengths: Array | None = None  # of the rows, if they hold lists
        items = self.cells[ITEM]
        if KEY not in columns or (
            any(isinstance(cell, list) for cell in items[:1])
            if isinstance(items, list)
            else is_list(items.type)
        ):
            self._flatten()

    def entries(self) -> Entries:
        items = read_identifiers(self.cells[ITEM], self.typed)
        keys = read_keys(self.cells[KEY], self.typed) if KEY in self.cells else None
        numbers = {
            role: read_numbers(self.cells[role], self.source.decimal_mark)
            for role in _NUMERIC
            if role in self.cells
        }
        self._check(items, keys, numbers)
        kept = slice(None) if self.good.all() else np.flatnonzero(self.good[self.row_of])
        values, codes = compact(items.values, items.codes[kept])
        entries = Entries(values, codes, self._amounts(numbers, kept), *self._runs(keys, kept))
        if LABEL in self.cells:
            entries.labels = count_labels(codes, self.cells[LABEL], kept)
        if items.declared_type is not None and len(codes):
            self.findings.item_types.add(items.declared_type)
        self.findings.entries += len(codes)
        self.findings.scale = max(self.findings.scale, entries.amounts.scale)
        return entries

    def _runs(
        self, keys: Identifiers | None, kept: Array | slice
    ) -> tuple[Array, Array | None, pa.Array | None]:
        """Their offsets, and their lines or their keys."""
        if keys is None:
            assert self.lengths is not None
            rows = self.good & (self.lengths > 0)
            return offsets_of(self.lengths[rows]), self.lines[rows], None
        key_of = keys.codes[kept if self.lengths is None else self.row_of[kept]]
        starts = np.ones(len(key_of) + 1, bool)
        starts[1:-1] = key_of[1:] != key_of[:-1]
        offsets, values = np.flatnonzero(starts), keys.values
        if len(offsets) <= len(values):
            values = values.take(to_arrow(key_of[offsets[:-1]]))
        return offsets, None, as_numbers_if_all_are(values)

    def _flatten(self) -> None:
        listed = {role: cells for role, cells in self.cells.items() if role != KEY}
        lengths = {role: _list_lengths(cells) for role, cells in listed.items()}
        for role, counts in lengths.items():
            self._reject(np.flatnonzero(counts < 0), f"{self._name(role)} is missing or not a list")
        for role, counts in lengths.items():
            if len(uneven := np.flatnonzero(self.good & (counts != lengths[ITEM]))):
                items, others = int(lengths[ITEM][uneven[0]]), int(counts[uneven[0]])
                self._reject(
                    uneven, f"{counted(items, 'item')} but {counted(others, role + ' value')}"
                )
        rows = np.flatnonzero(self.good)
        self.lengths = lengths[ITEM] * self.good
        self.row_of = np.repeat(self.row_of, self.lengths)
        for role, cells in listed.items():
            if isinstance(cells, list):
                self.cells[role] = [cell for row in rows for cell in cells[row]]
            else:
                kept = np.repeat(self.good, np.maximum(lengths[role], 0))
                self.cells[role] = plain(cells.flatten()).take(to_arrow(np.flatnonzero(kept)))

    def _check(
        self, items: Identifiers, keys: Identifiers | None, numbers: dict[str, Numbers]
    ) -> None:
        if keys and self.lengths is None and keys.missing.any():
            blanks = [keys.missing, items.missing, *(column.blank for column in numbers.values())]
            self.good &= ~np.logical_and.reduce(blanks)  # an empty row is not a bad one
        if keys:
            self._reject(np.flatnonzero(keys.missing), f"{self._name(KEY)} is missing")
        self._reject(self.row_of[items.missing], f"{self._name(ITEM)} is missing")
        for role, column in numbers.items():
            self._reject(self.row_of[column.blank], f"{self._name(role)} is missing")
            wrong = np.flatnonzero(column.invalid)
            if len(wrong := wrong[self.good[self.row_of[wrong]]]):
                value = quoted(self._cell(role, wrong[0]))
                self._reject(
                    self.row_of[wrong], f"{self._name(role)} is not a finite number: {value}"
                )

    def _amounts(self, numbers: dict[str, Numbers], kept: Array | slice) -> Amounts:
        for role, column in numbers.items():
            self.findings.currencies |= column.currencies
            for kind, where in column.remarks.items():
                if not isinstance(kept, slice):
                    where = where & self.good[self.row_of]
                if count := np.count_nonzero(where):
                    first = int(where.argmax())
                    line = self.lines[self.row_of[first]]
                    self.findings.record(kind, line, str(self._cell(role, first)), int(count))
        factors = [column.amounts.take(kept) for column in numbers.values()]
        if len(factors) < 2:
            return factors[0] if factors else amounts.from_integers(np.ones_like(self.row_of[kept]))
        floats = any(column.from_floats for column in numbers.values())
        places = amounts.FLOAT_PLACES if floats else amounts.MOST_PLACES
        products, rounded = amounts.multiply(factors[0], factors[1], places)
        self.findings.record(ROUNDED, self.lines[0], count=rounded)
        return products

    def _reject(self, rows: Array, cause: str) -> None:
        if len(rows) and len(rows := np.unique(rows[self.good[rows]])):
            self.good[rows] = False
            self.findings.record(BAD_ROW, self.lines[rows[0]], cause, len(rows))

    def _name(self, role: str) -> str:
        name = self.source.columns.get(role)
        return f"the {role} (column {quoted(name)})" if name else f"the {role}"

    def _cell(self, role: str, at: int) -> Any:
        cells = self.cells[role]
        return cells[at] if isinstance(cells, list) else cells[int(at)].as_py()


def _list_lengths(cells: Cells) -> Array:
    """-1 where there is no list."""
    if isinstance(cells, list):
        return np.array([len(cell) if isinstance(cell, list) else -1 for cell in cells], np.int64)
    return to_numpy(pc.list_value_length(cells).fill_null(-1)).astype(np.int64)
