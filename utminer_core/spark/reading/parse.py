"""What executors do to read: the local readers' steps, over the splits that Spark hands out."""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, groupby
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import to_arrow, to_numpy
from utminer_core.options import ReadOptions
from utminer_core.readers.files.locations import read_errors
from utminer_core.readers.formats.parse import (
    block_bytes,
    parse_columns,
    parse_text,
    rows_per_batch,
)
from utminer_core.readers.loading import findings_review
from utminer_core.readers.loading.distinct_values import DistinctValues
from utminer_core.readers.parsed import Entries, Findings, ParsedChunk
from utminer_core.readers.source import Source
from utminer_core.spark.reading import binary_parquet, distinct_items
from utminer_core.spark.reading.assumed_layouts import AssumedLayouts, LayoutMismatch
from utminer_core.spark.reading.binary_parquet import CONTENT, SHARES
from utminer_core.spark.reading.checksums import RowHashSum
from utminer_core.spark.reading.scan import FILE, ROW, START, has_nanoseconds
from utminer_core.spark.runtime.task import SideOutput
from utminer_core.spark.session.failures import AbortJob
from utminer_core.system.batching import batched_by_size

MISMATCH = "mismatch"  # a finding: the file is not as the driver assumed


class InputSplit(NamedTuple):
    """The part of a source that starts at a byte, a row or a row group."""

    source: int
    start: int


class SplitEntries(NamedTuple):
    """A chunk of a split's entries."""

    split: InputSplit
    entries: Entries


class SplitFindings(NamedTuple):
    """What parsing one split showed."""

    split: InputSplit
    findings: Findings


def file_key(uri: str, encoded: bool) -> str:
    """A file's name in one spelling.

    Spark reports a file as a percent-encoded URI, which may spell its root differently.
    """
    scheme, found, rest = uri.partition(":/")
    if not found:
        return uri.strip("/")
    rest = (unquote(rest) if encoded else rest).strip("/")
    return rest if scheme == "file" else f"{scheme}:{rest}"


@dataclass(frozen=True)
class SplitParser:
    """The step that parses a task's splits."""

    sources: Mapping[int, Source]
    reading: ReadOptions
    assumed: AssumedLayouts
    fail_fast: bool  # a fault ends the whole job, and not only its own split

    def step(self, batches: Iterator[pa.RecordBatch]) -> Iterator[Any]:
        reports: list[SplitFindings] = []
        hashes = RowHashSum()
        try:
            yield from with_distinct_values(self._chunks(map(hashes.taken_from, batches), reports))
        except LayoutMismatch:
            self._abort(InputSplit(0, 0), MISMATCH, 1, "")
            raise
        checksum = hashes.checksum()
        yield checksum
        yield from map(SideOutput, (*reports, checksum))

    def _chunks(
        self, batches: Iterator[pa.RecordBatch], reports: list[SplitFindings]
    ) -> Iterator[tuple[InputSplit, Entries]]:
        for split, parsed in self._splits(batches):
            findings = Findings()
            for entries, found in parsed:
                if entries:
                    yield split, entries.shifted(findings.lines)
                findings.extend(found)
                if fault := findings_review.first_fault(findings, self.reading):
                    self._abort(split, fault, *findings.first[fault])
                    break
            reports.append(SplitFindings(split, findings))

    def _splits(
        self, batches: Iterator[pa.RecordBatch]
    ) -> Iterator[tuple[InputSplit, Iterator[ParsedChunk]]]:
        for (file, start), runs in groupby(_runs(batches), key=lambda run: run[0]):
            number, rows = self._number_of(file), (batch for _, batch in runs)
            first = next(rows)
            if CONTENT not in first.schema.names:
                yield (
                    InputSplit(number, start),
                    self._parse(InputSplit(number, start), chain([first], rows)),
                )
                continue
            source, shares = self.sources[number], first[SHARES][0].as_py()
            with (
                read_errors(source.name),
                binary_parquet.open_content(first[CONTENT][0]) as content,
            ):
                self.assumed.check_parquet(number, content)
                for position, parsed in binary_parquet.parse_share_of_file(
                    source, content, start, shares
                ):
                    yield InputSplit(number, position), parsed

    def _number_of(self, file: str) -> int:
        if len(self.sources) == 1:
            return min(self.sources)
        if (key := file_key(file, True)) not in self._numbers:
            raise LayoutMismatch  # it came into its folder after we listed that
        return self._numbers[key]

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {file_key(source.path, False): number for number, source in self.sources.items()}

    def _abort(self, split: InputSplit, kind: str, line: int, text: str) -> None:
        if self.fail_fast:
            raise AbortJob(json.dumps([split, kind, line, text[:300]]))

    def _parse(self, split: InputSplit, batches: Iterator[pa.RecordBatch]) -> Iterator[ParsedChunk]:
        source = self.sources[split.source]
        if source.unit == "row":
            for group in batched_by_size(batches, len, rows_per_batch(source)):
                table = pa.Table.from_batches(group)
                yield parse_columns(source, _columns_by_role(source, table))
            return
        chunks = map(
            b"".join, batched_by_size(map(_joined_lines, batches), len, block_bytes(source))
        )
        first = next(chunks)
        if split.start == 0:
            self.assumed.check_text(split.source, first)
        yield from parse_text(source, chain([first], chunks), from_start=split.start == 0)


