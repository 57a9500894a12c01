"""Files on a disk that every machine has mounted, which the Python workers open for themselves.

That spares Java a copy of each byte, and a row for each line. The batches are those that Spark's
readers would give, except that a row of text has many lines, and a Parquet file comes by its path.
"""

import codecs
import os
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa

from utminer_core.arrow import texts_of, to_arrow, to_numpy
from utminer_core.errors import UTMinerError
from utminer_core.readers import limits
from utminer_core.readers.formats.parse import block_bytes
from utminer_core.readers.source import Source
from utminer_core.results.format.checksums import end_of_part
from utminer_core.spark.reading.binary_parquet import CONTENT, SHARES
from utminer_core.spark.reading.checksums import ROW_HASH
from utminer_core.spark.reading.scan import FILE, START
from utminer_core.spark.runtime.codec import binary_cells
from utminer_core.spark.runtime.step_frame import StepFrame
from utminer_core.spark.session.cluster import Cluster
from utminer_core.spark.session.versions import has_jvm

_LEAST_SPLIT_BYTES = 1 << 20
_OPENING_BYTES = 1 << 18  # as many could be parsed in the time that it takes to start on a file
_LINE_END = re.compile(rb"\r?\n|\r(?=[^\n])")


class _FileShare(NamedTuple):
    """One of the equal parts of a source: a range of its bytes, or some of its row groups."""

    source: int
    share: int
    shares: int


def is_suitable(cluster: Cluster, source: Source) -> bool:
    return has_jvm(cluster.session) and os.path.isabs(source.path) and not source.compression


def split_bytes_for(cluster: Cluster, total: int) -> int:
    """The bytes for each task, such that the tasks fill whole waves."""
    most, width = cluster.split_bytes, cluster.width
    waves = total // (most * width) + 1
    return max(total // (waves * width) + 1, min(_LEAST_SPLIT_BYTES, most))


def scan(
    cluster: Cluster, sources: Mapping[int, Source], split_bytes: int, last_start: int | None = None
) -> StepFrame:
    """The sources' batches. Of text, only the splits up to `last_start`, if that is given."""
    shares, costs = list[_FileShare](), list[float]()
    for number, source in sources.items():
        count = -(-source.size // split_bytes) if source.splittable else min(source.size, 1)
        for share in range(count):
            if last_start is None or source.size * share // count <= last_start:
                shares.append(_FileShare(number, share, count))
                costs.append(max(source.size / count, _OPENING_BYTES))
    # A task for each slot, even if some are idle, so that all Python workers start at once.
    tasks = max(min(len(shares), int(np.ceil(sum(costs) / split_bytes))), cluster.slots)
    middles = np.cumsum(costs) - np.divide(costs, 2)
    bounds = np.searchsorted(middles, np.linspace(0, sum(costs), tasks + 1)).tolist()
    by_task = [shares[first:end] for first, end in pairwise(bounds)]
    numbers = cluster.run("plan the reading", partial(cluster.session.range, 0, tasks, 1, tasks))
    return StepFrame(cluster, numbers, None).map_partitions(_read, sources, by_task)


def _read(
    sources: Mapping[int, Source],
    by_task: Sequence[Sequence[_FileShare]],
    numbers: Iterator[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    for task in (task for batch in numbers for task in to_numpy(batch["id"]).tolist()):
        for number, share, shares in by_task[task]:
            source = sources[number]
            try:
                with open(source.path, "rb") as file:
                    if os.fstat(file.fileno()).st_size != source.size:
                        raise UTMinerError(f"{source.name} changed while it was being read")
                    yield from _batches(source, file, share, shares)
            except OSError as error:
                raise UTMinerError(
                    f"an executor cannot read {source.name} ({error.strerror}); it may have been "
                    "replaced, or not be on storage that all machines share"
                ) from None


def _batches(source: Source, file: BinaryIO, share: int, shares: int) -> Iterator[pa.RecordBatch]:
    def row(start: int, hashed: bytes, columns: dict[str, pa.Array]) -> pa.RecordBatch:
        place = {FILE: texts_of([source.path]), START: _number(start)}
        return pa.record_batch(columns | place | {ROW_HASH: _number(zlib.crc32(hashed))})

    if source.format == "parquet":  # its footer has the size and the range of every column chunk
        columns = {CONTENT: texts_of([source.path]), SHARES: _number(shares)}
        yield row(share, end_of_part(file, source.size), columns)
        return
    start, end = (source.size * own // shares for own in (share, share + 1))
    cuts = [*range(start, end, block_bytes(source)), end]
    for first, last in pairwise(_line_start(file, cut) for cut in cuts):
        file.seek(first)
        if block := file.read(max(last - first, 0)):
            lines = block.removeprefix(b"" if first else codecs.BOM_UTF8).removesuffix(b"\n")
            cell = binary_cells(np.frombuffer(lines, np.uint8), np.array([0, len(lines)]))
            yield row(start, block, {"value": cell})


def _number(value: int) -> pa.Array:
    return to_arrow(np.array([value], np.int64))


def _line_start(file: BinaryIO, position: int) -> int:
    """Where the first line starts that does so at this position or later."""
    if not position:
        return 0
    for size in (1 << 16, 2 * limits.LINE_BYTES):
        file.seek(position - 1)
        if line_end := _LINE_END.search(file.read(size)):
            return position - 1 + line_end.end()
    return file.tell()  # the file's end, or that of a line which is refused as too long
