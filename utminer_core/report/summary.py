"""One pass over a result, in memory that does not grow with it."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from utminer_core.results.display.rows import DisplayRow
from utminer_core.results.format.schema import items_of, list_lengths
from utminer_core.results.ranking import TopKRows, combinations_in
from utminer_core.results.result import Result, display_rows_of, row_stream

TABLE_ROWS = 500
COMBINATIONS = 10


class ReportSummary(NamedTuple):
    """A result's best rows, and its counts by length and by item."""

    best: list[DisplayRow]
    combinations: list[DisplayRow]  # the best with two items or more
    by_length: Counter[int]
    by_item: Counter[str]  # how many itemsets hold each


def summarise(result: Result) -> ReportSummary:
    schema, batches = row_stream(result)
    best, combinations = TopKRows(schema, TABLE_ROWS), TopKRows(schema, COMBINATIONS)
    by_length, by_item = Counter[int](), Counter[str]()
    for batch in batches:
        lengths = list_lengths(items := items_of(batch))
        best.add(batch)
        combinations.add(combinations_in(batch))
        by_length.update(
            {length: count for length, count in enumerate(np.bincount(lengths).tolist()) if count}
        )
        for counted in pc.value_counts(items.flatten()).to_pylist():
            by_item[str(counted["values"])] += counted["counts"]
    rows = (display_rows_of(result, found.table) for found in (best, combinations))
    return ReportSummary(next(rows), next(rows), by_length, by_item)
