"""Data that is already in memory: data frames and plain Python baskets."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from utminer_core.arrow import arrow_errors, is_list, to_arrow
from utminer_core.errors import InputError
from utminer_core.readers.columns.header import HeaderFinder
from utminer_core.readers.columns.names import familiar_names
from utminer_core.readers.columns.table_head import SAMPLE_ROWS, SampledCells, sampled_runs
from utminer_core.readers.formats.detect import sampled_columns
from utminer_core.readers.formats.parse import OrderedMap, parse_columns, rows_per_batch
from utminer_core.readers.parsed import ParsedChunk
from utminer_core.readers.rows.shapes import holds_lists
from utminer_core.readers.source import (
    BASKETS,
    BY_COLUMN,
    ITEM,
    KEY,
    LINES,
    MATRIX,
    UTILITY,
    Source,
)
from utminer_core.readers.values.cells import Cells

SourceAndColumns = tuple[Source, dict[str, Cells]]
_COLLECTIONS = (list, tuple, set, frozenset, np.ndarray)


class InMemoryInput:
    """A data frame or a list of baskets, as a source and its columns.

    It holds the rows, since they are read again if the decimal mark turns out to be a comma.
    """

    def __init__(self, data: Any, finder: HeaderFinder, name: str = "the data") -> None:
        with arrow_errors(f"{name}: cannot be read as a table"):
            self.source, self.columns = _from_any(data, finder, finder.source(name, "frame"))

    def parse(self, source: Source, map_: OrderedMap = map) -> Iterator[ParsedChunk]:
        size, count = rows_per_batch(source), len(next(iter(self.columns.values()), ()))
        batches = (
            {role: cells[start : start + size] for role, cells in self.columns.items()}
            for start in range(0, count, size)
        )
        return map_(partial(parse_columns, source), batches)


def rereadable(data: Any) -> Any:
    """The data in a form that can be read again: an iterator's values, or a stream's table."""
    if isinstance(data, pa.RecordBatchReader):
        return data.read_all()
    return list(data) if isinstance(data, Iterator) else data


def is_spark_frame(data: Any) -> bool:
    return hasattr(type(data), "sparkSession")


def collect_as_arrow(frame: Any) -> pa.Table:
    """A Spark DataFrame's rows. Spark 3.5 has no public way to them as Arrow."""
    if hasattr(type(frame), "toArrow"):
        return frame.toArrow()
    if hasattr(type(frame), "_to_table"):  # Connect
        return frame._to_table()[0]
    from pyspark.sql.pandas.types import to_arrow_schema

    batches = frame._collect_as_arrow()
    return pa.Table.from_batches(batches, None if batches else to_arrow_schema(frame.schema))


def _from_any(data: Any, finder: HeaderFinder, source: Source) -> SourceAndColumns:
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(data, pandas.Series):
        if not any(isinstance(cell, (*_COLLECTIONS, Mapping)) for cell in data.iloc[:SAMPLE_ROWS]):
            return _from_pandas(_series_as_frame(data, finder), finder, source)
    elif pandas and isinstance(data, pandas.DataFrame):
        return _from_pandas(data, finder, source)
    elif is_spark_frame(data):
        return _from_table(collect_as_arrow(data), finder, source)
    elif isinstance(data, pa.Table):
        return _from_table(data, finder, source)
    elif hasattr(data, "__arrow_c_stream__"):
        column = pa.chunked_array(data)
        if pa.types.is_struct(column.type):
            names = [field.name for field in column.type]
            return _from_table(pa.Table.from_arrays(column.flatten(), names), finder, source)
        data = column.to_pylist()
    elif isinstance(data, Mapping) and finder.side_table == "prices":
        items = list(map(_python_value, data))
        columns = {KEY: items, ITEM: items, UTILITY: list(data.values())}
        return finder.with_columns(source, ["item", "price"], (), lambda _: {}), columns
    elif isinstance(data, np.ndarray) and _is_matrix(data, source):
        columns = {str(at): to_arrow(cells * 1) for at, cells in enumerate(data.T)}
        return _from_table(pa.table(columns), finder, replace(source, shape=MATRIX))
    elif isinstance(data, Iterable) and not isinstance(data, Mapping | bytes):
        data = list(data)
        if data and (whole := _concatenated(data)) is not None:
            return _from_any(whole, finder, source)
    if finder.side_table:
        raise InputError(f"a table of {finder.side_table} cannot be a {type(data).__name__}")
    if not isinstance(data, Iterable) or isinstance(data, Mapping | bytes):
        raise InputError(
            f"cannot mine a {type(data).__name__}: give paths, a data frame, "
            "or baskets such as [{'milk': 3, 'tea': 5}]"
        )
    return _from_baskets(data, finder, source)


def _is_matrix(array: np.ndarray, source: Source) -> bool:
    """Has it a column for each item? If not, its rows list their items."""
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        return False
    return source.shape == MATRIX or bool(np.isin(array, (0, 1)).all())


def _concatenated(chunks: list[Any]) -> Any:
    """One frame, if these are the chunks of one."""
    pandas = sys.modules.get("pandas")
    if pandas and all(isinstance(chunk, pandas.DataFrame) for chunk in chunks):
        return pandas.concat(chunks)
    if all(hasattr(chunk, "__arrow_c_stream__") and hasattr(chunk, "schema") for chunk in chunks):
        return pa.concat_tables(map(pa.table, chunks), promote_options="permissive")
    return None


