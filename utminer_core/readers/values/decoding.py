"""Columns to entries. Every format ends here, so one definition decides what a bad row is."""

from collections import Counter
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
from utminer_core.readers.values.cells import (
    Cells,
    Identifiers,
    Numbers,
    compact,
    plain,
    read_identifiers,
    read_numbers,
)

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
        self.lengths: Array | None = None
        items = self.cells[ITEM]
        if KEY not in columns or (
            any(isinstance(cell, list) for cell in items[:1])
            if isinstance(items, list)
            else is_list(items.type)
        ):
            self._flatten()

    def entries(self) -> Entries:
        items = read_identifiers(self.cells[ITEM], self.typed)
        keys = read_identifiers(self.cells[KEY], self.typed) if KEY in self.cells else None
        numbers = {
            role: read_numbers(self.cells[role], self.source.decimal_mark)
            for role in _NUMERIC
            if role in self.cells
        }
        self._check(items, keys, numbers)
        kept = np.flatnonzero(self.good[self.row_of])
        entries = Entries(*compact(items.values, items.codes[kept]), self._amounts(numbers, kept))
        if keys:
            entries.keys = keys.values.take(to_arrow(keys.codes[self.row_of[kept]]))
        elif self.lengths is not None:
            rows = self.good & (self.lengths > 0)
            entries.offsets, entries.lines = offsets_of(self.lengths[rows]), self.lines[rows]
        if LABEL in self.cells:
            entries.labels = _count_labels(
                entries, read_identifiers(self.cells[LABEL], False), kept
            )
        if items.declared_type is not None and len(kept):
            self.findings.item_types.add(items.declared_type)
        self.findings.entries += len(kept)
        self.findings.scale = max(self.findings.scale, entries.amounts.scale)
        return entries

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
        if keys and self.lengths is None:
            blanks = [keys.missing, items.missing, *(column.blank for column in numbers.values())]
            self.good &= ~np.logical_and.reduce(blanks)  # an empty row is not a bad one
        if keys:
            self._reject(np.flatnonzero(keys.missing), f"{self._name(KEY)} is missing")
        self._reject(self.row_of[items.missing], f"{self._name(ITEM)} is missing")
        for role, column in numbers.items():
            self._reject(self.row_of[column.blank], f"{self._name(role)} is missing")
            if len(wrong := np.flatnonzero(column.invalid & self.good[self.row_of])):
                value = quoted(self._cell(role, wrong[0]))
                self._reject(
                    self.row_of[wrong], f"{self._name(role)} is not a finite number: {value}"
                )

    def _amounts(self, numbers: dict[str, Numbers], kept: Array) -> Amounts:
        for role, column in numbers.items():
            self.findings.currencies |= column.currencies
            for kind, where in column.remarks.items():
                if len(found := kept[where[kept]]):
                    line = self.lines[self.row_of[found[0]]]
                    self.findings.record(kind, line, str(self._cell(role, found[0])), len(found))
        factors = [column.amounts.take(kept) for column in numbers.values()]
        if len(factors) < 2:
            return factors[0] if factors else amounts.from_integers(np.ones(len(kept), np.int64))
        floats = any(column.from_floats for column in numbers.values())
        places = amounts.FLOAT_PLACES if floats else amounts.MOST_PLACES
        products, rounded = amounts.multiply(factors[0], factors[1], places)
        self.findings.record(ROUNDED, self.lines[0], count=rounded)
        return products

    def _reject(self, rows: Array, cause: str) -> None:
        rows = np.unique(rows[self.good[rows]])
        if len(rows):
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


def _count_labels(entries: Entries, labels: Identifiers, kept: Array) -> Counter[tuple[str, str]]:
    width = max(len(labels.values), 1)
    pairs = entries.codes.astype(np.int64) * width + labels.codes[kept]
    pairs, counts = np.unique(pairs[~labels.missing[kept]], return_counts=True)
    items, texts = entries.items.to_pylist(), labels.values.to_pylist()
    counter: Counter[tuple[str, str]] = Counter()
    for pair, count in zip(pairs.tolist(), counts.tolist(), strict=True):
        counter[str(items[pair // width]), str(texts[pair % width])] += count
    return counter
