"""A session as the pipeline uses it: running actions, caching, and explaining failures."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, TypeVar

from py4j.protocol import Py4JError
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from utminer_core.errors import InputError, UTMinerError
from utminer_core.spark.storage.hadoop import AnyStore
from utminer_core.storage import LocalStore, Store
from utminer_core.version import VERSION

T = TypeVar("T")
_EXECUTOR_NEEDS = ("numpy", "pandas", "pyarrow", "numba", "utminer_core")
_SHIPPING_ADVICE = (
    "Install the driver's utminer in the executors' Python (PYSPARK_PYTHON names it), "
    "or ship it with scripts/pack.py"
)


def existing_session() -> SparkSession | None:
    """This thread's session, or else any other's."""
    try:
        return SparkSession.active()
    except PySparkException:
        return None


def has_jvm(session: SparkSession) -> bool:
    return ".connect." not in type(session).__module__


@contextmanager
def without_version_warnings() -> Iterator[None]:
    """PySpark warns of new pandas versions whenever Arrow is used; we hand it no pandas data."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=r".*[Pp]andas\s*(>=|3).*")
        yield


class Cluster:
    def __init__(
        self, session: SparkSession, wait: Callable[[Callable[[], Any]], Any] | None = None
    ) -> None:
        """`wait` runs a blocking action, if not simply in this thread."""
        self.session, self._wait = session, wait
        self._cached: list[DataFrame] = []

    @cached_property
    def store(self) -> Store:
        return AnyStore(self.session) if has_jvm(self.session) else LocalStore()

    def run(self, action: Callable[[], T]) -> T:
        try:
            return self._wait(action) if self._wait else action()
        except (PySparkException, Py4JError) as error:
            raise _explained(str(error)) from error

    def cache(self, frame: DataFrame) -> DataFrame:
        self._cached.append(frame.persist())
        return frame

    def release(self, frame: DataFrame | None = None) -> None:
        """One cached frame, or all."""
        for cached in reversed(self._cached[:]):
            if frame is None or cached is frame:
                self._cached = [other for other in self._cached if other is not cached]
                cached.unpersist()

    def check_executors(self) -> int:
        """Fail early and clearly if they cannot run our code, and say how many slots they have."""
        needs, version = _EXECUTOR_NEEDS, VERSION

        # Local, and with no names from this module, so that it travels by value.
        def missing() -> str:
            import sys
            from importlib import import_module, util

            lacking = [name for name in needs if util.find_spec(name) is None]
            if not lacking and import_module("utminer_core").__version__ != version:
                lacking = [f"utminer {version} (it has {sys.modules['utminer_core'].__version__})"]
            return f"{sys.executable} lacks {', '.join(lacking)}" if lacking else ""

        checks = self.session.range(4096).select(
            F.spark_partition_id().alias("slot"),
            F.udf(missing, "string", useArrow=False)().alias("problem"),
        )
        rows = self.run(checks.collect)
        for row in rows:
            if row.problem:
                raise InputError(
                    f"the executors cannot run utminer: {row.problem}. {_SHIPPING_ADVICE}"
                )
        return len({row.slot for row in rows})

    def routes(self, count: int) -> list[int]:
        """For each of `count` partitions, a key that Spark's hash sends there, so none collide."""
        candidates = self.session.range(30 * count + 100, numPartitions=1)
        by_partition = candidates.groupBy(F.pmod(F.hash("id"), F.lit(count)).alias("partition"))
        found = {row[0]: row[1] for row in self.run(by_partition.agg(F.min("id")).collect)}
        return [found.get(partition, 2**40 + partition) for partition in range(count)]


def _explained(text: str) -> UTMinerError:
    lines = [line.strip() for line in text.splitlines() if not line.lstrip().startswith("at ")]
    # Of a chain of causes, the last is the nearest to what went wrong.
    causes = [line for line in lines if re.search(r"(Error|Exception)\b.*: ", line)] or lines
    cause = causes[-1].removeprefix("Caused by: ")[:400]
    if unreadable := re.search(r"FAILED_READ_FILE.*? file:? (\S+?)\.? ", text):
        return InputError(f"{unreadable[1]}: cannot be read: {cause}")
    if re.search("PYTHON_VERSION_MISMATCH|Cannot run program", text):
        return InputError(
            f"the executors cannot run utminer: {cause.rstrip('.')}. {_SHIPPING_ADVICE}"
        )
    return UTMinerError(f"Spark failed: {cause}")
