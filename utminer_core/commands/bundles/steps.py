"""Finding candidates, testing them against chance, and keeping a varied list."""

from collections import Counter
from dataclasses import replace
from decimal import Decimal
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa

from utminer_core.arrow import rows_where, to_arrow
from utminer_core.commands.bundles import RECENT
from utminer_core.commands.bundles.columns import (
    CHANCE_COLUMNS,
    CUSTOMER_COLUMNS,
    CUSTOMER_FORMAT,
    RECENT_UTILITY,
    further_columns,
)
from utminer_core.commands.bundles.customers import CustomerFigures, customer_figures
from utminer_core.commands.bundles.group_supports import with_group_supports
from utminer_core.commands.bundles.marks import marking_facts, marks_of
from utminer_core.commands.bundles.result import BundleResult
from utminer_core.commands.bundles.testing import NO_TEST, ChanceLimits, tested
from utminer_core.commands.mine.measuring import batch_bounds, measured_batch
from utminer_core.commands.mine.steps import search_facts
from utminer_core.errors import InputError, quoted
from utminer_core.item_dictionary import group_of_each_itemset
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import positions_in_runs
from utminer_core.kernel.data.itemsets import NO_ITEMSETS, Itemsets
from utminer_core.mining.engine import RowWriter
from utminer_core.mining.group_packs import MiningSummary, for_all_groups
from utminer_core.mining.measures.adjusted_lift import ChanceTest
from utminer_core.mining.measures.basket_classes import BasketClasses
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.run_summary import finished_result, warn_of_small_strata
from utminer_core.options import DEFAULT_TOP_K, Question
from utminer_core.options.checks import Threshold
from utminer_core.results.display.selection import SHOWN_ROWS
from utminer_core.results.format.schema import check_key_names
from utminer_core.results.ranking import Ranking, TopKRows

# Candidates, those with enough lift, those that pass, and whether the cap was in the way.
FUNNEL = ("tried", "strong", "passed", "cut_short")
FEW_CUSTOMERS = "few_customers"  # with --min-customers: those that fail by that alone


class _UsualSupport(Threshold):
    """The default of `--min-support`, which each group settles by its own size."""

    def resolve(self, whole: int, scale: int = 0) -> int:
        return int(self.number) * (2 if whole >= 10_000 else 1)


def run(pipeline: Pipeline, write_rows: RowWriter) -> BundleResult:
    options = pipeline.options
    added = further_columns(options.as_keywords())
    counts = [*FUNNEL, FEW_CUSTOMERS] if options.own.min_customers else FUNNEL
    check_key_names(options.reading.group_keys, (*CHANCE_COLUMNS, *added, *counts))
    if options.own.rank_by == RECENT and not pipeline.dataset.statistics.by_day:
        column = quoted(options.reading.date_col)
        raise InputError(f"--rank-by recent needs dates, and --date-col {column} has none")
    no_figures = customer_figures(pipeline, NO_ITEMSETS, has_customers=False)
    schema = _rows(pipeline, NO_ITEMSETS, NO_TEST, no_figures).schema
    limit = options.question.max_itemsets
    summary = for_all_groups(pipeline, partial(_find_in_pack, schema), schema, write_rows, limit)
    facts = search_facts(pipeline, summary) | marking_facts(pipeline, summary.side_table)
    if summary.side_table is not None and options.reading.group_keys:
        summary = summary._replace(side_table=with_group_supports(pipeline, summary.side_table))
    if warn_of_small_strata(pipeline, summary):
        facts["small_strata"] = True
    if added:
        facts["format_version"] = CUSTOMER_FORMAT
    return finished_result(BundleResult, pipeline, summary, facts)


def prune_and_merge(pipeline: Pipeline) -> None:
    pipeline.prepare(_question_for_candidates(pipeline), 0)


def _question_for_candidates(pipeline: Pipeline) -> Question:
    question, asked = pipeline.options.question, pipeline.options.own
    return replace(
        question,
        top_k=asked.candidates + 1,  # the one too many shows that the cap left some out
        min_support=question.min_support or _UsualSupport(Decimal(5), False),
        max_itemsets=0,
    )


