"""CSV and its kin. Arrow reads regular blocks; Python's `csv` reads the rest, line by line."""

import csv
import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from utminer_core.kernel.data.arrays import Array
from utminer_core.readers import limits
from utminer_core.readers.source import BAD_ROW, FATAL, OPEN_QUOTE, Findings, Source
from utminer_core.readers.values.cells import Cells, clean


class Rows(NamedTuple):
    columns: dict[str, Cells]
    lines: Array
    findings: Findings


def records(lines: Iterable[str], delimiter: str, strict: bool = False) -> "csv.Reader":  # type: ignore[name-defined]
    csv.field_size_limit(max(csv.field_size_limit(), 2 * limits.LINE_BYTES))
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def lines_of(block: bytes) -> list[str]:
    return [line + "\n" for line in block.decode().split("\n")[:-1]]


def split_rows(source: Source, blocks: Iterable[bytes], skip: int) -> Iterator[Rows]:
    """The wanted columns of each block, after `skip` lines of title and header."""
    unfinished = b""  # a record whose quoted cell goes on in the next block
    for block in blocks:
        if skip:
            *skipped, block = block.split(b"\n", skip)
            skip -= len(skipped)
            yield _nothing(Findings(lines=len(skipped)))
        block, unfinished = unfinished + block, b""
        rows = _regular_rows(source, block)
        if rows is None:
            rows, unfinished = _any_rows(source, block)
        yield rows
        if len(unfinished) > limits.LINE_BYTES:
            break
    if unfinished:
        findings = Findings()
        findings.record(OPEN_QUOTE, 1, "a quote opens here and is never closed")
        yield _nothing(findings)


def _nothing(findings: Findings) -> Rows:
    return Rows({}, np.zeros(0, np.int64), findings)


def positions(source: Source) -> dict[str, int]:
    return {
        role: source.header.index(name)
        for role, name in source.columns.items()
        if name in source.header
    }


def _regular_rows(source: Source, block: bytes) -> Rows | None:
    """None unless each line is one row of the header's width."""
    count, width = block.count(b"\n"), len(source.header)
    wanted = {role: str(position) for role, position in positions(source).items()}
    empty_row = str(source.delimiter).encode() * (width - 1) + b"\n"  # an open quote swallows it
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(block + empty_row),
            arrow_csv.ReadOptions(
                column_names=list(map(str, range(width))),
                use_threads=False,
                block_size=len(block) + 2**16,
            ),
            arrow_csv.ParseOptions(delimiter=source.delimiter, newlines_in_values=True),
            arrow_csv.ConvertOptions(
                include_columns=sorted(set(wanted.values())),
                column_types=dict.fromkeys(wanted.values(), pa.string()),
            ),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != count + 1:
        return None
    padded_quotes = (pc.any(pc.match_substring_regex(cells, '^ +"')) for cells in table.columns)
    if b' "' in block and any(found.as_py() for found in padded_quotes):
        return None  # Arrow has kept these quotes as part of the cell
    columns = {role: table[name][:count] for role, name in wanted.items()}
    return Rows(columns, np.arange(1, count + 1), Findings(lines=count))


def _any_rows(source: Source, block: bytes) -> tuple[Rows, bytes]:
    lines, findings = lines_of(block), Findings()
    delimiter, width = str(source.delimiter), len(source.header)
    named = max(at for at, name in enumerate(source.header) if name) + 1
    rows, numbers = [], []
    reader = records(itertools.chain(lines, ["\n"]), delimiter)
    for row in reader:
        first, last = findings.lines + 1, reader.line_num
        if last > len(lines):
            break
        if last > first and not _well_quoted(lines[first - 1 : last], delimiter):
            findings.record(
                FATAL,
                first,
                f"a stray quote joins this line to the lines up to {last - first} below",
            )
        elif named <= len(row) and not any(map(clean, row[width:])):
            rows.append(row)
            numbers.append(first)
        elif any(map(clean, row)):
            findings.record(BAD_ROW, first, f"the row has {len(row)} cells and the header {named}")
        findings.lines = last
    columns = {
        role: pa.array([row[position] for row in rows], pa.string())
        for role, position in positions(source).items()
    }
    unfinished = "".join(lines[findings.lines :]).encode()
    return Rows(columns, np.array(numbers, np.int64), findings), unfinished


def _well_quoted(lines: list[str], delimiter: str) -> bool:
    try:
        return bool(list(records(lines, delimiter, strict=True)))
    except csv.Error:
        return False
