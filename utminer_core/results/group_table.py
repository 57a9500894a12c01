"""The groups of a result: their keys and totals, and which of them to show."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from math import isfinite
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import rows_where, to_arrow, to_numpy, unchunked
from utminer_core.errors import InputError, quoted
from utminer_core.group_keys import join_keys, key_texts, key_title
from utminer_core.item_dictionary import scaled_utilities
from utminer_core.kernel.array_types import Array
from utminer_core.results.format.manifest import GROUPED_FORMAT

FEATURED_GROUPS = 500  # groups whose first rows a run measures
EMPTY = "(empty)"
_IN_THE_MANIFEST = 100
_PERIOD = r"^[0-9]{4}-(W[0-9]{2}|Q[1-4]|[0-9]{2}(-[0-9]{2})?)$"


def is_time(name: str, column: pa.Array | pa.ChunkedArray) -> bool:
    """Do its values name periods, as with a folder for each day?"""
    texts = unchunked(column).drop_null().cast(pa.string())
    return name.endswith("_year") or bool(pc.all(pc.match_substring_regex(texts, _PERIOD)).as_py())


def leading_groups(table: pa.Table, gains: Array, count: int) -> Array:
    """The groups to show first, of keys in order: the latest periods, or those that earn the most.

    With several keys they stay in order, which keeps a store's months together.
    """
    if table.num_columns == 1 and is_time(table.column_names[0], table[0]):
        return np.arange(max(len(table) - count, 0), len(table))
    largest = np.argsort(-gains, kind="stable")[:count]
    return largest if table.num_columns == 1 else np.sort(largest)


class GroupTable:
    """A row for each group, in the order of their keys: the keys, and then totals."""

    def __init__(self, table: pa.Table, names: Sequence[str], count_name: str) -> None:
        """`names` are the keys' columns, and `count_name` is the one that counts a group's rows."""
        self.table, self.names, self._count_name = table, list(names), count_name
        self._totals: dict[int, dict[str, Any]] = {}

    @property
    def count(self) -> int:
        return len(self.table)

    @cached_property
    def texts(self) -> list[tuple[str, ...]]:
        """Each group's values. A null is empty."""
        columns = (key_texts(self.table[name]).to_pylist() for name in self.names)
        return list(zip(*columns, strict=True))

    def titles(self, group: int) -> tuple[str, ...]:
        return tuple(text or EMPTY for text in self.texts[group])

    @cached_property
    def _joined(self) -> pa.Array:
        return join_keys([self.table[name] for name in self.names])

    def find(self, rows: pa.Table | pa.RecordBatch) -> pa.Array:
        """Each row's group number; null for a row whose keys are no group's."""
        return pc.index_in(join_keys([rows[name] for name in self.names]), self._joined)

    def group_of_each_row(self, rows: pa.Table | pa.RecordBatch) -> Array:
        """Each row's group number."""
        if (found := self.find(rows)).null_count:
            raise InputError("the result is damaged: it has rows of a group that it does not list")
        return to_numpy(found)

    def rows_in(self, chosen: Array, rows: Any) -> Any:
        """The rows of a table or a batch that are in the chosen groups."""
        if len(chosen) == self.count:
            return rows
        return rows_where(rows, np.isin(self.group_of_each_row(rows), chosen))

    def totals_of(self, group: int) -> dict[str, Any]:
        if group not in self._totals:  # every row of a report asks
            self._totals[group] = self.table[group : group + 1].to_pylist()[0]
        return self._totals[group]

    def figures(self, name: str) -> Array:
        """A column of totals; amounts are scaled."""
        return scaled_utilities(unchunked(self.table[name]))

    @property
    def row_counts(self) -> Array:
        return self.figures(self._count_name)

    def title(self, group: int) -> str:
        return key_title(self.table.select(self.names), group)

    def leading(self, count: int, among: Array | None = None) -> Array:
        among = np.arange(self.count) if among is None else among
        table = self.table.select(self.names).take(to_arrow(among))
        return among[leading_groups(table, self.figures("total_utility")[among], count)]

    def with_values(self, values: Sequence[str]) -> Array:
        """The groups that have all these values. A value may be written NAME=VALUE."""
        kept = np.ones(self.count, bool)
        for value in values:
            fitting = [self._has(group, value) for group in self.texts]
            if not any(fitting):
                raise InputError(f"there is no group {quoted(value)}; {self._some()}")
            kept &= fitting
        if values and not kept.any():
            raise InputError(f"no group has all of {' and '.join(map(quoted, values))}")
        return np.flatnonzero(kept)

    def _has(self, group: tuple[str, ...], value: str) -> bool:
        pairs = zip(self.names, group, strict=True)
        return any(value in (text, text or EMPTY, f"{name}={text}") for name, text in pairs)

    def _some(self) -> str:
        titles = map(self.title, self.leading(5).tolist())
        return f"among the {self.count:,} are: {'; '.join(titles)}"

    def as_json(self) -> list[dict[str, Any]]:
        """The groups in JSON's types."""
        amounts = {name for name in self.table.column_names if name.endswith("_utility")}
        return [
            {
                name: _plain(Decimal(value) if name in amounts - {*self.names} else value)
                for name, value in row.items()
            }
            for row in self.table.to_pylist()
        ]

    def manifest_fields(self, manifest: Mapping[str, Any]) -> dict[str, Any]:
        """What this manifest must also say of the groups."""
        version = max(manifest["format_version"], GROUPED_FORMAT)
        facts = {"format_version": version, "group_columns": self.names}
        listed = {"groups": self.as_json()} if self.count <= _IN_THE_MANIFEST else {}
        return facts | {"group_count": self.count} | listed


def groups_with_values(groups: GroupTable | None, values: Sequence[str]) -> Array:
    """The groups that `--group` names. A result without groups counts as one."""
    if values and not groups:
        raise InputError("this result has no groups for --group; --group-by makes them")
    return groups.with_values(values) if groups else np.zeros(1, int)


def _plain(value: Any) -> Any:
    if isinstance(value, Decimal):
        return f"{value:f}"
    is_plain = isinstance(value, int | str | None) or (isinstance(value, float) and isfinite(value))
    return value if is_plain else str(value)


def groups_of_rows(groups: GroupTable | None, rows: pa.Table) -> Array:
    """Each row's group number. A result without groups counts as one."""
    return groups.group_of_each_row(rows) if groups else np.zeros(len(rows), np.int32)
