"""Helpers for Arrow: views to and from NumPy without copies, tests of types, and its errors."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.errors import InputError
from utminer_core.kernel.array_types import Array


def to_arrow(values: Array) -> pa.Array:
    """An Arrow view of numbers.

    `pa.array` would first spend a third of a second importing pandas.
    """
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])


def with_nulls(values: Array, is_null: Array) -> pa.Array:
    """An Arrow view of numbers, some of which are null."""
    validity = pa.py_buffer(np.packbits(~is_null, bitorder="little"))
    plain = to_arrow(values)
    return pa.Array.from_buffers(plain.type, len(values), [validity, plain.buffers()[1]])


def to_numpy(values: pa.Array) -> Array:
    """A read-only NumPy view of numbers without nulls. Arrow's own `to_numpy` imports pandas."""
    return np.from_dlpack(values) if len(values) else np.zeros(0, str(values.type))


def texts_from(offsets: Array, data: Array) -> pa.Array:
    """Text from its int32 offsets and its bytes, which must be UTF-8."""
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)


def texts_of(texts: Sequence[str | None]) -> pa.Array:
    """An array of Python's texts, made without importing pandas."""
    parts = [(text or "").encode(errors="backslashreplace") for text in texts]
    offsets = np.cumsum([0, *map(len, parts)], dtype=np.int32)
    valid = np.packbits([text is not None for text in texts], bitorder="little") if parts else b""
    buffers = map(pa.py_buffer, (valid, offsets, b"".join(parts)))
    return pa.Array.from_buffers(pa.string(), len(parts), list(buffers))


def text_buffers(texts: pa.Array) -> tuple[Array, Array]:
    """The offsets and bytes of an array of type string. What a null holds is undefined."""
    _, offsets, data = texts.buffers()
    found = (
        np.frombuffer(offsets or bytes(4), np.int32, len(texts) + 1, 4 * texts.offset),
        np.frombuffer(data or b"", np.uint8),
    )
    for array in found:  # Arrow arrays never change
        array.flags.writeable = False
    return found


def empty_as_null(texts: pa.Array) -> pa.Array:
    is_filled = pc.binary_length(texts).cast(pa.bool_())
    return pc.if_else(is_filled, texts, pa.nulls(len(texts), texts.type))


def unchunked(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    if not isinstance(column, pa.ChunkedArray):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def is_list(kind: pa.DataType) -> bool:
    return hasattr(kind, "value_field")


def list_lengths(lists: pa.Array) -> Array:
    return to_numpy(pc.list_value_length(lists))


def list_offsets(lists: pa.Array) -> Array:
    """Where each list starts among the flattened values, and where the last one ends."""
    offsets = to_numpy(lists.offsets) if len(lists) else np.zeros(1, np.int64)
    return np.subtract(offsets, offsets[0], dtype=np.int64)


def list_type(kind: pa.DataType) -> pa.DataType:
    return pa.list_(pa.field("element", kind))


def list_array(offsets: Array, values: pa.Array) -> pa.Array:
    narrow = to_arrow(offsets.astype(np.int32, copy=False))
    return pa.ListArray.from_arrays(narrow, values, list_type(values.type))


def with_values(lists: pa.Array, values: pa.Array) -> pa.Array:
    """Lists of the same lengths that hold these values."""
    return list_array(list_offsets(lists), values)


def joined_batches(batches: Sequence[pa.RecordBatch]) -> pa.RecordBatch:
    """One or more batches as one."""
    if len(batches) == 1:
        return batches[0]
    names = batches[0].schema.names
    columns = [pa.concat_arrays([batch[name] for batch in batches]) for name in names]
    return pa.record_batch(columns, names)


def empty_batch(schema: pa.Schema) -> pa.RecordBatch:
    return pa.record_batch([pa.nulls(0, kind) for kind in schema.types], schema=schema)


def take_rows(rows: Any, positions: Array) -> Any:
    """The rows of an array, a batch or a table at these positions."""
    return rows.take(to_arrow(positions))


def rows_where(rows: Any, is_kept: Array) -> Any:
    return rows if is_kept.all() else take_rows(rows, np.flatnonzero(is_kept))


def is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())


@contextmanager
def arrow_errors(problem: str) -> Iterator[None]:
    """Turn Arrow's errors into an `InputError` that states the problem and Arrow's reason."""
    try:
        yield
    except MemoryError:  # Arrow's own is an ArrowException too
        raise
    except (pa.ArrowException, UnicodeDecodeError) as error:
        raise InputError(f"{problem} ({error})") from None


def parquet_batches(file: Any, rows: int, **options: Any) -> Iterator[pa.RecordBatch]:
    """A Parquet file's batches.

    PyArrow 18 fails on a file without row groups, which is how an empty part is written.
    """
    return file.iter_batches(rows, **options) if file.num_row_groups else iter(())
