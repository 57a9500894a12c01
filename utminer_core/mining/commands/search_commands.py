"""The commands `mine`, `rules` and `count`: from a search to rows and a manifest."""

import threading
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa

from utminer_core.arrow import to_arrow
from utminer_core.errors import LimitError
from utminer_core.item_dictionary import group_of_each_itemset
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import offsets_from_lengths
from utminer_core.kernel.data.grouped_baskets import BASKETS
from utminer_core.kernel.data.itemsets import NO_ITEMSETS, Itemsets, concatenate
from utminer_core.mining.commands.output import RunOutput, run_output
from utminer_core.mining.group_packs import MiningSummary, PackMiner, RowWriter, for_all_groups
from utminer_core.mining.measures.columns import Columns, kept_rules, measure_columns, rule_columns
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.search.preview import PREVIEW_SIZE, SHOWN_ROWS, Preview
from utminer_core.mining.search.tasks import ITEMSETS as FOUND
from utminer_core.options import DEFAULT_MAX_ITEMSETS, Question
from utminer_core.results.format.schema import BUNDLES, ITEMSETS, RULES
from utminer_core.results.ranking import TopKRows

ENTRIES_AT_ONCE = 4_000_000  # each time costs a pass over the baskets
_ITEMS_PER_RULE = 100  # the mean length that --max-itemsets allows for
# Batches of rows, each row with its group; one even if there are no rows.
RowMaker = Callable[[Pipeline, Itemsets], Iterator[tuple[pa.RecordBatch, Array]]]


def mine(pipeline: Pipeline, write_rows: RowWriter) -> RunOutput:
    """Mine itemsets. `write_rows` gets the rows that the engine does not store by itself."""
    warn_of_idle_options(pipeline, ITEMSETS)
    if pipeline.options.measuring.measures:
        return _run_streaming(pipeline, write_rows, ITEMSETS, _measured_batches)
    return _run_on_all_groups(
        pipeline, _store_pack, pipeline.dataset.dictionary.schema, write_rows, None
    )


def mine_rows_only(pipeline: Pipeline, write_rows: RowWriter) -> None:
    """Mine itemsets that no one is shown, which spares a pass over the baskets."""
    if pipeline.options.measuring.measures:
        mine(pipeline, write_rows)
    else:
        schema, limit = pipeline.dataset.dictionary.schema, pipeline.options.question.max_itemsets
        for_all_groups(pipeline, partial(_store_pack, measures=False), schema, write_rows, limit)


def rules(pipeline: Pipeline, write_rows: RowWriter) -> RunOutput:
    warn_of_idle_options(pipeline, RULES)
    return _run_streaming(pipeline, write_rows, RULES, _rule_batches)


def prune_and_merge(pipeline: Pipeline) -> None:
    """The stages before the search, for a stage job."""
    pipeline.prepare(pipeline.options.question, pipeline.options.question.max_itemsets)


def count(pipeline: Pipeline, question: Question, limit: int = 0) -> MiningSummary:
    mine_pack = partial(_count_pack, question, limit)
    return for_all_groups(pipeline, mine_pack, None, lambda batch: None, limit)


def warn_of_idle_options(pipeline: Pipeline, kind: str) -> None:
    """Warn of another command's options, which a shared job file or keywords may bring."""
    measuring, warn = pipeline.options.measuring, pipeline.monitor.warn
    if kind != RULES and (measuring.min_confidence or measuring.min_lift):
        warn("--min-confidence and --min-lift have no effect outside `rules`")
    if kind != RULES and (measuring.antecedent or measuring.consequent):
        warn("--antecedent and --consequent have no effect outside `rules`")
    if kind != BUNDLES and pipeline.options.bundling:
        warn(
            "--candidates, --min-adjusted-lift, --significance, --per-item and --rank-by have no "
            "effect outside `bundles` and `partners`"
        )


def _run_streaming(
    pipeline: Pipeline, write_rows: RowWriter, kind: str, make_rows: RowMaker
) -> RunOutput:
    schema = next(make_rows(pipeline, NO_ITEMSETS))[0].schema
    return _run_on_all_groups(
        pipeline, partial(_stream_pack, make_rows, schema), schema, write_rows, kind
    )


def _run_on_all_groups(
    pipeline: Pipeline,
    mine_pack: PackMiner,
    schema: pa.Schema,
    write_rows: RowWriter,
    kind: str | None,
) -> RunOutput:
    limit = pipeline.options.question.max_itemsets
    return run_output(
        pipeline, for_all_groups(pipeline, mine_pack, schema, write_rows, limit), kind
    )


def _count_pack(
    question: Question, limit: int, pipeline: Pipeline, shown: Array, write_rows: RowWriter
) -> MiningSummary:
    result = pipeline.count(question, limit)
    return MiningSummary(result.counters, result.thresholds, result.counters.counts[:, FOUND])


