"""Describing the inputs, and reading on the driver those that Spark cannot."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import types as T

from utminer_core.errors import InputError
from utminer_core.readers import limits
from utminer_core.readers.columns.header import HeaderFinder
from utminer_core.readers.columns.table_head import SAMPLE_ROWS
from utminer_core.readers.files.locations import InputFile
from utminer_core.readers.files.table_formats import Snapshot
from utminer_core.readers.formats.detect import detect_all
from utminer_core.readers.formats.frames import InMemoryInput, is_spark_frame
from utminer_core.readers.formats.parse import parse_file
from utminer_core.readers.formats.postgres import read_database
from utminer_core.readers.loading.inputs import announce_columns, read_source
from utminer_core.readers.loading.side_tables import SideTables
from utminer_core.readers.parsed import Entries, Findings
from utminer_core.readers.rows.fingerprints import with_fingerprints
from utminer_core.readers.source import Source
from utminer_core.spark.reading.assumed_layouts import AssumedLayouts, assume_layouts
from utminer_core.spark.reading.scan import column_named, spark_can_read, with_readable_context
from utminer_core.spark.session.cluster import Cluster
from utminer_core.system.monitor import Monitor


class InputData(NamedTuple):
    """Files, or else a frame of any kind, or else a database's URL."""

    files: Sequence[InputFile]
    frame: Any = None
    name: str = "the data"
    database: str = ""
    snapshots: Sequence[Snapshot] = ()


class DescribedInputs(NamedTuple):
    """The inputs' sources, those that the driver has parsed, and what it assumed of others."""

    sources: list[Source]
    on_driver: dict[int, tuple[list[Entries], Findings]]
    assumed: AssumedLayouts


def describe(
    cluster: Cluster, data: InputData, side_tables: SideTables, monitor: Monitor, assume_alike: bool
) -> DescribedInputs:
    finder, filesystem = side_tables.finder, cluster.filesystem
    assumed, parse = AssumedLayouts(finder, {}, {}), partial(parse_file, filesystem, monitor.check)
    if data.files:
        with_assumptions = assume_layouts(cluster, data.files, finder) if assume_alike else None
        sources, assumed = with_assumptions or (
            detect_all(filesystem, data.files, finder, monitor.check),
            assumed,
        )
        serial = [number for number, source in enumerate(sources) if not spark_can_read(source)]
        if sum(sources[number].size for number in serial) > limits.DRIVER_BYTES:
            raise InputError(
                f"Spark cannot read {sources[serial[0]].name} in parallel, "
                f"and such files may total {limits.DRIVER_BYTES >> 20} MiB; "
                "convert them to UTF-8 CSV or Parquet, with plain names"
            )
    elif is_spark_frame(data.frame):
        sources, serial = [_describe_frame(cluster, data.frame, data.name, finder)], []
    else:
        held = (
            read_database(data.database, finder, monitor)
            if data.database
            else InMemoryInput(data.frame, finder)
        )
        sources, serial, parse = [held.source], [0], partial(held.parse)
    sources = list(map(with_readable_context, with_fingerprints(side_tables.with_lookups(sources))))
    announce_columns(sources, monitor)
    on_driver = {}
    for number in serial:
        sources[number], chunks, findings = read_source(
            sources[number], parse, finder.reading, monitor
        )
        on_driver[number] = chunks, findings
    return DescribedInputs(sources, on_driver, assumed)


def _describe_frame(cluster: Cluster, frame: DataFrame, name: str, finder: HeaderFinder) -> Source:
    schema = cluster.run("look at the columns", lambda: frame.schema)
    lists = [field.name for field in schema if isinstance(field.dataType, T.ArrayType)]
    is_flat = not any(isinstance(field.dataType, T.ArrayType | T.StructType) for field in schema)

    def sample(names: list[str]) -> dict[str, list[Any]]:
        reading = finder.reading
        if not names or (reading.names_every_role and is_flat and not reading.item_quantities):
            return {}  # a look would cost a job, and a query would be run twice
        columns = (
            column_named(name)
            if _is_plain(schema[name].dataType)
            else column_named(name).cast("string")
            for name in names
        )
        first = frame.select(*(column.alias(str(at)) for at, column in enumerate(columns)))
        rows = [
            row.asDict(True)
            for row in cluster.run("look at the first rows", partial(first.take, SAMPLE_ROWS))
        ]
        return {name: [row[str(at)] for row in rows] for at, name in enumerate(names)}

    return finder.with_columns(finder.source(name, "frame"), schema.names, lists, sample)


def _is_plain(kind: T.DataType) -> bool:
    """Is its value in Python what the local engine would see in a file?"""
    return isinstance(
        kind, T.NumericType | T.BooleanType | T.BinaryType | T.ArrayType | T.StructType
    )
