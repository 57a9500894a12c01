"""Finding and loading the shared library that was built from this very source."""

import ctypes
import os
import platform
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

from utminer_core.kernel.compiler.signature import Signature
from utminer_core.source_files import checksum, open_source

# The library holds each entry point once for each target, best first, with the features it needs.
TARGETS: dict[str, tuple[str, ...]] = {"baseline": ()}
if platform.machine().lower() in ("x86_64", "amd64"):
    TARGETS = {"avx2": ("avx2", "bmi", "bmi2", "popcnt"), **TARGETS}
KERNEL_CHECKSUM = checksum("kernel")
# Within the package. Another platform's library, or other source's, has another name; the dots
# keep Python from taking it for a module.
LIBRARY_PATH = f"kernel/compiler/kernel.{sys.platform}-{platform.machine()}.{KERNEL_CHECKSUM}.so"
_DEBUG = "with Numba installed, NUMBA_DISABLE_JIT=1 will show why"
_REBUILD = "install utminer where there is a C compiler, or in a checkout run scripts/setup"


class KernelLibrary:
    """A loaded library, with the best of its targets that this processor can run."""

    def __init__(self, path: str, target: str | None = None) -> None:
        self._library = library = ctypes.CDLL(path)
        runnable = [name for name in TARGETS if library[f"processor_runs_{name}"]()]
        self.target = target if target in runnable else runnable[0]
        self.numba_version = str(ctypes.c_char_p.in_dll(library, "numba_version").value, "ascii")  # type: ignore[arg-type]

    def entry_point(self, signature: Signature) -> Callable[..., Any]:
        function = self._library[f"{signature.name}_{self.target}"]
        result_words = ctypes.c_int64 * signature.results

        def call(*arguments: Any) -> Any:
            results = result_words()
            if function(signature.pack(arguments), results):
                raise RuntimeError(f"{signature.name} failed; {_DEBUG}")
            return tuple(results) if len(results) > 1 else next(iter(results), None)

        return call


def _load_from_archive(target: str | None) -> KernelLibrary:
    """Load a copy, as for --py-files. In memory it needs no folder to write to and run from."""
    data = open_source(LIBRARY_PATH).read_bytes()
    with suppress(AttributeError, OSError):  # only Linux has this, and a sandbox may forbid it
        # It stays open, or another library could get the same path and be taken for this one.
        descriptor = os.memfd_create("utminer-kernel")
        with open(descriptor, "wb", closefd=False) as file:
            file.write(data)
        return KernelLibrary(f"/proc/self/fd/{descriptor}", target)
    import tempfile

    with tempfile.NamedTemporaryFile(suffix=".so") as copy:
        copy.write(data)
        copy.flush()
        return KernelLibrary(copy.name, target)


def _load() -> tuple[KernelLibrary | None, str]:
    """The library; or else why there is none, and how to get one."""
    chosen = os.environ.get("UTMINER_KERNEL")
    if chosen == "numba":
        return None, "UTMINER_KERNEL asks for that"
    for name in ("NUMBA_DISABLE_JIT", "NUMBA_BOUNDSCHECK"):
        # Without Numba, these are meant for some other environment.
        if os.environ.get(name, "0") not in ("", "0") and find_spec("numba"):
            return None, f"{name} is set"
    file = open_source(LIBRARY_PATH)
    if not file.is_file():
        machine = f"{sys.platform} on {platform.machine()}"
        return None, f"it has no build of this source for {machine}; to get one, {_REBUILD}"
    try:
        on_disk = isinstance(file, os.PathLike)
        return KernelLibrary(str(file), chosen) if on_disk else _load_from_archive(chosen), ""
    except OSError as error:
        return None, f"its build does not load here ({error}); to get another, {_REBUILD}"


LIBRARY, WHY_NO_LIBRARY = _load()
