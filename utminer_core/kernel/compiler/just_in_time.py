"""Compiling with Numba: for the build, and at run time where no library fits."""

from collections.abc import Callable
from typing import Any

from utminer_core.errors import MissingLibraryError
from utminer_core.kernel.compiler import notice
from utminer_core.kernel.compiler.library import KERNEL_CHECKSUM, WHY_NO_LIBRARY

try:
    import numba
    from numba.core import event
    from numba.extending import intrinsic
except ImportError as error:
    raise MissingLibraryError(
        f"utminer needs Numba here ({error}; `pip install numba` adds it), since {WHY_NO_LIBRARY}"
    ) from None

from utminer_core.kernel.compiler.instructions import INSTRUCTIONS

# Without Numba's runtime there is no reference counting on the arrays passed around.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_dispatchers: list[Any] = []


def entry_point(function: Callable[..., Any]) -> Any:
    # Numba's cache looks only at an entry point's own file for changes, not at its helpers'.
    function.__qualname__ += f"_{KERNEL_CHECKSUM}"
    try:
        dispatcher = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except (RuntimeError, OSError):  # nowhere to write a cache, as on YARN
        dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    _dispatchers.append(dispatcher)
    return dispatcher


def helper(function: Callable[..., Any]) -> Any:
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def pasted_helper(function: Callable[..., Any]) -> Any:
    return numba.njit(inline="always")(function)


def instruction(plain: Callable[..., Any]) -> Any:
    """The plain definition runs when the JIT is off or bounds are checked."""
    config = vars(numba.config)
    is_plain = config["DISABLE_JIT"] or config["BOUNDSCHECK"]
    return helper(plain) if is_plain else intrinsic(INSTRUCTIONS[plain.__name__])


class _CompileListener(event.Listener):
    """Gives notice when Numba compiles one of our entry points, and does not find it cached."""

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] in _dispatchers:
            notice.say_once()

    def on_end(self, ended: Any) -> None:
        """Do nothing; Numba requires both methods."""


event.register("numba:compile", _CompileListener())
