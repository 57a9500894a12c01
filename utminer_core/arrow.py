"""Moving between NumPy and Arrow without copies."""

import numpy as np
import pyarrow as pa

from utminer_core.kernel.data.arrays import Array


def to_arrow(values: Array) -> pa.Array:
    """Like `pa.array` for numbers, which would first spend a third of a second importing pandas."""
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])


def to_numpy(values: pa.Array) -> Array:
    """A read-only view of numbers without nulls; `to_numpy` too imports pandas."""
    return np.from_dlpack(values) if len(values) else np.zeros(0, str(values.type))


def single(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column


def is_list(kind: pa.DataType) -> bool:
    return hasattr(kind, "value_field")


def is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())
