"""Batches of baskets, packed so that Java moves bytes and converts no item.

A packed row stands for many rows, which hold about a thousand list elements together. Its cells
hold their whole numbers as bytes, in the narrowest type that fits:

    items     count            lengths   items      count   types
    [3, 7]    1          ->    02 01     03 07 07   01 05   "BBB"
    [7]       5
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import (
    is_list,
    list_array,
    list_offsets,
    list_type,
    rows_where,
    take_rows,
    texts_of,
    to_arrow,
    to_numpy,
)
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import offsets_from_lengths
from utminer_core.spark.runtime.codec import RowCodec, binary_cells, joined_bytes, narrowed
from utminer_core.spark.runtime.partition_keys import TASK

_ELEMENTS_PER_ROW = 1024  # few, since Spark 3.5 limits a batch by its rows alone
_ROWS_AT_ONCE = 2048
_LENGTHS, _TYPES = "lengths", "types"


def packed_codec(schema: pa.Schema) -> RowCodec:
    """The first column must hold lists. Lists in a row are equally long, and numbers never null."""
    packed = {_LENGTHS: pa.binary()}
    for field in schema:
        packed[field.name] = pa.binary() if _becomes_bytes(field) else list_type(field.type)
    if TASK in packed:
        packed[TASK] = pa.int64()  # to shuffle by
    return RowCodec(pa.schema(packed | {_TYPES: pa.string()}), _pack, partial(_unpack_all, schema))


def _becomes_bytes(field: pa.Field) -> bool:
    return field.name != TASK and (is_list(field.type) or pa.types.is_integer(field.type))


def _pack(batch: pa.RecordBatch) -> dict[str, pa.Array]:
    offsets = list_offsets(batch[0])
    bounds = _row_bounds(offsets, to_numpy(batch[TASK]) if TASK in batch.schema.names else None)
    columns, types = {}, []

    def add_bytes(name: str, values: Array, bounds: Array) -> None:
        columns[name] = binary_cells(narrow := narrowed(values), bounds)
        types.append(narrow.dtype.char)

    add_bytes(_LENGTHS, np.diff(offsets), bounds)
    for field, column in zip(batch.schema, batch.columns, strict=True):
        if field.name == TASK:
            columns[TASK] = take_rows(column, bounds[:-1])
        elif is_list(field.type):
            add_bytes(field.name, to_numpy(column.flatten()), offsets[bounds])
        elif _becomes_bytes(field):
            add_bytes(field.name, to_numpy(column), bounds)
        else:
            columns[field.name] = list_array(bounds, column)
    return columns | {_TYPES: texts_of(["".join(types)] * (len(bounds) - 1))}


def _row_bounds(offsets: Array, tasks: Array | None) -> Array:
    """Where each packed row starts, and where the last ends. None is for several tasks."""
    starts = np.ones(len(offsets), bool)
    starts[1:-1] = np.diff(offsets[:-1] // _ELEMENTS_PER_ROW) != 0
    if tasks is not None:
        starts[1:-1] |= np.diff(tasks) != 0
    return np.flatnonzero(starts)


def _unpack_all(schema: pa.Schema, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        for first in range(0, len(batch), _ROWS_AT_ONCE):
            rows = batch[first : first + _ROWS_AT_ONCE]
            types = pc.dictionary_encode(rows[_TYPES])
            for at, own_types in enumerate(types.dictionary.to_pylist()):
                yield _unpack(schema, rows_where(rows, to_numpy(types.indices) == at), own_types)


def _unpack(schema: pa.Schema, rows: pa.RecordBatch, types: str) -> pa.RecordBatch:
    names = [_LENGTHS, *(field.name for field in schema if _becomes_bytes(field))]
    numbers = {
        name: joined_bytes(rows[name]).view(kind) for name, kind in zip(names, types, strict=True)
    }
    offsets, columns = offsets_from_lengths(numbers[_LENGTHS]), []
    for field in schema:
        if field.name == TASK:
            sizes = to_numpy(pc.binary_length(rows[_LENGTHS])) // numbers[_LENGTHS].itemsize
            columns.append(to_arrow(np.repeat(to_numpy(rows[TASK]), sizes)))
        elif is_list(field.type):
            values = numbers[field.name].astype(str(field.type.value_type))
            columns.append(list_array(offsets, to_arrow(values)))
        elif field.name in numbers:
            columns.append(to_arrow(numbers[field.name].astype(str(field.type))))
        else:
            columns.append(rows[field.name].flatten().cast(field.type))
    return pa.record_batch(columns, schema=schema)
