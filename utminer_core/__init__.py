"""Exact high-utility itemset mining, on one machine or on Spark.

The names in `__all__`, here and in `utminer_core.spark`, are the public interface.
Every other module is internal, and may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from utminer_core.errors import CheckError, InputError, LimitError, UTMinerError
from utminer_core.version import VERSION

if TYPE_CHECKING:
    from utminer_core.api import bundles, items, mine, partners, rules, score
    from utminer_core.results.result import Result
    from utminer_core.stored_results import read_result

__version__ = VERSION
__all__ = [
    "CheckError",
    "InputError",
    "LimitError",
    "Result",
    "UTMinerError",
    "bundles",
    "items",
    "mine",
    "partners",
    "read_result",
    "rules",
    "score",
]


# Imported on first use, so that `utminer --help` waits for neither NumPy nor Arrow.
_HOMES = {"Result": "results.result", "read_result": "stored_results"}  # and `api` for the rest


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
