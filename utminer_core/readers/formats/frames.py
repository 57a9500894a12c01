"""Data that is already in memory: data frames and plain Python baskets."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from utminer_core.arrow import is_list
from utminer_core.errors import InputError
from utminer_core.options import Reading
from utminer_core.readers.columns.header import HeaderFinder
from utminer_core.readers.formats.parse import ROWS_PER_BATCH, Map, parse_columns
from utminer_core.readers.source import ITEM, UTILITY, Parsed, Source
from utminer_core.readers.values.cells import Cells


class Frame:
    """Holds its rows, since they are read again if the decimal mark turns out to be a comma."""

    def __init__(self, data: Any, reading: Reading) -> None:
        pandas = sys.modules.get("pandas")
        if pandas and isinstance(data, pandas.DataFrame):
            self.source, self.columns = _from_pandas(data, reading)
        elif is_spark_frame(data):
            self.source, self.columns = _from_table(data.toArrow(), reading)
        elif hasattr(data, "__arrow_c_stream__"):
            self.source, self.columns = _from_table(pa.table(data), reading)
        elif isinstance(data, Iterable) and not isinstance(data, Mapping | bytes):
            self.source, self.columns = frame_source(reading), _from_mappings(data)
        else:
            raise InputError(
                f"cannot mine a {type(data).__name__}: give paths, a data frame, "
                "or baskets such as [{'milk': 3, 'tea': 5}]"
            )

    def parse(self, source: Source, map_: Map = map) -> Iterator[Parsed]:
        batches = (
            {role: cells[start : start + ROWS_PER_BATCH] for role, cells in self.columns.items()}
            for start in range(0, len(self.columns[ITEM]), ROWS_PER_BATCH)
        )
        return map_(partial(parse_columns, source), batches)


def is_spark_frame(data: Any) -> bool:
    return hasattr(type(data), "sparkSession")


def frame_source(reading: Reading) -> Source:
    return Source(
        "the data", "frame", decimal_mark=reading.decimal_mark, priced=bool(reading.prices)
    )


def _from_table(table: pa.Table, reading: Reading) -> tuple[Source, dict[str, Cells]]:
    lists = [field.name for field in table.schema if is_list(field.type)]
    first_rows = table.slice(0, 100)
    source = HeaderFinder(reading).with_columns(
        frame_source(reading),
        table.column_names,
        lists,
        lambda names: first_rows.select(names).to_pylist(),
    )
    return source, {role: table[name] for role, name in source.columns.items()}


def _from_pandas(frame: Any, reading: Reading) -> tuple[Source, dict[str, Cells]]:
    """Column by column, so that an odd one that we do not need does no harm."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    names = list(map(str, frame.columns))
    heads = [_pandas_cells(frame.iloc[:100, at]) for at in range(len(names))]
    lists = [name for name, head in zip(names, heads, strict=True) if _holds_lists(head)]
    first_rows = [
        dict(zip(names, row, strict=True)) for row in frame.head(100).itertuples(index=False)
    ]
    source = HeaderFinder(reading).with_columns(
        frame_source(reading), names, lists, lambda _: first_rows
    )
    positions = {role: names.index(name) for role, name in source.columns.items()}
    return source, {role: _pandas_cells(frame.iloc[:, at]) for role, at in positions.items()}


def _pandas_cells(column: Any) -> Cells:
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # mixed types
        cells = zip(column.tolist(), column.isna().tolist(), strict=True)
        return [None if missing else _python_value(cell) for cell, missing in cells]


def _holds_lists(cells: Cells) -> bool:
    return (
        any(isinstance(cell, list) for cell in cells)
        if isinstance(cells, list)
        else is_list(cells.type)
    )


def _python_value(cell: Any) -> Any:
    if isinstance(cell, list | tuple | np.ndarray):
        return list(map(_python_value, cell))
    return int(cell) if isinstance(cell, np.integer) else cell


def _from_mappings(baskets: Iterable[Any]) -> dict[str, Cells]:
    items, utilities = [], []
    for number, basket in enumerate(baskets, 1):
        if not isinstance(basket, Mapping):
            raise InputError(
                f"the data, row {number}: a basket must map items to utilities, "
                f"as in {{'milk': 3}}; got a {type(basket).__name__}"
            )
        items.append(list(map(_python_value, basket)))
        utilities.append(list(basket.values()))
    return {ITEM: items, UTILITY: utilities}