def findings_of_abort(abort: AbortJob) -> SplitFindings:
    split, kind, line, text = json.loads(abort.text)
    findings = Findings()
    findings.record(kind, line, text)
    return SplitFindings(InputSplit(*split), findings)


def _runs(batches: Iterator[pa.RecordBatch]) -> Iterator[tuple[tuple[str, int], pa.RecordBatch]]:
    """Cut batches where the split changes.

    A task may read several splits of files, but only one of a frame.
    """
    where = None
    for batch in filter(len, batches):
        if ROW in batch.schema.names:
            where = where or ("", batch[ROW][0].as_py())
            yield where, batch.drop_columns(ROW)
            continue
        changes = (to_numpy(pc.run_end_encode(batch[name]).run_ends) for name in (FILE, START))
        start = 0
        for end in np.union1d(*changes).tolist():
            where = batch[FILE][start].as_py(), batch[START][start].as_py()
            yield where, batch[start:end].drop_columns([FILE, START])
            start = end


def _columns_by_role(source: Source, table: pa.Table) -> dict[str, pa.ChunkedArray]:
    """A table's columns, with times in nanoseconds as times again."""
    types = dict(source.types)
    stored = {role: types[name] for role, name in source.wanted.items() if name in types}
    return {
        role: column.cast(stored[role])
        if role in stored and has_nanoseconds(stored[role])
        else column
        for role, column in zip(table.column_names, table.columns, strict=True)
    }


def _joined_lines(batch: pa.RecordBatch) -> bytes:
    lines = pa.ListArray.from_arrays(
        to_arrow(np.array([0, len(batch)], np.int32)), batch["value"].cast(pa.binary())
    )
    return bytes(pc.binary_join(lines, b"\n")[0].as_py()) + b"\n"


def from_the_driver(chunks: Iterable[tuple[InputSplit, Entries]]) -> Iterator[Any]:
    """Chunks that are part of the plan, and so cannot change: their checksum is that of no rows."""
    yield from with_distinct_values(chunks)
    yield SideOutput(RowHashSum().checksum())


def with_distinct_values(chunks: Iterable[tuple[InputSplit, Entries]]) -> Iterator[Any]:
    """The chunks, and apart from them what the driver needs to number the items."""
    parts = []
    for split, entries in chunks:
        parts.append(DistinctValues.of(entries))
        yield SplitEntries(
            split, replace(entries, labels=None, categories=None, samples=[], names=set())
        )
    yield from distinct_items.sent_or_kept(DistinctValues.union(parts))
