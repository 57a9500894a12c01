"""Which rows of a result to show. Of groups, those are a few of each of the leading ones."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from utminer_core.arrow import take_rows
from utminer_core.errors import counted
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import first_of_each
from utminer_core.options import Question
from utminer_core.results.group_table import GroupTable, groups_with_values

SHOWN_ROWS, _MOST_GROUPS, _FEWEST_ROWS = 20, 15, 3
_NO_FILTERS = Question()


class RowChoice(NamedTuple):
    """How many rows to show of which groups, and the filters of `show` that they must pass."""

    size: int  # of each group
    groups: GroupTable | None
    picked: Array | None  # the groups that `--group` names
    shown: Array  # in the order to show them
    filters: Question

    @staticmethod
    def of(
        groups: GroupTable | None,
        size: int | None = None,
        group_values: Sequence[str] = (),
        filters: Question = _NO_FILTERS,
        about: int = SHOWN_ROWS,
        most_groups: int = _MOST_GROUPS,
    ) -> "RowChoice":
        """Without a `size`, there are `about` so many rows in all."""
        chosen = groups_with_values(groups, group_values)
        if not groups:
            return RowChoice(size or about, None, None, chosen, filters)
        shown = groups.leading(most_groups, chosen[groups.row_counts[chosen] > 0])
        size = size or max(about // max(len(shown), 1), _FEWEST_ROWS)
        return RowChoice(size, groups, chosen if group_values else None, shown, filters)

    @property
    def picked_group(self) -> int | None:
        """The group that `--group` names, if that is exactly one."""
        return int(self.picked[0]) if self.picked is not None and len(self.picked) == 1 else None

    @property
    def has_filters(self) -> bool:
        return self.filters != _NO_FILTERS

    def in_picked_groups(self, rows: Any) -> Any:
        if self.groups and self.picked is not None:
            return self.groups.rows_in(self.picked, rows)
        return rows

    def in_shown_groups(self, rows: Any) -> Any:
        return self.groups.rows_in(self.shown, rows) if self.groups else rows

    def first_rows(self, ranked: pa.Table) -> pa.Table:
        """The first rows of each shown group."""
        if not self.groups:
            return ranked[: self.size]
        rows = self.in_shown_groups(ranked)
        places = np.zeros(self.groups.count, np.int64)
        places[self.shown] = np.arange(len(self.shown))
        return take_rows(
            rows, first_of_each(places[self.groups.group_of_each_row(rows)], self.size)
        )

    def notes_on_rest(self, shown: pa.Table, matches: int, unfiltered: int) -> Iterator[str]:
        """What a table of the best rows leaves out. Of the `unfiltered` rows, `matches` fit."""
        if matches < unfiltered:
            yield f"{counted(matches, 'row')} left by the filters."
        if len(shown) < matches and self.groups and self.picked_group is None:
            groups = len(np.unique(self.groups.group_of_each_row(shown)))
            yield (
                f"Showing {len(shown):,} of {matches:,} rows: the best of "
                f"{counted(groups, 'group')}. `utminer show OUT --group VALUE` picks one."
            )
        elif len(shown) < matches:
            yield f"Showing the best {len(shown):,} of {matches:,}."
