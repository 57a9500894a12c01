"""Runs of lines from across a text file, which join its first lines in the sample."""

from io import SEEK_END, BytesIO
from itertools import pairwise
from typing import BinaryIO

from utminer_core.readers import limits
from utminer_core.readers.columns.table_head import LATER_RUNS, RUN_ROWS, SAMPLE_ROWS
from utminer_core.readers.formats.text import encodings
from utminer_core.readers.source import Source

_RUN_BYTES, _UNPACKED_BYTES = 96 * 1024, 4 * limits.MIB


def later_runs(source: Source, stream: BinaryIO, head: bytes) -> list[list[str]]:
    """The runs, of which the last ends the file. `head` is all that was read of the stream.

    A file that cannot be entered in the middle gives them from its first megabytes.
    """
    encoding = str(source.encoding)
    if source.compression or not encodings.keeps_ascii(encoding):
        more = stream.read(_UNPACKED_BYTES)
        head, more = (
            text.decode(encoding, "replace").encode(errors="replace")
            for text in (head, head + more)
        )
        stream, encoding = BytesIO(more), "utf-8"
    first = sum(map(len, head.splitlines(keepends=True)[: SAMPLE_ROWS + 1]))
    rest, runs = max(stream.seek(0, SEEK_END) - first, 0), []
    for start, end in pairwise(first + rest * run // LATER_RUNS for run in range(LATER_RUNS + 1)):
        stream.seek(start := max(start, end - _RUN_BYTES))
        lines = stream.read(end - start).splitlines(keepends=True)[1:]  # the first may be cut
        whole = [line for line in lines[-RUN_ROWS:] if line.endswith((b"\n", b"\r"))]
        runs.append([line.decode(encoding, "replace") for line in whole])
    return runs
