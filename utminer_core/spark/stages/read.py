"""The driver's side of reading: describe the inputs, have them parsed, and number the items."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.errors import AnalysisException
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_type

from utminer_core.arrow import is_list, is_text
from utminer_core.catalog import Catalog
from utminer_core.errors import InputError, quoted
from utminer_core.monitor import Monitor
from utminer_core.options import Reading
from utminer_core.readers import limits
from utminer_core.readers.columns.header import HeaderFinder
from utminer_core.readers.formats import excel, text
from utminer_core.readers.formats.detect import detect_all
from utminer_core.readers.formats.frames import Frame, is_spark_frame
from utminer_core.readers.formats.locations import InputFile
from utminer_core.readers.formats.parse import parse_file
from utminer_core.readers.intake import verdict
from utminer_core.readers.intake.doubts import examined
from utminer_core.readers.intake.inputs import Inputs, announce, read_source
from utminer_core.readers.intake.joins import Joins
from utminer_core.readers.intake.vocabulary import Seen, build_vocabulary
from utminer_core.readers.source import CONTEXT, KEY, OPEN_QUOTE, Entries, Findings, Source, kind_of
from utminer_core.spark.runtime.cluster import Cluster
from utminer_core.spark.runtime.flow import Flow
from utminer_core.spark.stages import read_steps
from utminer_core.spark.stages.read_steps import FILE, START, Split
from utminer_core.spark.storage.hadoop import exact_pattern

_LINES_PER_TASK = 2_000_000
_PACKED_SUFFIXES = (".gz", ".bz2", ".zst", ".lz4", ".snappy", ".deflate", ".gzip", ".zstd")


class Reader:
    def __init__(
        self,
        cluster: Cluster,
        slots: int,
        files: Sequence[InputFile],
        frame: Any,
        reading: Reading,
        monitor: Monitor,
    ) -> None:
        self._cluster, self._reading, self._monitor = cluster, reading, monitor
        self._slots, self._files, self._frame = slots, files, frame
        self._sources: list[Source] = []
        self._on_driver: dict[int, tuple[list[Entries], Findings]] = {}
        self._parsed: DataFrame | None = None

    def baskets(self) -> tuple[Flow, Catalog, Inputs]:
        """Blocks of baskets, with a `Census` in the notes once the flow has run."""
        cluster, reading, monitor = self._cluster, self._reading, self._monitor
        joins = Joins(cluster.store, reading, monitor)
        self._describe(joins)
        parsed, lines_before, inputs = self._parse()
        if self._files:
            inputs.require_baskets([file.name for file in self._files[:3]])
        seen = Seen.among(
            parsed.map(read_steps.see_items).shuffle(1).map(read_steps.note_seen).notes()
        )
        vocabulary = build_vocabulary(
            examined(seen, inputs, monitor), inputs, joins.prices, reading, monitor
        )
        flows = []
        if any(KEY not in source.columns for source in self._sources):
            flows.append(
                parsed.map(read_steps.encode_baskets, self._sources, lines_before, vocabulary)
            )
        if any(KEY in source.columns for source in self._sources):
            routes = cluster.routes(max(self._slots, inputs.findings.entries // _LINES_PER_TASK))
            routed = parsed.map(read_steps.route_lines, vocabulary, routes)
            lines = routed.shuffle(len(routes))
            flows.append(lines.map(read_steps.gather_baskets, len(vocabulary.catalog.values)))
        return Flow.union(flows), vocabulary.catalog, inputs

    def release(self) -> None:
        if self._parsed is not None:
            self._cluster.release(self._parsed)

    def _describe(self, joins: Joins) -> None:
        reading, frame = self._reading, self._frame
        if self._files:
            store = self._cluster.store
            self._sources = detect_all(store, self._files, joins.finder)
            parse = partial(parse_file, store)
            serial = [
                number for number, source in enumerate(self._sources) if not _spark_can_read(source)
            ]
            if sum(self._sources[number].size for number in serial) > limits.DRIVER_BYTES:
                raise InputError(
                    f"Spark cannot read {self._sources[serial[0]].name} in parallel, "
                    f"and such files may total {limits.DRIVER_BYTES >> 20} MiB; "
                    "convert them to UTF-8 CSV or Parquet, with plain names"
                )
        elif is_spark_frame(frame):
            self._sources, serial = [_describe_frame(frame, joins.finder)], []
        else:
            held = Frame(frame, joins.finder)
            self._sources, serial, parse = [held.source], [0], partial(held.parse)
        self._sources = [_readable_context(joins.bound(source)) for source in self._sources]
        announce(self._sources, self._monitor)
        for number in serial:
            self._sources[number], *found = read_source(
                self._sources[number], parse, reading, self._monitor
            )
            self._on_driver[number] = tuple(found)  # type: ignore[assignment]

    def _parse(self) -> tuple[Flow, dict[Split, int], Inputs]:
        while True:
            parsed, notes = self._cluster.run(self._parsing).cache()
            self._parsed = parsed.cached
            splits: list[dict[Split, Findings]] = [{} for _ in self._sources]
            for split, findings in sorted(notes, key=lambda note: note[0]):
                splits[split.source][split] = findings
            lines_before: dict[Split, int] = {}
            judged = [
                self._judge(number, found, lines_before) for number, found in enumerate(splits)
            ]
            if not any(revised for revised, _ in judged):
                break
            self._sources = [
                revised or source
                for (revised, _), source in zip(judged, self._sources, strict=True)
            ]
            self.release()
        inputs = Inputs()
        for source, (_, findings) in zip(self._sources, judged, strict=True):
            inputs.accept(source, findings, self._monitor)
        return parsed, lines_before, inputs

    def _judge(
        self, number: int, splits: dict[Split, Findings], lines_before: dict[Split, int]
    ) -> tuple[Source | None, Findings]:
        if number in self._on_driver:
            return None, self._on_driver[number][1]
        source, findings = self._sources[number], Findings()
        for split, found in splits.items():
            lines_before[split] = findings.lines
            findings.extend(found)
            fault = verdict.first_fault(findings, self._reading)
            if fault == OPEN_QUOTE and len(splits) > 1:  # Spark cut inside a cell of several lines
                return replace(source, splittable=False), findings
            if fault:
                break
        return verdict.revise(source, findings, self._reading), findings

    def _parsing(self) -> Flow:
        alike: dict[Any, dict[int, Source]] = {}
        for number, source in enumerate(self._sources):
            if number not in self._on_driver:
                layout = source.types and (source.types, source.layout)
                alike.setdefault(layout if source.splittable else number, {})[number] = source
        flows = [
            Flow(
                self._cluster,
                self._scan(list(sources.values())),
                (partial(read_steps.parse_splits, sources, self._reading),),
            )
            for sources in alike.values()
        ]
        if self._on_driver:
            pieces = [
                (Split(number, 0), piece)
                for number, (found, _) in self._on_driver.items()
                for piece in found
            ]
            flows.append(Flow.of_values(self._cluster, pieces))
        return Flow.union(flows)

    def _scan(self, sources: list[Source]) -> DataFrame:
        """Lines of text, or columns named for their roles; and where each row came from."""
        first = sources[0]
        roles = [
            column_named(name).alias(role)
            for role, name in first.wanted.items()
            if first.format == "frame" or name in dict(first.types)
        ]
        if first.format == "frame":
            frame: DataFrame = self._frame
            return frame.select(*roles, F.lit("").alias(FILE), F.spark_partition_id().alias(START))
        # We have listed the files, and read partition folders' names as text.
        reader = self._cluster.session.read.options(
            recursiveFileLookup=True, ignoreCorruptFiles=False, ignoreMissingFiles=False
        )
        paths = [exact_pattern(source.path) for source in sources]
        file = F.col("_metadata.file_path").alias(FILE)
        start = F.col("_metadata.file_block_start").alias(START)
        if first.format == "parquet":
            fields = [T.StructField(name, spark_type(kind)) for name, kind in first.types]
            return reader.schema(T.StructType(fields)).parquet(*paths).select(*roles, file, start)
        # As binary, the bytes of any code page arrive unchanged.
        lines = reader.text(paths).select(F.col("value").cast("binary"), file, start)
        if first.splittable:
            return lines
        numbered = lines.withColumn("line", F.monotonically_increasing_id())
        in_order = numbered.repartition(1).sortWithinPartitions(START, "line")
        return in_order.select("value", FILE, F.lit(0).alias(START))


def open_table(session: SparkSession, name: str) -> DataFrame:
    try:
        frame = session.table(name)
        frame.schema  # noqa: B018 - Connect looks the table up only now
    except AnalysisException as error:
        cause = str(error).strip().partition("\n")[0]
        raise InputError(f"--table {quoted(name)} cannot be read: {cause}") from None
    return frame


def spark_type(kind: pa.DataType) -> T.DataType:
    if is_list(kind):
        return T.ArrayType(spark_type(kind.value_type))
    if pa.types.is_dictionary(kind):
        return spark_type(kind.value_type)
    if pa.types.is_unsigned_integer(kind):
        wider = {8: T.ShortType(), 16: T.IntegerType(), 32: T.LongType()}
        return wider.get(kind.bit_width, T.DecimalType(20, 0))
    return T.StringType() if kind == pa.string_view() else from_arrow_type(kind, True)


def _readable_context(source: Source) -> Source:
    """A column that only serves a check must not fail the run."""
    odd = {name for name, kind in source.types if not _is_plain(kind)}
    extras = {
        role: name
        for role, name in source.extras.items()
        if name not in odd or kind_of(role) not in CONTEXT
    }
    wanted = {*source.columns.values(), *extras.values()}
    return replace(
        source, extras=extras, types=tuple(pair for pair in source.types if pair[0] in wanted)
    )


def _is_plain(kind: pa.DataType) -> bool:
    """Spark reads these from Parquet in any session. It has no nanoseconds."""
    if pa.types.is_timestamp(kind):
        return bool(kind.unit != "ns")
    numbers = pa.types.is_integer(kind) or pa.types.is_decimal128(kind)
    return (
        numbers
        or is_text(kind)
        or pa.types.is_dictionary(kind)
        or kind in (pa.float64(), pa.date32())
    )


def _spark_can_read(source: Source) -> bool:
    name = source.path.rpartition("/")[2]
    if (
        source.format in (*excel.FORMATS, "feather", "json")
        or name.startswith(("_", "."))
        or ":" in name
    ):
        return False
    if source.format == "parquet":
        return not source.packing
    unpacks_rightly = (
        source.packing == "gzip" and name.endswith(".gz")
        if source.packing
        else not name.endswith(_PACKED_SUFFIXES)
    )
    return unpacks_rightly and text.keeps_ascii(str(source.encoding))


def column_named(name: str) -> Column:
    """Dots and backticks in a name are just text."""
    return F.col("`" + name.replace("`", "``") + "`")


def _describe_frame(frame: DataFrame, finder: HeaderFinder) -> Source:
    lists = [field.name for field in frame.schema if isinstance(field.dataType, T.ArrayType)]

    def sample(names: list[str]) -> list[dict[str, Any]]:
        texts = [column_named(name).cast("string").alias(name) for name in names]
        return [row.asDict() for row in frame.select(*texts).take(100)]

    return finder.with_columns(finder.source("the data", "frame"), frame.columns, lists, sample)
