"""Measuring an earlier result's itemsets on other data."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pyarrow as pa

from utminer_core.arrow import list_lengths, rows_where, to_arrow, to_numpy, unchunked
from utminer_core.basket_batch import entry_count
from utminer_core.commands.mine import measuring
from utminer_core.commands.mine.measuring import batch_bounds
from utminer_core.commands.mine.result import ItemsetResult
from utminer_core.commands.mine.rows import side_measures
from utminer_core.commands.score import changes
from utminer_core.commands.score.dispersion import DispersionQuery
from utminer_core.commands.score.group_matching import ABSENT, GroupMatching
from utminer_core.commands.score.overall import OverallChange
from utminer_core.commands.score.result import ScoreResult
from utminer_core.errors import InputError, quoted
from utminer_core.item_dictionary import amount_array
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import combine_int32s, run_positions, run_sums
from utminer_core.mining.engine import RowWriter
from utminer_core.mining.measures.columns import MEASURES, measure_columns
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.queries import BASKETS
from utminer_core.mining.search.preview import PREVIEW_SIZE
from utminer_core.options.declaration import flag_name
from utminer_core.options.flags import QUESTION
from utminer_core.results.data import ResultData
from utminer_core.results.display.selection import SHOWN_ROWS
from utminer_core.results.group_table import FEATURED_GROUPS, GroupTable
from utminer_core.results.ranking import Ranking, TopKRows
from utminer_core.system.batching import batched_by_size

_EARLIER = ("created", "inputs", "parameters", "itemsets", "baskets", "total_utility", "decimals")
# Options without which the items or the amounts are likely to be others.
_MEANING = ("level", "utility_expr", "prices", "ignore_case")


@runtime_checkable
class HasOwnScore(Protocol):
    """A result without itemsets that can still be tried on other data."""

    def scored_on(self, pipeline: Pipeline, write_rows: RowWriter) -> ResultData: ...


def run(earlier: ResultData, pipeline: Pipeline, write_rows: RowWriter) -> ResultData:
    if isinstance(earlier, HasOwnScore):
        return earlier.scored_on(pipeline, write_rows)
    if not isinstance(earlier, ItemsetResult):
        raise InputError(f"a result of {earlier.noun}s holds nothing to score")
    matching = GroupMatching(earlier, pipeline.dataset)
    has_measures = pipeline.options.measuring.measures
    with pipeline.stage("measure"):
        query = DispersionQuery(pipeline.dataset)
        dispersion = query.dispersion(pipeline.engine.sum_by_key(query))
    facts = ScoreResult.format_fields() | {"dispersion": dispersion}
    both = pipeline.manifest_fields() | facts | {"earlier": earlier.manifest}
    by_match, keys = np.zeros(len(matching.now), np.int64), list(matching.keys)
    groups, verdicts, occurring = matching.group_table(by_match), Counter[str](), 0
    overall = OverallChange(both, groups, matching)
    featured = groups.leading(FEATURED_GROUPS) if groups else np.zeros(1, int)
    with pipeline.stage("measure"):
        top_rows, size = None, SHOWN_ROWS if groups else PREVIEW_SIZE
        for batch, matches in _score_batches(earlier, pipeline, matching):
            top_rows = top_rows or TopKRows(batch.schema, size, ScoreResult.ranking_by(keys))
            top_rows.add(rows_where(batch, np.isin(matches, featured)))
            verdicts.update(changes.count_changes(batch, both, groups))
            overall.add(batch, matches)
            by_match += np.bincount(matches, minlength=len(by_match))
            occurring += int(np.count_nonzero(to_numpy(batch["support"])))
            write_rows(batch if has_measures else batch.drop_columns(MEASURES))
    assert top_rows
    facts["changes"] = {verdict: verdicts[verdict] for verdict in changes.VERDICTS}
    facts |= overall.manifest_fields()
    manifest, groups = score_manifest(earlier, pipeline, matching, by_match, occurring, facts)
    measures = None if has_measures else side_measures(top_rows.table, keys)
    labels = earlier.labels | pipeline.dataset.dictionary.labels  # an item may be gone
    return ScoreResult.of_leading_rows(manifest, labels, top_rows.table, measures, groups)


def score_manifest(
    earlier: ResultData,
    pipeline: Pipeline,
    matching: GroupMatching,
    rows_by_match: Array,
    occurring: int,
    facts: Mapping[str, Any],
) -> tuple[dict[str, Any], GroupTable | None]:
    """A score's manifest and groups. It warns of a mismatch, such as no `occurring` row."""
    asked, groups = pipeline.options.as_keywords(), matching.group_table(rows_by_match)
    for warning in _mismatch_warnings(earlier, asked, matching, occurring):
        pipeline.monitor.warn(warning)
    manifest = pipeline.manifest_fields() | {
        "parameters": {name: value for name, value in asked.items() if name not in QUESTION.names},
        "earlier": {name: earlier.manifest[name] for name in _EARLIER},
        "itemsets": int(rows_by_match.sum()),
        **facts,
    }
    return manifest | (groups.manifest_fields(manifest) if groups else {}), groups