def _store_pack(
    pipeline: Pipeline, shown: Array, write_rows: RowWriter, measures: bool = True
) -> MiningSummary:
    """Mine a pack whose rows the engine writes, and measure only those that will be shown."""
    dictionary, question = pipeline.dataset.dictionary, pipeline.options.question
    preview = Preview(
        SHOWN_ROWS if dictionary.pack else PREVIEW_SIZE, dictionary.group_starts, shown
    )
    result = pipeline.search(question, lambda job: pipeline.engine.write_itemsets(job, preview))
    if question.top_k:
        preview.add(result.best)
        with pipeline.stage("write"):
            for part in in_batches(result.best):
                write_rows(dictionary.record_batch(part))
    summary = MiningSummary(result.counters, result.thresholds, result.counters.counts[:, FOUND])
    if not measures:
        return summary
    with pipeline.stage("measure"):
        first = measured_batch(pipeline, preview.itemsets())
    return summary._replace(first=pa.Table.from_batches([first]))


def _stream_pack(
    make_rows: RowMaker, schema: pa.Schema, pipeline: Pipeline, shown: Array, write_rows: RowWriter
) -> MiningSummary:
    """Mine a pack whose itemsets come to this process, to be made into rows."""
    top_rows, rows = TopKRows(schema, SHOWN_ROWS), np.zeros(len(shown), np.int64)

    def measure(itemsets: Itemsets) -> None:
        for part in in_batches(itemsets):
            for batch, groups in make_rows(pipeline, part):
                write_rows(batch)
                rows[:] += np.bincount(groups, minlength=len(rows))
                top_rows.add(
                    batch if shown.all() else batch.take(to_arrow(np.flatnonzero(shown[groups])))
                )

    buffer = _MeasureBuffer(measure)
    result = pipeline.search(
        pipeline.options.question, lambda job: pipeline.engine.stream(job, buffer.add)
    )
    with pipeline.stage("measure"):
        buffer.add(result.best, is_last=True)
    return MiningSummary(result.counters, result.thresholds, rows, top_rows.table)


class _MeasureBuffer:
    """Holds itemsets until they are worth a pass over the baskets. Threads may share one."""

    def __init__(self, measure: Callable[[Itemsets], None]) -> None:
        self._measure, self._lock = measure, threading.Lock()
        self._batches: list[Itemsets] = []
        self._entries = 0

    def add(self, batch: Itemsets, is_last: bool = False) -> None:
        with self._lock:
            self._batches.append(batch)
            self._entries += len(batch.codes)
            if is_last or self._entries > 0.7 * ENTRIES_AT_ONCE:
                itemsets, self._batches, self._entries = concatenate(self._batches), [], 0
                self._measure(itemsets)


def batch_bounds(sizes: Array) -> Iterator[tuple[int, int]]:
    """Ranges of rows that are small enough together; one even if there are no rows."""
    offsets = offsets_from_lengths(sizes)
    cuts = np.searchsorted(offsets, np.arange(ENTRIES_AT_ONCE, offsets[-1], ENTRIES_AT_ONCE))
    return pairwise([0, *sorted({*cuts.tolist(), len(sizes)})])


def in_batches(itemsets: Itemsets) -> Iterator[Itemsets]:
    return (itemsets.between(first, end) for first, end in batch_bounds(itemsets.lengths))


def measured_batch(pipeline: Pipeline, itemsets: Itemsets) -> pa.RecordBatch:
    """The itemsets as rows with the columns of `--measures`."""
    dataset, totals = pipeline.dataset, pipeline.total_itemsets(*itemsets[:2])
    dictionary = dataset.dictionary
    plain = dictionary.record_batch(itemsets)
    groups = group_of_each_itemset(itemsets, dictionary.group_starts)
    columns: Columns = dict(zip(plain.schema.names, plain.columns, strict=True))
    columns |= measure_columns(totals, dataset.totals_by_group[groups, BASKETS], dictionary.scale)
    return pa.record_batch(columns)


def _measured_batches(
    pipeline: Pipeline, itemsets: Itemsets
) -> Iterator[tuple[pa.RecordBatch, Array]]:
    starts = pipeline.dataset.dictionary.group_starts
    yield measured_batch(pipeline, itemsets), group_of_each_itemset(itemsets, starts)


def _rule_batches(pipeline: Pipeline, itemsets: Itemsets) -> Iterator[tuple[pa.RecordBatch, Array]]:
    dataset, totals = pipeline.dataset, pipeline.total_itemsets(*itemsets[:2])
    dictionary, asked = dataset.dictionary, pipeline.options.measuring
    groups = group_of_each_itemset(itemsets, dictionary.group_starts)
    baskets = dataset.totals_by_group[groups, BASKETS]
    last = kept_rules(totals, baskets, asked, _possible_consequents(pipeline))
    owners = itemsets.owners(last)
    lengths = itemsets.lengths[owners]  # each rule spells out its itemset
    _check_rule_lengths(lengths, pipeline.options.question.max_itemsets)
    for first, end in batch_bounds(lengths):
        own = owners[first:end]
        low, high = (int(own[0]), int(own[-1]) + 1) if len(own) else (0, 0)
        places = last[first:end] - itemsets.offsets[low]
        columns = rule_columns(
            totals.part(low, high), places, dictionary, baskets[low:high], asked.measures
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


def _possible_consequents(pipeline: Pipeline) -> Array:
    """For each code: may a rule end in it? Every itemset holds the items of both sides already."""
    is_named = np.isin(np.arange(pipeline.dataset.dictionary.size), pipeline.item_filter.rule_side)
    return is_named if pipeline.options.measuring.consequent else ~is_named
