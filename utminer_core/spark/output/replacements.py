"""Replacing a table's rows by one statement, where the table's format makes that safe."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from utminer_core.errors import InputError, quoted
from utminer_core.spark.session.catalog_table import CatalogTable, identifier, sql_name, sql_text
from utminer_core.spark.session.versions import session_with
from utminer_core.system.filesystem import renames_atomically

SAFE_TABLES = "use a Delta or Iceberg table"
_OVERWRITE_MODE = "spark.sql.sources.partitionOverwriteMode"
_COMMIT_PROTOCOL = "spark.sql.sources.commitProtocolClass"


@dataclass(frozen=True)
class Replacement:
    """The rows to replace: all of a table's, or those with one value in a column.

    Each subclass has a way to replace them that loses none if it fails.
    """

    table: CatalogTable
    column: str = ""  # as the table spells it
    value: str = ""  # as Spark spells it in that column's type

    @property
    def condition(self) -> str:
        if not self.column:
            return "true"
        kind = self.table.frame().schema[self.column].dataType.simpleString()
        return f"{sql_name(self.column)} = CAST({sql_text(self.value)} AS {kind})"

    def old_rows(self) -> DataFrame:
        self.refresh()
        return self.table.frame().where(self.condition)

    def refresh(self) -> None:
        """Make the session forget what it has cached of the table."""
        self.table.session.catalog.refreshTable(self.table.name)

    def prepare(self) -> None:
        """Make the table ready to be looked at."""

    def require_safe(self) -> None:
        """Fail unless a failed write would leave the old rows."""

    def write(self, rows: DataFrame, has_old_rows: bool) -> None:
        if has_old_rows:
            self._replace(rows)
        else:  # and if another writer adds some meanwhile, they stay
            rows.write.insertInto(self.table.name)

    def _replace(self, rows: DataFrame) -> None:
        raise NotImplementedError

    def _require_partition(self) -> None:
        if self.column and self.column not in self.table.partition_columns:
            raise InputError(f"the table is not partitioned by {quoted(self.column)}")

    def _overwrite(self, rows: DataFrame, partition: str, mode: str) -> None:
        settings = {_OVERWRITE_MODE: mode, "hive.exec.dynamic.partition.mode": "nonstrict"}
        with as_view(rows) as view, session_with(self.table.session, settings) as session:
            target = f"{identifier(self.table.name)} {partition}"
            session.sql(f"INSERT OVERWRITE TABLE {target} SELECT * FROM {view}")

    def _overwrite_partition(self, rows: DataFrame) -> None:
        if not self.column:
            return self._overwrite(rows, "", "static")
        partition = f"PARTITION ({sql_name(self.column)} = {sql_text(self.value)})"
        self._overwrite(rows.drop(self.column), partition, "static")


class AppendOnly(Replacement):
    """A format that we do not know. Spark may empty such a table before it writes."""

    def require_safe(self) -> None:
        raise InputError(
            f"a failed write to a table of the format {quoted(self.table.provider)} "
            f"could lose its rows; {SAFE_TABLES}"
        )


class DeltaOverwrite(Replacement):
    """Delta deletes the rows that meet a condition and adds the new ones, in one commit."""

    def refresh(self) -> None:
        """Do nothing: every query reads Delta's log."""

    def _replace(self, rows: DataFrame) -> None:
        writer = rows.writeTo(self.table.name).option("partitionOverwriteMode", "static")
        writer.overwrite(F.expr(self.condition))


class IcebergOverwrite(Replacement):
    """Iceberg does so too, but only with whole files."""

    def _replace(self, rows: DataFrame) -> None:
        if not self.column:
            return rows.writeTo(self.table.name).overwrite(F.lit(True))
        # A file may hold several days: under months(day), or after the partitions have changed.
        with as_view(rows) as view:
            self.table.session.sql(
                f"MERGE INTO {identifier(self.table.name)} USING {view} ON false "
                "WHEN NOT MATCHED THEN INSERT * "
                f"WHEN NOT MATCHED BY SOURCE AND {self.condition} THEN DELETE"
            )


class TransactionalOverwrite(Replacement):
    """Hudi and Paimon make one commit of an INSERT OVERWRITE."""

    def require_safe(self) -> None:
        self._require_partition()

    def _replace(self, rows: DataFrame) -> None:
        self._overwrite_partition(rows)


class DynamicOverwrite(Replacement):
    """A table of files over Spark Connect, whose client cannot reach the files to swap them.

    Spark writes one partition aside and then moves it in, but only with its default committer.
    """

    def prepare(self) -> None:
        self._require_partition()

    def require_safe(self) -> None:
        table, options = self.table, self.table.details.get("Storage Properties", "")
        is_safe = (
            table.partition_columns == [self.column]
            and renames_atomically(table.location or "")
            and "partitionoverwritemode=static" not in options.lower()
            and "SQLHadoopMapReduce" in str(table.session.conf.get(_COMMIT_PROTOCOL))
        )
        if not is_safe:
            raise InputError(
                "over Spark Connect, a failure could lose this table's rows; "
                f"{SAFE_TABLES}, or submit a job"
            )

    def _replace(self, rows: DataFrame) -> None:
        if rows.isEmpty():  # a dynamic overwrite would leave the old rows
            return self._overwrite_partition(rows)
        self._overwrite(rows, "", "dynamic")


@contextmanager
def as_view(rows: DataFrame) -> Iterator[str]:
    rows.createTempView(view := f"utminer_{uuid.uuid4().hex}")
    try:
        yield view
    finally:
        rows.sparkSession.catalog.dropTempView(view)