def _find_in_pack(
    schema: pa.Schema, pipeline: Pipeline, shown: Array, write_rows: RowWriter
) -> MiningSummary:
    asked, dictionary = pipeline.options.own, pipeline.dataset.dictionary
    question, cap, starts = pipeline.options.question, asked.candidates, dictionary.group_starts
    searched = _question_for_candidates(pipeline)
    pipeline.top_k_remedy = "fewer --candidates"
    result = pipeline.count(searched)
    found = np.bincount(group_of_each_itemset(result.best, starts), minlength=len(shown))
    candidates = result.best.where(positions_in_runs(found) < cap)
    groups = group_of_each_itemset(candidates, starts)
    with pipeline.stage("test"):
        test = tested(pipeline, candidates, BasketClasses.of(pipeline.dataset))
        limits = ChanceLimits.of(pipeline, searched)
        is_strong, is_significant = limits.passing(test, candidates)
        passed, kept, figures = _chosen(pipeline, candidates, np.flatnonzero(is_significant))
    bundles = candidates.take(kept)
    result.counters.count_only(bundles, starts)
    pipeline.guard(question, question.max_itemsets, result.thresholds).check_search(result.counters)
    leading = RECENT_UTILITY if asked.rank_by == RECENT else None
    top_rows = TopKRows(schema, SHOWN_ROWS, Ranking(dictionary.key_names, leading_column=leading))
    with pipeline.stage("measure"):
        for first, end in batch_bounds(bundles.lengths):
            own = np.arange(first, end)
            own_test = ChanceTest(*(column[kept[own]] for column in test))
            batch = _rows(pipeline, bundles.take(own), own_test, figures and figures.take(own))
            write_rows(batch)
            top_rows.add(rows_where(batch, shown[groups[kept[own]]]))
        own = np.flatnonzero(shown[groups[kept]])
        known = figures.take(own) if figures and pipeline.options.reading.customer_col else None
        marks = marks_of(pipeline, bundles.take(own), test.lifts[kept[own]], limits, known)
    tried, strong, significant, passing, rows = (
        np.bincount(groups[chosen], minlength=len(shown))
        for chosen in (slice(None), is_strong, is_significant, passed, kept)
    )
    cut_short = ((found > cap) & (rows < (question.top_k or DEFAULT_TOP_K))).astype(np.int64)
    funnel = dict(zip(FUNNEL, (tried, strong, passing, cut_short), strict=True))
    funnel |= {FEW_CUSTOMERS: significant - passing} if asked.min_customers else {}
    class_sizes = np.zeros(len(shown))
    class_sizes[groups] = test.class_sizes
    return MiningSummary(
        result.counters, result.thresholds, top_rows.table, marks, funnel, class_sizes
    )


def _chosen(
    pipeline: Pipeline, candidates: Itemsets, significant: Array
) -> tuple[Array, Array, CustomerFigures | None]:
    """The positions of the candidates that pass; those of the kept ones; and their figures."""
    options, asked = pipeline.options, pipeline.options.own
    has_customers, is_recent = bool(options.reading.customer_col), asked.rank_by == RECENT
    order, figures = np.arange(len(significant)), None
    if asked.min_customers or is_recent:
        half_life = asked.half_life if is_recent else None
        figures = customer_figures(pipeline, candidates.take(significant), has_customers, half_life)
        order = np.flatnonzero(figures.customers >= (asked.min_customers or 0))
        order = order[np.argsort(-figures.recent_utilities[order], kind="stable")]
    ranked = candidates.take(passed := significant[order])
    groups = group_of_each_itemset(ranked, pipeline.dataset.dictionary.group_starts)
    chosen = _varied(ranked, groups, asked.per_item, options.question.top_k or DEFAULT_TOP_K)
    chosen = chosen[np.argsort(groups[chosen], kind="stable")]
    if figures:
        figures = figures.take(order[chosen])
    elif has_customers:
        figures = customer_figures(pipeline, ranked.take(chosen), has_customers)
    return passed, passed[chosen], figures


def _varied(ranked: Itemsets, groups: Array, per_item: int, most: int) -> Array:
    """Going down each group's ranking, the positions of those whose items are not used up."""
    kept: list[int] = []
    uses, sizes, codes = Counter[int](), Counter[int](), ranked.codes.tolist()
    bounds = pairwise(ranked.offsets.tolist())
    for at, (group, (first, end)) in enumerate(zip(groups.tolist(), bounds, strict=True)):
        items = codes[first:end]
        if sizes[group] < most and not (per_item and any(uses[one] >= per_item for one in items)):
            kept.append(at)
            uses.update(items)
            sizes[group] += 1
    return np.array(kept, np.int64)


def _rows(
    pipeline: Pipeline, itemsets: Itemsets, test: ChanceTest, figures: CustomerFigures | None
) -> pa.RecordBatch:
    batch = measured_batch(pipeline, itemsets)
    columns = dict(zip(batch.schema.names, batch.columns, strict=True))
    columns |= zip(
        CHANCE_COLUMNS, map(to_arrow, (test.lifts, np.exp(test.log_p_values))), strict=True
    )
    if figures and pipeline.options.reading.customer_col:
        columns |= zip(
            CUSTOMER_COLUMNS, (to_arrow(figures.customers), figures.top_share_column), strict=True
        )
    if figures and pipeline.options.own.rank_by == RECENT:
        columns[RECENT_UTILITY] = to_arrow(figures.recent_utilities)
    return pa.record_batch(columns)
