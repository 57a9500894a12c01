"""Counting pairs, and making each item's list of them."""

from functools import partial

import numpy as np
import pyarrow as pa

from utminer_core.arrow import to_arrow
from utminer_core.commands.partners.pair_job import PairJob, as_pairs, even_ranges
from utminer_core.commands.partners.result import PartnerResult
from utminer_core.errors import LimitError
from utminer_core.item_dictionary import amount_array
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import first_of_each, positions_in_runs
from utminer_core.kernel.data.baskets import SUPPORT
from utminer_core.kernel.partners.counting import PartnerLimits, PartnerPairs
from utminer_core.kernel.ut_miner.miner import Constraints
from utminer_core.kernel.ut_miner.tree.header_index import PATH_ENTRIES
from utminer_core.mining.group_packs import MiningSummary, RowWriter, for_all_groups
from utminer_core.mining.measures.adjusted_lift import LIFT_ROUNDING, RestQuery, SizeClassShares
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.queries import BASKETS
from utminer_core.mining.run_summary import finished_result, row_schema
from utminer_core.mining.search.setup import Search, rank_items, resolve_group_limits
from utminer_core.results.display.selection import SHOWN_ROWS

SCORE_DAMPING = 20  # baskets, so that two of two count for less than 50 of 100
BEST_SELLERS = 200  # of each group
_ROWS_AT_ONCE = 250_000
# So many pairs take a core about a minute. More are refused only if a few baskets cause them.
_MOST_PAIRS, _USUAL_PAIRS_PER_LINE = 10_000_000_000, 1000


def run(pipeline: Pipeline, write_rows: RowWriter) -> PartnerResult:
    schema = row_schema(PartnerResult, pipeline)
    summary = for_all_groups(pipeline, partial(_list_pack, schema), schema, write_rows)
    return finished_result(PartnerResult, pipeline, summary)


def prune_and_merge(pipeline: Pipeline) -> None:
    search = _ranked_items(pipeline)
    with pipeline.stage("prune_and_merge"):
        pipeline.engine.prune_and_merge(search)


def _ranked_items(pipeline: Pipeline) -> Search:
    limits = resolve_group_limits(pipeline.options.question, pipeline.dataset)
    limits = limits._replace(thresholds=0 * limits.thresholds)  # an item need not earn anything
    totals = pipeline.item_totals
    return rank_items(Constraints(threshold=0), limits, pipeline.item_filter, totals, None)


def _list_pack(
    schema: pa.Schema, pipeline: Pipeline, shown: Array, write_rows: RowWriter
) -> MiningSummary:
    dataset, totals = pipeline.dataset, pipeline.item_totals
    search = _ranked_items(pipeline)
    limits = search.group_limits
    with pipeline.stage("test"):
        query = RestQuery.of_single_items(search.codes, limits.starts, dataset.statistics.longest)
        shares = query.shares(pipeline.engine.sum_by_key(query))
    pairs = _best_pairs(pipeline, search, shares)
    groups, supports = limits.by_code(np.arange(len(shown))), totals[:, SUPPORT]
    owners, (listed, lengths) = pairs.item, np.unique(pairs.item, return_counts=True)
    ranks = positions_in_runs(lengths) + 1

    def rows(at: Array) -> pa.RecordBatch:
        item, partner, support = owners[at], pairs.partner[at], pairs.support[at]
        confidence = support / supports[item]
        baskets = dataset.totals_by_group[groups[item], BASKETS]
        score = support / (supports[item] + SCORE_DAMPING)
        if pipeline.options.own.rank_by == "utility":
            # A stronger lean found less of Online Retail's hidden utility.
            earned = np.maximum(pairs.earned[at], 0) / 10**dataset.dictionary.scale
            score *= (earned / support) ** (1 / 5)
        figures = (
            ranks[at].astype(np.int32),
            support,
            confidence,
            confidence * baskets / supports[partner],
            support / shares.expected(search.ranks[item], search.ranks[partner]),
        )
        columns = [
            *dataset.dictionary.key_columns(groups[item]).values(),
            *map(dataset.dictionary.items, (item, partner)),
            *map(to_arrow, figures),
            amount_array(pairs.earned[at], dataset.dictionary.scale),
            to_arrow(score),
        ]
        return pa.record_batch(columns, schema=schema)

    with pipeline.stage("write"):
        for first in range(0, max(len(owners), 1), _ROWS_AT_ONCE):
            write_rows(rows(np.arange(first, min(first + _ROWS_AT_ONCE, len(owners)))))
    leading = _most_sold(listed[shown[groups[listed]]], supports, groups, SHOWN_ROWS)
    first_rows = pa.Table.from_batches([rows(np.flatnonzero(np.isin(owners, leading)))])
    sellers = _most_sold(np.flatnonzero(supports), supports, groups, BEST_SELLERS)
    best_sellers = pa.table(
        dataset.dictionary.key_columns(groups[sellers])
        | {"item": dataset.dictionary.items(sellers), "support": to_arrow(supports[sellers])}
    )
    summary = MiningSummary.of_rows(np.bincount(groups[owners], minlength=len(shown)), first_rows)
    return summary._replace(thresholds=limits.thresholds, side_table=best_sellers)


