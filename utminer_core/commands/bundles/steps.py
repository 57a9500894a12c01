"""Finding candidates, testing them against chance, and keeping a varied list."""

from collections import Counter
from dataclasses import replace
from decimal import Decimal
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa

from utminer_core.arrow import rows_where, to_arrow
from utminer_core.commands.bundles.result import CHANCE_COLUMNS, BundleResult
from utminer_core.commands.mine.measuring import batch_bounds, measured_batch
from utminer_core.commands.mine.steps import search_facts
from utminer_core.item_dictionary import group_of_each_itemset
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import positions_in_runs, run_sums
from utminer_core.kernel.data.itemsets import NO_ITEMSETS, Itemsets
from utminer_core.mining.engine import RowWriter
from utminer_core.mining.group_packs import MiningSummary, for_all_groups
from utminer_core.mining.measures.adjusted_lift import (
    LIFT_ROUNDING,
    ChanceTest,
    against_chance,
    log_p_limits,
)
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.run_summary import finished_result
from utminer_core.mining.search.setup import resolve_group_limits
from utminer_core.options import DEFAULT_TOP_K, Question
from utminer_core.options.checks import Threshold
from utminer_core.results.display.selection import SHOWN_ROWS
from utminer_core.results.format.schema import check_key_names
from utminer_core.results.ranking import Ranking, TopKRows

# Candidates, those with enough lift, those that pass, and whether the cap was in the way.
FUNNEL = ("tried", "strong", "passed", "cut_short")
_NO_TEST = ChanceTest(np.zeros(0), np.zeros(0))


class _UsualSupport(Threshold):
    """The default of `--min-support`, which each group settles by its own size."""

    def resolve(self, whole: int, scale: int = 0) -> int:
        return int(self.number) * (2 if whole >= 10_000 else 1)


def run(pipeline: Pipeline, write_rows: RowWriter) -> BundleResult:
    check_key_names(pipeline.options.reading.group_keys, (*CHANCE_COLUMNS, *FUNNEL))
    schema = _rows(pipeline, NO_ITEMSETS, _NO_TEST).schema
    limit = pipeline.options.question.max_itemsets
    summary = for_all_groups(pipeline, partial(_find_in_pack, schema), schema, write_rows, limit)
    return finished_result(BundleResult, pipeline, summary, search_facts(pipeline, summary))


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
    asked, starts = pipeline.options.own, pipeline.dataset.dictionary.group_starts
    question, cap = pipeline.options.question, asked.candidates
    most = question.top_k or DEFAULT_TOP_K
    searched = _question_for_candidates(pipeline)
    pipeline.top_k_remedy = "fewer --candidates"
    result = pipeline.count(searched)
    found = np.bincount(group_of_each_itemset(result.best, starts), minlength=len(shown))
    candidates = result.best.where(positions_in_runs(found) < cap)
    groups = group_of_each_itemset(candidates, starts)
    with pipeline.stage("test"):
        test = _tested(pipeline, candidates)
        is_strong = test.lifts >= float(asked.min_adjusted_lift.number) * (1 - LIFT_ROUNDING)
        item_counts = _frequent_items(pipeline, searched)[groups]
        limits = log_p_limits(float(asked.significance.fraction), candidates.lengths, item_counts)
        passed = np.flatnonzero(is_strong & (test.log_p_values < limits))
        kept = passed[_varied(candidates.take(passed), groups[passed], asked.per_item, most)]
    result.counters.count_only(candidates.take(kept), starts)
    pipeline.guard(question, question.max_itemsets, result.thresholds).check_search(result.counters)
    top_rows = TopKRows(schema, SHOWN_ROWS, Ranking(pipeline.dataset.dictionary.key_names))
    with pipeline.stage("measure"):
        for first, end in batch_bounds(candidates.lengths[kept]):
            own = kept[first:end]
            batch = _rows(pipeline, candidates.take(own), ChanceTest(*(one[own] for one in test)))
            write_rows(batch)
            top_rows.add(rows_where(batch, shown[groups[own]]))
    tried, strong, passing, rows = (
        np.bincount(groups[chosen], minlength=len(shown))
        for chosen in (slice(None), is_strong, passed, kept)
    )
    cut_short = ((found > cap) & (rows < most)).astype(np.int64)
    funnel = dict(zip(FUNNEL, (tried, strong, passing, cut_short), strict=True))
    return MiningSummary(result.counters, result.thresholds, top_rows.table, counts=funnel)


def _tested(pipeline: Pipeline, candidates: Itemsets) -> ChanceTest:
    dataset, tests = pipeline.dataset, [_NO_TEST]
    starts, longest = dataset.dictionary.group_starts, dataset.statistics.longest
    # Each item's rest is spelled out, and has a figure for each size class.
    for first, end in batch_bounds(candidates.lengths * (candidates.lengths + 8)):
        if first < end:
            part = candidates.between(first, end)
            tests.append(against_chance(part, starts, longest, pipeline.engine.sum_by_key))
    return ChanceTest(*map(np.concatenate, zip(*tests, strict=True)))


def _frequent_items(pipeline: Pipeline, question: Question) -> Array:
    """How many items of each group reach the least support."""
    limits = resolve_group_limits(question, pipeline.dataset)
    return run_sums(limits.starts, pipeline.whole_supports >= limits.by_code(limits.min_supports))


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


def _rows(pipeline: Pipeline, itemsets: Itemsets, test: ChanceTest) -> pa.RecordBatch:
    batch = measured_batch(pipeline, itemsets)
    figures = map(to_arrow, (test.lifts, np.exp(test.log_p_values)))
    return pa.record_batch([*batch.columns, *figures], [*batch.schema.names, *CHANCE_COLUMNS])
