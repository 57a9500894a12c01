"""A connection to PostgreSQL through ADBC: one transaction, whose waits obey the deadline."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, TypeVar
from urllib.parse import unquote

import pyarrow as pa

from utminer_core.errors import InputError, UTMinerError
from utminer_core.system.monitor import Monitor
from utminer_core.system.threads import ThreadPool

T = TypeVar("T")
_URL = re.compile(r"(?s)(postgres(?:ql)?://)(?:([^:@/]*)(?::(.*))?@)?([^?@]*)(\?.*)?")
_SQL_NAME = r'"(?:[^"]|"")+"|[^\W\d][\w$]*'
# The classes of SQLSTATE that may pass: the connection, a conflict with another transaction, a
# lack of resources, a lock, a shutdown or a cancellation, and the server's disk.
_PASSING_STATES = ("08", "40", "53", "55P03", "57", "58")
# A failure to connect, or one amid the rows, comes without its SQLSTATE.
_PASSING_WORDS = re.compile(
    "refused|timed? ?out|unreachable|No route|could not|closed the connection|terminating|"
    "canceling|deadlock|out of memory|too many|slots|database system is|reset by peer|EOF"
)


def sql_identifier(*parts: str) -> str:
    return ".".join('"' + part.replace('"', '""') + '"' for part in parts)


class DatabaseUrl:
    """A `postgresql://` URL. As text it has no password and no options."""

    def __init__(self, url: str) -> None:
        if not (parts := _URL.fullmatch(url)):
            raise InputError("a database's URL must be like postgresql://user@host:5432/name")
        scheme, user, password, place, options = parts.groups("")
        if re.search("[@/]", password):
            raise InputError("in a URL's password, write @ as %40 and / as %2F; or set PGPASSWORD")
        self.with_secrets, self._shown = url, f"{scheme}{user and user + '@'}{place}"
        self._secrets = [password, *re.findall("password=([^&]*)", options)]

    def __str__(self) -> str:
        return self._shown

    def hidden_in(self, message: str) -> str:
        """The message without the password, which libpq repeats if it cannot decode it."""
        message = message.replace(self.with_secrets, self._shown)
        for secret in filter(None, self._secrets):
            message = re.sub(
                f'"({re.escape(secret)}|{re.escape(unquote(secret))})"', "***", message
            )
        return message


class TableName(NamedTuple):
    """A table's name, quoted for SQL, and its `relkind`; empty if it does not exist."""

    sql: str
    kind: str


class Database:
    """An open transaction. Nothing of it lasts without `commit`."""

    def __init__(self, url: DatabaseUrl, monitor: Monitor) -> None:
        try:
            from adbc_driver_postgresql import dbapi
        except ImportError:
            raise InputError(
                "PostgreSQL needs its driver, so run: pip install adbc-driver-postgresql"
            ) from None
        self._url, self._driver_error = url, dbapi.Error
        self._thread, self._cursor = ThreadPool(1, monitor), None
        try:
            self._connection = self._call(partial(dbapi.connect, url.with_secrets))
        except BaseException:
            self._thread.close()
            raise

    def close(self) -> None:
        """End the transaction, once a statement that was cancelled has ended."""
        self._thread.close_after(self._connection.close)

    def commit(self) -> None:
        self._call(self._connection.commit)

    def rows(self, query: str, *values: str | None) -> list[tuple[Any, ...]]:
        """Run a statement. Its parameters, $1 and so on, are text."""

        def fetch(cursor: Any) -> list[tuple[Any, ...]]:
            cursor.execute(query, _as_parameters(values))
            return cursor.fetchall()

        return self._with_cursor(fetch)

    def execute(self, statement: str, *values: str | None) -> None:
        self._with_cursor(lambda cursor: cursor.execute(statement, _as_parameters(values)))

    def stream(self, query: str, values: Sequence[str | None], consume: Callable[[Any], T]) -> T:
        """Give a query's `RecordBatchReader` to a function."""

        def fetch(cursor: Any) -> T:
            cursor.execute(query, _as_parameters(values))
            return consume(cursor.fetch_record_batch())

        return self._with_cursor(fetch)

    def parameter_types(self, query: str) -> list[str]:
        """The type that PostgreSQL infers for each of a query's parameters; none if it cannot."""
        schema = self._with_cursor(lambda cursor: cursor.adbc_prepare(query))
        return [field.metadata[b"POSTGRESQL:type"].decode() for field in schema or ()]

    def copy_to_temporary(self, name: str, rows: pa.RecordBatchReader) -> None:
        self._with_cursor(lambda cursor: cursor.adbc_ingest(name, rows, temporary=True))

    def table_named(self, name: str) -> TableName:
        """The table of exactly this name or `schema.name`; or else the one that SQL would mean."""
        spellings = [sql_identifier(name), sql_identifier(*name.split(".", 1))]
        if re.fullmatch(rf"({_SQL_NAME})(\.({_SQL_NAME}))?", name):
            parts = re.findall(_SQL_NAME, name)
            folded = (part if part[0] == '"' else sql_identifier(part.lower()) for part in parts)
            spellings.append(".".join(folded))
        for spelling in spellings:
            query = "SELECT relkind::text FROM pg_class WHERE oid = to_regclass($1)"
            for (kind,) in self.rows(query, spelling):
                return TableName(spelling, kind)
        return TableName(spellings[-1], "")

    def _with_cursor(self, action: Callable[[Any], T]) -> T:
        def run() -> T:
            with self._connection.cursor() as self._cursor:
                return action(self._cursor)

        return self._call(run)

    def _call(self, action: Callable[[], T]) -> T:
        try:
            return self._thread.call(action)
        except BaseException as error:
            if isinstance(error, self._driver_error) or str(error).startswith("[libpq]"):
                raise self._explained(error) from None
            # The deadline or Ctrl-C, perhaps. The server must stop too.
            with suppress(self._driver_error, AttributeError):
                self._connection.adbc_cancel()
            raise

    def _explained(self, error: Any) -> UTMinerError:
        said = self._url.hidden_in(str(error))
        state = getattr(error, "sqlstate", None)
        may_pass = state.startswith(_PASSING_STATES) if state else _PASSING_WORDS.search(said)
        reason = re.split(r"(?:ERROR|FATAL): +|Failed to connect: ", said)[-1]
        first_line = re.split(r"\n|\. SQLSTATE", reason)[0].strip()
        return (UTMinerError if may_pass else InputError)(f"{self._url} says: {first_line[:500]}")


def _as_parameters(values: Sequence[str | None]) -> pa.RecordBatch | None:
    if any("\0" in (value or "") for value in values):
        raise InputError("PostgreSQL takes no text with a NUL character")
    columns = {str(at): pa.array([value], pa.string()) for at, value in enumerate(values)}
    return pa.record_batch(columns) if values else None
