"""Bringing itemsets to this process, and making measured rows of them in batches."""

import threading
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa

from utminer_core.arrow import rows_where
from utminer_core.commands.mine.result import ItemsetResult
from utminer_core.item_dictionary import group_of_each_itemset
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import offsets_from_lengths
from utminer_core.kernel.data.itemsets import NO_ITEMSETS, Itemsets, concatenate
from utminer_core.mining.engine import RowWriter
from utminer_core.mining.group_packs import MiningSummary, for_all_groups
from utminer_core.mining.measures.columns import Columns, measure_columns
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.queries import BASKETS
from utminer_core.results.display.selection import SHOWN_ROWS
from utminer_core.results.ranking import TopKRows

ENTRIES_AT_ONCE = 4_000_000  # each time costs a pass over the baskets
# Batches of rows, each row with its group; one even if there are no rows.
RowMaker = Callable[[Pipeline, Itemsets], Iterator[tuple[pa.RecordBatch, Array]]]


def stream_rows(
    kind: type[ItemsetResult], make_rows: RowMaker, pipeline: Pipeline, write_rows: RowWriter
) -> MiningSummary:
    """Mine all groups, and write the rows that `make_rows` makes of their itemsets."""
    schema = next(make_rows(pipeline, NO_ITEMSETS))[0].schema
    mine_pack = partial(_stream_pack, kind, make_rows, schema)
    return for_all_groups(
        pipeline, mine_pack, schema, write_rows, pipeline.options.question.max_itemsets
    )


def _stream_pack(
    kind: type[ItemsetResult],
    make_rows: RowMaker,
    schema: pa.Schema,
    pipeline: Pipeline,
    shown: Array,
    write_rows: RowWriter,
) -> MiningSummary:
    top_rows = TopKRows(schema, SHOWN_ROWS, kind.ranking_by(pipeline.dataset.dictionary.key_names))
    rows, lock = np.zeros(len(shown), np.int64), threading.Lock()

    most_entries = min(pipeline.engine.entries_worth_a_pass, ENTRIES_AT_ONCE)

    def measure(itemsets: Itemsets) -> None:
        for part in in_batches(itemsets, most_entries):
            for batch, groups in make_rows(pipeline, part):
                with lock:
                    write_rows(batch)
                    rows[:] += np.bincount(groups, minlength=len(rows))
                    top_rows.add(rows_where(batch, shown[groups]))

    buffer = _MeasureBuffer(measure, most_entries)
    result = pipeline.search(
        pipeline.options.question, lambda job: pipeline.engine.search(job, consume=buffer.add)
    )
    with pipeline.stage("measure"):
        buffer.add(result.best, is_last=True)
    return MiningSummary(
        result.counters, result.thresholds, top_rows.table, counts={kind.count_name: rows}
    )


class _MeasureBuffer:
    """Holds itemsets until they are worth a pass over the baskets. Threads may share one."""

    def __init__(self, measure: Callable[[Itemsets], None], most_entries: int) -> None:
        self._measure, self._most_entries, self._lock = measure, most_entries, threading.Lock()
        # Small batches are measured side by side, in the memory that two large ones would take.
        self._turns = threading.Semaphore(2 * ENTRIES_AT_ONCE // most_entries)
        self._batches: list[Itemsets] = []
        self._entries = 0

    def add(self, batch: Itemsets, is_last: bool = False) -> None:
        with self._lock:
            self._batches.append(batch)
            self._entries += len(batch.codes)
            if not is_last and self._entries < 0.7 * self._most_entries:
                return
            batches, self._batches, self._entries = self._batches, [], 0
        with self._turns:
            self._measure(concatenate(batches))


def batch_bounds(sizes: Array, most: int | None = None) -> Iterator[tuple[int, int]]:
    """Ranges of rows that are small enough together; one even if there are no rows."""
    offsets, most = offsets_from_lengths(sizes), most or ENTRIES_AT_ONCE
    cuts = np.searchsorted(offsets, np.arange(most, offsets[-1], most))
    return pairwise([0, *sorted({*cuts.tolist(), len(sizes)})])


def in_batches(itemsets: Itemsets, most: int | None = None) -> Iterator[Itemsets]:
    return (itemsets.between(first, end) for first, end in batch_bounds(itemsets.lengths, most))


def measured_batch(pipeline: Pipeline, itemsets: Itemsets) -> pa.RecordBatch:
    """The itemsets as rows with the columns of `--measures`."""
    dataset, totals = pipeline.dataset, pipeline.total_itemsets(*itemsets[:2])
    dictionary = dataset.dictionary
    plain = dictionary.record_batch(itemsets)
    groups = group_of_each_itemset(itemsets, dictionary.group_starts)
    columns: Columns = dict(zip(plain.schema.names, plain.columns, strict=True))
    columns |= measure_columns(totals, dataset.totals_by_group[groups, BASKETS], dictionary.scale)
    return pa.record_batch(columns)
