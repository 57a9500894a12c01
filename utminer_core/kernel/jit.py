"""How the package's compiled functions are compiled and cached."""

import zlib
from collections.abc import Callable
from functools import cache
from importlib import resources
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
# Casts that steer Numba; indexing by an unsigned number skips the test for a negative index.
int64: Any = np.int64
uint32: Any = np.uint32
uint64: Any = np.uint64
Record = Any  # one element of an array made by `records`


@cache
def _source_digest(package: str) -> str:
    """Of all the code that a package's compiled functions can call."""
    kernel = __name__.rpartition(".")[0]
    folders = map(resources.files, sorted({kernel, f"{kernel}.data", package}))
    files = (file for folder in folders for file in sorted(folder.iterdir(), key=str))
    source = b"".join(file.read_bytes() for file in files if file.name.endswith(".py"))
    return f"{zlib.crc32(source):08x}"


def compiled(function: Function) -> Function:
    """An entry point: called from Python, without the GIL. Its caller allocates all arrays."""
    # Numba checks only an entry point's own file for changes, not those of its helpers.
    function.__qualname__ += f"_{_source_digest(function.__module__.rpartition('.')[0])}"
    options: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True, **_OPTIONS}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except (RuntimeError, OSError):  # nowhere to write a cache, as on YARN
        return cast(Function, numba.njit(**options)(function))


def inlined(function: Function) -> Function:
    """A helper that only compiled code may call."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))


def spliced(function: Function) -> Function:
    """A helper that is never compiled alone: one that returns a view, or a large one used once."""
    return cast(Function, numba.njit(inline="always")(function))


# Without Numba's runtime there is no reference counting on the arrays passed around.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


def record_type(**fields: type) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


def records(size: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    """Zeroed records whose fields are attributes, with or without the JIT."""
    return np.zeros(size, np.dtype((np.record, dtype)))
