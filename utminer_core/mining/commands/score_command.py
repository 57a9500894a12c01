"""`score`: an earlier result's itemsets, measured on other data."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pyarrow as pa

from utminer_core.arrow import to_arrow, to_numpy, unchunked
from utminer_core.errors import InputError, quoted
from utminer_core.item_dictionary import amount_array, list_array
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import run_positions, run_sums
from utminer_core.kernel.data.grouped_baskets import BASKETS, combine_int32s
from utminer_core.kernel.data.itemsets import best_first
from utminer_core.mining.commands.hold_out_command import score_partners
from utminer_core.mining.commands.output import RunOutput, side_measures
from utminer_core.mining.commands.search_commands import ENTRIES_AT_ONCE, batch_bounds
from utminer_core.mining.group_packs import RowWriter
from utminer_core.mining.measures.columns import measure_columns
from utminer_core.mining.measures.dispersion import DispersionQuery
from utminer_core.mining.measures.group_matching import ABSENT, GroupMatching
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.search.preview import PREVIEW_SIZE, SHOWN_ROWS
from utminer_core.options import Question, flag_name
from utminer_core.results import changes
from utminer_core.results.format.manifest import MEASURED_FORMAT
from utminer_core.results.format.schema import (
    HOLD_OUT,
    MEASURES,
    PARTNERS,
    RULES,
    SCORES,
    key_names,
    list_lengths,
    result_kind,
)
from utminer_core.results.group_table import FEATURED_GROUPS
from utminer_core.results.ranking import TopKRows, as_itemsets, group_numbers
from utminer_core.results.result import Result, partner_index, row_stream

_EARLIER = ("created", "inputs", "parameters", "itemsets", "baskets", "total_utility", "decimals")
# Options without which the items or the amounts are likely to be others.
_MEANING = ("level", "utility_expr", "prices", "ignore_case")


def score(earlier: Result, pipeline: Pipeline, write_rows: RowWriter) -> RunOutput:
    if result_kind(earlier.manifest) == HOLD_OUT:
        raise InputError("this result is itself a score of partners; give the partners")
    facts: dict[str, Any] = {
        "format_version": MEASURED_FORMAT,
        "kind": SCORES,
        "earlier": {name: earlier.manifest[name] for name in _EARLIER},
    }
    matching = GroupMatching(earlier, pipeline.dataset)
    if result_kind(earlier.manifest) == PARTNERS:
        output, common = score_partners(
            partner_index(earlier), matching, facts, pipeline, write_rows
        )
        return output._replace(
            manifest=_manifest(earlier, pipeline, matching, common, output.manifest)
        )
    with pipeline.stage("measure"):
        query = DispersionQuery(pipeline.dataset)
        facts["dispersion"] = query.dispersion(pipeline.engine.add_up(query))
    both = pipeline.manifest_fields() | facts
    by_match, measuring = np.zeros(len(matching.now), np.int64), pipeline.options.measuring
    groups, counts, occurring = matching.group_table(by_match), Counter[str](), 0
    featured = groups.leading(FEATURED_GROUPS) if groups else np.zeros(1, int)
    with pipeline.stage("measure"):
        top_rows = None
        for batch, matches in _score_batches(earlier, pipeline, matching):
            top_rows = top_rows or TopKRows(batch.schema, SHOWN_ROWS if groups else PREVIEW_SIZE)
            top_rows.add(batch.take(to_arrow(np.flatnonzero(np.isin(matches, featured)))))
            counts.update(changes.count_changes(batch, both, groups))
            by_match += np.bincount(matches, minlength=len(by_match))
            occurring += int(np.count_nonzero(to_numpy(batch["support"])))
            write_rows(batch if measuring.measures else batch.drop_columns(MEASURES))
    assert top_rows
    facts |= {
        "itemsets": counts.total(),
        "changes": {verdict: counts[verdict] for verdict in changes.VERDICTS},
    }
    if groups := matching.group_table(by_match):
        facts |= groups.manifest_fields(facts)
    measures = None if measuring.measures else side_measures(top_rows.table)
    labels = earlier.labels | pipeline.dataset.dictionary.labels  # an item may be gone
    manifest = _manifest(earlier, pipeline, matching, occurring, facts)
    return RunOutput(manifest, labels, top_rows.table, measures, groups)


def _manifest(
    earlier: Result,
    pipeline: Pipeline,
    matching: GroupMatching,
    occurring: int,
    facts: dict[str, Any],
) -> dict[str, Any]:
    """The manifest with these facts, once any mismatch has been warned of."""
    asked = pipeline.options.as_keywords()
    for warning in _mismatch_warnings(earlier, asked, matching, occurring):
        pipeline.monitor.warn(warning)
    question = [option.name for option in fields(Question)]
    parameters = {name: value for name, value in asked.items() if name not in question}
    return pipeline.manifest_fields() | facts | {"parameters": parameters}


def _mismatch_warnings(
    earlier: Result, asked: Mapping[str, Any], matching: GroupMatching, occurring: int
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
    elif len(earlier) and not occurring:
        yield "none of the itemsets occurs in this data; are its items named alike?"


def _score_batches(
    earlier: Result, pipeline: Pipeline, matching: GroupMatching
) -> Iterator[tuple[pa.RecordBatch, Array]]:
    """The scored rows, in at least one batch, with each row's match."""
    for rows in _itemsets_of(earlier):
        firsts, counts = matching.matches_of(rows)
        for first, end in batch_bounds(list_lengths(unchunked(rows["items"])) * counts):
            _, matches = run_positions(firsts[first:end], counts[first:end])
            repeated = rows.take(to_arrow(np.repeat(np.arange(first, end), counts[first:end])))
            yield _scored(pipeline, repeated, matching, matches), matches


