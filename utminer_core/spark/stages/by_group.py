"""Groups on Spark. Small ones go whole to a task; large ones are partitioned by header item."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from utminer_core.arrow import rows_where, take_rows
from utminer_core.basket_batch import groups_of
from utminer_core.item_dictionary import ItemDictionary
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import offsets_from_lengths
from utminer_core.local.engine import LocalEngine
from utminer_core.mining import group_packs
from utminer_core.mining.dataset import Dataset
from utminer_core.mining.engine import ItemsetConsumer
from utminer_core.mining.group_packs import PackJob
from utminer_core.mining.queries import ENTRIES
from utminer_core.options import RunOptions
from utminer_core.readers.loading.encoder import schema_for
from utminer_core.spark.runtime.callbacks import Send, iterate_callbacks
from utminer_core.spark.runtime.packing import packed_codec
from utminer_core.spark.runtime.partition_keys import (
    TASK,
    for_tasks,
    keys_for_partitions,
    with_task_column,
)
from utminer_core.spark.runtime.step_frame import StepFrame
from utminer_core.spark.runtime.task import SideOutput
from utminer_core.spark.stages.batches import in_large_blocks
from utminer_core.system.monitor import Monitor
from utminer_core.system.threads import ThreadPool

WHOLE_ENTRIES = 20_000_000  # the most of one group that a task can be asked to hold
_DRIVER_CODES = 4_000_000  # large groups times items, at a time
_HEAD_START_SECONDS = 3


def split_by_size(dataset: Dataset, shares: int) -> tuple[list[Array], Array]:
    """Packs of large groups, and all the small ones. A large one is more than a fair share."""
    entries = dataset.totals_by_group[:, ENTRIES]
    is_large = entries > min(entries.sum() // max(shares, 2), WHOLE_ENTRIES)
    is_large |= not entries.any()  # no task would get the one group of data without baskets
    large, step = np.flatnonzero(is_large), max(_DRIVER_CODES // max(dataset.dictionary.size, 1), 1)
    return [large[at : at + step] for at in range(0, len(large), step)], np.flatnonzero(~is_large)


def select_pack(
    groups: Array, item_count: int, blocks: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    for block in blocks:
        if len(own := rows_where(block, np.isin(groups_of(block), groups))):
            yield group_packs.recoded(own, groups, item_count)


def mine_small(
    baskets: StepFrame,
    pack_job: PackJob,
    groups: Array,
    tasks: int,
    earlier_itemsets: int,
    monitor: Monitor,
) -> StepFrame:
    """Mine small groups: batches of rows, with a `PackSummary` as side output for each pack."""
    sizes = pack_job.dataset.totals_by_group[groups, ENTRIES] + 1
    shares, task_of = np.unique(
        offsets_from_lengths(sizes)[:-1] * tasks // sizes.sum(), return_inverse=True
    )
    key_of_group = np.full(len(pack_job.dataset.totals_by_group), -1)
    key_of_group[groups] = keys_for_partitions(len(shares))[task_of]
    codec = packed_codec(with_task_column(schema_for(pack_job.options.reading)))
    gathered = baskets.map_partitions(_for_tasks_of_groups, key_of_group).shuffle(
        len(shares), codec
    )
    if deadline := monitor.deadline:  # tasks give up first, since only they can name the group
        deadline -= min(_HEAD_START_SECONDS, (deadline - monitor.started) / 20)
    return gathered.map_partitions(_mine, pack_job, earlier_itemsets, deadline)


def _for_tasks_of_groups(
    key_of_group: Array, blocks: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """The baskets of the small groups, sorted by group, with the keys of their tasks."""
    for block in in_large_blocks(blocks):
        groups = groups_of(block)
        small = np.flatnonzero(key_of_group[groups] >= 0)
        small = small[np.argsort(groups[small], kind="stable")]
        yield for_tasks(take_rows(block, small), key_of_group[groups[small]])


def _mine(
    pack_job: PackJob, earlier_itemsets: int, deadline: float | None, sent: Iterator[pa.RecordBatch]
) -> Iterator[Any]:
    """Mine a task's groups with the local engine, on one thread."""
    blocks = [block.drop_columns(TASK) for block in sent]
    groups = np.unique(np.concatenate([np.zeros(0, int), *map(groups_of, blocks)]))
    options = replace(pack_job.options, running=RunOptions())  # its tasks are planned already
    monitor = Monitor()
    monitor.deadline = deadline

    def work(send: Send) -> None:
        def sink(dictionary: ItemDictionary) -> AbstractContextManager[ItemsetConsumer]:
            return nullcontext(lambda itemsets: send(dictionary.record_batch(itemsets)))

        with closing(ThreadPool(1, monitor)) as threads:
            engine = LocalEngine((), None, options.reading, sink, threads, monitor)
            own = replace(pack_job, options=options)
            for done in engine.mine_groups(own, groups, blocks, send, earlier_itemsets):
                send(SideOutput(done))

    def stop() -> None:
        monitor.deadline = 0

    return iterate_callbacks(work, stop)
