"""Reading all inputs into blocks of baskets in memory."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, groupby
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from utminer_core.arrow import joined_batches
from utminer_core.kernel.array_types import Array
from utminer_core.local.query import run_query
from utminer_core.mining.dataset import Dataset
from utminer_core.options import ReadOptions
from utminer_core.readers.columns.header import HeaderFinder
from utminer_core.readers.files.locations import InputFile, list_files, snapshots_of
from utminer_core.readers.formats.detect import detect_all
from utminer_core.readers.formats.frames import InMemoryInput, is_spark_frame
from utminer_core.readers.formats.parse import OrderedMap, parse_file
from utminer_core.readers.formats.postgres import is_database, read_database
from utminer_core.readers.loading import small_files
from utminer_core.readers.loading.assembly import gather_baskets, sort_by_bucket
from utminer_core.readers.loading.distinct_values import DistinctValues
from utminer_core.readers.loading.encoder import EntryEncoder, build_encoder
from utminer_core.readers.loading.inputs import (
    AcceptedInputs,
    ParsedSource,
    announce_columns,
    read_source,
)
from utminer_core.readers.loading.sample_review import review_samples
from utminer_core.readers.loading.side_tables import SideTables
from utminer_core.readers.loading.statistics import DataStatistics
from utminer_core.readers.parsed import Entries, ParsedChunk
from utminer_core.readers.rows.fingerprints import with_fingerprints
from utminer_core.readers.source import Source
from utminer_core.system.filesystem import FileSystem
from utminer_core.system.monitor import Monitor
from utminer_core.system.threads import ThreadPool

_LINES_PER_BUCKET, _MOST_BUCKETS = 250_000, 256  # a bucket's keys should fit a core's cache
_PREVIEW_FILES = 50
Chunk = tuple[Source, Entries]
T = TypeVar("T")


class OpenedInputs(NamedTuple):
    """The inputs' sources, and how to parse one."""

    sources: list[Source]
    parse: Callable[..., Iterator[ParsedChunk]]
    files: Sequence[InputFile] = ()


def open_inputs(
    filesystem: FileSystem,
    locations: Sequence[str],
    frame: Any,
    finder: HeaderFinder,
    threads: ThreadPool,
    monitor: Monitor,
    most_lines: int | None = None,
) -> OpenedInputs:
    """Describe a database or files, or else a frame or a query."""
    reading = finder.reading
    if is_database(locations):
        held = read_database(locations[0], finder, monitor, most_lines)
    elif locations:
        files = list_files(filesystem, locations, reading)
        opened = files[: _PREVIEW_FILES if most_lines else None]
        sources = detect_all(filesystem, opened, finder, monitor.check)
        return OpenedInputs(sources, partial(parse_file, filesystem, monitor.check), files)
    else:
        frame = run_query(reading, threads) if frame is None and reading.sql else frame
        held = InMemoryInput(
            frame, finder, "the query" if reading.sql or reading.table else "the data"
        )
    return OpenedInputs([held.source], held.parse)


def read_baskets(
    filesystem: FileSystem,
    locations: Sequence[str],
    frame: Any,
    reading: ReadOptions,
    threads: ThreadPool,
    monitor: Monitor,
    most_lines: int | None = None,
) -> tuple[Dataset, list[pa.RecordBatch]]:
    """Read the inputs. It ends after about `most_lines`."""
    side_tables = SideTables(filesystem, reading, monitor)
    sources, parse, files = open_inputs(
        filesystem, locations, frame, side_tables.finder, threads, monitor, most_lines
    )
    is_partial = bool(most_lines) and len(files) > _PREVIEW_FILES
    sources = with_fingerprints(side_tables.with_lookups(sources))
    announce_columns(sources, monitor)
    inputs, chunks = AcceptedInputs(), list[Chunk]()

    def read(batch: list[Source], map_: OrderedMap = map) -> list[ParsedSource]:
        together = small_files.read_together(filesystem, batch) if len(batch) > 1 else None
        return together or [
            read_source(source, partial(parse, map_=map_), reading, monitor, most_lines)
            for source in batch
        ]

    for source, entries, findings in _read_in_parallel(read, sources, threads):
        inputs.accept(source, findings, monitor)
        chunks += [(source, chunk) for chunk in entries]
        entries.clear()
        if most_lines and inputs.findings.entries > most_lines:
            is_partial = True
            break
    if locations or reading.sql or reading.table or is_spark_frame(frame):
        inputs.require_baskets(locations if files else [sources[0].name])
    distinct = threads.call(
        DistinctValues.union, [DistinctValues.of(entries) for _, entries in chunks]
    )
    dictionary, encoder = build_encoder(
        review_samples(distinct, inputs, monitor),
        inputs,
        reading,
        monitor,
    )
    blocks, statistics = _assemble(chunks, encoder, inputs.findings.entries, threads)
    dataset = Dataset.of(dictionary, statistics, inputs, encoder)
    return replace(dataset, is_partial=is_partial, snapshots=snapshots_of(files)), blocks


def _read_in_parallel(
    read: Callable[..., list[ParsedSource]], sources: list[Source], threads: ThreadPool
) -> Iterator[ParsedSource]:
    """Read each small part of the input on one thread, and each larger source on all."""
    small = sum(source.size for source in sources) / (4 * threads.count)
    batches = small_files.batches(sources)
    for apart, group in groupby(batches, lambda batch: len(batch[0]) > 1 or batch[1] < small):
        chosen = (batch for batch, _ in group)
        done = threads.map(read, chosen) if apart else (read(one, threads.map) for one in chosen)
        yield from chain.from_iterable(done)


def _assemble(
    chunks: list[Chunk], encoder: EntryEncoder, entry_count: int, threads: ThreadPool
) -> tuple[list[pa.RecordBatch], list[DataStatistics]]:
    """Encode the chunks and gather their baskets.

    It empties `chunks` as it goes, so that the data is not held twice.
    """
    bucket_count = min(entry_count // _LINES_PER_BUCKET + 1, _MOST_BUCKETS)
    buckets: list[list[pa.RecordBatch]] = [[] for _ in range(bucket_count)]
    blocks: list[pa.RecordBatch] = []
    statistics: list[DataStatistics] = []

    def encode(chunk: Chunk) -> tuple[pa.RecordBatch, Array | None, list[DataStatistics]]:
        """Whole baskets; or parts of baskets, with the row at which each bucket starts."""
        source, entries = chunk
        parts, rounding = encoder.encode(entries)
        if entries.keys is not None:
            return *sort_by_bucket(parts, bucket_count), [rounding]
        baskets, found = gather_baskets(parts, encoder.item_count, source)
        return baskets, None, [rounding, found]

    def gather(bucket: list[pa.RecordBatch]) -> tuple[pa.RecordBatch, DataStatistics]:
        return gather_baskets(joined_batches(bucket), encoder.item_count)

    filled = (chunk for chunk in _drained(chunks) if len(chunk[1].codes))
    for rows, starts, found in threads.map(encode, filled):
        statistics += found
        if starts is None:
            blocks.append(rows)
            continue
        for at in np.flatnonzero(np.diff(starts)):
            buckets[at].append(rows[starts[at] : starts[at + 1]])
    for baskets, own in threads.map(gather, filter(None, _drained(buckets))):
        blocks.append(baskets)
        statistics.append(own)
    return blocks, statistics


def _drained(values: list[T]) -> Iterator[T]:
    values.reverse()
    while values:
        yield values.pop()
