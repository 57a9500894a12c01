"""The layouts `wide` and `long`: a result's rows with ranks and names, and without lists."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from utminer_core.arrow import empty_batch, is_list, list_lengths, take_rows, texts_of, to_arrow
from utminer_core.errors import InputError, quoted
from utminer_core.group_keys import group_numbers
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import positions_in_runs
from utminer_core.options import LONG, STORED, OutputOptions
from utminer_core.options.declaration import checked_value
from utminer_core.results.data import ResultData
from utminer_core.results.format.cell_texts import each_distinct, joined_amounts, joined_items

RANK, SEPARATOR = "rank", " + "
_BATCH_ROWS = 1 << 16
_LABEL_COLUMNS = {"item": "label", "items": "labels"}
_Columns = dict[str, pa.Array]


def layout_of(result: ResultData, name: str | None) -> "RowLayout | None":
    """The layout of this name; None for the rows as they are stored."""
    is_stored = name is None or checked_value(OutputOptions, "layout", name) == STORED
    return None if is_stored else RowLayout(result, str(name))


class RowLayout:
    """Lays out the rows of one result. It holds none of them, and travels to Spark's executors."""

    def __init__(self, result: ResultData, name: str) -> None:
        self.result, self.name = replace(result, batches=list, side_table=None), name

    @cached_property
    def ranked_schema(self) -> pa.Schema:
        """That of the rows which `of_ranked` takes."""
        stored = self.result.schema
        return stored.append(pa.field(RANK, pa.int32())) if self.result.ranked_by else stored

    @cached_property
    def schema(self) -> pa.Schema:
        self._require_free_keys([RANK])
        return self.of_ranked(empty_batch(self.ranked_schema)).schema

    @property
    def item_names(self) -> set[str]:
        """The columns that may hold single items. Those are names, even if they are numbers."""
        return {"item", *self.result.item_columns}

    def of_all(self, batches: Iterable[pa.RecordBatch]) -> pa.RecordBatchReader:
        """Sort all the result's rows in memory, rank them, and lay them out."""
        schema, rows = self.schema, replace(self.result, batches=lambda: batches).sorted_rows()
        if self.result.ranked_by:
            ranks = positions_in_runs(np.bincount(group_numbers(rows, self.result.keys))) + 1
            rows = rows.append_column(RANK, to_arrow(ranks.astype(np.int32)))
        laid_out = map(self.of_ranked, rows.to_batches(_BATCH_ROWS))
        return pa.RecordBatchReader.from_batches(schema, laid_out)

    def of_ranked(self, rows: pa.RecordBatch) -> pa.RecordBatch:
        """Lay out any of the rows, which have their ranks already."""
        result = self.result
        figures = dict(zip(rows.schema.names, rows.columns, strict=True))
        keys = {name: figures.pop(name) for name in result.keys}
        ranks = {RANK: figures.pop(RANK)} if result.ranked_by else {}
        items = {name: figures.pop(name) for name in result.item_columns}
        figures |= result.derived_columns(rows)
        if self.name == LONG and any(is_list(column.type) for column in items.values()):
            earned = figures.pop("item_utilities", None)
            owners, items = self._entries(items, earned)
            keys, ranks, figures = (
                {name: take_rows(column, owners) for name, column in columns.items()}
                for columns in (keys, ranks, figures)
            )
        else:
            items = dict(self._named(items))
            figures = {
                name: joined_amounts(column, SEPARATOR) if is_list(column.type) else column
                for name, column in figures.items()
            }
        self._require_free_keys(own := ranks | items | figures)
        return pa.record_batch(keys | own)

    def _named(self, items: _Columns) -> Iterator[tuple[str, pa.Array]]:
        """Each column of items, with a list as one text; and after it that of their labels."""
        for name, column in items.items():
            has_lists = is_list(column.type)
            yield name, joined_items(column, str, SEPARATOR) if has_lists else column
            if self.result.labels:
                heading = _LABEL_COLUMNS.get(name, f"{name}_label{'s' if has_lists else ''}")
                yield heading, joined_items(column, self._label, SEPARATOR)

    def _entries(self, lists: _Columns, earned: pa.Array | None) -> tuple[Array, _Columns]:
        """For each item of each row: that row's position, and the item's own columns."""
        lengths = list(map(list_lengths, lists.values()))
        owners = np.concatenate([np.repeat(np.arange(len(own)), own) for own in lengths])
        order = np.argsort(owners, kind="stable")
        items = take_rows(pa.concat_arrays([column.flatten() for column in lists.values()]), order)
        columns = {"item": items}
        if self.result.labels:
            columns["label"] = each_distinct(items, self._label)
        if len(lists) > 1:
            sides = np.repeat(np.arange(len(lists)), [own.sum() for own in lengths])
            columns["side"] = take_rows(texts_of(list(lists)), sides[order])
        if earned is not None:
            columns["item_utility"] = earned.flatten()
        return owners[order], columns

    def _label(self, item: object) -> str:
        return self.result.labels.get(text := str(item), text)

    def _require_free_keys(self, names: Iterable[str]) -> None:
        for key in self.result.keys:
            if key.casefold() in names:
                raise InputError(
                    f"the layout {self.name} has a column {quoted(key)}, and so have the groups; "
                    "rename theirs in the data"
                )
