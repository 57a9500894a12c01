"""Partitioning by header item: figures and a sample to plan with, and each task's baskets."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from utminer_core.basket_batch import as_arrays, merged_batch
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data import baskets as kernel
from utminer_core.kernel.data.arrays import offsets_from_lengths
from utminer_core.kernel.data.baskets import Baskets
from utminer_core.kernel.ut_miner.miner import SearchTask
from utminer_core.kernel.ut_miner.tree.cut_baskets import cut_and_merge
from utminer_core.kernel.ut_miner.tree.header_index import header_totals
from utminer_core.mining.search.planner import sample_baskets
from utminer_core.mining.search.setup import Search
from utminer_core.spark.runtime.partition_keys import batches_by_task, for_tasks
from utminer_core.spark.runtime.step_frame import StepFrame
from utminer_core.spark.runtime.sums import sum_over_tasks
from utminer_core.spark.runtime.task import SideOutput
from utminer_core.spark.stages.batches import in_large_blocks

_ENTRIES_AT_ONCE = 4_000_000  # a long basket goes to many tasks


def totals_and_sample(merged: StepFrame, search: Search, fraction: float) -> tuple[Array, Baskets]:
    """The header totals, and a sample of the baskets."""
    item_count, max_length = len(search.codes), search.constraints.max_length

    def totals_of(blocks: Iterator[Baskets]) -> Array:
        return header_totals(blocks, item_count, max_length)

    sampling = merged.map_partitions(_with_sample, fraction)
    totals, samples = sum_over_tasks(
        sampling, "prune, merge and sample", totals_of, (item_count, 3)
    )
    return totals, kernel.merge(kernel.concatenate(samples))


def _with_sample(fraction: float, blocks: Iterator[pa.RecordBatch]) -> Iterator[Any]:
    for baskets in map(as_arrays, in_large_blocks(blocks)):
        yield SideOutput(sample_baskets(baskets, fraction))
        yield baskets


def partition(
    search: Search,
    tasks: Sequence[SearchTask],
    partition_keys: Array,
    blocks: Iterator[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    """Send a basket to each range of header items once, cut after its last item in that range."""
    owners: dict[tuple[int, int], list[int]] = {}
    for task, partition_key in zip(tasks, partition_keys.tolist(), strict=True):
        owners.setdefault((task.first, task.end), []).append(partition_key)
    range_of, headers = np.full(len(search.codes), -1, np.int32), search.headers()
    for number, bounds in enumerate(owners):
        range_of[headers[slice(*np.searchsorted(headers, bounds))]] = number
    keys_of_range = list(owners.values())
    first_keys = np.array([own[0] for own in keys_of_range])
    is_split = np.array([len(own) > 1 for own in keys_of_range])
    with_tails = search.constraints.closed or search.constraints.maximal
    for baskets in map(as_arrays, in_large_blocks(blocks)):
        for block, last_items in _cut(baskets, range_of, with_tails):
            ranges = range_of[last_items]
            yield for_tasks(merged_batch(block), first_keys[ranges])
            for number in np.unique(ranges[is_split[ranges]]).tolist():
                shared = merged_batch(kernel.take(block, np.flatnonzero(ranges == number)))
                yield from (for_tasks(shared, key) for key in keys_of_range[number][1:])


def blocks_by_task(
    tasks: Sequence[SearchTask], partition_keys: Array, blocks: Iterator[pa.RecordBatch]
) -> list[tuple[SearchTask, list[pa.RecordBatch]]]:
    """What `partition` has sent here, for each of the tasks that Spark has put together."""
    received = batches_by_task(blocks)
    task_at = dict(zip(partition_keys.tolist(), tasks, strict=True))
    return [(task_at[key], received[key]) for key in sorted(received)]


def _cut(baskets: Baskets, range_of: Array, with_tails: bool) -> Iterator[tuple[Baskets, Array]]:
    """Cut and merge the baskets for each range of header items, range by range."""
    offsets, ranges = baskets.offsets, range_of[baskets.items]
    is_last = np.append(ranges[1:] != ranges[:-1], True)[: len(ranges)]
    is_last[offsets[1:] - 1] = True
    lasts = np.flatnonzero(is_last & (ranges >= 0))
    narrow = np.min_scalar_type(int(range_of.max()))  # which NumPy sorts in linear time
    lasts = lasts[np.argsort(ranges[lasts].astype(narrow), kind="stable")]
    chosen = np.repeat(np.arange(len(offsets) - 1, dtype=np.int32), np.diff(offsets))[lasts]
    starts, cuts = offsets[chosen], lasts + 1
    columns = (starts, cuts, offsets[chosen + 1] if with_tails else cuts, baskets.counts[chosen])
    sizes = offsets_from_lengths(columns[2] - starts)
    bounds = np.searchsorted(sizes, np.arange(0, sizes[-1], _ENTRIES_AT_ONCE))
    for first, end in pairwise(np.union1d(bounds, [len(lasts)])):
        yield cut_and_merge(baskets, *(column[first:end] for column in columns))
