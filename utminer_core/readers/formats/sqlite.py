"""SQLite files, which are opened read-only."""

import os
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from utminer_core.errors import InputError, quoted
from utminer_core.options import ReadOptions
from utminer_core.readers.source import Source
from utminer_core.readers.values.identifiers import bytes_as_text

QUERY = "the query"  # in place of a table's name
_READING = (
    sqlite3.SQLITE_SELECT,
    sqlite3.SQLITE_READ,
    sqlite3.SQLITE_FUNCTION,
    sqlite3.SQLITE_RECURSIVE,
)
_TABLES = (
    "SELECT name FROM sqlite_master WHERE type IN ('table', 'view') AND name NOT LIKE 'sqlite!_%' "
    "ESCAPE '!' AND sql NOT LIKE 'CREATE VIRTUAL%' ORDER BY name"
)


def first_rows(
    source: Source, file: BinaryIO, reading: ReadOptions, count: int
) -> dict[str, list[list[Any]]]:
    """The header and first rows: of `--sql`, of `--table`, or of every table and view."""
    with _connected(source, file) as database:
        if reading.sql:
            return {QUERY: list(islice(_rows(database, reading.sql, reading.var), count + 1))}
        tables = [name for (name,) in database.execute(_TABLES)]
        wanted = [name for name in tables if name.casefold() == str(reading.table).casefold()]
        if reading.table and not wanted:
            listed = ", ".join(map(quoted, tables))
            raise InputError(f"{source.name} has no table {quoted(reading.table)}; it has {listed}")
        heads = {}
        for name in wanted or tables:
            try:
                heads[name] = list(islice(_rows(database, _all_of(name), None), count + 1))
            except sqlite3.OperationalError:  # such as a view of a table that is gone
                if wanted:
                    raise
        return heads


def table_rows(source: Source, file: BinaryIO) -> Iterator[list[Any]]:
    query, variables = source.query or (_all_of(str(source.sheet)), None)
    with _connected(source, file) as database:
        yield from islice(_rows(database, query, variables), 1, None)


def _all_of(table: str) -> str:
    return 'SELECT * FROM "' + table.replace('"', '""') + '"'


def _rows(
    database: sqlite3.Connection, query: str, variables: Mapping[str, Any] | None
) -> Iterator[list[Any]]:
    cursor = database.execute(query, variables or {})
    yield [name for name, *_ in cursor.description or ()]
    for row in cursor:
        yield [bytes_as_text(cell) if type(cell) is bytes else cell for cell in row]


@contextmanager
def _connected(source: Source, file: BinaryIO) -> Iterator[sqlite3.Connection]:
    """A connection that can only read. A packed or remote file is opened from memory."""
    path = source.path.removeprefix("file:")
    is_local = not source.compression and os.path.isabs(path) and os.path.isfile(path)
    uri = f"{Path(path).as_uri()}?mode=ro" if is_local else ":memory:"
    try:
        with closing(sqlite3.connect(uri, uri=True, check_same_thread=False)) as database:
            if not is_local:
                file.seek(0)
                content = bytearray(file.read())
                content[18:20] = b"\1\1"  # or a file with a write-ahead log would not open
                database.deserialize(content)
            database.set_authorizer(
                lambda action, *_: sqlite3.SQLITE_OK if action in _READING else sqlite3.SQLITE_DENY
            )
            yield database
    except sqlite3.Error as error:
        cause = "only a SELECT can be read" if "authoriz" in str(error) else error
        raise InputError(f"{source.name}: SQLite cannot read this: {cause}") from None
