"""A result, in memory or on disk."""

import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from utminer_core.arrow import is_list, to_arrow, unchunked
from utminer_core.errors import InputError, counted, quoted
from utminer_core.item_dictionary import list_array, scaled_utilities
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import offsets_from_lengths
from utminer_core.options import Question, checks
from utminer_core.results.commit.committer import OutputCommitter
from utminer_core.results.display.formatting import printable
from utminer_core.results.display.partner_tables import flat_table
from utminer_core.results.display.rows import DisplayRow, display_rows
from utminer_core.results.display.selection import GroupSelection
from utminer_core.results.display.text_table import TextTable, text_table
from utminer_core.results.display.wording import row_noun
from utminer_core.results.format.manifest import MEASURED
from utminer_core.results.format.parquet_parts import open_part
from utminer_core.results.format.schema import (
    FLAT_KINDS,
    HOLD_OUT,
    ITEM_COLUMNS,
    PARTNERS,
    key_names,
    list_lengths,
    result_kind,
    row_count,
)
from utminer_core.results.group_table import GroupTable
from utminer_core.results.partner_index import PartnerIndex, Recommendation, in_list_order
from utminer_core.results.ranking import RowStream, best_matching, group_numbers, in_rank_order
from utminer_core.system.object_store import ArrowFileSystem

if TYPE_CHECKING:
    import pandas

_SHOWN, _SHOWN_GROUPS = 10, 5


