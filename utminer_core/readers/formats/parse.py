"""Any stretch of a source to entries and findings."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from utminer_core.readers import limits
from utminer_core.readers.formats import delimited, excel, json_lines, parquet, spmf, text
from utminer_core.readers.formats.locations import explained, open_unpacked
from utminer_core.readers.source import ITEM, KEY, LABEL, OPEN_QUOTE, Findings, Parsed, Source
from utminer_core.readers.values.cells import Cells
from utminer_core.readers.values.decoding import decode
from utminer_core.storage import Store

ROWS_PER_BATCH = 1 << 19
Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]  # keeps the order


def parse_file(store: Store, source: Source, map_: Map = map) -> Iterator[Parsed]:
    with explained(source.name), open_unpacked(store, source.path, source.gzipped) as stream:
        if source.format == "parquet":
            stretches = parquet.stretches(source, stream, ROWS_PER_BATCH // 2)
            for parsed in map_(partial(_parse_row_groups, store, source), stretches):
                yield from parsed
        elif source.format in excel.FORMATS:
            yield from _parse_workbook(source, stream)
        else:
            chunks = iter(partial(stream.read, block_bytes(source)), b"")
            yield from parse_text(source, chunks, True, map_)


def block_bytes(source: Source) -> int:
    """Each block lists its own items and labels, which in a table must be few beside its lines."""
    return text.BLOCK_BYTES * (4 if source.format == "csv" else 1)


def parse_text(
    source: Source, chunks: Iterable[bytes], from_start: bool, map_: Map = map
) -> Iterator[Parsed]:
    """The chunks begin at a line's start, and may be cut anywhere."""
    stop = Findings()

    def blocks() -> Iterator[bytes]:
        try:
            yield from text.blocks(chunks, str(source.encoding))
        except text.UnreadableText as fault:
            stop.record(*fault.args)

    if source.format == "csv":
        skipped, body = delimited.after_lines(blocks(), source.header_lines * from_start)
        yield None, Findings(lines=skipped)
        yield from _parse_table(source, body, map_)
    else:
        parse_block = spmf.parse_block if source.format == "spmf" else json_lines.parse_block
        yield from map_(partial(parse_block, source), blocks())
    yield None, stop


def _parse_table(source: Source, blocks: Iterable[bytes], map_: Map) -> Iterator[Parsed]:
    """Each block is taken to start a record, and is parsed again if it did not."""

    def parse(block: bytes) -> tuple[bytes, Parsed, bytes]:
        rows, unfinished = delimited.split_rows(source, block)
        return block, _decode_rows(source, rows), unfinished

    unfinished = b""
    for block, parsed, left in map_(parse, blocks):
        if unfinished:
            _, parsed, left = parse(unfinished + block)
        yield parsed
        if len(unfinished := left) > limits.LINE_BYTES:
            break
    if unfinished:
        findings = Findings()
        findings.record(OPEN_QUOTE, 1, "a quote opens here and is never closed")
        yield None, findings


def _parse_row_groups(store: Store, source: Source, stretch: parquet.Stretch) -> list[Parsed]:
    with open_unpacked(store, source.path, source.gzipped) as stream:
        batches = parquet.columns_of(source, stream, stretch, ROWS_PER_BATCH)
        return [parse_columns(source, columns) for columns in batches]


def parse_columns(source: Source, columns: dict[str, Cells]) -> Parsed:
    count = len(next(iter(columns.values())))
    return _decode_rows(
        source, delimited.Rows(columns, np.arange(1, count + 1), Findings(lines=count))
    )


def small_table(store: Store, source: Source) -> dict[str, Cells] | None:
    """The columns of a CSV or Parquet file, if it fits a block and all its rows fit its header."""
    with explained(source.name), open_unpacked(store, source.path, source.gzipped) as stream:
        if source.format == "parquet":
            columns = parquet.small_table(source, stream, ROWS_PER_BATCH)
        elif source.format == "csv":
            columns = _small_text_table(source, stream)
        else:
            return None
    return columns and _with_constants(source, columns, len(next(iter(columns.values()))))


def _small_text_table(source: Source, stream: BinaryIO) -> dict[str, Cells] | None:
    chunks = list(islice(iter(partial(stream.read, text.BLOCK_BYTES // 4), b""), 16))
    if stream.read(1):
        return None
    try:
        blocks = text.blocks(chunks, str(source.encoding))
        block = b"".join(delimited.after_lines(blocks, source.header_lines)[1])
    except text.UnreadableText:
        return None
    rows, unfinished = delimited.split_rows(source, block)
    return None if unfinished or rows.findings.first else rows.columns


def _decode_rows(source: Source, rows: delimited.Rows) -> Parsed:
    columns = _with_constants(source, rows.columns, len(rows.lines))
    return decode(source, columns, rows.lines, rows.findings), rows.findings


def _with_constants(source: Source, columns: dict[str, Cells], count: int) -> dict[str, Cells]:
    return columns | {
        role: pa.repeat(pa.scalar(source.constants[name], pa.string()), count)
        for role, name in source.columns.items()
        if role not in columns and name in source.constants
    }


def _parse_workbook(source: Source, stream: BinaryIO) -> Iterator[Parsed]:
    yield None, Findings(lines=source.header_lines)
    positions = delimited.positions(source)
    rows = islice(excel.rows_of(source, stream), source.header_lines, None)
    # Small batches, so that a deadline or Ctrl-C is noticed soon.
    while batch := list(islice(rows, 1 << 15)):
        columns: dict[str, Cells] = {}
        for role, at in positions.items():
            cells = [row[at] if at < len(row) else None for row in batch]
            is_name = role in (KEY, ITEM, LABEL)
            columns[role] = excel.as_names(cells) if is_name else excel.as_numbers(cells)
        yield parse_columns(source, columns)
