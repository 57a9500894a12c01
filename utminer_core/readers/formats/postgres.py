"""A table or a query of PostgreSQL as the input. Its transaction can only read."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import chain
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import is_list, unchunked
from utminer_core.errors import InputError, quoted
from utminer_core.options import ReadOptions
from utminer_core.options.checks import is_database_url
from utminer_core.options.query_parameters import is_fraction, respelled
from utminer_core.readers.columns.header import HeaderFinder
from utminer_core.readers.columns.table_head import SAMPLE_ROWS
from utminer_core.readers.formats.frames import InMemoryInput
from utminer_core.system.monitor import Monitor
from utminer_core.system.postgres import Database, DatabaseUrl, sql_identifier

_TABLES = """
    SELECT oid::regclass::text FROM pg_class
    WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT relispartition
        AND relnamespace::regnamespace::text !~ '^(pg_|information_schema$)'
    ORDER BY 1 LIMIT 30
"""
_PLAIN_TYPES = ("smallint", "integer", "bigint", "real", "double precision", "numeric", "boolean")
# How to select the other types; any that is not listed is read as its text. Arrow has no infinite
# dates. A time is that of the session's zone, so that a day is the one that psql would show.
_SELECTED_AS = {
    "bytea": "{0}",
    "money": "{0}::numeric",
    "money[]": "{0}::numeric[]",
    "date": "CASE WHEN isfinite({0}) THEN {0} END",
    "timestamp without time zone": "CASE WHEN isfinite({0}) THEN {0} END",
    "timestamp with time zone": "CASE WHEN isfinite({0}) THEN {0}::timestamp END",
}
_TYPE_OF_VALUE = {bool: "bool", int: "numeric", float: "numeric"}
_DECIMAL_DIGITS = 38


def is_database(locations: Sequence[str]) -> bool:
    return any(map(is_database_url, locations))


def read_database(
    location: str, finder: HeaderFinder, monitor: Monitor, most_lines: int | None = None
) -> InMemoryInput:
    """Run the query once. Its first rows choose the columns, and only those are kept."""
    reading, url = finder.reading, DatabaseUrl(location)
    name = f"{url}[{quoted(reading.table)}]" if reading.table else f"the query on {url}"
    with closing(Database(url, monitor)) as database:
        database.execute("SET TRANSACTION READ ONLY")
        query, values = _query(database, url, reading)
        query, names = _with_readable_types(database, query, values)

        def keep_wanted(reader: pa.RecordBatchReader) -> InMemoryInput:
            first: list[pa.RecordBatch] = []
            while sum(map(len, first)) < SAMPLE_ROWS and (batch := next(reader, None)) is not None:
                first.append(batch)
            head = pa.Table.from_batches(first, reader.schema)[:SAMPLE_ROWS]
            sample = pa.Table.from_arrays(list(map(_with_decimals, head.columns)), names)
            held = InMemoryInput(sample, finder, name)
            wanted = {role: names.index(held.source.wanted[role]) for role in held.columns}
            chunks: dict[int, list[pa.Array]] = {at: [] for at in wanted.values()}
            for batch in chain(first, reader):
                for at, own in chunks.items():
                    own.append(batch.column(at))
            columns = {
                at: _with_decimals(pa.chunked_array(own, reader.schema.types[at]))
                for at, own in chunks.items()
            }
            held.columns = {role: columns[at] for role, at in wanted.items()}
            held.source = replace(held.source, format="postgresql")
            return held

        limit = f" LIMIT {2 * most_lines}" if most_lines else ""
        return database.stream(query + limit, values, keep_wanted)


def _query(
    database: Database, url: DatabaseUrl, reading: ReadOptions
) -> tuple[str, list[str | None]]:
    """What is to be read, as it would stand after FROM, and the values of its parameters."""
    if reading.sql:
        return _subquery(database, reading.sql.rstrip("; \t\r\n"), reading.var or {})
    if reading.table and (table := database.table_named(reading.table)).kind:
        return table.sql, []
    listed = ", ".join(quoted(name) for (name,) in database.rows(_TABLES)) or "no tables"
    lack = f"has no table {quoted(reading.table)}" if reading.table else "needs --table or --sql"
    raise InputError(f"{url} {lack}; it has {listed}")


def _subquery(
    database: Database, written: str, variables: Mapping[str, Any]
) -> tuple[str, list[str | None]]:
    """The query in brackets, where PostgreSQL takes no other statement.

    The driver sends every value as text. So each is cast, as a literal in its place would be.
    """
    used = respelled(written, variables, str)[1]
    numbers = {name: number for number, name in enumerate(used, 1)}
    types = {name: _own_type(value) for name, value in used.items()}

    def spelled() -> str:
        def parameter(name: str) -> str:
            return (
                f"(${numbers[name]}::text::{types[name]})" if types[name] else f"${numbers[name]}"
            )

        return f"({respelled(written, variables, parameter)[0]}\n)"

    try:
        inferred = database.parameter_types(f"SELECT * FROM {spelled()} AS query")
    except InputError as error:
        hint = "It only reads, so it must be one query. " if "syntax" in str(error) else ""
        raise InputError(f"--sql cannot be read. {hint}{error}") from None
    for (name, value), kind in zip(used.items(), inferred, strict=False):
        would_fail = kind in ("int2", "int4", "int8") and is_fraction(value)
        types[name] = types[name] or ("numeric" if would_fail else sql_identifier(kind))
    return spelled(), [None if value is None else str(value) for value in used.values()]


def _own_type(value: Any) -> str:
    """The type of a number or a truth value; none for text, which takes that of its place."""
    is_small_integer = type(value) is int and abs(value) < 2**31
    return "int4" if is_small_integer else _TYPE_OF_VALUE.get(type(value), "")


def _with_readable_types(
    database: Database, source: str, values: list[str | None]
) -> tuple[str, list[str]]:
    """A query for all the columns, in types that Arrow holds well; and the columns' names."""
    empty = f"SELECT * FROM {source} AS query LIMIT 0"
    names: list[str] = database.stream(empty, values, lambda reader: reader.read_all().column_names)
    columns = [f"c{at}" for at in range(len(names))]
    if not columns:
        raise InputError("the table or query has no columns")
    numbered = f"AS query ({', '.join(columns)})"
    # Through coalesce, a domain shows the type that it is made of.
    asked = ", ".join(f"pg_typeof(coalesce({column}, NULL))::text" for column in columns)
    one_row = f"SELECT {asked} FROM (SELECT) AS one LEFT JOIN ({empty}) {numbered} ON true"
    selected = map(_selected, columns, database.rows(one_row, *values)[0])
    return f"SELECT {', '.join(selected)} FROM {source} {numbered}", names


