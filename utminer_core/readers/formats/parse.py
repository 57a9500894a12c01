"""Parsing a source, chunk by chunk, into entries and findings."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from utminer_core.arrow import texts_of, to_arrow
from utminer_core.readers import limits
from utminer_core.readers.files.compression import open_decompressed
from utminer_core.readers.formats import arrow_files, excel, parquet, sqlite
from utminer_core.readers.formats.text import delimited, encodings, json_array, json_lines, spmf
from utminer_core.readers.parsed import OPEN_QUOTE, Findings, ParsedChunk
from utminer_core.readers.rows.decoding import decode
from utminer_core.readers.source import (
    BASKETS,
    ITEM,
    PRICE,
    QUANTITY,
    TERM,
    UTILITY,
    Source,
    base_role,
)
from utminer_core.readers.values.cells import Cells, clean_text
from utminer_core.readers.values.zones import with_arrow_zone
from utminer_core.system.filesystem import FileSystem
from utminer_core.system.monitor import Check

ROWS_PER_BATCH = 1 << 19
_PYTHON_ROWS = 1 << 15  # few, so that a deadline or Ctrl-C is noticed soon
_MOST_JOINED_BLOCKS = 64
OrderedMap = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]  # keeps the order


def parse_file(
    filesystem: FileSystem, check: Check, source: Source, map_: OrderedMap = map
) -> Iterator[ParsedChunk]:
    with open_decompressed(filesystem, source) as stream:
        chunks = iter(partial(stream.read, block_bytes(source)), b"")
        if source.format == "parquet":
            ranges = parquet.row_group_ranges(source, stream, rows_per_batch(source) // 2)
            for parsed in map_(partial(_parse_row_groups, filesystem, source), ranges):
                yield from parsed
        elif source.format in arrow_files.FORMATS:
            yield from map_(partial(parse_columns, source), arrow_files.columns_of(source, stream))
        elif source.format in excel.FORMATS:
            book = source.workbook or excel.Workbook(source, stream)
            yield from _parse_sheet(source, book.rows(str(source.sheet)))
        elif source.format == "sqlite":
            yield from _parse_sheet(source, sqlite.table_rows(source, stream, check))
        elif source.format == "json":
            yield from _parse_array(source, chunks)
        else:
            yield from parse_text(source, chunks, True, map_)


def rows_per_batch(source: Source) -> int:
    """The rows to parse at once: fewer where there are many columns, as in a matrix."""
    return max(ROWS_PER_BATCH // (len(source.wanted) // 16 + 1), 2)


def block_bytes(source: Source) -> int:
    """The bytes to parse at once.

    Each block lists its own items and labels, which in a table must be few beside its lines.
    """
    return encodings.BLOCK_BYTES * (4 if source.format == "csv" else 1)


def parse_text(
    source: Source, chunks: Iterable[bytes], from_start: bool, map_: OrderedMap = map
) -> Iterator[ParsedChunk]:
    """Parse text whose chunks begin at a line's start, and may be cut anywhere."""
    stop = Findings()

    def blocks() -> Iterator[bytes]:
        try:
            found = encodings.utf8_blocks(chunks, str(source.encoding))
            for block in found:
                if source.continued_roles:  # a row needs those above it
                    block = b"".join([block, *islice(found, _MOST_JOINED_BLOCKS)])
                yield block
        except encodings.UnreadableText as fault:
            stop.record(*fault.args)

    if source.format == "csv":
        skipped, body = delimited.skip_lines(blocks(), source.header_lines * from_start)
        yield None, Findings(lines=skipped)
        yield from _parse_table(source, body, map_)
    else:
        parse_block = spmf.parse_block if source.format == "spmf" else json_lines.parse_block
        yield from map_(partial(parse_block, source), blocks())
    yield None, stop


