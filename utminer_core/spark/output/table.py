"""`--output-table` in Spark's catalog: the checks, and the choice of a safe way to write."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructField

from utminer_core.errors import InputError, quoted
from utminer_core.local.database_table import DatabaseTable
from utminer_core.mining import table_output
from utminer_core.mining.table_output import PartsFolder
from utminer_core.options import OutputOptions
from utminer_core.results.commit.committer import contains_path
from utminer_core.results.format.manifest import part_sizes
from utminer_core.spark.output import replacements
from utminer_core.spark.output.folder_replacement import FolderReplacement
from utminer_core.spark.output.layouts import laid_out
from utminer_core.spark.output.replacements import Replacement
from utminer_core.spark.reading.scan import column_named
from utminer_core.spark.session.catalog_table import CatalogTable, identifier, sql_name, sql_text
from utminer_core.spark.session.cluster import Cluster, listed_files_reader
from utminer_core.spark.session.versions import has_jvm
from utminer_core.spark.storage.hadoop import exact_pattern

R = TypeVar("R")
_FILE_FORMATS = ("parquet", "orc", "json", "csv", "avro", "xml", "hive")
_BY_FORMAT: dict[str, type[Replacement]] = {
    "delta": replacements.DeltaOverwrite,
    "iceberg": replacements.IcebergOverwrite,
    "hudi": replacements.TransactionalOverwrite,
    "paimon": replacements.TransactionalOverwrite,
}


def output_table(cluster: Cluster, options: OutputOptions) -> table_output.Table:
    """The table of `--output-table`: in the catalog, unless a database is named."""
    if options.output_database:
        return DatabaseTable(options, cluster.caller.monitor)
    return OutputTable(cluster, options)


class OutputTable:
    """A table, or one partition of it, whose rows a result replaces."""

    def __init__(self, cluster: Cluster, options: OutputOptions) -> None:
        self._cluster, self._session, self._options = cluster, cluster.session, options
        self._name = str(options.output_table)
        self._column, self._value = options.partition

    def check(self, in_use: Sequence[str] = ()) -> None:
        """Fail if the table could not take rows, or if its folder holds a location in use.

        Replacing a table's rows deletes all else in its folder.
        """
        resolve = self._cluster.filesystem.resolve
        replacement = self._run("check the table", self._replacement)
        if replacement is None:
            return
        for location in in_use if (folder := replacement.table.location) else ():
            if contains_path(resolve(str(folder)), resolve(location)):
                raise InputError(f"the folder of --output-table is or holds {location}")
        self._run("check the table", replacement.prepare)
        self._run("check the table", partial(self._has_rows_to_replace, replacement))

    def check_rows(self, rows: PartsFolder | DataFrame) -> None:
        """Fail if the table could not take these rows as they are."""
        self._run("check the rows", partial(self._check_rows, self._with_partition(rows)))

    def write(self, rows: PartsFolder | DataFrame) -> None:
        """Replace the rows, once `check_rows` has passed them."""
        self._run("write", partial(self._write, self._with_partition(rows)))

    def close(self) -> None:
        """Do nothing: only `write` changes the table."""

    def _rows_in(self, folder: PartsFolder) -> DataFrame:
        names = part_sizes(folder.filesystem, folder.path)
        parts = [exact_pattern(f"{folder.path}/{name}") for name in names]
        reader = listed_files_reader(self._session).schema(from_arrow_schema(folder.schema, True))
        rows = self._cluster.run("list the rows", lambda: reader.parquet(*parts))
        return laid_out(self._cluster, rows, folder.layout)

    def _run(self, what: str, action: Callable[[], R]) -> R:
        try:
            return self._cluster.run(what, action)
        except InputError as error:
            raise InputError(f"--output-table {quoted(self._name)}: {error}") from None

    def _replacement(self) -> Replacement | None:
        """How the table's rows would be replaced; None if there is no table yet."""
        catalog = self._session.catalog
        own = self._name.partition(".")[0].strip("`") if "." in self._name else None
        plugin = self._session.conf.get(f"spark.sql.catalog.{own or catalog.currentCatalog()}", "")
        if "JDBCTableCatalog" in str(plugin):
            raise InputError(
                "over JDBC, Spark empties a table and then commits each task's rows apart, so a "
                "failure would lose rows; for PostgreSQL, give --output-database"
            )
        if not catalog.tableExists(self._name):
            database = re.fullmatch(r"(.+)\.(`[^`]*`|\w+)", self._name)
            if database and not catalog.databaseExists(database[1]):
                raise InputError(f"there is no database {quoted(database[1])}")
            return None
        table = CatalogTable.described(self._session, self._name)
        if table.is_view:
            raise InputError("that is a view")
        place = self._typed_partition(table) if self._column else ()
        if table.provider not in _FILE_FORMATS:
            return _BY_FORMAT.get(table.provider, replacements.AppendOnly)(table, *place)
        if not has_jvm(self._session) or "Database" not in table.details:  # another catalog's
            return replacements.DynamicOverwrite(table, *place)
        return FolderReplacement(table, *place, filesystem=self._cluster.direct_filesystem)

    def _typed_partition(self, table: CatalogTable) -> tuple[str, str]:
        """The column as the table spells it, and the value as Spark does in that column's type."""
        fields = (one for one in table.frame().schema if one.name.lower() == self._column.lower())
        if (field := next(fields, None)) is None:
            raise InputError(f"the table is not partitioned by {quoted(self._column)}")
        kind = field.dataType.simpleString()
        query = f"SELECT CAST(try_cast({sql_text(self._value)} AS {kind}) AS string)"
        [(value,)] = self._session.sql(query).collect()
        if value is None:
            raise InputError(
                f"its column {quoted(self._column)} is {kind}, and {quoted(self._value)} is not"
            )
        return field.name, value

    def _has_rows_to_replace(self, replacement: Replacement) -> bool:
        """Are there any? It fails if there are, and they may not be replaced or not safely."""
        if replacement.old_rows().isEmpty():
            return False
        if not self._options.overwrite:
            raise table_output.has_rows_already(self._options)
        replacement.require_safe()
        return True

    def _with_partition(self, given: PartsFolder | DataFrame) -> DataFrame:
        rows = self._rows_in(given) if isinstance(given, PartsFolder) else given
        table_output.require_free_partition_column(self._options, rows.columns)
        return rows.select("*", F.lit(self._value).alias(self._column)) if self._column else rows

    def _check_rows(self, rows: DataFrame) -> None:
        if (replacement := self._replacement()) is None:
            return
        self._has_rows_to_replace(replacement)
        ours, theirs = _types(rows), _types(replacement.table.frame())
        partitions = [name.lower() for name in replacement.table.partition_columns]
        table_output.require_same_columns(list(ours), list(theirs), partitions)
        for field in replacement.table.frame().schema:
            _require_short_enough(rows, field)
            if (name := field.name.lower()) != self._column.lower():
                _require_same_values(rows, name, ours[name], theirs[name])

    def _write(self, rows: DataFrame) -> None:
        is_new = not self._session.catalog.tableExists(self._name)
        if is_new:  # empty, since files without a table would block the next try
            partitions = [self._column] if self._column else []
            rows.limit(0).write.partitionBy(partitions).mode("ignore").saveAsTable(self._name)
        replacement = self._replacement()
        assert replacement
        columns = replacement.table.frame().schema
        rows = rows.select(*(column_named(f.name).cast(f.dataType).alias(f.name) for f in columns))
        try:
            replacement.write(rows, self._has_rows_to_replace(replacement))
        except Exception:
            if is_new and replacement.table.frame().isEmpty():
                self._session.sql(f"DROP TABLE {identifier(self._name)}")
            raise
        replacement.refresh()


def _require_same_values(rows: DataFrame, name: str, ours: str, theirs: str) -> None:
    if ours != theirs:
        back = F.expr(f"try_cast(try_cast({sql_name(name)} AS {theirs}) AS {ours})")
        column = column_named(name)
        for row in rows.select(column).where(~back.eqNullSafe(column)).take(1):
            raise table_output.cannot_hold(name, theirs, row[0], "decimal" in ours)


def _require_short_enough(rows: DataFrame, field: StructField) -> None:
    """A frame shows a varchar as a string, and a cast does not look at its length."""
    kind = field.metadata.get("__CHAR_VARCHAR_TYPE_STRING", "")
    if limit := re.search(r"char\(([0-9]+)\)", kind):
        column = column_named(field.name).cast(field.dataType)
        texts = rows.select((F.explode(column) if "array" in kind else column).alias("text"))
        for row in texts.where(F.length(F.rtrim("text")) > int(limit[1])).take(1):
            raise table_output.cannot_hold(field.name, kind, row[0], False)


def _types(frame: DataFrame) -> dict[str, str]:
    """The columns' types, by names in lower case, as a metastore may have made them."""
    return {field.name.lower(): field.dataType.simpleString() for field in frame.schema}