def _most_sold(codes: Array, supports: Array, groups: Array, count: int) -> Array:
    """Of these ascending codes, each group's that are in the most baskets."""
    codes = codes[np.argsort(-supports[codes], kind="stable")]
    return codes[first_of_each(groups[codes], count)]


def _best_pairs(pipeline: Pipeline, search: Search, shares: SizeClassShares) -> PartnerPairs:
    options, engine = pipeline.options, pipeline.engine
    per_item = options.own.per_item or len(search.codes)
    min_supports = search.by_rank(search.group_limits.min_supports)
    others = search.by_rank(np.diff(search.starts)) - 1
    capacities = np.minimum(np.minimum(others, shares.rooms // min_supports), per_item)
    _check_rows(pipeline, int(capacities.sum()))
    least_lift = float(options.own.min_adjusted_lift.number) * (1 - LIFT_ROUNDING)
    tables = (table if least_lift else table[:0] for table in (shares.per_holder, shares.holders))
    limits = PartnerLimits(
        search.codes,
        search.by_rank(search.starts[:-1]),
        min_supports,
        capacities,
        int(pipeline.options.own.rank_by == "utility"),
        least_lift,
        *tables,
    )
    with pipeline.stage("prune_and_merge"):
        planner = engine.prune_and_merge(search)
    pairs = planner.totals[:, PATH_ENTRIES]
    if options.question.max_itemsets:
        _check_pairs(pipeline, pairs, pipeline.item_totals[search.codes, SUPPORT])
    tasks = even_ranges(pairs, options.running.partitions or planner.parts)
    with pipeline.stage("mine"):
        job = PairJob(search, tasks, limits, per_item)
        return as_pairs(engine.map_header_items(job) if pairs.any() else job.reduce([]))


def _check_rows(pipeline: Pipeline, most: int) -> None:
    limit = pipeline.options.question.max_itemsets
    if 0 < limit < (most := most + pipeline.earlier_itemsets):
        raise LimitError(
            f"the lists could have {most:,} rows, more than the {limit:,} allowed. Lower "
            "--per-item or raise --min-support; --max-itemsets 0 lifts the limit"
        )


def _check_pairs(pipeline: Pipeline, pairs: Array, supports: Array) -> None:
    """Refuse huge baskets. `pairs` has those under each header item, and `supports` its own."""
    limit = max(_MOST_PAIRS, _USUAL_PAIRS_PER_LINE * int(supports.sum()))
    if (total := int(pairs.sum())) > limit:
        order = np.argsort(-supports)
        too_low = supports[order[np.searchsorted(np.cumsum(pairs[order]), limit, "right")]]
        raise LimitError(
            f"baskets of up to {pipeline.dataset.statistics.longest:,} items hold {total:,} pairs, "
            f"which would take long. --min-support {too_low + 1} leaves few enough; "
            "--max-itemsets 0 counts them all the same"
        )