def _selected(column: str, kind: str) -> str:
    if kind.removesuffix("[]") in _PLAIN_TYPES:
        return column
    as_text = "{0}::text[]" if kind.endswith("[]") else "{0}::text"
    return _SELECTED_AS.get(kind, as_text).format(column)


def _with_decimals(column: pa.ChunkedArray) -> pa.ChunkedArray | pa.Array:
    """The column with decimals for any `numeric`, which the driver gives as text.

    As text, 1.500 could be taken for 1,500.
    """
    if is_list(column.type) and isinstance(column.type.value_type, pa.BaseExtensionType):
        lists = unchunked(column)
        amounts = unchunked(_with_decimals(pa.chunked_array([lists.values])))
        return pa.ListArray.from_arrays(lists.offsets, amounts, mask=lists.is_null())
    if not isinstance(column.type, pa.BaseExtensionType):
        return column
    texts = column.cast(pa.string())
    texts = pc.if_else(pc.match_substring_regex(texts, "^-?[0-9]"), texts, None)  # not NaN
    lengths, point = pc.binary_length(texts), pc.find_substring(texts, ".")
    has_point = pc.greater_equal(point, 0)
    whole = pc.max(pc.if_else(has_point, point, lengths)).as_py() or 0
    places = pc.max(pc.if_else(has_point, pc.subtract(lengths, point), 1)).as_py() or 1
    if whole > _DECIMAL_DIGITS // 2:  # no amount, but perhaps an item's number
        return texts
    kind = pa.decimal128(_DECIMAL_DIGITS, min(places - 1, _DECIMAL_DIGITS - whole))
    return pc.replace_substring_regex(texts, rf"(\.[0-9]{{{kind.scale}}})[0-9]+", r"\1").cast(kind)
