"""The data that a report carries for its script: the rows, their items and their groups.

Figures travel as the text that people see, so the script has no rule for writing numbers.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from utminer_core.arrow import is_list, to_arrow
from utminer_core.kernel.array_types import Array
from utminer_core.results.data import ResultData
from utminer_core.results.display.formatting import format_money, printable
from utminer_core.results.format.cell_texts import key_cell, text_cell
from utminer_core.results.group_table import EMPTY, GroupTable, is_time

MOST_ROWS = 100_000
_MOST_EMPTY_GROUPS = 5000  # with more groups, a page names only those that have rows


class PageRow(NamedTuple):
    """One row of a page."""

    group: int
    items: Sequence[str]
    figures: Sequence[str]  # one for each heading; empty where it is not known
    # `tags` to filter by, what each item `earned`, its `weeks`, and how many items are `omitted`.
    extras: Mapping[str, Any] = {}
    supports: Sequence[int] | None = None  # of its items together, in each group of the result


def page_data(
    result: ResultData, noun: str, headings: Iterable[str], rows: Sequence[PageRow]
) -> dict[str, Any]:
    """What `scripts/rows.js` reads. The rows are best first."""
    groups = _named_groups(result.groups, rows)
    group_numbers = {group: at for at, group in enumerate(groups.tolist())}
    item_numbers: dict[str, int] = {}
    itemset_numbers: dict[tuple[str, ...], int] = {}
    packed, supports = [], {}
    for row in rows:
        itemset = itemset_numbers.setdefault(tuple(row.items), len(itemset_numbers))
        extras = {name: value for name, value in row.extras.items() if value}
        own = [group_numbers[row.group], itemset, "|".join(row.figures)]
        packed.append([*own, extras] if extras else own)
        if row.supports:
            supports[itemset] = ",".join(map(str, np.array(row.supports)[groups].tolist()))
    itemsets = [
        [item_numbers.setdefault(item, len(item_numbers)) for item in items]
        for items in itemset_numbers
    ]
    all_headings = list(headings)
    return {
        "noun": noun,
        "headings": all_headings,
        "known": [
            heading
            for at, heading in enumerate(all_headings)
            if any(row.figures[at] for row in rows)
        ],
        "rows": packed,
        "isWhole": len(rows) >= result.row_count,
        "itemsets": itemsets,
        "supports": supports,
        "items": _items(result, item_numbers),
        "keys": [[printable(name), text_cell(name)] for name in result.keys],
        "groups": _groups(result.groups, groups) if result.groups else [[[], [], "", ""]],
        "isOverTime": len(result.keys) == 1 and _has_periods(result.groups),
    }


def figures_of(row: Any, figures: Mapping[str, Callable[[Any], str]]) -> list[str]:
    return [figure(row) for figure in figures.values()]


def rows_per_group(result: ResultData, most_rows: int = MOST_ROWS) -> int:
    """How many of each group's rows a page has room for. Small groups leave theirs to others."""
    counts = result.groups.row_counts if result.groups else np.array([result.row_count])
    sizes = range(1, int(counts.max(initial=0)) + 1)
    fitting = bisect_right(sizes, most_rows, key=lambda size: int(np.minimum(counts, size).sum()))
    return max(fitting, 1)


def _named_groups(groups: GroupTable | None, rows: Sequence[PageRow]) -> Array:
    if groups and groups.count <= _MOST_EMPTY_GROUPS:
        return np.arange(groups.count)
    return np.unique(np.array([row.group for row in rows], np.int64))


def _has_periods(groups: GroupTable | None) -> bool:
    return bool(groups and is_time(groups.names[0], groups.table[groups.names[0]]))


def _items(result: ResultData, items: Iterable[str]) -> list[list[str | int]]:
    """Each item's name and code, and then both as CSV cells. 0 stands for the text itself."""
    kind = result.schema.field(result.item_columns[0]).type if result.item_columns else pa.string()
    kind = kind.value_type if is_list(kind) else kind
    packed: list[list[str | int]] = []
    for item in items:
        label, code, code_cell = result.labels.get(item), printable(item), key_cell(item, kind)
        name, name_cell = (printable(label), text_cell(label)) if label else (code, code_cell)
        cells = ((name_cell, name), (code_cell, code))
        packed.append([name, code, *(0 if cell == text else cell for cell, text in cells)])
    return packed


def _groups(groups: GroupTable, chosen: Array) -> list[list[Any]]:
    """Each group's keys for people and as CSV cells, its baskets, and what it earned."""
    kinds = [groups.table[name].type for name in groups.names]
    totals = groups.table.select(["baskets", "total_utility"]).take(to_arrow(chosen)).to_pylist()
    return [
        [
            [printable(text or EMPTY) for text in groups.texts[group]],
            list(map(key_cell, groups.texts[group], kinds)),
            f"{own['baskets']:,}",
            format_money(own["total_utility"]),
        ]
        for group, own in zip(chosen.tolist(), totals, strict=True)
    ]
