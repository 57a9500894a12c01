"""What the reports of itemsets show, gathered in one pass over the result."""

from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow.compute as pc

from utminer_core.arrow import list_lengths
from utminer_core.commands.mine import comparison
from utminer_core.commands.mine.advice import TOP
from utminer_core.commands.mine.rows import ItemsetRow
from utminer_core.results.display.selection import RowChoice
from utminer_core.results.group_table import FEATURED_GROUPS, GroupTable
from utminer_core.results.ranking import TopKRows

if TYPE_CHECKING:
    from utminer_core.commands.mine.result import ItemsetResult

_TABLE_ROWS, _COMBINATIONS, _RECURRING = 500, 100, 10


def overview(result: "ItemsetResult") -> dict[str, Any]:
    """The best rows, and counts by length and by item."""
    best = TopKRows(result.schema, _TABLE_ROWS, result.ranking)
    combinations = TopKRows(result.schema, _COMBINATIONS, result.ranking)
    by_length, by_item = Counter[int](), Counter[str]()
    for batch in result.batches():
        best.add(batch)
        combinations.add(result.ranking.combinations(batch))
        items = result.ranking.items_of(batch)
        by_length += Counter(dict(enumerate(np.bincount(list_lengths(items)).tolist())))
        for holders in pc.value_counts(items.flatten()).to_pylist():
            by_item[str(holders["values"])] += holders["counts"]
    leading = result.display_rows(combinations.table)
    return {
        "best": result.display_rows(best.table),
        "combinations": leading[:TOP],
        "by_length": by_length,
        "recurring": sorted(by_item.items(), key=lambda pair: (-pair[1], pair[0]))[:_RECURRING],
        "item_count": len(by_item),
        "advice": result.advice(leading),
    }


def groups_compared(result: "ItemsetResult", groups: GroupTable) -> dict[str, Any]:
    """Compare each featured group's best combinations; or if it has none, its best items."""
    shown = RowChoice.of(groups, most_groups=FEATURED_GROUPS).shown
    best = TopKRows(result.schema, comparison.PANEL_ROWS, result.ranking)
    combinations = TopKRows(result.schema, comparison.COMPARED_ROWS, result.ranking)
    for batch in result.batches():
        best.add(batch := groups.rows_in(shown, batch))
        combinations.add(result.ranking.combinations(batch))
    with_none = np.setdiff1d(shown, groups.group_of_each_row(combinations.table))
    rows: dict[int, list[ItemsetRow]] = {group: [] for group in shown.tolist()}
    for table in (combinations.table, groups.rows_in(with_none, best.table)):
        for group, row in zip(
            groups.group_of_each_row(table).tolist(), result.display_rows(table), strict=True
        ):
            rows[group].append(row)
    firsts = [row for own in rows.values() for row in own[: comparison.PANEL_ROWS]]
    return {"compared": comparison.compare(groups, rows), "advice": result.advice(firsts)}
