"""For a result with groups: each group's best rows, and how they differ between groups."""

from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from utminer_core.commands.mine.rows import ItemsetRow
from utminer_core.results.group_table import GroupTable, is_time

COMPARED_ROWS, PANEL_ROWS = 50, 10  # of each group
_MOST_COLUMNS, _MOST_LINES = 13, 20
Combination = tuple[Any, ...]


class GroupPanel(NamedTuple):
    """One group's totals and best rows."""

    title: str
    baskets: int
    total: Decimal
    net: Decimal
    row_count: int
    rows: list[ItemsetRow]  # its best combinations; or if it has none, its best items
    earlier: set[Combination] | None  # those of the period before, if there is one

    def share_of(self, combination: Combination) -> float | None:
        return next((row.fraction for row in self.rows if combination_of(row) == combination), None)


class HeatmapRow(NamedTuple):
    """A combination, and its share in each compared group."""

    row: ItemsetRow
    shares: list[float | None]


class Comparison(NamedTuple):
    """All that the report shows of the groups."""

    panels: list[GroupPanel]
    is_over_time: bool
    columns: list[GroupPanel]
    lines: list[HeatmapRow]
    holders: Counter[Combination]  # among how many panels' rows each combination is

    def remark(self, panel: GroupPanel, row: ItemsetRow) -> str:
        if panel.earlier is not None:
            return "" if combination_of(row) in panel.earlier else "new"
        return (
            "only here" if self.holders[combination_of(row)] == 1 and len(self.panels) > 1 else ""
        )


def combination_of(row: ItemsetRow) -> Combination:
    return tuple(row.items)


def compare(groups: GroupTable, rows: dict[int, list[ItemsetRow]]) -> Comparison:
    """Compare the groups that have these rows."""
    last = groups.names[-1]
    has_periods = is_time(last, groups.table[last])
    panels = [_panel(groups, group, rows, has_periods) for group in rows]
    is_over_time = has_periods and len(groups.names) == 1
    place = {group: at for at, group in enumerate(rows)}
    chosen = groups.leading(_MOST_COLUMNS, np.array(sorted(rows), np.int64))
    columns = [panels[place[group]] for group in chosen.tolist()]
    holders = Counter(combination_of(row) for panel in panels for row in panel.rows)
    return Comparison(panels, is_over_time, columns, _heatmap_rows(columns, holders), holders)


def _panel(
    groups: GroupTable, group: int, rows: dict[int, list[ItemsetRow]], has_periods: bool
) -> GroupPanel:
    totals = groups.totals_of(group)
    own, before = groups.texts[group], groups.texts[group - 1]
    follows = has_periods and own[-1] and group - 1 in rows and before[:-1] == own[:-1]
    return GroupPanel(
        ", ".join(groups.titles(group)),
        totals["baskets"],
        totals["total_utility"],
        totals["net_utility"],
        int(groups.row_counts[group]),
        rows[group],
        set(map(combination_of, rows[group - 1])) if follows else None,
    )


def _heatmap_rows(columns: Sequence[GroupPanel], holders: Counter[Combination]) -> list[HeatmapRow]:
    """The commonest combinations, then each group's best in turn, by where they peak."""
    by_place = zip_longest(*(panel.rows for panel in columns))
    in_turn = [row for rows in by_place for row in rows if row]
    common = sorted(in_turn, key=lambda row: -holders[combination_of(row)])
    chosen: dict[frozenset[str], ItemsetRow] = {}  # one rule is enough for an itemset
    for rows, most in ((common, _MOST_LINES // 3), (in_turn, _MOST_LINES)):
        for row in rows:
            if len(chosen) < most:
                chosen.setdefault(frozenset(row.items), row)
    lines = [
        HeatmapRow(row, [panel.share_of(combination_of(row)) for panel in columns])
        for row in chosen.values()
    ]
    return sorted(lines, key=lambda line: np.argmax([share or 0 for share in line.shares]))
