"""`partners`: for every item, the items that are most often bought with it."""

from functools import partial

import numpy as np
import pyarrow as pa

from utminer_core.arrow import to_arrow
from utminer_core.errors import LimitError
from utminer_core.item_dictionary import amount_array
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import first_of_each, positions_in_runs
from utminer_core.kernel.data.baskets import SUPPORT
from utminer_core.kernel.data.grouped_baskets import BASKETS
from utminer_core.kernel.partners.counting import PartnerLimits, PartnerLists
from utminer_core.kernel.ut_miner.miner import Constraints
from utminer_core.kernel.ut_miner.tree.header_index import PATH_ENTRIES
from utminer_core.mining.commands.output import RunOutput, manifest_and_groups
from utminer_core.mining.group_packs import MiningSummary, RowWriter, for_all_groups
from utminer_core.mining.measures.adjusted_lift import LIFT_ROUNDING, RestQuery, SizeClassShares
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.search.partner_job import PartnerJob, even_ranges
from utminer_core.mining.search.preview import SHOWN_ROWS
from utminer_core.mining.search.setup import Search, rank_items, resolve_group_limits
from utminer_core.mining.search.tasks import ITEMSETS, SearchCounters
from utminer_core.options.request import PARTNER_REFUSES
from utminer_core.results.format.manifest import PARTNERS_FORMAT
from utminer_core.results.format.schema import PARTNERS, check_key_names, partner_columns

SCORE_DAMPING = 20  # baskets, so that two of two count for less than 50 of 100
BEST_SELLERS = 200  # of each group
_ROWS_AT_ONCE = 250_000
# So many pairs take a core about a minute. More are refused only if a few baskets cause them.
_MOST_PAIRS, _USUAL_PAIRS_PER_LINE = 10_000_000_000, 1000
_OF_A_SEARCH = ("min_utility", "candidates", "work", "task_seconds", "repeated_work")


def partners(pipeline: Pipeline, write_rows: RowWriter) -> RunOutput:
    keys = pipeline.options.reading.group_keys
    check_key_names(keys, list(partner_columns(pa.null(), 0)))
    dictionary = pipeline.dataset.dictionary
    key_types = {name: one.type for name, one in dictionary.key_columns(np.zeros(0, int)).items()}
    schema = pa.schema(key_types | partner_columns(dictionary.values.type, dictionary.scale))
    summary = for_all_groups(pipeline, partial(_list_pack, schema), schema, write_rows, 0)
    manifest, groups = manifest_and_groups(pipeline, summary, PARTNERS)
    asked = {
        name: one for name, one in manifest["parameters"].items() if name not in PARTNER_REFUSES
    }
    manifest = {name: value for name, value in manifest.items() if name not in _OF_A_SEARCH}
    manifest |= {"format_version": PARTNERS_FORMAT, "parameters": asked}
    return RunOutput(manifest, dictionary.labels, summary.first, summary.best_sellers, groups)


def prune_and_merge(pipeline: Pipeline) -> None:
    """The stages before the counting of pairs, for a stage job."""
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
        shares = query.shares(pipeline.engine.add_up(query))
    lists = _find_lists(pipeline, search, shares)
    groups, supports = limits.by_code(np.arange(len(shown))), totals[:, SUPPORT]
    lengths = np.diff(lists.offsets)
    owners, ranks = np.repeat(lists.items, lengths), positions_in_runs(lengths) + 1

    def rows(at: Array) -> pa.RecordBatch:
        item, partner, support = owners[at], lists.partners[at], lists.supports[at]
        confidence, baskets = (
            support / supports[item],
            dataset.totals_by_group[groups[item], BASKETS],
        )
        score = support / (supports[item] + SCORE_DAMPING)
        if _is_by_utility(pipeline):  # a stronger lean found less of Online Retail's hidden utility
            earned = np.maximum(lists.earned[at], 0) / 10**dataset.dictionary.scale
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
            amount_array(lists.earned[at], dataset.dictionary.scale),
            to_arrow(score),
        ]
        return pa.record_batch(columns, schema=schema)

    with pipeline.stage("write"):
        for first in range(0, max(len(owners), 1), _ROWS_AT_ONCE):
            write_rows(rows(np.arange(first, min(first + _ROWS_AT_ONCE, len(owners)))))
    leading = _most_sold(lists.items[shown[groups[lists.items]]], supports, groups, SHOWN_ROWS)
    first_rows = pa.Table.from_batches([rows(np.flatnonzero(np.isin(owners, leading)))])
    sellers = _most_sold(np.flatnonzero(supports), supports, groups, BEST_SELLERS)
    best_sellers = pa.table(
        dataset.dictionary.key_columns(groups[sellers])
        | {"item": dataset.dictionary.items(sellers), "support": to_arrow(supports[sellers])}
    )
    counters = SearchCounters(len(shown))
    counters.counts[:, ITEMSETS] = counts = np.bincount(groups[owners], minlength=len(shown))
    return MiningSummary(counters, limits.thresholds, counts, first_rows, None, best_sellers)


def _is_by_utility(pipeline: Pipeline) -> bool:
    return bool(pipeline.options.bundling and pipeline.options.bundling.rank_by == "utility")


def _most_sold(codes: Array, supports: Array, groups: Array, count: int) -> Array:
    """Of these ascending codes, each group's that are in the most baskets."""
    codes = codes[np.argsort(-supports[codes], kind="stable")]
    return codes[first_of_each(groups[codes], count)]


def _find_lists(pipeline: Pipeline, search: Search, shares: SizeClassShares) -> PartnerLists:
    options, engine = pipeline.options, pipeline.engine
    assert options.bundling
    per_item = options.bundling.per_item or len(search.codes)
    min_supports = search.by_rank(search.group_limits.min_supports)
    others = search.by_rank(np.diff(search.starts)) - 1
    capacities = np.minimum(np.minimum(others, shares.rooms // min_supports), per_item)
    _check_rows(pipeline, int(capacities.sum()))
    least_lift = float(options.bundling.min_adjusted_lift.number) * (1 - LIFT_ROUNDING)
    tables = (table if least_lift else table[:0] for table in (shares.per_holder, shares.holders))
    limits = PartnerLimits(
        search.codes,
        search.by_rank(search.starts[:-1]),
        min_supports,
        capacities,
        int(_is_by_utility(pipeline)),
        least_lift,
        *tables,
    )
    with pipeline.stage("prune_and_merge"):
        pairs = engine.prune_and_merge(search).totals[:, PATH_ENTRIES]
    if options.question.max_itemsets:
        _check_pairs(pipeline, pairs, pipeline.item_totals[search.codes, SUPPORT])
    tasks = even_ranges(pairs, options.running.partitions or engine.partitions())
    with pipeline.stage("mine"):
        job = PartnerJob(search, tasks, limits, per_item)
        return job.best_lists(engine.find_partners(job) if pairs.any() else [])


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
