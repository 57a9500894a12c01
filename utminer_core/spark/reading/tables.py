"""Inputs that Spark itself opens: a table, a query, or folders of Delta tables."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

from py4j.protocol import Py4JError
from pyspark.errors import AnalysisException, ParseException, PySparkException
from pyspark.sql import DataFrame, SparkSession

from utminer_core.errors import InputError, quoted
from utminer_core.options import ReadOptions
from utminer_core.options.query_parameters import with_exact_numbers
from utminer_core.readers.files.locations import read_errors
from utminer_core.readers.files.table_formats import DELTA_LOG
from utminer_core.spark.causes import causes_of
from utminer_core.spark.session.cluster import Cluster
from utminer_core.spark.session.versions import plan_text
from utminer_core.spark.storage.hadoop import spark_path
from utminer_core.system.filesystem import FileInfo

_NO_DELTA = ("DATA_SOURCE_NOT_FOUND", "DELTA_CONFIGURE_SPARK_SESSION")  # error conditions


def from_catalog(cluster: Cluster, reading: ReadOptions) -> tuple[str, DataFrame] | None:
    """The DataFrame of `--table` or `--sql`, with a name for messages."""
    session = cluster.session
    if reading.table:
        flag, load = f"--table {quoted(reading.table)}", partial(session.table, reading.table)
    elif reading.sql:
        flag, load = "--sql", partial(_query, session, reading.sql, reading.var or {})
    else:
        return None
    try:
        return reading.table or "the query", cluster.run("open the table", partial(_opened, load))
    except InputError as error:
        raise InputError(f"{flag} cannot be read. {error}") from None


def _query(session: SparkSession, query: str, values: dict[str, Any]) -> DataFrame:
    """A query's DataFrame. Spark would run any other statement at once, such as a DROP."""
    try:  # by Spark's grammar, only a query may follow
        session.sql(f"DESCRIBE QUERY {query}", values)
    except ParseException as error:
        said = causes_of(error)[0]
        raise InputError(f"It only reads, so it must be one query. Spark says: {said}") from None
    except AnalysisException:
        pass  # it is a query, then. Spark 3.5 binds no parameters in a DESCRIBE

    def plan_with(trial: dict[str, Any]) -> str:
        try:
            return plan_text(session.sql(query, trial))
        except PySparkException as error:  # in ANSI mode, Spark refuses the cast
            return str(error)

    return session.sql(query, with_exact_numbers(values, plan_with))


def delta_tables(
    cluster: Cluster, locations: Sequence[str]
) -> tuple[DataFrame, list[FileInfo]] | None:
    """Delta tables as one DataFrame, with their logs' files.

    None unless all are whole tables, and the session knows Delta.
    """
    filesystem, logs = cluster.filesystem, {}
    for location in locations:
        with read_errors(location):
            folder = filesystem.info(filesystem.resolve(location))
            if not (folder and folder.is_folder and filesystem.info(f"{folder.path}/{DELTA_LOG}")):
                return None
            logs[folder.path] = filesystem.children(f"{folder.path}/{DELTA_LOG}")

    def load() -> DataFrame:
        tables = (cluster.session.read.format("delta").load(spark_path(path)) for path in logs)
        return reduce(lambda a, b: a.unionByName(b), tables)

    def if_supported() -> DataFrame | None:
        try:
            return _opened(load)
        except (PySparkException, Py4JError) as error:
            if any(cause.condition.startswith(_NO_DELTA) for cause in causes_of(error)):
                return None
            raise

    frame = cluster.run("open the table", if_supported)
    return None if frame is None else (frame, [file for log in logs.values() for file in log])


def _opened(load: Callable[[], DataFrame]) -> DataFrame:
    frame = load()
    frame.schema  # noqa: B018 - Connect looks the table up only now
    return frame
