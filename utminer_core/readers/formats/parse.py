"""Any stretch of a source to entries and findings."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from utminer_core.errors import InputError
from utminer_core.readers.formats import delimited, excel, json_lines, spmf, text
from utminer_core.readers.formats.locations import explained, open_unpacked
from utminer_core.readers.source import ITEM, KEY, LABEL, Findings, Parsed, Source
from utminer_core.readers.values.cells import Cells
from utminer_core.readers.values.decoding import decode
from utminer_core.storage import Store

ROWS_PER_BATCH = 1 << 17
Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]  # keeps the order


def parse_file(store: Store, source: Source, map_: Map = map) -> Iterator[Parsed]:
    with explained(source.name), open_unpacked(store, source.path, source.gzipped) as stream:
        if source.format == "parquet":
            with open_parquet(source, stream) as file:
                names = [name for name, _ in source.types]
                batches = file.iter_batches(ROWS_PER_BATCH, columns=names)
                yield from map_(partial(_parse_batch, source), batches)
        elif source.format == "xlsx":
            yield from _parse_workbook(source, stream)
        else:
            yield from parse_text(
                source, iter(partial(stream.read, text.BLOCK_BYTES), b""), True, map_
            )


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
        rows = delimited.split_rows(source, blocks(), source.header_lines * from_start)
        yield from map_(partial(_decode_rows, source), rows)
    else:
        parse_block = spmf.parse_block if source.format == "spmf" else json_lines.parse_block
        yield from map_(partial(parse_block, source), blocks())
    yield None, stop


def _parse_batch(source: Source, batch: pa.RecordBatch) -> Parsed:
    present = {role: name for role, name in source.columns.items() if name in batch.schema.names}
    return parse_columns(source, {role: batch[name] for role, name in present.items()})


def parse_columns(source: Source, columns: dict[str, Cells]) -> Parsed:
    count = len(next(iter(columns.values())))
    return _decode_rows(
        source, delimited.Rows(columns, np.arange(1, count + 1), Findings(lines=count))
    )


def _decode_rows(source: Source, rows: delimited.Rows) -> Parsed:
    columns = dict(rows.columns)
    for role, name in source.columns.items():
        if role not in columns and name in source.constants:
            columns[role] = pa.repeat(
                pa.scalar(source.constants[name], pa.string()), len(rows.lines)
            )
    return decode(source, columns, rows.lines, rows.findings), rows.findings


@contextmanager
def open_parquet(source: Source, stream: BinaryIO) -> Iterator[Any]:
    from pyarrow import parquet

    try:
        yield parquet.ParquetFile(stream)
    except (pa.ArrowException, UnicodeDecodeError) as error:
        raise InputError(f"{source.name}: not a readable Parquet file ({error})") from None


def _parse_workbook(source: Source, stream: BinaryIO) -> Iterator[Parsed]:
    yield None, Findings(lines=source.header_lines)
    positions = delimited.positions(source)
    with excel.open_workbook(source.name, stream) as workbook:
        rows = islice(excel.rows_of(source.name, workbook[source.sheet]), source.header_lines, None)
        wanted = ([row[at] if at < len(row) else None for at in positions.values()] for row in rows)
        # Small batches, so that a deadline or Ctrl-C is noticed soon.
        while batch := list(islice(wanted, 8192)):
            columns: dict[str, Cells] = {}
            for role, cells in zip(positions, zip(*batch, strict=True), strict=True):
                is_name = role in (KEY, ITEM, LABEL)
                columns[role] = (
                    pa.array(map(excel.identifier, cells), pa.string()) if is_name else list(cells)
                )
            yield parse_columns(source, columns)
