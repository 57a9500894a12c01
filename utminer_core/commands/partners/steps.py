"""Counting pairs, and making each item's list of them."""

from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from utminer_core.arrow import to_arrow
from utminer_core.commands.partners.pair_job import PairJob, even_ranges
from utminer_core.commands.partners.result import PartnerResult
from utminer_core.commands.partners.rows import ListSummary, PartnerRows
from utminer_core.errors import LimitError
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.baskets import SUPPORT
from utminer_core.kernel.partners.counting import PartnerLimits
from utminer_core.kernel.ut_miner.miner import Constraints
from utminer_core.kernel.ut_miner.tree.header_index import PATH_ENTRIES
from utminer_core.mining.engine import RowWriter
from utminer_core.mining.group_packs import MiningSummary, for_all_groups
from utminer_core.mining.measures.adjusted_lift import LIFT_ROUNDING
from utminer_core.mining.measures.class_shares import single_item_shares
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.queries import BASKETS
from utminer_core.mining.run_summary import finished_result, row_schema, warn_of_small_strata
from utminer_core.mining.search.setup import Search, rank_items, resolve_group_limits

BEST_SELLERS = 200  # of each group
# So many pairs take a core about a minute. More are refused only if a few baskets cause them.
_MOST_PAIRS, _USUAL_PAIRS_PER_LINE = 10_000_000_000, 1000


def run(pipeline: Pipeline, write_rows: RowWriter) -> PartnerResult:
    schema = row_schema(PartnerResult, pipeline)
    summary = for_all_groups(pipeline, partial(_list_pack, schema), schema, write_rows)
    warn_of_small_strata(pipeline, summary)
    return finished_result(PartnerResult, pipeline, summary)


def prune_and_merge(pipeline: Pipeline) -> None:
    search = _ranked_items(pipeline)
    with pipeline.stage("prune_and_merge"):
        pipeline.engine.prune_and_merge(search)


def _ranked_items(pipeline: Pipeline) -> Search:
    limits = resolve_group_limits(pipeline.options.question, pipeline.dataset)
    limits = limits._replace(thresholds=0 * limits.thresholds)  # an item need not earn anything
    totals = pipeline.item_totals
    return rank_items(
        Constraints(threshold=0), limits, pipeline.item_filter, totals, None, pipeline.categories
    )


def _list_pack(
    schema: pa.Schema, pipeline: Pipeline, shown: Array, write_rows: RowWriter
) -> MiningSummary:
    dataset, totals = pipeline.dataset, pipeline.item_totals
    search = _ranked_items(pipeline)
    limits = search.group_limits
    with pipeline.stage("test"):
        shares, share_rows = single_item_shares(pipeline)
    supports, baskets = totals[:, SUPPORT].copy(), dataset.totals_by_group[:, BASKETS]
    by_utility = pipeline.options.own.rank_by == "utility"
    dictionary = replace(dataset.dictionary, labels={})
    rows = PartnerRows(schema, dictionary, shares, share_rows, supports, baskets, shown, by_utility)
    summaries = _write_lists(pipeline, search, rows, write_rows)
    sellers = rows.most_sold(np.flatnonzero(supports), BEST_SELLERS)
    best_sellers = pa.table(rows.item_columns(sellers) | {"support": to_arrow(supports[sellers])})
    row_counts = np.sum([summary.row_counts for summary in summaries], axis=0)
    summary = MiningSummary.of_rows(row_counts, rows.first_rows(summaries))
    return summary._replace(
        thresholds=limits.thresholds, side_table=best_sellers, class_sizes=shares.class_sizes
    )


def _write_lists(
    pipeline: Pipeline, search: Search, rows: PartnerRows, write_rows: RowWriter
) -> list[ListSummary]:
    options, engine, share_rows = pipeline.options, pipeline.engine, rows.share_rows[search.codes]
    per_item = options.own.per_item or len(search.codes)
    min_supports = search.by_rank(search.group_limits.min_supports)
    others = search.by_rank(np.diff(search.starts)) - 1
    possible = np.minimum(others, rows.shares.rooms[share_rows] // min_supports)
    capacities = np.minimum(possible, per_item)
    _check_rows(pipeline, int(capacities.sum()))
    least_lift = float(options.own.min_adjusted_lift.number) * (1 - LIFT_ROUNDING)
    limits = PartnerLimits(
        search.codes,
        search.by_rank(search.starts[:-1]),
        min_supports,
        capacities,
        search.categories,
        int(rows.by_utility),
        least_lift,
        share_rows,
        rows.shares.per_holder,
        rows.shares.holders,
    )
    with pipeline.stage("prune_and_merge"):
        planner = engine.prune_and_merge(search)
    pairs = planner.totals[:, PATH_ENTRIES]
    if options.question.max_itemsets:
        _check_pairs(pipeline, pairs, pipeline.item_totals[search.codes, SUPPORT])
    parts = options.running.partitions or planner.task_count(float(pairs.sum()), 0)
    most_pairs = int(np.minimum(possible, capacities * parts).sum())
    job = PairJob(search, even_ranges(pairs, parts), most_pairs, limits, per_item, rows)
    with pipeline.stage("mine"):
        if pairs.any() and (summaries := engine.map_header_items(job, write_rows)):
            return summaries
    batches, summary = job.finish([])
    write_rows(next(batches))  # an empty result has a schema too
    return [summary]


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