def _mismatch_warnings(
    earlier: ResultData, asked: Mapping[str, Any], matching: GroupMatching, occurring: int
) -> Iterator[str]:
    if dropped := [
        name for name in _MEANING if name in earlier.manifest["parameters"].keys() - asked
    ]:
        names = " and ".join(map(flag_name, dropped))
        yield f"the result was mined with {names}, which this run was not given"
    if matching.dropped and not matching.shared:
        yield (
            f"the result has groups by {' and '.join(map(quoted, matching.dropped))}; without the "
            "same --group-by here, their itemsets are measured on other groups' lines too"
        )
    if matching.shared and (matching.now == ABSENT).all():
        names = " and ".join(map(quoted, matching.shared))
        yield f"the result and this data have no {names} in common; leave that --group-by out"
    elif earlier.row_count and not occurring:
        yield "none of the itemsets occurs in this data; are its items named alike?"


def _score_batches(
    earlier: ItemsetResult, pipeline: Pipeline, matching: GroupMatching
) -> Iterator[tuple[pa.RecordBatch, Array]]:
    """The scored rows, in at least one batch, with each row's match."""
    for batches in batched_by_size(
        earlier.itemset_batches(), entry_count, measuring.ENTRIES_AT_ONCE
    ):
        rows = pa.Table.from_batches(batches)
        firsts, counts = matching.matches_of(rows)
        for first, end in batch_bounds(list_lengths(unchunked(rows["items"])) * counts):
            _, matches = run_positions(firsts[first:end], counts[first:end])
            repeated = rows.take(to_arrow(np.repeat(np.arange(first, end), counts[first:end])))
            yield _scored(pipeline, repeated, matching, matches), matches


def _scored(
    pipeline: Pipeline, rows: pa.Table, matching: GroupMatching, matches: Array
) -> pa.RecordBatch:
    dictionary, baskets = pipeline.dataset.dictionary, matching.totals[matches, BASKETS]
    groups = None if dictionary.keys is None else matching.now[matches]
    itemsets, values = Ranking().as_itemsets(rows)
    names = list(map(str, values.to_pylist()))
    known = dictionary.find(names, pipeline.options.reading.ignore_case)
    renamed = np.array([known.get(name, len(dictionary.values)) for name in names], np.int32)
    totals = pipeline.total_itemsets(itemsets.offsets, codes := renamed[itemsets.codes], groups)
    if len(set(known.values())) < len(known):  # --ignore-case has made one item of two
        totals = totals._replace(
            earned=totals.earned * _is_first_occurrence(itemsets.offsets, codes)
        )
    return pa.record_batch(
        {
            **{name: column.take(to_arrow(matches)) for name, column in matching.keys.items()},
            "items": unchunked(rows["items"]),
            "utility": amount_array(run_sums(itemsets.offsets, totals.earned), dictionary.scale),
            "support": to_arrow(totals.itemsets.supports),
            "earlier_utility": unchunked(rows["utility"]),
            "earlier_support": unchunked(rows["support"]),
            **measure_columns(totals, baskets, dictionary.scale),
        }
    )


def _is_first_occurrence(offsets: Array, codes: Array) -> Array:
    """For each code: is this its first place in its itemset?"""
    owners = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
    is_first = np.zeros(len(codes), bool)
    is_first[np.unique(combine_int32s(owners, codes), return_index=True)[1]] = True
    return is_first
