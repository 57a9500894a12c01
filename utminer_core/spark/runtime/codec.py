"""Codecs: how the values of Python steps become rows of a DataFrame, and values again."""

import io
import pickle
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from utminer_core.arrow import text_buffers, texts_of, to_arrow, to_numpy
from utminer_core.kernel.array_types import Array

_PICKLE_ROW_BYTES = 1 << 14  # small, since Spark 3.5 limits a batch by its rows alone
_NARROW_TYPES = [np.iinfo(kind) for kind in (np.uint8, np.uint16, np.int16, np.int32, np.int64)]


class RowCodec(NamedTuple):
    """Encodes values as rows with this schema, and decodes them again."""

    schema: pa.Schema
    encode: Callable[[Any], Mapping[str, pa.Array]]  # a column that is left out is null
    decode: Callable[[Iterator[pa.RecordBatch]], Iterator[Any]]


def typed_codec(
    schema: pa.Schema, as_batch: Callable[[Any], pa.RecordBatch] = lambda batch: batch
) -> RowCodec:
    """Arrow batches as they are. `as_batch` may make them of other values."""

    def encode(value: Any) -> dict[str, pa.Array]:
        return dict(zip(schema.names, as_batch(value).columns, strict=True))

    return RowCodec(schema, encode, iter)


def binary_cells(values: Array, bounds: Array) -> pa.Array:
    """A cell of bytes for the values between each two bounds."""
    offsets = ((bounds - bounds[0]) * values.itemsize).astype(np.int32)
    data = pa.py_buffer(np.ascontiguousarray(values[bounds[0] : bounds[-1]]))
    return pa.Array.from_buffers(pa.binary(), len(bounds) - 1, [None, pa.py_buffer(offsets), data])


def joined_bytes(cells: pa.Array) -> Array:
    offsets, data = text_buffers(cells.cast(pa.binary()))
    return data[offsets[0] : offsets[-1]]


def pickled_cell(value: Any) -> pa.Array:
    data = np.frombuffer(pickle.dumps(value), np.uint8)
    return binary_cells(data, np.array([0, len(data)]))


def narrowed(numbers: Array) -> Array:
    """Whole numbers in the narrowest type that holds them."""
    least, most = numbers.min(initial=0), numbers.max(initial=0)
    narrow = next(kind.dtype for kind in _NARROW_TYPES if kind.min <= least <= most <= kind.max)
    return numbers.astype(narrow, copy=False)


class _NarrowPickler(pickle.Pickler):
    """Pickles arrays of whole numbers in narrow types. They are loaded in their own."""

    def reducer_override(self, value: Any) -> Any:
        is_wide = type(value) is np.ndarray and value.dtype in (np.int32, np.int64)
        if is_wide and (narrow := narrowed(value)).itemsize < value.itemsize:
            return np.asarray, (narrow, value.dtype)
        return NotImplemented


def _encode_pickle(value: Any) -> dict[str, pa.Array]:
    _NarrowPickler(pickled := io.BytesIO(), protocol=5).dump(value)
    data = np.frombuffer(pickled.getbuffer(), np.uint8)
    cells = binary_cells(data, np.append(np.arange(0, len(data), _PICKLE_ROW_BYTES), len(data)))
    return {
        "class": texts_of([type(value).__name__] * len(cells)),
        "bytes": cells,
        "rows_left": to_arrow(np.arange(len(cells))[::-1]),
    }


def _decode_pickles(batches: Iterator[pa.RecordBatch]) -> Iterator[Any]:
    begun: list[Array] = []
    for batch in batches:
        start = 0
        for end in (np.flatnonzero(to_numpy(batch["rows_left"]) == 0) + 1).tolist():
            yield pickle.loads(
                np.concatenate([*begun, joined_bytes(batch["bytes"][start:end])]).data
            )
            begun, start = [], end
        begun.append(joined_bytes(batch["bytes"][start:]))


# Any value, over several rows whose order must hold: to cache, and never to shuffle.
PICKLE_CODEC = RowCodec(
    pa.schema({"class": pa.string(), "bytes": pa.binary(), "rows_left": pa.int64()}),
    _encode_pickle,
    _decode_pickles,
)
NO_ROWS_CODEC = RowCodec(pa.schema([]), lambda value: {}, iter)