class Result:
    """What the commands' functions and `read_result` return; do not construct one yourself.

    `manifest` says what was asked and found. `labels` maps items, as text, to readable names.
    """

    def __init__(
        self,
        manifest: dict[str, Any],
        labels: dict[str, str],
        schema: pa.Schema,
        batches: Callable[[], Iterable[pa.RecordBatch]],
        measures: pa.Table | None = None,
        groups: GroupTable | None = None,
    ) -> None:
        """`measures` has those of the rows likeliest to be shown, or partners' best sellers."""
        self.manifest, self.labels, self._groups = manifest, labels, groups
        self._schema, self._batches, self._measures = schema, batches, measures

    @property
    def groups(self) -> pa.Table | None:
        """With `group_by`, a row for each group: its keys and its totals."""
        return self._groups.table if self._groups else None

    def __len__(self) -> int:
        return row_count(self.manifest)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """The rows in no promised order, a batch at a time, for Arrow, Polars or DuckDB."""
        return pa.RecordBatchReader.from_batches(*row_stream(self)).__arrow_c_stream__(
            requested_schema
        )

    def to_arrow(self) -> pa.Table:
        """All rows, by utility descending, then length ascending, then items ascending.

        Scores go by their earlier utility. Partners go by item and rank. Groups come one after
        another, by their keys.
        """
        rows, kind = row_stream(self).table(), result_kind(self.manifest)
        if kind == HOLD_OUT:
            return rows
        return in_list_order(rows, group_numbers(rows)) if kind == PARTNERS else in_rank_order(rows)

    def recommend(
        self, basket: Iterable[object], n: int = 5, *, group: object = None
    ) -> list[Recommendation]:
        """From `partners`: the n items outside a basket with the highest score from any item in it.

        Items may be given by their labels. One that the lists lack is ignored, with a warning. A
        short list is filled up with best sellers. With groups, `group` has a value for each key.
        """
        values = () if group is None else checks.items(group)
        return recommend(
            self, checks.items(basket), n, values, partial(warnings.warn, stacklevel=3)
        )

    @cached_property
    def _partner_index(self) -> PartnerIndex:
        if result_kind(self.manifest) != PARTNERS:
            raise InputError("recommendations come from a result of `partners`, and this is none")
        if self._measures is None:
            raise InputError(f"the result is damaged: {MEASURED} is missing")
        return PartnerIndex(row_stream(self).table(), self._measures, self._groups)

    def to_pandas(self) -> "pandas.DataFrame":
        """All rows, in the order of `to_arrow`. Items are lists, and decimal amounts are floats."""
        import pandas

        def series(name: str, column: pa.Array) -> Any:
            if name in key_names(table.schema):
                return column.to_pandas(integer_object_nulls=True)
            if not is_list(column.type):
                return _as_numbers(column)
            if name not in ITEM_COLUMNS:
                amounts = to_arrow(_as_numbers(column.flatten()))
                column = list_array(offsets_from_lengths(list_lengths(column)), amounts)
            return pandas.Series(column.to_pylist(), dtype=object)

        table = self.to_arrow()
        return pandas.DataFrame(
            {name: series(name, unchunked(table[name])) for name in table.column_names}
        )

    def write(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Store it as a folder of Parquet. `overwrite` replaces only an earlier result."""
        committer = OutputCommitter(ArrowFileSystem(), os.fspath(path), overwrite)
        with committer.staged(on_local_disk=True):
            with open_part(committer.parts_folder, self._schema) as writer:
                for batch in self._batches():
                    writer.write_batch(batch)
            committer.commit(self.manifest, self.labels, self._measures, self._groups)

    def __repr__(self) -> str:
        headings, cells, notes, _ = self._text_table()
        title = f"<utminer result: {counted(len(self), row_noun(self.manifest))}>"
        rows = [list(map(printable, row)) for row in [headings, *cells]] if cells else []
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ("  ".join([*map(str.rjust, row[:-1], widths), row[-1]]) for row in rows)
        return "\n".join([title, *(lines if cells else notes)])

    def _repr_html_(self) -> str:
        from utminer_core.results.display.html import render

        values = {"manifest": self.manifest, "table": self._text_table(), "count": len(self)}
        return render(__name__, "notebook.html", **values)

    def _text_table(self) -> TextTable:
        selection = GroupSelection.of(self._groups, most=_SHOWN_GROUPS) if self._groups else None
        size = selection.rows_each(_SHOWN) if selection else _SHOWN
        if result_kind(self.manifest) in FLAT_KINDS:
            return flat_table(row_stream(self).table(), self.manifest, self.labels, selection, size)
        return text_table(best_rows(self, size, Question(), selection)[0], self.manifest)


def _as_numbers(column: pa.Array) -> Array:
    if pa.types.is_decimal(column.type):
        return scaled_utilities(column) / 10**column.type.scale
    return column.to_numpy(zero_copy_only=False, writable=True)


def display_rows_of(result: Result, rows: pa.Table) -> list[DisplayRow]:
    return display_rows(rows, result.manifest, result.labels, result._measures, result._groups)


def best_rows(
    result: Result, size: int, question: Question, selection: GroupSelection | None
) -> tuple[list[DisplayRow], int]:
    """The best rows of each shown group that fit the question; and how many rows fit."""
    rows, naming = row_stream(result), (result.labels, ignores_case(result))
    if selection is None:
        best, matches = best_matching(rows, size, question, *naming)
        return display_rows_of(result, best), matches
    groups, chosen, shown = selection
    rows = rows._replace(batches=map(partial(groups.rows_in, chosen), rows.batches))
    best, matches = best_matching(rows, size, question, *naming, partial(groups.rows_in, shown))
    return display_rows_of(result, selection.arranged(best, size)), matches


def partner_index(result: Result) -> PartnerIndex:
    return result._partner_index


def recommend(
    result: Result,
    basket: Iterable[str],
    count: int,
    values: Sequence[str],
    warn: Callable[[str], None],
) -> list[Recommendation]:
    """Recommend for a basket, in the one group that has these values."""
    index, groups, group = partner_index(result), result._groups, 0
    if isinstance(count, bool) or not isinstance(count, int) or count < 1:
        raise InputError(f"n must be a whole number from 1 up; got {quoted(count)}")
    if values and not groups:
        raise InputError("this result has no groups for --group; --group-by makes them")
    if groups:
        if len(fitting := groups.with_values(values)) != 1:
            raise InputError(
                f"the lists are by {' and '.join(groups.names)}; name one group with --group"
            )
        group = int(fitting[0])
    codes, ignore_case = [], ignores_case(result)
    for name in basket:
        found = index.codes(group, index.find(name, result.labels, ignore_case))
        if not (found >= 0).any():
            warn(f"{quoted(name)} is not in these lists of partners, and is ignored")
        codes += found[found >= 0].tolist()
    return index.recommend(codes, group, count, result.labels)


def ignores_case(result: Result) -> bool:
    return "ignore_case" in result.manifest["parameters"]


def groups_in(result: Result) -> GroupTable | None:
    return result._groups


def row_stream(result: Result) -> RowStream:
    return RowStream(result._schema, result._batches())


def in_memory(result: Result) -> Result:
    table = row_stream(result).table()
    beside = result._measures, result._groups
    return Result(result.manifest, result.labels, table.schema, table.to_batches, *beside)
