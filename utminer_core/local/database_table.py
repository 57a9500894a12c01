"""`--output-database`: replacing the rows of a PostgreSQL table, in one transaction."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import NamedTuple

import pyarrow as pa
from pyarrow import parquet

from utminer_core.arrow import parquet_batches
from utminer_core.errors import InputError, quoted
from utminer_core.mining import table_output
from utminer_core.mining.table_output import PartsFolder, Rows
from utminer_core.options import OutputOptions
from utminer_core.readers.formats.frames import collect_as_arrow
from utminer_core.results.format.manifest import part_sizes
from utminer_core.system.monitor import Monitor
from utminer_core.system.postgres import Database, DatabaseUrl, TableName, sql_identifier

_NEW_ROWS = "utminer_rows"  # a temporary table
_COLUMNS = """
    SELECT attname::text, format_type(atttypid, atttypmod), format_type(atttypid, -1),
        atthasdef OR attidentity <> ''
    FROM pg_attribute WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped
    ORDER BY attnum
"""
_TABLE_KINDS = ("r", "p")  # plain, and partitioned


class _Column(NamedTuple):
    """A column of a table, with its types as PostgreSQL spells them."""

    name: str
    kind: str
    unlimited_kind: str  # varchar for varchar(8)
    fills_itself: bool  # by a default, such as a serial number or now()

    @property
    def sql(self) -> str:
        return sql_identifier(self.name)


class DatabaseTable:
    """A table, or its rows with one value in a column, which a result replaces."""

    def __init__(self, options: OutputOptions, monitor: Monitor) -> None:
        self._options, self._monitor = options, monitor
        self._url, self._name = DatabaseUrl(str(options.output_database)), str(options.output_table)
        self._column, self._value = options.partition
        self._database: Database | None = None

    def check(self, in_use: Sequence[str] = ()) -> None:
        """Try the statements on no rows. The connection is not kept through a long search."""
        with self._named_errors(), closing(Database(self._url, self._monitor)) as database:
            table = self._table(database)
            if not table.kind:
                return database.execute(f"CREATE TABLE {table.sql} ()")
            database.execute(f"INSERT INTO {table.sql} SELECT WHERE false")
            if self._has_rows_to_replace(database, table):
                database.execute(f"DELETE FROM {table.sql} WHERE false")

    def check_rows(self, given: Rows) -> None:
        """Do all but commit, so that the table's constraints too have their say."""
        with self._named_errors():
            rows = _as_batches(given)
            table_output.require_free_partition_column(self._options, rows.schema.names)
            database = self._database = Database(self._url, self._monitor)
            database.copy_to_temporary(_NEW_ROWS, _with_types_to_copy(rows))
            # Runs that write to one table take turns, and each then sees what the last wrote.
            database.commit()
            database.execute("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
            lock = "SELECT 1 FROM pg_advisory_xact_lock(hashtext('utminer'), hashtext($1))"
            database.rows(lock, self._table(database).sql.rpartition(".")[2])
            if not (table := self._table(database)).kind:
                self._create(database, table)
            self._replace(database, table)
            database.execute("SET CONSTRAINTS ALL IMMEDIATE")

    def write(self, rows: Rows) -> None:
        assert self._database
        with self._named_errors():
            self._database.commit()

    def close(self) -> None:
        if self._database:
            self._database.close()

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"--output-table {quoted(self._name)}: {error}") from None

    def _table(self, database: Database) -> TableName:
        table = database.table_named(self._name)
        if table.kind and table.kind not in _TABLE_KINDS:
            raise InputError("that is a view, or else no table of this database")
        return table

    def _create(self, database: Database, table: TableName) -> None:
        partition = f", ''::text AS {sql_identifier(self._column)}" if self._column else ""
        database.execute(
            f"CREATE TABLE {table.sql} AS SELECT *{partition} FROM pg_temp.{_NEW_ROWS} WITH NO DATA"
        )

    def _replace(self, database: Database, table: TableName) -> None:
        ours, theirs = _columns(database, f"pg_temp.{_NEW_ROWS}"), _columns(database, table.sql)
        partition = self._partition_column(database, table)
        needed = [
            name
            for name, column in theirs.items()
            if column != partition and (name in ours or not column.fills_itself)
        ]
        table_output.require_same_columns(list(ours), needed, partitions=needed)
        values = {
            theirs[name].sql: _cast(database, one, theirs[name]) for name, one in ours.items()
        }
        if partition:
            values[partition.sql] = f"$1::{partition.kind}"
        if self._has_rows_to_replace(database, table):
            database.execute(f"DELETE FROM {self._old_rows(database, table)}", *self._parameters)
        database.execute(
            f"INSERT INTO {table.sql} ({', '.join(values)}) "
            f"SELECT {', '.join(values.values())} FROM pg_temp.{_NEW_ROWS}",
            *self._parameters,
        )

    @property
    def _parameters(self) -> list[str]:
        return [self._value] if self._column else []

    def _partition_column(self, database: Database, table: TableName) -> _Column | None:
        if not self._column:
            return None
        if not (column := _columns(database, table.sql).get(self._column.lower())):
            raise InputError(f"the table has no column {quoted(self._column)}")
        fits = f"SELECT $1::{column.kind} = $1::{column.unlimited_kind}"
        if not database.rows(fits, self._value)[0][0]:
            raise table_output.cannot_hold(column.name, column.kind, self._value, False)
        return column

    def _old_rows(self, database: Database, table: TableName) -> str:
        """The rows to replace, as they would stand after FROM."""
        column = self._partition_column(database, table)
        return f"{table.sql} WHERE {column.sql} = $1::{column.kind}" if column else table.sql

    def _has_rows_to_replace(self, database: Database, table: TableName) -> bool:
        query = f"SELECT 1 FROM {self._old_rows(database, table)} LIMIT 1"
        has_rows = bool(database.rows(query, *self._parameters))
        if has_rows and not self._options.overwrite:
            raise table_output.has_rows_already(self._options)
        return has_rows


