"""Parquet files, in ranges of row groups that threads can read apart."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import Any, BinaryIO, NamedTuple

import pyarrow as pa

from utminer_core.arrow import arrow_errors, is_text
from utminer_core.readers.source import CATEGORY, ITEM, LABEL, LIKELY, Source

_SAMPLED_ROWS = 16_384


class RowGroupRange(NamedTuple):
    """Some neighbouring row groups, with their file's metadata and the casts that it needs."""

    metadata: Any
    casts: dict[str, pa.DataType]
    row_groups: list[int]


@contextmanager
def open_parquet(source: Source, stream: BinaryIO, **options: Any) -> Iterator[Any]:
    from pyarrow import parquet

    with arrow_errors(f"{source.name}: not a readable Parquet file"):
        # In nanoseconds, as Arrow would have them, INT96 times end in the year 2262.
        yield parquet.ParquetFile(
            stream, coerce_int96_timestamp_unit="us", page_checksum_verification=True, **options
        )


def sampled_batches(file: Any, names: list[str]) -> Iterator[pa.RecordBatch]:
    """The first rows of the first, the middle and the last row group."""
    count = file.num_row_groups
    for group in sorted({0, count // 2, count - 1} if count else ()):
        yield from islice(file.iter_batches(_SAMPLED_ROWS, [group], names), 1)


def with_int96_as_utc(source: Source, file: Any) -> Source:
    """Mark INT96 columns as UTC: Spark stores times so, and reads them back only as such."""
    if not any(pa.types.is_timestamp(kind) for _, kind in source.types):
        return source
    columns = map(file.schema.column, range(len(file.schema)))
    old = {column.path for column in columns if column.physical_type == "INT96"}
    instant = pa.timestamp("us", "UTC")
    return replace(
        source, types=tuple((name, instant if name in old else kind) for name, kind in source.types)
    )


def row_group_ranges(source: Source, stream: BinaryIO, least_rows: int) -> list[RowGroupRange]:
    with open_parquet(source, stream) as file:
        metadata, casts = file.metadata, _casts_to_uuid(file)
    found: list[RowGroupRange] = []
    rows = least_rows
    for group in range(metadata.num_row_groups):
        if rows >= least_rows:
            found.append(RowGroupRange(metadata, casts, []))
            rows = 0
        found[-1].row_groups.append(group)
        rows += metadata.row_group(group).num_rows
    return found


def columns_of(
    source: Source, stream: BinaryIO, row_groups: RowGroupRange, rows: int
) -> Iterator[dict[str, pa.Array]]:
    """Batches by role. Names stay codes, as the file mostly has them."""
    types, present = dict(source.types), _present_columns(source)
    roles = ITEM, LABEL, CATEGORY, *LIKELY.values(), *source.basket_columns
    named = {present[role] for role in roles if role in present}
    coded = [name for name in named if is_text(types[name])]
    with open_parquet(source, stream, metadata=row_groups.metadata, read_dictionary=coded) as file:
        for batch in file.iter_batches(rows, row_groups.row_groups, list(types), use_threads=False):
            yield _by_role(batch, present, row_groups.casts)


def small_table(source: Source, stream: BinaryIO, most_rows: int) -> dict[str, pa.Array] | None:
    with open_parquet(source, stream) as file:
        if file.metadata.num_rows > most_rows:
            return None
        table = file.read([name for name, _ in source.types], use_threads=False)
        return _by_role(table, _present_columns(source), _casts_to_uuid(file))


def _present_columns(source: Source) -> dict[str, str]:
    """By role, the names of the wanted columns that the file has."""
    types = dict(source.types)
    return {role: name for role, name in source.wanted.items() if name in types}


def _by_role(
    rows: pa.Table | pa.RecordBatch, present: dict[str, str], casts: dict[str, pa.DataType]
) -> dict[str, pa.Array]:
    return {
        role: rows[name].cast(casts[name]) if name in casts else rows[name]
        for role, name in present.items()
    }


def _casts_to_uuid(file: Any) -> dict[str, pa.DataType]:
    """The right types of the columns whose UUIDs an older PyArrow reads as plain bytes."""
    are_uuids = [column.logical_type.type == "UUID" for column in file.schema]
    if not any(are_uuids):
        return {}
    leaves = iter(are_uuids)  # in the order in which `marked` reaches them

    def marked(kind: pa.DataType) -> pa.DataType:
        if not kind.num_fields:
            return pa.uuid() if next(leaves) and kind == pa.binary(16) else kind
        fields = [
            one.with_type(marked(one.type)) for one in map(kind.field, range(kind.num_fields))
        ]
        if pa.types.is_struct(kind):
            return pa.struct(fields)
        # Other kinds of list come only from a stored Arrow schema, which names its UUIDs too.
        return pa.list_(fields[0]) if pa.types.is_list(kind) else kind

    return {one.name: kind for one in file.schema_arrow if (kind := marked(one.type)) != one.type}
