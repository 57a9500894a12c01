"""From a search to rules."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from utminer_core.commands.mine import steps as mine_steps
from utminer_core.commands.mine.measuring import batch_bounds, stream_rows
from utminer_core.commands.rules.columns import kept_rules, rule_columns
from utminer_core.commands.rules.result import RuleResult
from utminer_core.errors import InputError, LimitError, quoted
from utminer_core.item_dictionary import group_of_each_itemset
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.itemsets import Itemsets
from utminer_core.mining.engine import RowWriter
from utminer_core.mining.item_filter import find_items, item_filter_for
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.queries import BASKETS
from utminer_core.mining.run_summary import finished_result
from utminer_core.options import DEFAULT_MAX_ITEMSETS

_ITEMS_PER_RULE = 100  # the mean length that --max-itemsets allows for
prune_and_merge = mine_steps.prune_and_merge


def run(pipeline: Pipeline, write_rows: RowWriter) -> RuleResult:
    make_rows = partial(_rule_batches, _possible_consequents(pipeline))
    summary = stream_rows(RuleResult, make_rows, pipeline, write_rows)
    return finished_result(
        RuleResult, pipeline, summary, mine_steps.noted_search(pipeline, summary)
    )


def _possible_consequents(pipeline: Pipeline) -> Array:
    """For each item: may a rule end in it? Every itemset holds the items of both sides already."""
    options, dictionary = pipeline.options, pipeline.dataset.dictionary
    antecedent, consequent = options.own.antecedent, options.own.consequent
    flags = dict.fromkeys(antecedent, "--antecedent") | (
        {consequent: "--consequent"} if consequent else {}
    )
    codes = find_items(dictionary, list(flags), options.reading.ignore_case)
    if consequent in codes and codes[consequent] in map(codes.get, antecedent):
        raise InputError(f"item {quoted(consequent)} is in both --antecedent and --consequent")
    pipeline.item_filter = item_filter_for(options, dictionary, pipeline.monitor, flags)
    if consequent:
        return np.arange(dictionary.size) == codes.get(consequent)
    return ~np.isin(np.arange(dictionary.size), list(codes.values()))


def _rule_batches(
    may_follow: Array, pipeline: Pipeline, itemsets: Itemsets
) -> Iterator[tuple[pa.RecordBatch, Array]]:
    dataset, totals = pipeline.dataset, pipeline.total_itemsets(*itemsets[:2])
    dictionary, asked = dataset.dictionary, pipeline.options.own
    groups = group_of_each_itemset(itemsets, dictionary.group_starts)
    baskets = dataset.totals_by_group[groups, BASKETS]
    by_code = may_follow[dictionary.pack.items] if dictionary.pack else may_follow
    last = kept_rules(totals, baskets, asked, by_code)
    owners = itemsets.owners(last)
    lengths = itemsets.lengths[owners]  # each rule spells out its itemset
    _check_rule_lengths(lengths, pipeline.options.question.max_itemsets)
    for first, end in batch_bounds(lengths):
        own = owners[first:end]
        low, high = (int(own[0]), int(own[-1]) + 1) if len(own) else (0, 0)
        places = last[first:end] - itemsets.offsets[low]
        columns = rule_columns(
            totals.part(low, high),
            places,
            dictionary,
            baskets[low:high],
            pipeline.options.measuring.measures,
        )
        yield pa.record_batch(dictionary.key_columns(groups[own]) | columns), groups[own]


def _check_rule_lengths(lengths: Array, max_itemsets: int) -> None:
    """Refuse one batch's rules if they hold too many items to write, however few they are."""
    items = int(lengths.sum())
    if max_itemsets and items > _ITEMS_PER_RULE * max(max_itemsets, DEFAULT_MAX_ITEMSETS):
        raise LimitError(
            f"an itemset of {lengths.max():,} items gives that many rules, each as long as itself, "
            f"so the rules would hold {items:,} items or more. Nothing was written. Give "
            "--max-length 3 for short rules"
        )
