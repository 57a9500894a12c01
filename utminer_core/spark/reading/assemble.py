"""Parsed chunks to baskets. Line items are shuffled, so that a basket's lines meet in one task."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from utminer_core.arrow import joined_batches
from utminer_core.kernel.array_types import Array
from utminer_core.readers.loading.assembly import gather_baskets, sort_by_bucket
from utminer_core.readers.loading.encoder import EntryEncoder
from utminer_core.readers.loading.statistics import DataStatistics
from utminer_core.readers.source import KEY, Source
from utminer_core.spark.reading.checksums import run_verified
from utminer_core.spark.reading.parse import InputSplit, SplitEntries
from utminer_core.spark.runtime.codec import RowCodec
from utminer_core.spark.runtime.packing import packed_codec
from utminer_core.spark.runtime.partition_keys import (
    TASK,
    for_tasks,
    keys_for_partitions,
    with_task_column,
)
from utminer_core.spark.runtime.step_frame import StepFrame
from utminer_core.spark.runtime.task import SideOutput, Step
from utminer_core.system.batching import batched_by_size

LINES_PER_TASK = 2_000_000


def baskets(
    chunks: StepFrame,
    sources: Sequence[Source],
    lines_before: Mapping[InputSplit, int],
    checksums: Mapping[int, int],
    encoder: EntryEncoder,
    tasks: int,
    codec: RowCodec,
) -> StepFrame:
    """The baskets, with a `DataStatistics` among the side outputs of each task."""

    def verified(step: Step, may_be_coalesced: bool) -> StepFrame:
        return replace(chunks, runs_when_empty=True).map_partitions(
            run_verified, step, checksums, may_be_coalesced
        )

    step_frames = []  # a union keeps the partitions' numbers of its first frame only
    if any(KEY not in source.columns for source in sources):
        step = partial(_whole_baskets, sources, lines_before, encoder)
        step_frames.append(verified(step, may_be_coalesced=True))
    if any(KEY in source.columns for source in sources):
        step = partial(_parts_for_tasks, encoder, keys_for_partitions(tasks))
        parts = verified(step, may_be_coalesced=False)
        parts = parts.shuffle(tasks, packed_codec(with_task_column(encoder.schema)))
        step_frames.append(parts.map_partitions(_gathered_baskets, encoder.item_count))
    return StepFrame.union(step_frames, codec)


def _whole_baskets(
    sources: Sequence[Source],
    lines_before: Mapping[InputSplit, int],
    encoder: EntryEncoder,
    chunks: Iterator[SplitEntries],
) -> Iterator[Any]:
    """The baskets of the sources that have one on each line."""
    statistics = DataStatistics()
    for split, entries in chunks:
        if entries.keys is None and len(entries.codes):
            parts, rounding = encoder.encode(entries.shifted(lines_before.get(split, 0)))
            baskets, found = gather_baskets(parts, encoder.item_count, sources[split.source])
            statistics = DataStatistics.total([statistics, rounding, found])
            yield baskets
    yield SideOutput(statistics)


def _parts_for_tasks(
    encoder: EntryEncoder, partition_keys: Array, chunks: Iterator[SplitEntries]
) -> Iterator[Any]:
    """Line items as parts of baskets, each for the task that will gather its basket."""
    keyed = (entries for _, entries in chunks if entries.keys is not None and len(entries.codes))
    for some in batched_by_size(keyed, lambda entries: len(entries.codes), LINES_PER_TASK):
        encoded, roundings = zip(*map(encoder.encode, some), strict=True)
        parts, starts = sort_by_bucket(joined_batches(encoded), len(partition_keys))
        yield for_tasks(parts, np.repeat(partition_keys, np.diff(starts)))
        yield SideOutput(DataStatistics.total(roundings))


def _gathered_baskets(item_count: int, sent: Iterator[pa.RecordBatch]) -> Iterator[Any]:
    if parts := [batch.drop_columns(TASK) for batch in sent]:
        baskets, statistics = gather_baskets(joined_batches(parts), item_count)
        yield baskets
        yield SideOutput(statistics)
