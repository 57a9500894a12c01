"""utminer on Spark: the commands as functions of DataFrames, and `UTMiner` for `pyspark.ml`.

The names in `__all__` are public; the modules of this package are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from utminer_core.spark.session.requirements import require_pyspark

if TYPE_CHECKING:
    from utminer_core.spark.api import bundles, items, mine, partners, recommend, rules, score
    from utminer_core.spark.estimator import UTMiner, UTMinerModel

__all__ = [
    "UTMiner",
    "UTMinerModel",
    "bundles",
    "items",
    "mine",
    "partners",
    "recommend",
    "rules",
    "score",
]


# Executors import this package too, and need none of these.
def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_pyspark()
    return getattr(import_module(f"{__name__}.{'api' if name.islower() else 'estimator'}"), name)