def _series_as_frame(series: Any, finder: HeaderFinder) -> Any:
    """A pandas Series as a frame, such as a sum by order and item, or prices by item."""
    name = "price" if finder.side_table else "utility"
    reading = finder.reading
    named = (reading.utility_expr, reading.utility_col, reading.quantity_col)
    if series.name is not None and (any(named) or familiar_names([str(series.name)], reading)):
        name = series.name
    frame = series.to_frame(name)
    if None in frame.index.names and frame.index.nlevels == 2 - bool(finder.side_table):
        frame = frame.rename_axis(["transaction", "item"][-frame.index.nlevels :])
    return frame


def _as_one_hot(
    source: Source, finder: HeaderFinder, names: list[str], first_rows: SampledCells
) -> Source:
    """Take a frame of only true and false, or 0 and 1, as a matrix, unless its names say not."""
    reading = finder.reading
    if source.shape != LINES or finder.side_table or reading.item_col:
        return source
    asked = (*reading.key_names, *reading.row_columns)
    columns = (first_rows([name]).get(name) for name in names if name not in asked)
    one_hot = familiar_names(names, reading) < 2 and all(
        cells and all(isinstance(cell, int | float) and cell in (0, 1) for cell in cells)
        for cells in columns
    )
    return replace(source, shape=MATRIX) if one_hot else source


def _from_table(table: pa.Table, finder: HeaderFinder, source: Source) -> SourceAndColumns:
    lists = [field.name for field in table.schema if is_list(field.type)]
    names = table.column_names
    place = {name: at for at, name in reversed(list(enumerate(names)))}

    def first_rows(wanted: list[str]) -> dict[str, list[Any]]:
        return sampled_columns({name: table.column(place[name]) for name in wanted})

    source = finder.with_columns(
        _as_one_hot(source, finder, names, first_rows), names, lists, first_rows
    )
    return source, {
        role: table.column(place[name]) for role, name in source.wanted.items() if name in place
    }


def _from_pandas(frame: Any, finder: HeaderFinder, source: Source) -> SourceAndColumns:
    """Convert column by column, so that an odd one that we do not need does no harm."""
    indexed = [name for name in frame.index.names if name is not None and name not in frame.columns]
    own = list(map(str, frame.columns))
    if familiar_names(list(map(str, [*indexed, *own])), finder.reading) < 2:
        source = _as_one_hot(source, finder, own, partial(_first_rows, frame, own))
    if source.shape in BY_COLUMN:  # its index names the baskets, and is no item
        asked = (*finder.reading.key_names, *finder.reading.row_columns)
        indexed = [name for name in indexed if str(name) in asked]
        frame = frame.reset_index(indexed) if indexed else frame
    elif indexed:
        frame = frame.reset_index(allow_duplicates=True)
    names = _column_names(frame, source)
    heads = [_pandas_cells(frame.iloc[:SAMPLE_ROWS, at]) for at in range(len(names))]
    lists = [name for name, head in zip(names, heads, strict=True) if holds_lists(head)]
    source = finder.with_columns(source, names, lists, partial(_first_rows, frame, names))
    place = {name: at for at, name in reversed(list(enumerate(names)))}
    wanted = {role: place[name] for role, name in source.wanted.items() if name in place}
    return source, {role: _pandas_cells(frame.iloc[:, at]) for role, at in wanted.items()}


def _column_names(frame: Any, source: Source) -> list[str]:
    """The frame's column names, without the level that `unstack` and `pivot_table` put above."""
    columns = frame.columns
    if (
        source.shape == MATRIX
        and columns.nlevels == 2
        and columns.get_level_values(0).nunique() == 1
    ):
        columns = columns.droplevel(0)
    return list(map(str, columns))


def _first_rows(frame: Any, names: list[str], wanted: list[str]) -> dict[str, list[Any]]:
    rows = np.r_[tuple(sampled_runs(len(frame)))]
    return sampled_columns(
        {name: _pandas_cells(frame.iloc[rows, names.index(name)]) for name in wanted}
    )


def _pandas_cells(column: Any) -> Cells:
    if hasattr(column, "sparse"):
        column = column.sparse.to_dense()
    try:
        cells = pa.array(column, from_pandas=True)
        kind = cells.type.value_type if pa.types.is_dictionary(cells.type) else cells.type
        is_pandas_own = isinstance(kind, pa.BaseExtensionType)  # a period, or an interval
        return pa.array(column.astype("string"), from_pandas=True) if is_pandas_own else cells
    except (pa.ArrowException, OverflowError, TypeError):  # mixed types
        values = zip(column.tolist(), column.isna().tolist(), strict=True)
        return [None if missing else _python_value(cell) for cell, missing in values]


def _python_value(cell: Any) -> Any:
    if isinstance(cell, _COLLECTIONS):
        return list(map(_python_value, cell))
    return int(cell) if isinstance(cell, np.integer) else cell


def _from_baskets(data: Iterable[Any], finder: HeaderFinder, source: Source) -> SourceAndColumns:
    """Convert Python baskets: each maps items to amounts, or all are plain collections of items."""
    baskets = list(data)
    plain = bool(baskets) and isinstance(baskets[0], _COLLECTIONS)
    for number, basket in enumerate(baskets, 1):
        if not isinstance(basket, _COLLECTIONS if plain else Mapping):
            expected = (
                "be a list, as the first is"
                if plain
                else "map items to utilities, as in {'milk': 3}"
            )
            raise InputError(
                f"{source.location(number)}: a basket must {expected}; "
                f"got a {type(basket).__name__}"
            )
    columns = {ITEM: [list(map(_python_value, basket)) for basket in baskets]}
    if not plain:
        columns[UTILITY] = [list(basket.values()) for basket in baskets]
    return finder.without_columns(replace(source, shape=BASKETS if plain else LINES)), columns
