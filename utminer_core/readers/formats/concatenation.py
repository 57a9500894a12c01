"""The columns of several small files of one layout, one after another."""

from collections.abc import Sequence
from functools import partial
from itertools import islice

import numpy as np
import pyarrow as pa

from utminer_core.kernel.data.arrays import offsets_from_lengths
from utminer_core.readers import limits
from utminer_core.readers.files.compression import open_decompressed
from utminer_core.readers.formats import parquet
from utminer_core.readers.formats.parse import constant_columns, rows_per_batch
from utminer_core.readers.formats.text import delimited, encodings
from utminer_core.readers.source import Source
from utminer_core.readers.values.cells import Cells, normalized_cells, without_dictionary
from utminer_core.system.filesystem import FileSystem

_CHUNK_BYTES, _MOST_BYTES = limits.MIB // 4, 64 * limits.MIB  # unpacked, of all together
Columns = tuple[dict[str, Cells], Sequence[int]]  # and each file's number of rows


def concatenated_columns(filesystem: FileSystem, sources: Sequence[Source]) -> Columns | None:
    """The files' columns; None if they turn out large, or if a row does not fit its header."""
    read = {"csv": _from_text, "parquet": _from_parquet}.get(sources[0].format)
    found = read(filesystem, sources) if read else None
    if not found or not found[0]:
        return None
    columns, counts = found
    return columns | constant_columns(sources, counts), counts


def _from_text(filesystem: FileSystem, sources: Sequence[Source]) -> Columns | None:
    bodies, room = [], _MOST_BYTES
    for source in sources:
        with open_decompressed(filesystem, source) as stream:
            chunks = iter(partial(stream.read, _CHUNK_BYTES), b"")
            blocks = encodings.utf8_blocks(
                islice(chunks, room // _CHUNK_BYTES), str(source.encoding)
            )
            try:
                body = b"".join(delimited.skip_lines(blocks, source.header_lines)[1])
            except encodings.UnreadableText:
                return None
            if stream.read(1):
                return None
        bodies.append(body.lstrip(b"\n"))
        room = max(room - len(body), 0)
    rows, unfinished = delimited.split_rows(sources[0], b"".join(bodies))
    lines = [np.count_nonzero(np.frombuffer(body, np.uint8) == ord("\n")) for body in bodies]
    starts = offsets_from_lengths(np.array(lines)) + 1
    # A quote that one file leaves open would swallow the start of the next.
    if (
        unfinished
        or rows.findings.first
        or not np.isin(starts[starts < starts[-1]], rows.lines).all()
    ):
        return None
    return rows.columns, np.diff(np.searchsorted(rows.lines, starts)).tolist()


def _from_parquet(filesystem: FileSystem, sources: Sequence[Source]) -> Columns | None:
    tables, room = [], 2 * rows_per_batch(sources[0])
    for source in sources:
        with open_decompressed(filesystem, source) as stream:
            if not (table := parquet.small_table(source, stream, room)):
                return None
        tables.append(table)
        room -= len(next(iter(table.values())))
    columns = {
        role: pa.concat_arrays(
            [without_dictionary(normalized_cells(table[role])) for table in tables]
        )
        for role in tables[0]
    }
    return columns, [len(next(iter(table.values()))) for table in tables]
