"""Mining groups in packs.

Within a pack, an item gets a code of its own in each group. No two groups then share a code, so a
pack goes through the pipeline as one data set: small groups share a task, and a large one is split
by header item.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from utminer_core.arrow import to_arrow, to_numpy
from utminer_core.basket_batch import as_arrays, groups_of, items_in_groups, with_items
from utminer_core.item_dictionary import PackCodes
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import split_int64s
from utminer_core.mining.dataset import Dataset
from utminer_core.mining.engine import Engine, RowWriter
from utminer_core.mining.item_filter import ItemFilter
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.queries import GAIN
from utminer_core.mining.search.tasks import ITEMSETS, SearchCounters
from utminer_core.options import Options
from utminer_core.readers.values.cells import dictionary_encode
from utminer_core.results.group_table import FEATURED_GROUPS, leading_groups
from utminer_core.system.monitor import Monitor

PACK_ENTRIES, PACK_GROUPS = 2_000_000, 2048


class MiningSummary(NamedTuple):
    """What is known of some groups once their rows are written. The arrays are by group."""

    counters: SearchCounters
    thresholds: Array | None = None
    first: pa.Table | None = None  # the rows that people are likely to be shown
    side_table: pa.Table | None = None
    counts: Mapping[str, Array] = {}  # further ones, for the manifest and the groups' totals
    class_sizes: Array | None = None  # of a test against chance: see `ClassShares`

    @staticmethod
    def of_rows(row_counts: Array, first: pa.Table | None = None) -> "MiningSummary":
        """The summary of rows that no search has found."""
        counters = SearchCounters(len(row_counts))
        counters.counts[:, ITEMSETS] = row_counts
        return MiningSummary(counters, None, first)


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
    limit: int = 0,
) -> MiningSummary:
    """Run `mine_pack` on each pack of the data's groups, or on all the data if it has none."""
    dataset = pipeline.dataset
    if (keys := dataset.dictionary.keys) is None:
        return mine_pack(pipeline, np.ones(1, bool), write_rows)
    is_featured = np.zeros(len(keys), bool)
    is_featured[leading_groups(keys, dataset.totals_by_group[:, GAIN], FEATURED_GROUPS)] = True
    bare = replace(dataset, dictionary=replace(dataset.dictionary, labels={}), inputs=[])
    pack_job = PackJob(mine_pack, schema, pipeline.options, bare, pipeline.item_filter, is_featured)
    packs: list[PackSummary] = pipeline.engine.map_groups(pack_job, write_rows)
    whole = _joined(sorted(packs, key=lambda packed: packed.groups[0]), len(keys))
    if whole.thresholds is not None:
        guard = pipeline.guard(pipeline.options.question, limit, whole.thresholds)
        guard.check_search(whole.counters)
    return whole


def _joined(packs: Sequence[PackSummary], group_count: int) -> MiningSummary:
    """One summary of all groups. The packs' summaries all have the same parts."""
    groups = np.concatenate([pack.groups for pack in packs])
    counters, thresholds, firsts, side_tables, counts, class_sizes = zip(
        *(pack.summary for pack in packs), strict=True
    )

    def by_group(parts: Sequence[Array]) -> Array:
        whole = np.zeros((group_count, *parts[0].shape[1:]), parts[0].dtype)
        whole[groups] = np.concatenate(parts)
        return whole

    total = SearchCounters(group_count)
    total.counts = by_group([one.counts for one in counters])
    total.task_seconds = [seconds for one in counters for seconds in one.task_seconds]
    return MiningSummary(
        total,
        None if thresholds[0] is None else by_group(thresholds),
        None if firsts[0] is None else pa.concat_tables(firsts),
        None if side_tables[0] is None else pa.concat_tables(side_tables),
        {name: by_group([one[name] for one in counts]) for name in counts[0]},
        None if class_sizes[0] is None else by_group(class_sizes),
    )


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


def recoded(baskets: pa.RecordBatch, groups: Array, item_count: int) -> pa.RecordBatch:
    """Baskets of these groups, in the codes of `codes_for_all_items`."""
    offsets, items, _, _ = as_arrays(baskets)
    first_codes = (np.searchsorted(groups, groups_of(baskets)) * item_count).astype(np.int32)
    return with_items(baskets, items + np.repeat(first_codes, np.diff(offsets)))


def codes_for_own_items(baskets: pa.RecordBatch, groups: Array) -> tuple[PackCodes, pa.RecordBatch]:
    """Give small groups codes for only the few items that each holds, and recode their baskets."""
    pairs, positions = dictionary_encode(to_arrow(items_in_groups(baskets)))
    order = np.argsort(pairs := to_numpy(pairs))
    codes = np.empty(len(order), np.int32)
    codes[order] = np.arange(len(order))
    owners, items = split_int64s(pairs[order])
    starts = np.append(np.searchsorted(owners, groups), len(owners))
    return PackCodes(starts, items), with_items(baskets, codes[positions])
