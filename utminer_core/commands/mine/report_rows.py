"""Which rows of itemsets a report holds: all of them, or as many of each group's best as fit."""

import numpy as np
import pyarrow as pa

from utminer_core.arrow import list_lengths, take_rows
from utminer_core.kernel.data.arrays import positions_in_runs
from utminer_core.report.page_data import MOST_ROWS, rows_per_group
from utminer_core.results.data import ResultData
from utminer_core.results.group_table import groups_of_rows
from utminer_core.results.ranking import Ranking, TopKRows
from utminer_core.system.batching import batched_by_size

MOST_ITEMS = 1_000_000  # in all the itemsets together
_ROWS_AT_ONCE = 250_000  # since each step sorts all the rows that are kept


def held_rows(result: ResultData, ranking: Ranking) -> pa.Table:
    """The rows for the page, best first across all the groups."""
    best = TopKRows(result.schema, rows_per_group(result), ranking)
    for batches in batched_by_size(result.batches(), len, _ROWS_AT_ONCE):
        for batch in pa.Table.from_batches(batches).combine_chunks().to_batches():
            best.add(batch)
    rows = best.table
    if not len(rows):
        return rows
    groups, figures = groups_of_rows(result.groups, rows), ranking.leading_figures(rows)
    ranks = np.empty(len(rows), np.int64)
    ranks[np.argsort(groups, kind="stable")] = positions_in_runs(np.bincount(groups))
    # Every group's first row has its place before any group's second.
    by_claim = np.lexsort((-figures, ranks))[:MOST_ROWS]
    items = np.cumsum(list_lengths(ranking.items_of(rows))[by_claim])
    kept = np.sort(by_claim[: max(int(np.searchsorted(items, MOST_ITEMS, "right")), 1)])
    return take_rows(rows, kept[np.argsort(-figures[kept], kind="stable")])
