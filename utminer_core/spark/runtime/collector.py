"""Spark has a worker collect its garbage after every task. With Numba loaded, visiting the
libraries' objects takes longer than a small task does, so those are set aside."""

import gc
import sys

_modules_seen = 0


def spare_the_libraries() -> None:
    """For the start of a task, when Spark has just collected.

    Only after new imports, since a cycle that is set aside is never freed.
    """
    global _modules_seen
    if len(sys.modules) > _modules_seen:
        _modules_seen = len(sys.modules)
        gc.freeze()
