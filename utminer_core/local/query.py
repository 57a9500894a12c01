"""`--sql` on the local engine, which DuckDB runs."""

import re
from contextlib import suppress
from typing import Any

import pyarrow as pa

from utminer_core.errors import InputError
from utminer_core.options import ReadOptions
from utminer_core.system.threads import ThreadPool

# A parameter, or else a text, a quoted name, a comment or a cast, in which a colon is none.
_PARAMETER = re.compile(r"""(?s)'[^']*'|"[^"]*"|--[^\n]*|/\*.*?\*/|::|(?<![\w'"]):([A-Za-z_]\w*)""")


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
    query, values = _with_duckdb_parameters(str(reading.sql), reading.var or {})
    settings: dict[str, Any] = {"autoinstall_known_extensions": False, "threads": threads.count}
    database = duckdb.connect(config=settings)

    def rows() -> pa.Table:
        with database:
            database.execute("SET enable_progress_bar = false")
            kinds = [statement.type for statement in database.extract_statements(query)]
            if kinds != [duckdb.StatementType.SELECT]:
                raise InputError("--sql must be one SELECT")
            return pa.table(database.sql(query, params=values or None))

    try:
        return threads.call(rows)
    except duckdb.OutOfMemoryException as error:
        raise MemoryError(str(error)) from None
    except duckdb.Error as error:
        in_catalog = isinstance(error, duckdb.CatalogException) and "Table" in str(error)
        hint = "\nName a file in quotes; for Spark's catalog, add --engine spark" * in_catalog
        raise InputError(f"--sql cannot be read. DuckDB says: {error}{hint}") from None
    finally:
        with suppress(duckdb.Error):  # it is closed, unless the deadline or Ctrl-C came first
            database.interrupt()


def _with_duckdb_parameters(query: str, variables: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The query with `$name` for each `:name`, and the values that it uses."""
    used = {}

    def renamed(found: re.Match[str]) -> str:
        if not (name := found[1]):
            return found[0]
        if name not in variables:
            raise InputError(f"--sql has :{name}, which has no value; give --var {name}=VALUE")
        used[name] = variables[name]
        return f"${name}"

    return _PARAMETER.sub(renamed, query), used
