"""The public face of a result, in memory or on disk."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from utminer_core.arrow import is_list, to_arrow, unchunked, with_values
from utminer_core.errors import InputError, counted
from utminer_core.item_dictionary import scaled_utilities
from utminer_core.kernel.array_types import Array
from utminer_core.options import checks
from utminer_core.options.flags import OUTPUT
from utminer_core.options.messages import reworded_for_python
from utminer_core.results.commit.committer import OutputCommitter
from utminer_core.results.data import ResultData
from utminer_core.results.display.formatting import printable
from utminer_core.results.display.selection import RowChoice
from utminer_core.results.display.text_table import TextTable
from utminer_core.results.format.parquet_parts import open_part
from utminer_core.results.layouts import layout_of
from utminer_core.results.recommendation import Recommendation, Recommender
from utminer_core.system.object_store import ArrowFileSystem

if TYPE_CHECKING:
    import pandas

_SHOWN_ROWS, _SHOWN_GROUPS = 10, 5


class Result:
    """What the commands' functions and `read_result` return; do not construct one yourself.

    `manifest` says what was asked and found. `labels` maps items, as text, to readable names.
    """

    def __init__(self, data: ResultData) -> None:
        self.manifest, self.labels, self._held = data.manifest, data.labels, data

    @property
    def _data(self) -> ResultData:
        """The data, with any manifest or labels that the caller has put in place of ours."""
        if self._held.manifest is not self.manifest or self._held.labels is not self.labels:
            self._held = replace(self._held, manifest=self.manifest, labels=self.labels)
        return self._held

    @property
    def groups(self) -> pa.Table | None:
        """With `group_by`, a row for each group: its keys and its totals."""
        return self._data.groups.table if self._data.groups else None

    def __len__(self) -> int:
        return self._data.row_count

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """The rows in no promised order, a batch at a time, for Arrow, Polars or DuckDB."""
        reader = pa.RecordBatchReader.from_batches(self._data.schema, self._data.batches())
        return reader.__arrow_c_stream__(requested_schema)

    def to_arrow(self, layout: str | None = None) -> pa.Table:
        """All rows, by utility descending, then length ascending, then items ascending.

        Scores go by their earlier utility. Partners go by item and rank. Groups come one after
        another, by their keys.

        `layout="wide"` gives ranks and labels, and joins lists into text. `layout="long"` gives a
        row for each item of an itemset.
        """
        with reworded_for_python(OUTPUT.flags, names_files=False):
            if laid_out := layout_of(self._data, layout):
                return laid_out.of_all(self._data.batches()).read_all()
        return self._data.sorted_rows()

    def to_pandas(self, layout: str | None = None) -> "pandas.DataFrame":
        """The rows of `to_arrow`. Lists are Python's, and decimal amounts are floats."""
        import pandas

        def series(name: str, column: pa.Array) -> Any:
            if name in self._data.keys:
                return column.to_pandas(integer_object_nulls=True)
            if not is_list(column.type):
                return _as_numbers(column)
            if name not in self._data.item_columns:
                column = with_values(column, to_arrow(_as_numbers(column.flatten())))
            return pandas.Series(column.to_pylist(), dtype=object)

        table = self.to_arrow(layout)
        return pandas.DataFrame(
            {name: series(name, unchunked(table[name])) for name in table.column_names}
        )

    def recommend(
        self, basket: Iterable[object], n: int = 5, *, group: object = None
    ) -> list[Recommendation]:
        """From `partners`: the n items outside a basket with the highest score from any item in it.

        Items may be given by their labels. One that the lists lack is ignored, with a warning. A
        short list is filled up with best sellers. With groups, `group` has a value for each key.
        """
        values = () if group is None else checks.items(group)
        warn = partial(warnings.warn, stacklevel=3)
        return as_recommender(self._data).recommend(checks.items(basket), n, values, warn)

    def write(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Store it as a folder of Parquet. `overwrite` replaces only an earlier result."""
        committer = OutputCommitter(ArrowFileSystem(), os.fspath(path), overwrite)
        with committer.staged(on_local_disk=True):
            with open_part(committer.parts_folder, self._data.schema) as writer:
                for batch in self._data.batches():
                    writer.write_batch(batch)
            committer.commit(self.manifest, self._data.side_files())

    def __repr__(self) -> str:
        table = self._text_table()
        title = f"<utminer result: {counted(len(self), self._data.noun)}>"
        if not table.cells:
            return "\n".join([title, *table.notes])
        rows = [list(map(printable, row)) for row in [table.headings, *table.cells]]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ("  ".join([*map(str.rjust, row[:-1], widths), row[-1]]) for row in rows)
        return "\n".join([title, *lines])

    def _repr_html_(self) -> str:
        from utminer_core.results.display.html import render

        return render("results/display/notebook.html", self._data, table=self._text_table())

    def _text_table(self) -> TextTable:
        choice = RowChoice.of(self._data.groups, about=_SHOWN_ROWS, most_groups=_SHOWN_GROUPS)
        return self._data.text_table(choice)


def as_recommender(data: ResultData) -> Recommender:
    if not isinstance(data, Recommender):
        raise InputError("recommendations come from a result of `partners`, and this is none")
    return data


def _as_numbers(column: pa.Array) -> Array:
    if pa.types.is_decimal(column.type):
        return scaled_utilities(column) / 10**column.type.scale
    return column.to_numpy(zero_copy_only=False, writable=True)
