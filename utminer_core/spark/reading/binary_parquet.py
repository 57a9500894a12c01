"""Parquet files that Spark hands over as bytes, for Arrow to decode.

Spark's own reader would turn columns into rows and back, which costs several times as much as all
our parsing. A file too large for an executor's heap still has to go that way.
"""

from collections.abc import Iterator, Sequence
from functools import reduce

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from utminer_core.arrow import is_text
from utminer_core.readers.files.locations import read_errors
from utminer_core.readers.formats import parquet
from utminer_core.readers.formats.parse import parse_columns, rows_per_batch
from utminer_core.readers.parsed import ParsedChunk
from utminer_core.readers.source import Source
from utminer_core.spark.reading.checksums import row_hash
from utminer_core.spark.reading.scan import FILE, START
from utminer_core.spark.session.cluster import Cluster, listed_files_reader

CONTENT, SHARES = "utminer_content", "utminer_shares"
LARGEST_BYTES = 256 << 20
_COPIES = 20  # of a file that the heap should have room for; Java was seen to hold about 14
_BYTES_PER_SHARE, _MOST_SHARES = 8 << 20, 8
_UUID_TYPES = (pa.binary(16).id, pa.uuid().id)


def is_suitable(cluster: Cluster, sources: Sequence[Source]) -> bool:
    if sources[0].format != "parquet":
        return False
    kinds = [kind for _, kind in sources[0].types]
    if any(pa.types.is_time(kind) or kind.id in _UUID_TYPES for kind in kinds):
        return True  # Spark's reader refuses a time of day, and a UUID
    limit = min(LARGEST_BYTES, cluster.heap_per_slot // _COPIES)
    return all(source.size <= limit for source in sources)


def scan(
    session: SparkSession, sources: Sequence[Source], paths: list[str], slots: int
) -> DataFrame:
    """The files' bytes, a row for each.

    Where files are fewer than slots, several tasks get each, and share its row groups.
    """
    largest = max(source.size for source in sources)
    shares = max(min(slots // len(sources), largest // _BYTES_PER_SHARE, _MOST_SHARES), 1)
    files = listed_files_reader(session).format("binaryFile").load(paths)
    content = F.col("content")
    columns = content.alias(CONTENT), row_hash(content), F.col("_metadata.file_path").alias(FILE)
    copies = (
        files.select(*columns, F.lit(share).alias(START), F.lit(shares).alias(SHARES))
        for share in range(shares)
    )
    return reduce(lambda a, b: a.union(b), copies)


def open_content(cell: pa.Scalar) -> pa.NativeFile:
    """Open a cell of `CONTENT`: a file's bytes, or the path of a mounted one."""
    return pa.OSFile(cell.as_py()) if is_text(cell.type) else pa.BufferReader(cell.as_buffer())


def parse_share_of_file(
    source: Source, content: pa.NativeFile, share: int, shares: int
) -> Iterator[tuple[int, Iterator[ParsedChunk]]]:
    """Parse a task's share of a file: each range of row groups, with its position."""
    found = parquet.row_group_ranges(source, content, rows_per_batch(source) // 2)
    for position in range(share, len(found), shares):
        yield position, _parsed(source, content, found[position])


def _parsed(
    source: Source, content: pa.NativeFile, row_groups: parquet.RowGroupRange
) -> Iterator[ParsedChunk]:
    with read_errors(source.name):
        for columns in parquet.columns_of(source, content, row_groups, rows_per_batch(source)):
            yield parse_columns(source, columns)
