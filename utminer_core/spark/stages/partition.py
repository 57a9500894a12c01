"""Partitioning by header item: figures and a sample to plan with, and each task's baskets."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Any

import numpy as np
import pyarrow as pa

from utminer_core.basket_batch import as_arrays, merged_batch
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data import baskets as kernel
from utminer_core.kernel.data.baskets import Baskets
from utminer_core.kernel.data.merging import merge
from utminer_core.kernel.ut_miner.miner import SearchTask
from utminer_core.kernel.ut_miner.tree.cut_baskets import cut_for_ranges
from utminer_core.kernel.ut_miner.tree.header_index import header_totals
from utminer_core.local import spilling
from utminer_core.local.spilling import BlockStore, IndexedTasks, indexed_pieces
from utminer_core.mining.search.planner import sample_baskets
from utminer_core.mining.search.setup import Search
from utminer_core.spark.runtime.partition_keys import batches_by_task, for_tasks
from utminer_core.spark.runtime.step_frame import StepFrame
from utminer_core.spark.runtime.sums import sum_over_tasks
from utminer_core.spark.runtime.task import SideOutput
from utminer_core.spark.stages.batches import in_large_blocks

_LEAST_WORK_PER_SLOT = 120_000_000  # a few times what it takes Spark to start a task


def task_count(slots: int, entries: int, scan_work: float, deep_work: float) -> int:
    """How many mining tasks suit so many merged entries, and this work.

    A basket goes to each task that has one of its items, so every further task costs shuffling.
    Further waves of them pay only by evening out a deep search, whose cost is hard to foresee.
    """
    if scan_work + deep_work < slots * _LEAST_WORK_PER_SLOT:
        waves = 1
    else:
        waves = 4 if deep_work > scan_work else 2
    return max(waves * slots, entries // spilling.HELD_ENTRIES)


def totals_and_sample(merged: StepFrame, search: Search, fraction: float) -> tuple[Array, Baskets]:
    """The header totals, and a sample of the baskets."""
    item_count, max_length = len(search.codes), search.constraints.max_length

    def totals_of(blocks: Iterator[Baskets]) -> Array:
        return header_totals(blocks, item_count, max_length)

    sampling = merged.map_partitions(_with_sample, fraction)
    totals, samples = sum_over_tasks(
        sampling, "prune, merge and sample", totals_of, (item_count, 3)
    )
    return totals, merge(kernel.concatenate(samples))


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
    range_of = search.ranges_of_ranks(owners)
    keys_of_range = list(owners.values())
    first_keys = np.array([own[0] for own in keys_of_range])
    is_split = np.array([len(own) > 1 for own in keys_of_range])
    for baskets in map(as_arrays, in_large_blocks(blocks)):
        for block, ranges in cut_for_ranges(baskets, range_of, search.needs_tails):
            yield for_tasks(merged_batch(block), first_keys[ranges])
            for number in np.unique(ranges[is_split[ranges]]).tolist():
                shared = merged_batch(kernel.take(block, np.flatnonzero(ranges == number)))
                yield from (for_tasks(shared, key) for key in keys_of_range[number][1:])


def indexed_tasks(
    search: Search,
    tasks: Sequence[SearchTask],
    partition_keys: Array,
    blocks: Iterator[pa.RecordBatch],
) -> Iterator[list[IndexedTasks]]:
    """What `partition` has sent here: the pieces of each task that Spark has put here."""
    received = defaultdict[int, BlockStore](BlockStore)
    for block in blocks:
        for key, (own,) in batches_by_task([block]).items():
            received[key].append(own)
    task_at = dict(zip(partition_keys.tolist(), tasks, strict=True))
    for key in sorted(received):
        with closing(received.pop(key)) as store:
            yield indexed_pieces(search, task_at[key], store)