def _columns(database: Database, table: str) -> dict[str, _Column]:
    return {row[0].lower(): _Column(*row) for row in database.rows(_COLUMNS, table)}


def _cast(database: Database, ours: _Column, theirs: _Column) -> str:
    """Our column in the table's type. It fails if a value would change, unless that is a float."""
    cast = f"{ours.sql}::{theirs.kind}"
    is_rounded_ratio = ours.kind == "double precision" and theirs.unlimited_kind in (
        "real",
        "numeric",
    )
    if ours.kind != theirs.kind and not is_rounded_ratio:
        changed = f"{cast}::{ours.kind} IS DISTINCT FROM {ours.sql}"
        query = f"SELECT {ours.sql}::text FROM pg_temp.{_NEW_ROWS} WHERE {changed} LIMIT 1"
        for (value,) in database.rows(query):
            raise table_output.cannot_hold(theirs.name, theirs.kind, value, ours.kind == "numeric")
    return cast


def _as_batches(rows: Rows) -> pa.RecordBatchReader:
    if not isinstance(rows, PartsFolder):
        return collect_as_arrow(rows).to_reader()

    def batches() -> Iterator[pa.RecordBatch]:
        for name in part_sizes(rows.filesystem, rows.path):
            with rows.filesystem.open(f"{rows.path}/{name}") as file:
                for batch in parquet_batches(parquet.ParquetFile(file, pre_buffer=False), 1 << 16):
                    yield batch.cast(rows.schema)

    if rows.layout:
        return rows.layout.of_all(batches())
    return pa.RecordBatchReader.from_batches(rows.schema, batches())


def _with_types_to_copy(rows: pa.RecordBatchReader) -> pa.RecordBatchReader:
    """The rows without unsigned numbers of 64 bits, which PostgreSQL lacks."""

    def signed(kind: pa.DataType) -> pa.DataType:
        if pa.types.is_list(kind):
            return pa.list_(signed(kind.value_type))
        return pa.decimal128(20) if kind == pa.uint64() else kind

    return rows.cast(pa.schema((field.name, signed(field.type)) for field in rows.schema))
