"""Parsed chunks to baskets. Line items are shuffled, so that a basket's lines meet in one task."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from utminer_core.kernel.array_types import Array
from utminer_core.readers.loading.assembly import (
    BasketBlock,
    encode_lines,
    gather_lines,
    join_lines,
    sort_by_bucket,
    whole_baskets,
)
from utminer_core.readers.loading.encoder import EntryEncoder
from utminer_core.readers.loading.statistics import DataStatistics
from utminer_core.readers.parsed import Entries
from utminer_core.readers.source import KEY, Source
from utminer_core.spark.reading.checksums import run_verified
from utminer_core.spark.reading.parse import InputSplit
from utminer_core.spark.runtime.codec import KeyValue
from utminer_core.spark.runtime.pair_frame import PairFrame
from utminer_core.spark.runtime.partition_keys import keys_for_partitions
from utminer_core.spark.runtime.task import SIDE_OUTPUT, Step
from utminer_core.spark.stages.codecs import LINE_CODEC, basket_codec
from utminer_core.system.batching import batched_by_size

LINES_PER_TASK = 2_000_000


def baskets(
    chunks: PairFrame,
    sources: Sequence[Source],
    lines_before: Mapping[InputSplit, int],
    checksums: Mapping[int, int],
    encoder: EntryEncoder,
    tasks: int,
) -> PairFrame:
    """The baskets, with a `DataStatistics` among the side outputs of each task."""

    def verified(step: Step) -> PairFrame:
        return replace(chunks, runs_when_empty=True).map_partitions(run_verified, step, checksums)

    pair_frames = []  # a union keeps the partitions' numbers of its first frame only
    if any(KEY not in source.columns for source in sources):
        pair_frames.append(verified(partial(_encode_baskets, sources, lines_before, encoder)))
    if any(KEY in source.columns for source in sources):
        keyed = verified(partial(_key_by_partition, encoder, keys_for_partitions(tasks)))
        lines = keyed.shuffle(tasks, LINE_CODEC)
        pair_frames.append(lines.map_partitions(_gather_baskets, encoder.item_count))
    return PairFrame.union(pair_frames, basket_codec(encoder.groups is not None))


def _encode_baskets(
    sources: Sequence[Source],
    lines_before: Mapping[InputSplit, int],
    encoder: EntryEncoder,
    pairs: Iterator[KeyValue],
) -> Iterator[KeyValue]:
    def made(split: InputSplit, entries: Entries) -> tuple[BasketBlock, DataStatistics]:
        entries, source = entries.shifted(lines_before.get(split, 0)), sources[split.source]
        return whole_baskets(source, entries, encoder)

    return _with_statistics(made(*chunk) for _, chunk in pairs if chunk[1].keys is None)


def _key_by_partition(
    encoder: EntryEncoder, partition_keys: Array, pairs: Iterator[KeyValue]
) -> Iterator[KeyValue]:
    """Key lines by their basket's partition.

    It takes many at a time, since each time makes a row for every partition.
    """
    keyed = (entries for _, (_, entries) in pairs if entries.keys is not None)
    encoded = (encode_lines(entries, encoder) for entries in keyed)
    for group in batched_by_size(encoded, lambda lines: len(lines.coded.codes), LINES_PER_TASK):
        lines, starts = sort_by_bucket(join_lines(group), len(partition_keys))
        yield np.repeat(partition_keys, np.diff(starts)), lines
        yield (
            SIDE_OUTPUT,
            DataStatistics(magnitude=lines.coded.magnitude, rounded=lines.coded.rounded),
        )


def _gather_baskets(item_count: int, pairs: Iterator[KeyValue]) -> Iterator[KeyValue]:
    lines = [lines for _, lines in pairs]
    return _with_statistics([gather_lines(lines, item_count)] if lines else [])


def _with_statistics(made: Iterable[tuple[BasketBlock, DataStatistics]]) -> Iterator[KeyValue]:
    statistics = DataStatistics()
    for block, part in made:
        statistics = DataStatistics.total([statistics, part])
        yield 0, block
    yield SIDE_OUTPUT, statistics
