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
from utminer_core.readers.files.table_formats import DELTA_LOG, Snapshot
from utminer_core.spark.causes import causes_of
from utminer_core.spark.reading.describe import InputData
from utminer_core.spark.reading.time_travel import pinned_query, pinned_table
from utminer_core.spark.session.catalog_table import sql_name
from utminer_core.spark.session.cluster import Cluster
from utminer_core.spark.session.versions import bound_query, plan_text
from utminer_core.spark.storage.hadoop import spark_path
from utminer_core.system.filesystem import FileInfo

_NO_DELTA = ("DATA_SOURCE_NOT_FOUND", "DELTA_CONFIGURE_SPARK_SESSION")  # error conditions
_PinnedFrame = tuple[DataFrame, list[Snapshot]]


def from_catalog(cluster: Cluster, reading: ReadOptions) -> InputData | None:
    """The DataFrame of `--table` or `--sql`."""
    session = cluster.session
    if reading.table:
        flag = f"--table {quoted(reading.table)}"
        load = partial(pinned_table, session, reading.table)
    elif reading.sql:
        flag, load = "--sql", partial(_query, session, reading.sql, reading.var or {})
    else:
        return None
    try:
        return cluster.run("open the table", partial(_opened, load, reading.table or "the query"))
    except InputError as error:
        raise InputError(f"{flag} cannot be read. {error}") from None


def _query(session: SparkSession, query: str, values: dict[str, Any]) -> _PinnedFrame:
    """A query's DataFrame. Spark would run any other statement at once, such as a DROP."""
    try:  # by Spark's grammar, only a query may follow
        session.sql(f"DESCRIBE QUERY {query}", values)
    except ParseException as error:
        said = causes_of(error)[0]
        raise InputError(f"It only reads, so it must be one query. Spark says: {said}") from None
    except AnalysisException:
        pass  # it is a query, then. Spark 3.5 binds no parameters in a DESCRIBE
    query, snapshots = pinned_query(session, query)

    def plan_with(trial: dict[str, Any]) -> str:
        try:
            return plan_text(bound_query(session, query, trial))
        except PySparkException as error:  # in ANSI mode, Spark refuses the cast
            return str(error)

    return bound_query(session, query, with_exact_numbers(values, plan_with)), snapshots


def delta_tables(
    cluster: Cluster, locations: Sequence[str]
) -> tuple[InputData, list[FileInfo]] | None:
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

    def load() -> _PinnedFrame:
        session, frames, snapshots = cluster.session, [], list[Snapshot]()
        for path in map(spark_path, logs):
            session.read.format("delta").load(path).schema  # noqa: B018 - it fails without Delta
            frame, found = pinned_table(session, f"delta.{sql_name(path)}")
            frames.append(frame)
            snapshots += (snapshot._replace(table=path) for snapshot in found)
        return reduce(lambda a, b: a.unionByName(b), frames), snapshots

    def if_supported() -> InputData | None:
        try:
            return _opened(load, ", ".join(locations))
        except (PySparkException, Py4JError) as error:
            if any(cause.condition.startswith(_NO_DELTA) for cause in causes_of(error)):
                return None
            raise

    data = cluster.run("open the table", if_supported)
    return None if data is None else (data, [file for log in logs.values() for file in log])


def _opened(load: Callable[[], _PinnedFrame], name: str) -> InputData:
    frame, snapshots = load()
    frame.schema  # noqa: B018 - Connect looks the table up only now
    return InputData((), frame, name, snapshots=snapshots)
