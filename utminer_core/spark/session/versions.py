"""The few calls that differ between Spark 3.5 and 4, and between Connect and a JVM of our own."""

import logging
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

import pyspark
from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.util import inheritable_thread_target

from utminer_core.spark.session.requirements import major_and_minor

T = TypeVar("T")
_IS_4 = major_and_minor(pyspark.__version__) >= (4,)
_SETTINGS_LOCK = threading.Lock()
_BINDS_AFTER_PARSING = "spark.sql.legacy.parameterSubstitution.constantsOnly"


def has_jvm(session: SparkSession) -> bool:
    return ".connect." not in type(session).__module__


def load_settings(session: SparkSession) -> None:
    """Have Spark load the classes that its settings name, which fails if it lacks their jar."""
    if has_jvm(session):
        # To word that failure, PySpark 4.1 asks this thread's session for a setting. That fails
        # in the same way, and so on without end.
        jvm: Any = session._jvm
        jvm.org.apache.spark.sql.SparkSession.clearActiveSession()
    session.conf.get("spark.sql.session.timeZone")


def with_thread_properties(session: SparkSession, action: Callable[[], T]) -> Callable[[], T]:
    """An action for another thread, with this one's scheduler pool, job group and tags."""
    if _IS_4:
        return inheritable_thread_target(session)(action)
    return inheritable_thread_target(action) if has_jvm(session) else action


def bound_query(session: SparkSession, query: str, values: dict[str, Any]) -> DataFrame:
    """A query with its parameters' values.

    Spark 4.1 binds them in its parser, but an extension's parser, such as Iceberg's, drops them.
    """
    try:
        frame = session.sql(query, values)
        frame.schema  # noqa: B018 - Connect analyses it only now
        return frame
    except AnalysisException as error:
        if "UNBOUND_SQL_PARAMETER" not in str(error) or not values:
            raise
    with _SETTINGS_LOCK, ExitStack() as stack:
        stack.callback(setting_restorer(session, _BINDS_AFTER_PARSING))
        session.conf.set(_BINDS_AFTER_PARSING, "true")
        return session.sql(query, values)


def plan_text(frame: DataFrame) -> str:
    """The plans that `explain` would print. Spark 3.5's EXPLAIN binds no parameters."""
    if not has_jvm(frame.sparkSession):
        return frame._explain_string(extended=True)  # type: ignore[operator]
    jvm: Any = frame.sparkSession._jvm
    return jvm.PythonSQLUtils.explainString(frame._jdf.queryExecution(), "extended")


def can_checkpoint(session: SparkSession) -> bool:
    return _IS_4 or has_jvm(session)


def checkpointed(frame: DataFrame) -> DataFrame:
    """The frame's rows without its lineage: in the checkpoint folder, or else on the executors."""
    session = frame.sparkSession
    if has_jvm(session):
        has_folder = session.sparkContext.getCheckpointDir()
    else:
        has_folder = session.conf.get("spark.checkpoint.dir", None)
    return frame.checkpoint() if has_folder else frame.localCheckpoint()


@contextmanager
def session_with(session: SparkSession, settings: Mapping[str, str]) -> Iterator[SparkSession]:
    """A copy of the session with these settings, so that other threads' queries keep theirs.

    Connect cannot copy one, so there the session itself has them for the while.
    """
    if has_jvm(session):
        session = SparkSession(session.sparkContext, session._jsparkSession.cloneSession())
    with _SETTINGS_LOCK, ExitStack() as stack:
        for name, value in settings.items():
            stack.callback(setting_restorer(session, name))
            session.conf.set(name, value)
        yield session


def setting_restorer(session: SparkSession, name: str) -> Callable[[], None]:
    """What puts a setting back as it is now."""
    conf, value = session.conf, session.conf.get(name, None)
    return partial(conf.unset, name) if value is None else partial(conf.set, name, value)


def metadata_owner(session: SparkSession) -> Any:
    """What `pyspark.ml` saves and loads metadata through."""
    return session if _IS_4 else session.sparkContext


@contextmanager
def without_pyspark_noise() -> Iterator[None]:
    """Silence PySpark's warnings about new pandas versions, since we hand it no pandas data.

    Also its logging of our queries' errors, with Java's whole stack, which we raise as one line.
    """

    def is_anothers(record: logging.LogRecord) -> bool:
        return not str(record.threadName).startswith("utminer")

    with warnings.catch_warnings(), ExitStack() as stack:
        warnings.filterwarnings("ignore", message=r".*[Pp]andas\s*(>=|3).*")
        for name in ("SQLQueryContextLogger", "DataFrameQueryContextLogger") if _IS_4 else ():
            logger = import_module("pyspark.logger").PySparkLogger.getLogger(name)
            logger.addFilter(is_anothers)
            stack.callback(logger.removeFilter, is_anothers)
        yield
