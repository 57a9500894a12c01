"""Mining groups in packs.

Within a pack, an item gets a code of its own in each group. No two groups then share a code, so a
pack goes through the pipeline as one data set: small groups share a task, and a large one is split
by header item.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from utminer_core.arrow import to_arrow, to_numpy
from utminer_core.item_dictionary import PackCodes
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.baskets import Baskets
from utminer_core.kernel.data.grouped_baskets import GAIN, GroupedBaskets, split_int64s
from utminer_core.mining.dataset import Dataset
from utminer_core.mining.engine import Engine
from utminer_core.mining.item_filter import ItemFilter
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.search.tasks import SearchCounters
from utminer_core.options import Options
from utminer_core.readers.values.cells import dictionary_encode
from utminer_core.results.format.schema import FUNNEL
from utminer_core.results.group_table import FEATURED_GROUPS, leading_groups
from utminer_core.system.monitor import Monitor

RowWriter = Callable[[pa.RecordBatch], None]
PACK_ENTRIES, PACK_GROUPS = 2_000_000, 2048


class MiningSummary(NamedTuple):
    """What is known of some groups once their rows are written. The arrays are by group."""

    counters: SearchCounters
    thresholds: Array
    rows: Array
    first: pa.Table | None = None  # the rows that people are likely to be shown
    funnel: Array | None = None  # of bundles, with the columns of `schema.FUNNEL`
    best_sellers: pa.Table | None = None  # of partners


# It gets a pipeline, which of its groups people will be shown, and a place for rows.
PackMiner = Callable[[Pipeline, Array, RowWriter], MiningSummary]


class PackSummary(NamedTuple):
    """One pack's groups, and their summary."""

    groups: Array
    summary: MiningSummary


@dataclass(frozen=True)
class PackJob:
    """All that it takes to mine a pack. It travels to Spark's executors."""

    mine_pack: PackMiner
    schema: pa.Schema | None  # of the rows, if there are any
    options: Options
    dataset: Dataset
    item_filter: ItemFilter
    is_featured: Array

    def run(
        self,
        engine_for: Callable[[Dataset], Engine],
        groups: Array,
        pack: PackCodes,
        monitor: Monitor,
        write_rows: RowWriter,
        earlier_itemsets: int,
    ) -> PackSummary:
        dataset = self.dataset.of_pack(groups, pack)
        pipeline = Pipeline(engine_for(dataset), self.options, monitor, earlier_itemsets)
        pipeline.dataset, pipeline.item_filter = dataset, self.item_filter.within(pack)
        return PackSummary(groups, self.mine_pack(pipeline, self.is_featured[groups], write_rows))


def for_all_groups(
    pipeline: Pipeline,
    mine_pack: PackMiner,
    schema: pa.Schema | None,
    write_rows: RowWriter,
    limit: int,
) -> MiningSummary:
    """Run `mine_pack` on each pack of the data's groups, or on all the data if it has none."""
    dataset = pipeline.dataset
    if (keys := dataset.dictionary.keys) is None:
        return mine_pack(pipeline, np.ones(1, bool), write_rows)
    is_featured = np.zeros(len(keys), bool)
    is_featured[leading_groups(keys, dataset.totals_by_group[:, GAIN], FEATURED_GROUPS)] = True
    bare = replace(dataset, dictionary=replace(dataset.dictionary, labels={}), inputs=[])
    pack_job = PackJob(mine_pack, schema, pipeline.options, bare, pipeline.item_filter, is_featured)
    packs: list[PackSummary] = pipeline.engine.mine_packs(pack_job, write_rows)
    packs.sort(key=lambda packed: packed.groups[0])
    counters, (thresholds, rows) = SearchCounters(len(keys)), np.zeros((2, len(keys)), np.int64)
    funnel = np.zeros((len(keys), len(FUNNEL)), np.int64)
    for groups, summary in packs:
        funnel[groups] = 0 if summary.funnel is None else summary.funnel
        counters.counts[groups], thresholds[groups] = summary.counters.counts, summary.thresholds
        rows[groups] = summary.rows
        counters.task_seconds += summary.counters.task_seconds
    pipeline.guard(pipeline.options.question, limit, thresholds).check_search(counters)
    first = _joined([summary.first for _, summary in packs])
    best_sellers = _joined([summary.best_sellers for _, summary in packs])
    return MiningSummary(counters, thresholds, rows, first, funnel, best_sellers)


def _joined(tables: list[pa.Table | None]) -> pa.Table | None:
    return pa.concat_tables(tables) if tables and tables[0] is not None else None


def packs_of(groups: Array, entries: Array) -> Iterator[Array]:
    """Neighbours that are small enough together. `entries` is by all groups."""
    bounds: list[int] = []
    size = 0
    for at, own in enumerate(entries[groups].tolist()):
        if size + own > PACK_ENTRIES or not bounds or at - bounds[-1] == PACK_GROUPS:
            bounds.append(at)
            size = 0
        size += own
    return (groups[first:end] for first, end in pairwise([*bounds, len(groups)]))


def codes_for_all_items(groups: Array, item_count: int) -> PackCodes:
    """Give every item a code in each of these large groups, so `recoded` can take any block."""
    items = np.tile(np.arange(item_count, dtype=np.int32), len(groups))
    return PackCodes(np.arange(len(groups) + 1) * item_count, items)


def recoded(block: GroupedBaskets, groups: Array, item_count: int) -> Baskets:
    """A block's baskets in the codes of `codes_for_all_items`."""
    firsts = (np.searchsorted(groups, block.groups) * item_count).astype(np.int32)
    return block.with_items(block.items + np.repeat(firsts, np.diff(block.offsets)))


def codes_for_own_items(baskets: GroupedBaskets, groups: Array) -> tuple[PackCodes, Baskets]:
    """Give small groups codes for only the few items that each holds, and recode their baskets."""
    pairs, positions = dictionary_encode(to_arrow(baskets.pairs()))
    order = np.argsort(pairs := to_numpy(pairs))
    codes = np.empty(len(order), np.int32)
    codes[order] = np.arange(len(order))
    owners, items = split_int64s(pairs[order])
    starts = np.append(np.searchsorted(owners, groups), len(owners))
    return PackCodes(starts, items), baskets.with_items(codes[positions])
