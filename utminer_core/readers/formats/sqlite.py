"""SQLite files, which are opened read-only."""

import os
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from utminer_core.errors import InputError, UTMinerError, quoted
from utminer_core.options import ReadOptions
from utminer_core.options.messages import Suggestion, UnclearInput
from utminer_core.readers.source import Source
from utminer_core.readers.values.identifiers import bytes_as_text
from utminer_core.system.monitor import Check

QUERY = "the query"  # in place of a table's name
_TABLES = (
    "SELECT name FROM sqlite_master WHERE type IN ('table', 'view') AND name NOT LIKE 'sqlite!_%' "
    "ESCAPE '!' AND sql NOT LIKE 'CREATE VIRTUAL%' ORDER BY name"
)
_ONLY_READS = "--sql only reads: it must be one SELECT, or another query"
_STEPS_BETWEEN_CHECKS = 100_000  # of SQLite's virtual machine; about a millisecond


def first_rows(
    source: Source, file: BinaryIO, reading: ReadOptions, count: int, check: Check
) -> tuple[dict[str, list[list[Any]]], dict[str, str]]:
    """The header and first rows: of `--sql`, of `--table`, or of every table and view.

    With them comes SQLite's complaint about each view that it cannot read.
    """
    with _connected(source, file, check) as database:
        # Bad text must not rule a table out. It is an error once that table is read.
        database.text_factory = partial(bytes.decode, errors="replace")
        if reading.sql:
            return {QUERY: list(islice(_rows(database, reading.sql, reading.var), count + 1))}, {}
        tables = [name for (name,) in database.execute(_TABLES)]
        wanted = [name for name in tables if name.casefold() == str(reading.table).casefold()]
        if reading.table and not wanted:
            listed = ", ".join(map(quoted, tables))
            raise InputError(f"{source.name} has no table {quoted(reading.table)}; it has {listed}")
        heads, broken = {}, {}
        for name in wanted or tables:
            try:
                heads[name] = list(islice(_rows(database, _all_of(name), None), count + 1))
            except sqlite3.OperationalError as error:  # such as a view of a table that is gone
                if wanted or error.sqlite_errorcode != sqlite3.SQLITE_ERROR:
                    raise
                broken[name] = str(error)
        return heads, broken


def table_rows(source: Source, file: BinaryIO, check: Check) -> Iterator[list[Any]]:
    query, variables = source.query or (_all_of(str(source.sheet)), None)
    with _connected(source, file, check) as database:
        if source.encoding:
            database.text_factory = partial(_decoded, source.encoding)
        count = 0
        try:
            for row in islice(_rows(database, query, variables), 1, None):
                count += 1
                yield row
        except (sqlite3.OperationalError, UnicodeDecodeError) as error:
            if hasattr(error, "sqlite_errorcode"):  # Python raises the others, about text
                raise
            raise UnclearInput(
                f"{source.name}, row {count + 1} of {quoted(source.sheet)}: {error}; "
                "--encoding names the encoding of such cells",
                [] if source.encoding else [Suggestion(None, {"encoding": "cp1252"})],
            ) from None


def _decoded(encoding: str, cell: bytes) -> str:
    """A cell's text. SQLite's own is UTF-8, so `--encoding` is for the cells that are not."""
    try:
        return cell.decode()
    except UnicodeDecodeError:
        return cell.decode(encoding)


def _all_of(table: str) -> str:
    return 'SELECT * FROM "' + table.replace('"', '""') + '"'


def _rows(
    database: sqlite3.Connection, query: str, variables: Mapping[str, Any] | None
) -> Iterator[list[Any]]:
    cursor = database.execute(query, variables or {})
    if not cursor.description:
        raise InputError(_ONLY_READS)
    yield [name for name, *_ in cursor.description]
    for row in cursor:
        yield [bytes_as_text(cell) if type(cell) is bytes else cell for cell in row]


@contextmanager
def _connected(source: Source, file: BinaryIO, check: Check) -> Iterator[sqlite3.Connection]:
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
            database.execute("PRAGMA query_only = ON")
            database.setlimit(sqlite3.SQLITE_LIMIT_ATTACHED, 0)  # ATTACH and VACUUM INTO make files
            database.set_progress_handler(check, _STEPS_BETWEEN_CHECKS)
            yield database
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", None)
        if code == sqlite3.SQLITE_INTERRUPT:  # the handler raised, and Python dropped its exception
            check()
            raise KeyboardInterrupt from None
        if source.query and (code == sqlite3.SQLITE_READONLY or "too many attached" in str(error)):
            raise InputError(_ONLY_READS) from None
        kind = UTMinerError if code == sqlite3.SQLITE_BUSY else InputError
        raise kind(f"{source.name}: SQLite cannot read this: {error}") from None