def _parse_table(
    source: Source, blocks: Iterable[bytes], map_: OrderedMap
) -> Iterator[ParsedChunk]:
    """Parse delimited text. Each block is taken to start a record, and is parsed again if not."""

    def parse(block: bytes) -> tuple[bytes, ParsedChunk, bytes]:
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
        is_long = len(unfinished) > limits.LINE_BYTES
        cause = delimited.LONG_RECORD if is_long else "a quote opens here and is never closed"
        findings.record(OPEN_QUOTE, 1, cause)
        yield None, findings


def _parse_row_groups(
    filesystem: FileSystem, source: Source, row_groups: parquet.RowGroupRange
) -> list[ParsedChunk]:
    with open_decompressed(filesystem, source) as stream:
        batches = parquet.columns_of(source, stream, row_groups, rows_per_batch(source))
        return [parse_columns(source, columns) for columns in batches]


def parse_columns(source: Source, columns: dict[str, Cells]) -> ParsedChunk:
    count = len(next(iter(columns.values())))
    columns = {role: with_arrow_zone(cells) for role, cells in columns.items()}
    return _decode_rows(
        source, delimited.ColumnBatch(columns, np.arange(1, count + 1), Findings(lines=count))
    )


def _decode_rows(source: Source, rows: delimited.ColumnBatch) -> ParsedChunk:
    columns = constant_columns([source], [len(rows.lines)]) | rows.columns
    return decode(source, columns, rows.lines, rows.findings, rows.whole_row), rows.findings


def constant_columns(sources: Sequence[Source], counts: Sequence[int]) -> dict[str, Cells]:
    """What folders' names add to so many rows of each of these sources, of one layout."""
    first = sources[0]
    own = {*first.header, *dict(first.types)}
    if not first.constants:
        return {}
    owners = to_arrow(np.repeat(np.arange(len(sources), dtype=np.int32), counts))
    return {
        role: pa.DictionaryArray.from_arrays(
            owners, texts_of([source.constants[name] for source in sources]), safe=False
        )
        for role, name in first.wanted.items()
        if name in first.constants and name not in own
    }


def _parse_array(source: Source, chunks: Iterable[bytes]) -> Iterator[ParsedChunk]:
    batch: dict[int, Any] = {}
    stop = Findings()
    try:
        for value in json_array.values(source, chunks):
            batch[len(batch) + 1] = value
            if len(batch) == _PYTHON_ROWS and not source.continued_roles:
                yield json_lines.parse_objects(source, batch, Findings(lines=len(batch)))
                batch = {}
    except encodings.UnreadableText as fault:
        stop.record(*fault.args)
    yield json_lines.parse_objects(source, batch, Findings(lines=len(batch)))
    yield None, stop


def _parse_sheet(source: Source, all_rows: Iterator[excel.SheetRow]) -> Iterator[ParsedChunk]:
    yield None, Findings(lines=source.header_lines)
    rows = islice(all_rows, source.header_lines, None)
    while batch := list(islice(rows, None if source.continued_roles else _PYTHON_ROWS)):
        yield _parse_sheet_rows(source, batch)


def _parse_sheet_rows(source: Source, batch: list[excel.SheetRow]) -> ParsedChunk:
    def whole_row(at: int) -> list[str]:
        return [clean_text(excel.as_text(cell) or "") for cell in batch[at]]

    columns: dict[str, Cells] = {}
    if source.shape == BASKETS:
        columns[ITEM] = [
            list(filter(None, whole_row(at)[slice(*source.item_cells)])) for at in range(len(batch))
        ]
    for role, at in delimited.column_positions(source).items():
        cells = [row[at] if at < len(row) else None for row in batch]
        is_number = base_role(role) in (UTILITY, QUANTITY, PRICE, TERM)
        columns[role] = excel.as_numbers(cells) if is_number else excel.as_names(cells)
    lines, findings = np.arange(1, len(batch) + 1), Findings(lines=len(batch))
    return _decode_rows(source, delimited.ColumnBatch(columns, lines, findings, whole_row))
