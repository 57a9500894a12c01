"""The driver's side of reading: have the inputs parsed, review that, and number the items."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from utminer_core.basket_batch import basket_schema
from utminer_core.item_dictionary import ItemDictionary
from utminer_core.mining.dataset import Dataset
from utminer_core.options import Options
from utminer_core.readers.formats.frames import is_spark_frame
from utminer_core.readers.loading import findings_review
from utminer_core.readers.loading.distinct_values import DistinctValues
from utminer_core.readers.loading.encoder import build_encoder
from utminer_core.readers.loading.inputs import AcceptedInputs
from utminer_core.readers.loading.sample_review import review_samples
from utminer_core.readers.loading.side_tables import SideTables
from utminer_core.readers.loading.statistics import DataStatistics
from utminer_core.readers.parsed import BAD_ROW, OPEN_QUOTE, Findings
from utminer_core.readers.source import Source
from utminer_core.spark.reading import (
    assemble,
    binary_parquet,
    distinct_items,
    mounted_files,
    parse,
    scan,
)
from utminer_core.spark.reading.assumed_layouts import FEW_FILES, LayoutMismatch
from utminer_core.spark.reading.checksums import PartitionChecksum
from utminer_core.spark.reading.describe import InputData, describe
from utminer_core.spark.reading.parse import (
    MISMATCH,
    InputSplit,
    SplitEntries,
    SplitFindings,
    SplitParser,
)
from utminer_core.spark.runtime.codec import PICKLE_CODEC, RowCodec
from utminer_core.spark.runtime.packing import packed_codec
from utminer_core.spark.runtime.step_frame import StepFrame
from utminer_core.spark.session.cluster import Cluster
from utminer_core.spark.session.failures import AbortJob, UnreadableFile
from utminer_core.spark.session.versions import has_jvm
from utminer_core.system.monitor import Monitor

# Up to this, all tasks are soon done anyway, and a fault need not fill Spark's log.
QUICK_BYTES_PER_SLOT = 16 << 20
_FEWEST_LINES_PER_TASK = 1000


class PlannedBaskets(NamedTuple):
    """Baskets that are still to be computed. Their statistics will be among the side outputs."""

    step_frame: StepFrame
    codec: RowCodec
    dictionary: ItemDictionary
    dataset_of: Callable[[Iterable[DataStatistics]], Dataset]


class SparkReader:
    """Has Spark parse the inputs, again if a finding calls for it, and assemble their baskets."""

    def __init__(
        self, cluster: Cluster, data: InputData, options: Options, monitor: Monitor
    ) -> None:
        self._cluster, self._data, self._monitor = cluster, data, monitor
        self._reading, self._partitions = options.reading, options.running.partitions
        self._replaces_rows = bool(options.writing.output_table)
        self._parsed: StepFrame | None = None
        self.task_count = 0

    def baskets(self) -> PlannedBaskets:
        cluster, reading, monitor = self._cluster, self._reading, self._monitor
        side_tables, files = SideTables(cluster.filesystem, reading, monitor), self._data.files
        try:
            parsed, inputs = self._parse(side_tables, assume_alike=len(files) > FEW_FILES)
        except LayoutMismatch:
            self.release()
            parsed, inputs = self._parse(side_tables, assume_alike=False)
        cluster.disable_adaptive_execution()
        cluster.disable_code_generation()
        if files or is_spark_frame(self._data.frame) or self._replaces_rows:
            inputs.require_baskets([file.name for file in files[:3]] or [self._data.name])
        distinct = review_samples(
            distinct_items.gather(parsed.of_classes(DistinctValues), self._side_outputs),
            inputs,
            monitor,
        )
        dictionary, encoder = build_encoder(distinct, inputs, reading, monitor)
        lines = inputs.findings.entries
        asked = min(self._partitions or 0, lines // _FEWEST_LINES_PER_TASK)
        tasks = max(asked, cluster.slots, lines // assemble.LINES_PER_TASK)
        self.task_count = tasks + len(self._checksums)  # that will hold baskets, at most
        chunks = parsed.of_classes(SplitEntries, PartitionChecksum)
        codec = packed_codec(basket_schema(encoder.columns))
        step_frame = assemble.baskets(
            chunks, self._sources, self._lines_before, self._checksums, encoder, tasks, codec
        )
        dataset_of = partial(Dataset.of, dictionary, inputs=inputs, encoder=encoder)
        return PlannedBaskets(step_frame, codec, dictionary, dataset_of)

    def release(self) -> None:
        if self._parsed:
            self._parsed.release()

    def _parse(
        self, side_tables: SideTables, assume_alike: bool
    ) -> tuple[StepFrame, AcceptedInputs]:
        """Parse all inputs. Raises `LayoutMismatch` only with `assume_alike`."""
        cluster, files = self._cluster, self._data.files
        described = describe(cluster, self._data, side_tables, self._monitor, assume_alike)
        self._sources, self._on_driver, self._assumed = described
        self._listed = files if assume_alike else ()
        size = sum(file.info.size for file in files)
        self._split_bytes = (
            mounted_files.split_bytes_for(cluster, size) if has_jvm(cluster.session) else 0
        )
        if files and self._partitions:
            cluster.set_until_released("spark.sql.files.minPartitionNum", str(cluster.width))
        if all(map(self._is_mounted, self._sources)):
            cluster.disable_code_generation()
        fail_fast = not files or size > QUICK_BYTES_PER_SLOT * cluster.slots
        while True:
            try:
                # On disk, since Spark would fill the heap that whole files need, unaware of them.
                self._parsed, side_outputs = self._parsing(fail_fast).cache(
                    "parse", PICKLE_CODEC, on_disk=True
                )
            except AbortJob as abort:
                self._review(self._findings_up_to(parse.findings_of_abort(abort)), whole=False)
                fail_fast = False  # it was no bad row, and more files may be like that one
                continue
            except UnreadableFile:
                if assume_alike:
                    raise LayoutMismatch from None
                raise
            self._side_outputs = side_outputs
            self._checksums = dict(
                one for one in side_outputs if isinstance(one, PartitionChecksum)
            )
            if (found := self._review(side_outputs, whole=True)) is not None:
                break
            self.release()
        inputs = AcceptedInputs()
        for source, findings in zip(self._sources, found, strict=True):
            inputs.accept(source, findings, self._monitor)
        return self._parsed, inputs

    def _findings_up_to(self, fault: SplitFindings) -> list[SplitFindings]:
        """The findings of a source up to a fault.

        They give the line its number and may explain it.
        """
        number, start = fault.split
        if MISMATCH in fault.findings.first:
            raise LayoutMismatch
        if not self._data.files:  # a filter would not spare Spark the rest, so only count
            rows = self._scan([self._sources[0]]).where(F.col(scan.ROW) < start)
            before = self._cluster.run("find the bad row", rows.count) if start else 0
            return [SplitFindings(InputSplit(0, -1), Findings(lines=before)), fault]
        source = self._sources[number]
        # Parquet's splits may be cut otherwise when it is read alone.
        last_start = None if source.format == "parquet" else start
        parsed = self._parsed_rows({number: source}, fail_fast=False, last_start=last_start)
        return parsed.collect_side_outputs("find the bad row")

    def _review(self, side_outputs: Iterable[Any], whole: bool) -> list[Findings] | None:
        """Each source's findings; or None, after revising those that must be read again."""
        splits: dict[int, list[SplitFindings]] = {}
        reports = (
            side_output for side_output in side_outputs if isinstance(side_output, SplitFindings)
        )
        for report in sorted(reports, key=lambda report: report.split):
            splits.setdefault(report.split.source, []).append(report)
        self._lines_before: dict[InputSplit, int] = {}
        before = self._sources[:]
        numbers = range(len(before)) if whole else splits
        found = [self._review_source(number, splits.get(number, [])) for number in numbers]
        return found if self._sources == before else None

    def _review_source(self, number: int, reports: list[SplitFindings]) -> Findings:
        if number in self._on_driver:
            return self._on_driver[number][1]
        source, findings, fault = self._sources[number], Findings(), None
        for split, found in reports:
            self._lines_before[split] = findings.lines
            findings.extend(found)
            if fault := findings_review.first_fault(findings, self._reading):
                break
        if number in self._assumed.models and (
            fault or (BAD_ROW in findings.first and not findings.entries)
        ):
            file = self._data.files[number]
            if not self._assumed.holds_for(self._cluster, number, file):
                raise LayoutMismatch
        if fault == OPEN_QUOTE and source.splittable:  # Spark may have cut inside a cell
            self._sources[number] = replace(source, splittable=False)
        else:
            self._sources[number] = (
                findings_review.revise(source, findings, self._reading) or source
            )
        return findings

    def _parsing(self, fail_fast: bool) -> StepFrame:
        alike: dict[Any, dict[int, Source]] = {}
        for number, source in enumerate(self._sources):
            if number in self._on_driver:
                continue
            layout = source.types and (source.types, source.layout)
            kind = (
                "mounted" if self._is_mounted(source) else layout if source.splittable else number
            )
            alike.setdefault(kind, {})[number] = source
        step_frames = [self._parsed_rows(sources, fail_fast) for sources in alike.values()]
        if self._on_driver:
            chunks = [
                (InputSplit(number, 0), chunk)
                for number, (found, _) in self._on_driver.items()
                for chunk in found
            ]
            step_frames.append(
                StepFrame.of_step(self._cluster, partial(parse.from_the_driver, chunks))
            )
        return StepFrame.union(step_frames, PICKLE_CODEC)

    def _is_mounted(self, source: Source) -> bool:
        return bool(self._data.files) and mounted_files.is_suitable(self._cluster, source)

    def _parsed_rows(
        self, sources: dict[int, Source], fail_fast: bool, last_start: int | None = None
    ) -> StepFrame:
        if all(map(self._is_mounted, sources.values())):
            rows = mounted_files.scan(self._cluster, sources, self._split_bytes, last_start)
        else:
            frame = self._scan(list(sources.values()))
            if last_start is not None:
                frame = frame.where(F.col(scan.START) <= last_start)
            rows = StepFrame(self._cluster, frame, None)
        # An empty partition too must leave its checksum.
        return replace(rows, runs_when_empty=True).map_partitions(
            SplitParser(sources, self._reading, self._assumed, fail_fast).step
        )

    def _scan(self, sources: list[Source]) -> DataFrame:
        if not self._data.files:
            return self._cluster.run(
                "plan the reading", partial(scan.scan_frame, self._data.frame, sources[0])
            )
        paths = scan.paths_of(sources, self._listed if sources[1:] else ())
        cluster, files = self._cluster, scan.scan_files
        if binary_parquet.is_suitable(cluster, sources):
            files = partial(binary_parquet.scan, slots=cluster.slots)
        else:
            scan.allow_nanoseconds(cluster, sources[0])
        return cluster.run("list the files", partial(files, cluster.session, sources, paths))
