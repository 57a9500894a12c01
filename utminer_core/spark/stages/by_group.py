"""Groups on Spark. Small ones go whole to a task; large ones are partitioned by header item."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from utminer_core.item_dictionary import ItemDictionary
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data import grouped_baskets
from utminer_core.kernel.data.arrays import offsets_from_lengths
from utminer_core.kernel.data.grouped_baskets import ENTRIES
from utminer_core.local.engine import LocalEngine
from utminer_core.mining import group_packs
from utminer_core.mining.dataset import Dataset
from utminer_core.mining.engine import ItemsetConsumer
from utminer_core.mining.group_packs import PackJob
from utminer_core.options import RunOptions
from utminer_core.spark.runtime.callbacks import Send, iterate_callbacks
from utminer_core.spark.runtime.codec import KeyValue
from utminer_core.spark.runtime.pair_frame import PairFrame
from utminer_core.spark.runtime.partition_keys import keys_for_partitions
from utminer_core.spark.runtime.sums import sum_over_tasks
from utminer_core.spark.runtime.task import SIDE_OUTPUT
from utminer_core.spark.stages.codecs import GROUPED_BASKET_CODEC
from utminer_core.system.batching import batched_by_size
from utminer_core.system.monitor import Monitor
from utminer_core.system.threads import ThreadPool

WHOLE_ENTRIES = 20_000_000  # the most of one group that a task can be asked to hold
_DRIVER_CODES = 4_000_000  # large groups times items, at a time
_HEAD_START_SECONDS = 3


def group_totals_of(baskets: PairFrame, group_count: int) -> Array:
    totals_of = partial(grouped_baskets.group_totals, group_count=group_count)
    return sum_over_tasks(baskets, "sum by group", totals_of, (group_count, 4))[0]


def split_by_size(dataset: Dataset, shares: int) -> tuple[list[Array], Array]:
    """Packs of large groups, and all the small ones. A large one is more than a fair share."""
    entries = dataset.totals_by_group[:, ENTRIES]
    is_large = entries > min(entries.sum() // max(shares, 2), WHOLE_ENTRIES)
    is_large |= not entries.any()  # no task would get the one group of data without baskets
    large, step = np.flatnonzero(is_large), max(_DRIVER_CODES // max(dataset.dictionary.size, 1), 1)
    return [large[at : at + step] for at in range(0, len(large), step)], np.flatnonzero(~is_large)


def select_pack(groups: Array, item_count: int, pairs: Iterator[KeyValue]) -> Iterator[KeyValue]:
    for _, block in pairs:
        if len(own := np.flatnonzero(np.isin(block.groups, groups))):
            yield 0, group_packs.recoded(block.take(own), groups, item_count)


def mine_small(
    baskets: PairFrame,
    pack_job: PackJob,
    groups: Array,
    tasks: int,
    earlier_itemsets: int,
    monitor: Monitor,
) -> PairFrame:
    """Mine small groups: batches of rows, with a `PackSummary` as side output for each pack."""
    sizes = pack_job.dataset.totals_by_group[groups, ENTRIES] + 1
    shares, task_of = np.unique(
        offsets_from_lengths(sizes)[:-1] * tasks // sizes.sum(), return_inverse=True
    )
    key_of_group = np.full(len(pack_job.dataset.totals_by_group), -1)
    key_of_group[groups] = keys_for_partitions(len(shares))[task_of]
    gathered = baskets.map_partitions(_key_by_partition, key_of_group).shuffle(
        len(shares), GROUPED_BASKET_CODEC
    )
    if deadline := monitor.deadline:  # tasks give up first, since only they can name the group
        deadline -= min(_HEAD_START_SECONDS, (deadline - monitor.started) / 20)
    return gathered.map_partitions(_mine, pack_job, earlier_itemsets, deadline)


def _key_by_partition(key_of_group: Array, pairs: Iterator[KeyValue]) -> Iterator[KeyValue]:
    """Key baskets by their group's partition.

    It takes many at a time, since each time makes a row for every partition.
    """
    blocks = (block for _, block in pairs)
    for some in batched_by_size(blocks, lambda block: len(block.items), group_packs.PACK_ENTRIES):
        block = grouped_baskets.concatenate(some)
        small = np.flatnonzero(key_of_group[block.groups] >= 0)
        block = block.take(small[np.argsort(block.groups[small], kind="stable")])
        yield key_of_group[block.groups], block


def _mine(
    pack_job: PackJob, earlier_itemsets: int, deadline: float | None, pairs: Iterator[KeyValue]
) -> Iterator[KeyValue]:
    """Mine a task's groups with the local engine, on one thread."""
    blocks = [block for _, block in pairs]
    groups = np.unique(np.concatenate([np.zeros(0, int), *(block.groups for block in blocks)]))
    options = replace(pack_job.options, running=RunOptions())  # its tasks are planned already
    monitor = Monitor()
    monitor.deadline = deadline

    def work(send: Send) -> None:
        def write_rows(batch: pa.RecordBatch) -> None:
            send((0, batch))

        def sink(dictionary: ItemDictionary) -> AbstractContextManager[ItemsetConsumer]:
            return nullcontext(lambda itemsets: write_rows(dictionary.record_batch(itemsets)))

        with closing(ThreadPool(1, monitor)) as threads:
            engine = LocalEngine((), None, options.reading, sink, threads, monitor)
            own = replace(pack_job, options=options)
            for done in engine.mine_groups(own, groups, blocks, write_rows, earlier_itemsets):
                send((SIDE_OUTPUT, done))

    def stop() -> None:
        monitor.deadline = 0

    return iterate_callbacks(work, stop)
