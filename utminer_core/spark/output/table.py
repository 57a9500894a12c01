"""`--output-table`: writing a result's rows to a table of Spark's catalog."""

import re
import uuid
from collections.abc import Callable, Sequence
from functools import partial
from itertools import dropwhile
from typing import TypeVar

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from utminer_core.errors import InputError, quoted
from utminer_core.options import OutputOptions
from utminer_core.results.commit.committer import contains_path
from utminer_core.results.format.manifest import part_sizes
from utminer_core.spark.reading.scan import column_named, sql_name
from utminer_core.spark.session.cluster import Cluster, listed_files_reader
from utminer_core.spark.session.versions import session_with
from utminer_core.spark.storage.hadoop import exact_pattern

R = TypeVar("R")
_OVERWRITE_MODE = "spark.sql.sources.partitionOverwriteMode"
# Spark empties a partition of these before it writes there, unless the overwrite is dynamic.
_PLAIN_PROVIDERS = ("parquet", "orc", "json", "csv", "avro", "hive")


class OutputTable:
    """A table, or one partition of it, whose rows a result replaces."""

    def __init__(self, cluster: Cluster, options: OutputOptions) -> None:
        self._cluster, self._session, self._overwrite = cluster, cluster.session, options.overwrite
        self._name = str(options.output_table)
        self._column, _, self._value = (options.output_partition or "").partition("=")
        self._title = f"--output-table {quoted(self._name)}"
        self._in_sql = f"IDENTIFIER({_sql_text(self._name)})"

    def check(self, in_use: Sequence[str] = ()) -> None:
        """Fail if the table could not take rows, or if its folder holds a location in use.

        Replacing a table's rows deletes all else in its folder.
        """
        resolve = self._cluster.filesystem.resolve
        folder = self._run("check the table", self._check)
        for location in in_use:
            if folder and contains_path(resolve(folder), resolve(location)):
                raise InputError(f"the folder of --output-table is or holds {location}")

    def rows_in(self, folder: str, schema: pa.Schema) -> DataFrame:
        """The rows of a result's folder."""
        parts = [f"{folder}/{name}" for name in part_sizes(self._cluster.filesystem, folder)]
        reader = listed_files_reader(self._session).schema(from_arrow_schema(schema, True))
        return self._cluster.run(
            "list the rows", lambda: reader.parquet(*map(exact_pattern, parts))
        )

    def check_rows(self, rows: DataFrame) -> None:
        """Fail if the table could not take these rows as they are."""
        self._run("check the rows", partial(self._check_rows, self._with_partition(rows)))

    def write(self, rows: DataFrame) -> None:
        """Replace the rows, once `check_rows` has passed them."""
        self._cluster.caller.monitor.deadline = None  # half a write could leave the table empty
        self._run("write", partial(self._write, self._with_partition(rows)))

    def _run(self, what: str, action: Callable[[], R]) -> R:
        try:
            return self._cluster.run(what, action)
        except InputError as error:
            raise InputError(f"{self._title}: {error}") from None

    def _check(self) -> str | None:
        catalog = self._session.catalog
        if not catalog.tableExists(self._name):
            database = re.fullmatch(r"(.+)\.(`[^`]*`|\w+)", self._name)
            if database and not catalog.databaseExists(database[1]):
                raise InputError(f"there is no database {quoted(database[1])}")
            return None
        if catalog.getTable(self._name).tableType in ("VIEW", "TEMPORARY"):
            raise InputError("that is a view")
        partitions, rows = self._partition_columns(), self._session.table(self._name)
        if self._column:
            if self._column.lower() not in partitions:
                raise InputError(f"the table is not partitioned by {quoted(self._column)}")
            rows = rows.where(F.col(self._column) == self._typed_value())
        details = self._details()
        if set(partitions) - {self._column.lower()} and _has_own_mode(details, "dynamic"):
            raise InputError("its dynamic partitionOverwriteMode would leave earlier rows behind")
        if not self._overwrite and not rows.isEmpty():
            place = f"the partition {self._column}={self._value}" if self._column else "the table"
            raise InputError(f"{place} has rows already; --overwrite replaces them")
        return details.get("Location")

    def _with_partition(self, rows: DataFrame) -> DataFrame:
        if self._column.lower() in map(str.lower, rows.columns):
            raise InputError(f"--output-partition: the rows have a column {quoted(self._column)}")
        return rows.select("*", F.lit(self._value).alias(self._column)) if self._column else rows

    def _check_rows(self, rows: DataFrame) -> None:
        self._check()
        if not self._session.catalog.tableExists(self._name):
            return
        ours, theirs = _types(rows), _types(self._session.table(self._name))
        if extra := [name for name in ours if name not in theirs]:
            raise InputError(f"the table has no column {quoted(extra[0])}, which the rows have")
        if lacking := [name for name in theirs if name not in ours]:
            hint = "; give --output-partition" * (lacking[0] in self._partition_columns())
            raise InputError(
                f"the rows have no column {quoted(lacking[0])}, as the table has{hint}"
            )
        for name, kind in theirs.items():
            if kind == ours[name] or name == self._column.lower():
                continue
            back = F.expr(f"try_cast(try_cast({sql_name(name)} AS {kind}) AS {ours[name]})")
            column = column_named(name)
            for row in rows.select(column).where(~back.eqNullSafe(column)).take(1):
                hint = "; --decimals fixes the places" * ("decimal" in ours[name])
                raise InputError(
                    f"its column {quoted(name)} is {kind}, which cannot hold {quoted(row[0])}{hint}"
                )

    def _write(self, rows: DataFrame) -> None:
        is_new = not self._session.catalog.tableExists(self._name)
        if is_new:  # empty, since files without a table would block the next try
            partitions = [self._column] if self._column else []
            rows.limit(0).write.partitionBy(partitions).mode("ignore").saveAsTable(self._name)
        try:
            self._replace_rows(rows)
        except Exception:
            if is_new and self._session.table(self._name).isEmpty():
                self._session.sql(f"DROP TABLE {self._in_sql}")
            raise

    def _replace_rows(self, rows: DataFrame) -> None:
        columns = self._session.table(self._name).schema
        rows = rows.select(*(column_named(f.name).cast(f.dataType).alias(f.name) for f in columns))
        details = self._details()
        is_dynamic = self._can_overwrite_dynamically(details) and not rows.isEmpty()
        settings = {_OVERWRITE_MODE: "dynamic" if is_dynamic else "static"}
        if details.get("Provider") == "hive":
            settings["hive.exec.dynamic.partition.mode"] = "nonstrict"
        target = self._in_sql
        if self._column and not is_dynamic:
            target, rows = f"{target} PARTITION ({self._partition_spec()})", rows.drop(self._column)
        rows.createTempView(view := f"utminer_{uuid.uuid4().hex}")
        try:
            with session_with(self._session, settings) as session:
                session.sql(f"INSERT OVERWRITE TABLE {target} SELECT * FROM {view}")
        finally:
            self._session.catalog.dropTempView(view)
        self._session.catalog.refreshTable(self._name)

    def _partition_spec(self) -> str:
        value = self._session.range(1).select(self._typed_value().cast("string")).collect()[0][0]
        return ", ".join(
            sql_name(name) + f" = {_sql_text(value)}" * (name == self._column.lower())
            for name in self._partition_columns()
        )

    def _can_overwrite_dynamically(self, details: dict[str, str]) -> bool:
        """Would that replace our partition, and nothing else?"""
        return (
            details.get("Provider", "").lower() in _PLAIN_PROVIDERS
            and self._partition_columns() == [self._column.lower()]
            and not _has_own_mode(details, "static")
        )

    def _typed_value(self) -> Column:
        """The partition's value, in the type of its column."""
        kind = _types(self._session.table(self._name))[self._column.lower()]
        value = F.expr(f"try_cast({_sql_text(self._value)} AS {kind})")
        if self._session.range(1).where(value.isNotNull()).isEmpty():
            raise InputError(
                f"its column {quoted(self._column)} is {kind}, and {quoted(self._value)} is not"
            )
        return value

    def _partition_columns(self) -> list[str]:
        columns = self._session.catalog.listColumns(self._name)
        return [column.name.lower() for column in columns if column.isPartition]

    def _details(self) -> dict[str, str]:
        described = self._session.sql(f"DESCRIBE TABLE EXTENDED {self._in_sql}").collect()
        details = dropwhile(lambda row: not row[0].startswith("# Detailed"), described)
        return {row[0]: row[1] for row in details}


def _has_own_mode(details: dict[str, str], mode: str) -> bool:
    """Does a table have this overwrite mode as an option, which wins over the session's?"""
    return f"partitionoverwritemode={mode}" in details.get("Storage Properties", "").lower()


def _types(frame: DataFrame) -> dict[str, str]:
    """The columns' types, by names in lower case, as a metastore may have made them."""
    return {field.name.lower(): field.dataType.simpleString() for field in frame.schema}


def _sql_text(text: str) -> str:
    """A literal, where SQL takes no parameter. Escapes also keep Spark from expanding `${...}`."""
    return "'" + re.sub(r"['\\$]", lambda sign: f"\\u{ord(sign[0]):04x}", text) + "'"
