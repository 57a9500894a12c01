"""The types of the arrays that compiled code takes, as annotations.

An entry point is compiled for the types in its signature, and each call is checked against them.
"""

from typing import Annotated, Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Record = Any  # one element of an array made by `records`
LANES = 8  # the 64-bit values that one SIMD step takes
COMPARED_AT_ONCE = 16  # the 32-bit values that it takes
T = TypeVar("T")


class ArrayType(NamedTuple):
    """What an array must be. It must also be contiguous, unless its elements overlap."""

    dtype: Any
    dimensions: int = 1
    overlapping: bool = False  # an element starts at every byte
    read_only: bool = False  # compiled code does not write to it, so it need not be writable


READ_ONLY = "read-only"
ReadOnly = Annotated[T, READ_ONLY]  # of an array, or of all the arrays in a named tuple
Bools = Annotated[Array, ArrayType(np.bool_)]
Bytes = Annotated[Array, ArrayType(np.uint8)]
Int8s = Annotated[Array, ArrayType(np.int8)]
Int32s = Annotated[Array, ArrayType(np.int32)]
UInt32s = Annotated[Array, ArrayType(np.uint32)]
Int64s = Annotated[Array, ArrayType(np.int64)]
Floats = Annotated[Array, ArrayType(np.float64)]
FloatMatrix = Annotated[Array, ArrayType(np.float64, 2)]
Int64Matrix = Annotated[Array, ArrayType(np.int64, 2)]


def record_type(**fields: type) -> np.dtype[Any]:
    """The type of records whose fields are attributes, in compiled code and in Python."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def records(size: int, dtype: np.dtype[Any]) -> Array:
    return np.zeros(size, dtype)
