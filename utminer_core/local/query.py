"""`--sql` on the local engine, which DuckDB runs."""

from contextlib import suppress
from typing import Any

import pyarrow as pa

from utminer_core.errors import InputError
from utminer_core.options import ReadOptions
from utminer_core.options.query_parameters import respelled, with_exact_numbers
from utminer_core.system.threads import ThreadPool

# The lock comes last. Without it, a query could turn on a log that is written to a file.
_SET_UP = """
    SET enable_progress_bar = false; SET explain_output = 'all'; SET lock_configuration = true
"""


class DuckDBMissing(InputError):
    """The extra is not installed."""


def run_query(reading: ReadOptions, threads: ThreadPool) -> pa.Table:
    try:
        import duckdb
    except ImportError:
        raise DuckDBMissing(
            "--sql needs DuckDB here, so run: pip install duckdb. "
            "For Spark's catalog, add --engine spark"
        ) from None
    written, values = respelled(str(reading.sql), reading.var or {}, "${}".format)
    settings: dict[str, Any] = {"autoinstall_known_extensions": False, "threads": threads.count}
    database = duckdb.connect(config=settings)

    def rows() -> pa.Table:
        with database:
            database.execute(_SET_UP)
            query = _as_subquery(database, written)

            def plan_with(trial: dict[str, Any]) -> str:
                plans = database.execute(f"EXPLAIN (FORMAT json) {query}", trial).fetchall()
                return "\n".join(plan for _, plan in plans)

            exact = with_exact_numbers(values, plan_with)
            return pa.table(database.sql(query, params=exact or None))

    try:
        return threads.call(rows)
    except duckdb.OutOfMemoryException as error:
        raise MemoryError(str(error)) from None
    except duckdb.Error as error:
        in_catalog = isinstance(error, duckdb.CatalogException) and "Table" in str(error)
        hint = (
            "\nName a file in quotes; for Spark's catalog, add --engine spark" if in_catalog else ""
        )
        raise InputError(f"--sql cannot be read. DuckDB says: {error}{hint}") from None
    finally:
        with suppress(duckdb.Error):  # it is closed, unless the deadline or Ctrl-C came first
            database.interrupt()


def _as_subquery(database: Any, written: str) -> str:
    """The query as a subquery, where DuckDB allows nothing that writes.

    A statement's type would not tell: a SELECT may hold a COPY, and a PIVOT is no SELECT.
    """
    import duckdb

    database.extract_statements(written)  # it parses alone, so it closes no bracket of ours
    text = written.encode()
    for start, _ in reversed(duckdb.tokenize(written)):
        if not text.startswith((b";", b"--", b"/*"), start):
            break
        text = text[:start]
    query = f"SELECT * FROM ({text.decode()}\n)"
    try:
        database.extract_statements(query)
    except duckdb.ParserException:
        raise InputError("--sql only reads: it must be one SELECT, or another query") from None
    return query