def _itemsets_of(result: Result) -> Iterator[pa.Table]:
    """Items, utility and support, in at least one table."""
    schema, batches = row_stream(result)
    if result_kind(result.manifest) == RULES:
        yield _itemsets_of_rules(row_stream(result).table())
        return
    held, entries = [], 0
    for batch in batches:
        held.append(batch)
        if (entries := entries + int(list_lengths(batch["items"]).sum())) >= ENTRIES_AT_ONCE:
            yield pa.Table.from_batches(held)
            held, entries = [], 0
    yield pa.Table.from_batches(held, schema)


def _itemsets_of_rules(rules: pa.Table) -> pa.Table:
    """The itemsets that these rules come from, each once in each group."""
    (itemsets, values), groups = as_itemsets(rules), group_numbers(rules)
    owners = np.repeat(np.arange(itemsets.size), itemsets.lengths)
    itemsets = itemsets._replace(codes=itemsets.codes[np.lexsort((itemsets.codes, owners))])
    order = best_first(itemsets)
    order = order[np.argsort(groups[order], kind="stable")]
    ranked, again = itemsets.take(order), np.zeros(itemsets.size, bool)
    before = ranked.codes[np.arange(len(ranked.codes)) - np.repeat(ranked.lengths, ranked.lengths)]
    same = run_sums(ranked.offsets, ranked.codes != before) == 0
    again[1:] = same[1:] & (np.diff(ranked.lengths) == 0) & (np.diff(groups[order]) == 0)
    first, rows = itemsets.take(order[~again]), rules.take(to_arrow(order[~again]))
    items = list_array(first.offsets, values.take(to_arrow(first.codes)))
    kept = (*key_names(rules.schema), "utility", "support")
    return pa.table({name: rows[name] for name in kept} | {"items": items})


def _scored(
    pipeline: Pipeline, rows: pa.Table, matching: GroupMatching, matches: Array
) -> pa.RecordBatch:
    dictionary, baskets = pipeline.dataset.dictionary, matching.totals[matches, BASKETS]
    groups = None if dictionary.keys is None else matching.now[matches]
    itemsets, values = as_itemsets(rows)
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
