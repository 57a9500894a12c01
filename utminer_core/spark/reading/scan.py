"""Sources as DataFrames: lines of text, or columns named for their roles."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_type

from utminer_core.arrow import is_list, is_text
from utminer_core.readers.files.locations import InputFile
from utminer_core.readers.formats import arrow_files, excel
from utminer_core.readers.formats.text import encodings
from utminer_core.readers.source import CONTEXT, LABEL, LIKELY, Source, base_role
from utminer_core.spark.reading.checksums import row_hash
from utminer_core.spark.session.catalog_table import sql_name
from utminer_core.spark.session.cluster import Cluster, listed_files_reader
from utminer_core.spark.storage.hadoop import exact_pattern

FILE, START = "utminer_file", "utminer_start"  # columns that say where a row came from
ROW = "utminer_row"  # in their place for a frame: a number that grows with the row's position
_PACKED_SUFFIXES = (".gz", ".bz2", ".zst", ".lz4", ".snappy", ".deflate", ".gzip", ".zstd")
_OPTIONAL_ROLES = (*CONTEXT, *LIKELY.values())


def scan_frame(frame: DataFrame, source: Source) -> DataFrame:
    roles = [column_named(name).alias(role) for role, name in source.wanted.items()]
    # Not the partition's id: for local data Spark computes that before it splits the rows.
    return _with_hash(frame.select(*roles, F.monotonically_increasing_id().alias(ROW)))


def scan_files(session: SparkSession, sources: Sequence[Source], paths: list[str]) -> DataFrame:
    """The rows of files that are all laid out as the first."""
    first, reader = sources[0], listed_files_reader(session)
    file = (F.col("_metadata.file_path") if sources[1:] else F.lit(0)).alias(FILE)
    start = F.col("_metadata.file_block_start").alias(START)
    if first.format == "parquet":
        types = dict(first.types)
        fields = [T.StructField(name, spark_type(kind)) for name, kind in types.items()]
        roles = [
            column_named(name).alias(role) for role, name in first.wanted.items() if name in types
        ]
        rows = reader.schema(T.StructType(fields)).parquet(*paths)
        return _with_hash(rows.select(*roles, file, start))
    # As binary, the bytes of any code page arrive unchanged.
    lines = reader.text(paths).select(F.col("value").cast("binary"), file, start)
    if first.splittable:
        return _with_hash(lines)
    numbered = lines.withColumn("line", F.monotonically_increasing_id())
    in_order = numbered.repartition(1).sortWithinPartitions(START, "line")
    return _with_hash(in_order.select("value", FILE, F.lit(0).alias(START)))


def _with_hash(rows: DataFrame) -> DataFrame:
    """Add each row's hash, of the columns that decide the answer."""
    names = (
        field.name
        for field in rows.schema
        if base_role(field.name) not in (FILE, START, ROW, LABEL, *_OPTIONAL_ROLES)
        and "map<" not in field.dataType.simpleString()  # Spark hashes none, and we read none
    )
    return rows.select("*", row_hash(F.lit(0), *map(column_named, names)))


def paths_of(sources: Sequence[Source], files: Sequence[InputFile]) -> list[str]:
    """The paths to give Spark: a folder, where all of it is read.

    Spark asks the storage about each path.
    """
    folder_of = {file.info.path: file.folder for file in files}
    left_out = Counter(folder_of.values()) - Counter(folder_of.get(one.path, "") for one in sources)
    paths = (
        folder if (folder := folder_of.get(one.path)) and folder not in left_out else one.path
        for one in sources
    )
    return list(map(exact_pattern, dict.fromkeys(paths)))


def spark_type(kind: pa.DataType) -> T.DataType:
    if is_list(kind):
        return T.ArrayType(spark_type(kind.value_type))
    if pa.types.is_dictionary(kind):
        return spark_type(kind.value_type)
    if has_nanoseconds(kind):
        return T.LongType()
    if pa.types.is_unsigned_integer(kind):
        wider = {8: T.ShortType(), 16: T.IntegerType(), 32: T.LongType()}
        return wider.get(kind.bit_width, T.DecimalType(20, 0))
    return T.StringType() if kind == pa.string_view() else from_arrow_type(kind, True)


def has_nanoseconds(kind: pa.DataType) -> bool:
    """Is it a time that Spark reads only as a number, and only after `allow_nanoseconds`?"""
    return pa.types.is_timestamp(kind) and kind.unit == "ns"


def allow_nanoseconds(cluster: Cluster, source: Source) -> None:
    """Let Spark's Parquet reader open this source, if it has such times."""
    if any(has_nanoseconds(kind) for _, kind in source.types):
        cluster.set_until_released("spark.sql.legacy.parquet.nanosAsLong", "true")


def with_readable_context(source: Source) -> Source:
    """Drop the optional columns that Spark cannot read; they only serve a check or a mark."""
    odd = {name for name, kind in source.types if not _is_plain(kind)}
    extras = {
        role: name
        for role, name in source.extras.items()
        if name not in odd or base_role(role) not in _OPTIONAL_ROLES
    }
    source = replace(source, extras=extras)
    wanted = source.wanted.values()
    return replace(source, types=tuple(pair for pair in source.types if pair[0] in wanted))


def _is_plain(kind: pa.DataType) -> bool:
    """Does Spark read this type from Parquet in any session?"""
    if pa.types.is_timestamp(kind):
        return not has_nanoseconds(kind)
    numbers = pa.types.is_integer(kind) or pa.types.is_decimal128(kind)
    return (
        numbers
        or is_text(kind)
        or pa.types.is_dictionary(kind)
        or kind in (pa.float64(), pa.date32())
    )


def spark_can_read(source: Source) -> bool:
    name = source.path.rpartition("/")[2]
    if (
        source.format in (*excel.FORMATS, *arrow_files.FORMATS, "json", "sqlite")
        or name.startswith(("_", "."))
        or ":" in name
        or source.continued_roles
    ):
        return False
    if source.format == "parquet":
        return not source.compression
    unpacks_rightly = (
        source.compression == "gzip" and name.endswith(".gz")
        if source.compression
        else not name.endswith(_PACKED_SUFFIXES)
    )
    return unpacks_rightly and encodings.keeps_ascii(str(source.encoding))


def column_named(name: str) -> Column:
    """A column by its exact name, in which dots and backticks are just text."""
    return F.col(sql_name(name))


def with_numbered_columns(frame: DataFrame) -> DataFrame:
    """The frame for `mapInArrow`, which would take a dot in a name for a struct's field."""
    return frame.toDF(*map(str, range(len(frame.columns))))
