"""Parquet that Arrow encodes in the tasks, and that Spark stores and commits.

Spark's own writer takes a row at a time, and is ten times slower on a dense result. But only Spark
knows the store's settings, and how to commit a task's file once, whatever is retried. So the bytes
go to its writer of text, which copies each row to the task's file and adds a line separator.

The separator is `1`, the last byte of every Parquet file. A task cuts its bytes at a `1` and leaves
that out, so the file is exactly what Arrow wrote. The driver checks its size, and renames it.
"""

import io
import pickle
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import Observation
from pyspark.sql import functions as F

from utminer_core.arrow import texts_from
from utminer_core.errors import UTMinerError
from utminer_core.results.format.manifest import part_sizes
from utminer_core.results.format.parquet_parts import new_part_name, parquet_writer
from utminer_core.spark.runtime.codec import RowCodec
from utminer_core.spark.runtime.step_frame import StepFrame
from utminer_core.spark.runtime.task import (
    REPORT_COLUMN,
    SideOutput,
    SideOutputs,
    TaskReport,
    batch_of,
    side_outputs_in,
)
from utminer_core.spark.session.cluster import Cluster
from utminer_core.spark.storage.hadoop import spark_path

_SEPARATOR = b"1"
_TEXT_OPTIONS = {"lineSep": _SEPARATOR.decode(), "compression": "none", "maxRecordsPerFile": "0"}
_TEXT_PART = re.compile(r"part-([0-9]+).*\.txt")
_RENAMING_THREADS = 16  # an object store takes a moment for each file


class _PartSize(NamedTuple):
    """A side output: the bytes of a task's file."""

    size: int


def write_parquet(rows: StepFrame, what: str, codec: RowCodec, folder: str) -> SideOutputs:
    """Add the rows to a folder, with a part for each task that has any."""
    cluster, observation = rows.cluster, Observation()
    lines = rows.map_partitions(_parquet_lines, codec).encoded(_LINE_CODEC)
    # As one text, since PySpark 4.0 cannot hand back an observed list.
    as_text = F.array_join(F.collect_list(F.hex(REPORT_COLUMN)), " ").alias("reports")

    def write() -> str:
        data = lines.observe(observation, as_text).where(F.col(REPORT_COLUMN).isNull())
        writer = data.drop(REPORT_COLUMN).write.mode("append").options(**_TEXT_OPTIONS)
        writer.format("text").save(spark_path(folder))
        return observation.get["reports"]

    # An observation may also hold what a repeated task reported the first time.
    reports: list[TaskReport] = [
        pickle.loads(bytes.fromhex(text)) for text in cluster.run(what, write).split()
    ]
    by_task = {report.partition: report for report in reports}
    side_outputs = side_outputs_in(by_task[task] for task in sorted(by_task))
    sizes = defaultdict[int, set[int]](set)
    for task, _, reported in reports:
        for size in (one.size for one in reported if isinstance(one, _PartSize)):
            sizes[task].add(size)
    cluster.run("name the parts", partial(_name_parts, cluster, folder, sizes, codec.schema))
    return rows.warn_of_compiling([one for one in side_outputs if not isinstance(one, _PartSize)])


def _parquet_lines(codec: RowCodec, values: Iterator[Any]) -> Iterator[Any]:
    """A Parquet file of the values, if there are any, in pieces that each lack a last separator."""
    batches = filter(len, (batch_of(codec.schema, codec.encode(value)) for value in values))
    if not (first := list(islice(batches, 1))):
        return
    sink, size = io.BytesIO(), 0

    def take_line() -> Iterator[bytes]:
        nonlocal size
        line, separator, rest = sink.getvalue().rpartition(_SEPARATOR)
        if separator:
            size += len(line) + len(separator)
            sink.seek(0)
            sink.truncate(sink.write(rest))
            yield line

    with parquet_writer(sink, codec.schema) as writer:
        for batch in chain(first, batches):
            writer.write_batch(batch)
            yield from take_line()
    yield from take_line()
    yield SideOutput(_PartSize(size))


def _encode_line(line: bytes) -> dict[str, pa.Array]:
    offsets = np.array([0, len(line)], np.int32)
    return {"line": texts_from(offsets, np.frombuffer(line, np.uint8))}


_LINE_CODEC = RowCodec(pa.schema({"line": pa.string()}), _encode_line, iter)


def _name_parts(
    cluster: Cluster, folder: str, sizes: Mapping[int, set[int]], schema: pa.Schema
) -> None:
    """Check that each task's file is there and whole, and give it Parquet's suffix."""
    filesystem = cluster.direct_filesystem
    stored, parts = part_sizes(filesystem, folder), list[tuple[int, str]]()
    for name, size in stored.items():
        if found := _TEXT_PART.fullmatch(name):
            if size:
                parts.append((int(found[1]), name))
            else:  # Spark writes one for its first task, even without rows
                filesystem.delete(f"{folder}/{name}")
    if missing := sizes.keys() - dict(parts).keys():
        raise UTMinerError(
            f"of the {len(sizes):,} parts that the executors wrote to {folder}, "
            f"{len(missing):,} are not there; it must be storage that all of them share"
        )
    for task, name in parts:
        if stored[name] not in sizes.get(task, ()) or len(parts) > len(sizes):
            raise UTMinerError(
                f"the parts in {folder} are not as the executors wrote them; "
                "use a Spark output committer that is safe for this storage"
            )

    def rename(name: str) -> None:
        filesystem.rename(f"{folder}/{name}", f"{folder}/{name.removesuffix('.txt')}.parquet")

    with ThreadPoolExecutor(_RENAMING_THREADS, "utminer") as threads:
        list(threads.map(rename, dict(parts).values()))
    if not parts and not any(stored.values()):  # an empty folder would have no schema
        parquet_writer(empty := io.BytesIO(), schema).close()
        filesystem.write(f"{folder}/{new_part_name()}", empty.getvalue())
