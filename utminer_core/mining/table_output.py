"""`--output-table`: the one order of its steps, and the rules that hold in any catalog."""

from collections.abc import Callable, Collection, Sequence
from contextlib import closing
from typing import Any, NamedTuple, Protocol

import pyarrow as pa

from utminer_core.errors import InputError, quoted
from utminer_core.options import OutputOptions
from utminer_core.results.layouts import RowLayout
from utminer_core.system.filesystem import FileReader
from utminer_core.system.monitor import Monitor


class PartsFolder(NamedTuple):
    """A result's rows, as the Parquet parts of a folder."""

    filesystem: FileReader
    path: str
    schema: pa.Schema
    layout: RowLayout | None = None  # in which the table takes them


Rows = Any  # a `PartsFolder`, or a Spark DataFrame


class Table(Protocol):
    """A table whose rows a result replaces. No step loses a row if it fails."""

    def check(self, in_use: Sequence[str]) -> None:
        """Fail if the table could not take rows, or would harm a location that is in use."""

    def check_rows(self, rows: Rows) -> None:
        """Fail if the table could not take these rows as they are."""

    def write(self, rows: Rows) -> None:
        """Replace the rows, once `check_rows` has passed them."""

    def close(self) -> None:
        """Undo what was begun, unless it was written."""


def fill_table(
    table: Table,
    in_use: Sequence[str],
    monitor: Monitor,
    make_rows: Callable[[], Rows],
    commit_folder: Callable[[Rows], Rows] = lambda rows: rows,
) -> Rows:
    """Check the table, mine, and write. The table comes last, so that a failed run leaves it."""
    with closing(table):
        table.check(in_use)
        rows = make_rows()
        with monitor.stage("table"):
            table.check_rows(rows)
            rows = commit_folder(rows)
            monitor.deadline = None  # the result is finished, so it is put in place
            table.write(rows)
        return rows


def has_rows_already(options: OutputOptions) -> InputError:
    place = f"the partition {options.output_partition}" if options.output_partition else "the table"
    return InputError(f"{place} has rows already; --overwrite replaces them")


def require_free_partition_column(options: OutputOptions, names: Collection[str]) -> None:
    column, _ = options.partition
    if column.lower() in map(str.lower, names):
        raise InputError(f"--output-partition: the rows have a column {quoted(column)}")


def require_same_columns(
    ours: Sequence[str], theirs: Sequence[str], partitions: Collection[str]
) -> None:
    if extra := [name for name in ours if name not in theirs]:
        raise InputError(f"the table has no column {quoted(extra[0])}, which the rows have")
    if lacking := [name for name in theirs if name not in ours]:
        hint = "; give --output-partition" if lacking[0] in partitions else ""
        raise InputError(f"the rows have no column {quoted(lacking[0])}, as the table has{hint}")


def cannot_hold(column: str, kind: str, value: object, is_amount: bool) -> InputError:
    hint = "; --decimals fixes the places" if is_amount else ""
    return InputError(
        f"its column {quoted(column)} is {kind}, which cannot hold {quoted(value)}{hint}"
    )
