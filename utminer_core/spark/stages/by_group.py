"""Groups on Spark. Most go whole to a task, side by side; the largest are split by header item."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from utminer_core.arrow import rows_where, take_rows
from utminer_core.basket_batch import basket_schema, groups_of
from utminer_core.item_dictionary import ItemDictionary
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import offsets_from_lengths
from utminer_core.local.engine import LocalEngine
from utminer_core.local.spilling import BlockStore
from utminer_core.local.spilling_engine import SpillingEngine
from utminer_core.mining import group_packs
from utminer_core.mining.engine import ItemsetConsumer
from utminer_core.mining.group_packs import PackJob
from utminer_core.mining.queries import ENTRIES
from utminer_core.options import RunOptions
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

_HELD_ENTRIES = 20_000_000  # a task keeps a larger group on its disk
_DRIVER_CODES = 4_000_000  # large groups times items, at a time
_ENTRIES_PER_PACK = 40_000_000  # one task mines about so many while a pack's jobs run
_HEAD_START_SECONDS = 3


def split_by_size(entries: Array, item_count: int, shares: int) -> tuple[list[Array], Array]:
    """Packs of large groups, and all the others. A large one is more than a fair share.

    The driver can hold the items of only so many at a time, and packs run one after another. So
    there is a further pack only where it shortens the longest task by more than it takes itself.
    """
    if not entries.any():  # no task would get the one group of data without baskets
        return [np.arange(len(entries))], np.zeros(0, np.int64)
    order, fair_share = np.argsort(-entries, kind="stable"), entries.sum() // max(shares, 2)
    large = order[: np.count_nonzero(entries > fair_share)]
    per_pack = max(_DRIVER_CODES // item_count, 1)
    # After one pack, two and so on: the largest group that is left for a task.
    longest = np.append(entries[large[per_pack::per_pack]], fair_share)
    pack_count = np.argmin(longest + _ENTRIES_PER_PACK * np.arange(len(longest))) + 1
    large = large[: pack_count * per_pack]
    packs = [np.sort(large[at : at + per_pack]) for at in range(0, len(large), per_pack)]
    return packs, np.sort(order[len(large) :])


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
    # Spark starts the tasks in order, and a long one should not come last.
    turns = np.argsort(np.argsort(-np.bincount(task_of, sizes), kind="stable"))
    key_of_group[groups] = keys_for_partitions(len(shares))[turns[task_of]]
    codec = packed_codec(with_task_column(basket_schema(pack_job.dataset.further_columns)))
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
    # Its tasks are planned already.
    pack_job = replace(pack_job, options=replace(pack_job.options, running=RunOptions()))
    blocks, spilled = _received(pack_job.dataset.totals_by_group[:, ENTRIES], sent)
    groups = np.unique(np.concatenate([np.zeros(0, int), *map(groups_of, blocks)]))
    monitor = Monitor()
    monitor.deadline = deadline

    def work(send: Send) -> None:
        def sink(dictionary: ItemDictionary) -> AbstractContextManager[ItemsetConsumer]:
            return nullcontext(lambda itemsets: send(dictionary.record_batch(itemsets)))

        with ExitStack() as stack:
            threads, found = stack.enter_context(closing(ThreadPool(1, monitor))), earlier_itemsets
            engine = LocalEngine((), None, pack_job.options.reading, sink, threads, monitor)
            for done in engine.mine_groups(pack_job, groups, blocks, send, found):
                found += done.summary.counters.itemsets
                send(SideOutput(done))
            for group, store in spilled.items():
                stack.callback(store.close)
                own = np.array([group])
                pack = group_packs.codes_for_all_items(own, pack_job.dataset.dictionary.size)
                engine_for = partial(SpillingEngine, store, stack, sink, threads, monitor)
                done = pack_job.run(engine_for, own, pack, monitor, send, found)
                found += done.summary.counters.itemsets
                send(SideOutput(done))

    def stop() -> None:
        monitor.deadline = 0

    return iterate_callbacks(work, stop)


def _received(
    entries: Array, sent: Iterator[pa.RecordBatch]
) -> tuple[list[pa.RecordBatch], dict[int, BlockStore]]:
    """The baskets that a task holds in memory, and those of each group that is too large for it."""
    held, spilled = [], defaultdict[int, BlockStore](BlockStore)
    for block in in_large_blocks(rows.drop_columns(TASK) for rows in sent):
        is_large = entries[groups := groups_of(block)] > _HELD_ENTRIES
        for group in np.unique(groups[is_large]).tolist():
            spilled[group].append(rows_where(block, groups == group))
        if not is_large.all():
            held.append(rows_where(block, ~is_large))
    return held, spilled
