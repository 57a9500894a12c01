"""CSV and its kin. A compiled scan finds the cells; Python looks only at rows that do not fit."""

import csv
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from utminer_core.arrow import texts_from, to_numpy
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import offsets_from_lengths
from utminer_core.kernel.scans import csv_scan
from utminer_core.kernel.scans.csv_scan import CellGrid
from utminer_core.readers import limits
from utminer_core.readers.parsed import BAD_ROW, FATAL, REPORT_ROW, Findings
from utminer_core.readers.rows import report_rows
from utminer_core.readers.rows.shapes import without_blanks
from utminer_core.readers.source import BASKETS, ITEM, Source
from utminer_core.readers.values.cells import Cells, clean_text

LONG_RECORD = f"a quote opens here, and its row passes the limit of {limits.LINE_BYTES >> 20} MiB"


class ColumnBatch(NamedTuple):
    """Some rows' cells by role, with the rows' line numbers."""

    columns: dict[str, Cells]
    lines: Array
    findings: Findings
    whole_row: report_rows.WholeRow | None = None


def csv_reader(lines: Iterable[str], delimiter: str) -> "csv.Reader":  # type: ignore[name-defined]
    csv.field_size_limit(max(csv.field_size_limit(), 2 * limits.LINE_BYTES))
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def skip_lines(blocks: Iterator[bytes], count: int) -> tuple[int, Iterator[bytes]]:
    """Skip at most so many lines. Returns how many there were, and the rest."""
    skipped = 0
    while skipped < count and (block := next(blocks, None)):
        *lines, rest = block.split(b"\n", count - skipped)
        skipped += len(lines)
        if rest:
            return skipped, chain([rest], blocks)
    return skipped, blocks


def column_positions(source: Source) -> dict[str, int]:
    place = {name: at for at, name in reversed(list(enumerate(source.header)))}
    return {role: place[name] for role, name in source.wanted.items() if name in place}


def split_rows(source: Source, block: bytes) -> tuple[ColumnBatch, bytes]:
    """The wanted columns, and the start of a record whose quoted cell goes on past the block."""
    grid = csv_scan.scan(block, str(source.delimiter))
    findings = Findings(lines=int(grid.lines[-1]) - 1)
    if grid.strays.any():
        row = int(grid.strays.argmax())
        below = block[grid.positions[row] : grid.positions[row + 1]].rstrip(b"\n").count(b"\n")
        cause = f"a stray quote joins this line to the lines up to {below} below"
        findings.record(FATAL, grid.lines[row], cause)
    if len(block) > limits.LINE_BYTES:
        for row in np.flatnonzero(np.diff(grid.positions) > limits.LINE_BYTES + 1)[:1]:
            findings.record(FATAL, grid.lines[row], LONG_RECORD)
    if source.shape == BASKETS:
        rows = np.arange(len(grid.strays))
        columns = {ITEM: _items_by_row(source, grid)}
    else:
        rows = np.flatnonzero(_fitting(source, grid, findings))
        firsts = grid.rows.take(rows)
        columns = {
            role: texts_from(*csv_scan.gather(grid, firsts + position))
            for role, position in column_positions(source).items()
        }
    found = ColumnBatch(
        columns,
        grid.lines.take(rows).astype(np.int64),
        findings,
        lambda at: _cells_of(grid, rows[at]),
    )
    return found, block[grid.positions[-1] :]


def _items_by_row(source: Source, grid: CellGrid) -> Cells:
    cells, offsets = np.arange(grid.rows[-1]), grid.rows
    if source.item_cells != (0, None):
        start, end = source.item_cells
        places = cells - np.repeat(offsets[:-1], np.diff(offsets))
        kept = (places >= start) & (places < (end or len(cells)))
        cells, offsets = cells[kept], offsets_from_lengths(kept)[offsets]
    texts = texts_from(*csv_scan.gather(grid, cells))
    if source.separator:
        lists = pc.split_pattern(texts, source.separator)
        texts, offsets = lists.values, to_numpy(lists.offsets)[offsets]
    return without_blanks(offsets, texts)


def _fitting(source: Source, grid: CellGrid, findings: Findings) -> Array:
    """Which rows reach the header's last name, and hold nothing past its end."""
    width, counts = len(source.header), np.diff(grid.rows)
    named = max(at for at, name in enumerate(source.header) if name) + 1
    fits = counts >= named
    if len(wide := np.flatnonzero(counts > width)):
        filled = np.cumsum(grid.ends[: grid.rows[-1]] > grid.starts[: grid.rows[-1]])
        fits[wide] &= filled[grid.rows[wide + 1] - 1] == filled[grid.rows[wide] + width - 1]
    for row in np.flatnonzero(~fits).tolist():
        line, cells = grid.lines[row], _cells_of(grid, row)
        if named <= len(cells) and not any(cells[width:]):
            fits[row] = True
        elif len(cells) < named and report_rows.is_total(cells, source.footer):
            findings.record(REPORT_ROW, line)
        elif any(cells):
            findings.record(BAD_ROW, line, f"the row has {len(cells)} cells and the header {named}")
    return fits


def _cells_of(grid: CellGrid, row: int) -> list[str]:
    cells = slice(grid.rows[row], grid.rows[row + 1])
    spans = zip(grid.starts[cells].tolist(), grid.ends[cells].tolist(), strict=True)
    return [clean_text(str(grid.text.data[start:end], "utf-8")) for start, end in spans]
