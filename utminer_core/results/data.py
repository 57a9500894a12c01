"""What all kinds of result have in common, and what each kind must say of itself."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, BinaryIO, ClassVar, NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import is_list, rows_where, to_numpy, unchunked
from utminer_core.errors import InputError, counted
from utminer_core.item_dictionary import ItemDictionary, items_with_label
from utminer_core.kernel.array_types import Array
from utminer_core.results.display import wording
from utminer_core.results.display.formatting import to_cents
from utminer_core.results.display.selection import RowChoice
from utminer_core.results.display.text_table import TextTable
from utminer_core.results.format.manifest import GROUPS, LABELS, SIDE_TABLE, json_bytes
from utminer_core.results.format.parquet_parts import arrow_bytes
from utminer_core.results.format.schema import ColumnTypes
from utminer_core.results.group_table import GroupTable

Exporter = Callable[[BinaryIO, Iterable[pa.RecordBatch], Any], None]  # the last is the result


class ReportPage(NamedTuple):
    """A template and its own scripts, as paths within the package; and the template's values."""

    template: str
    scripts: Sequence[str]
    values: dict[str, Any]


@dataclass(frozen=True, eq=False)
class ResultData(ABC):
    """A result's manifest and rows. Each kind is a subclass, in the folder of its command."""

    kind: ClassVar[str]  # as the manifest names it
    noun: ClassVar[str]  # for one row
    format_version: ClassVar[int]  # the oldest that holds it
    later_formats: ClassVar[tuple[int, ...]] = ()  # which have further columns
    item_columns: ClassVar[tuple[str, ...]] = ()  # those of items, or of lists of items
    count_name: ClassVar[str] = "itemsets"  # under which the manifest counts the rows
    shows_cents: ClassVar[bool] = False  # rather than exact amounts
    spmf_tags: ClassVar[Mapping[str, str]] = {}  # by column, if it can be exported in that form
    own_exporters: ClassVar[Mapping[str, Exporter]] = {}  # by suffix
    is_always_sorted: ClassVar[bool] = False  # in an export, however large

    manifest: dict[str, Any]
    labels: dict[str, str]
    schema: pa.Schema
    batches: Callable[[], Iterable[pa.RecordBatch]]
    side_table: pa.Table | None = None  # whatever else the kind needs
    groups: GroupTable | None = None

    @classmethod
    @abstractmethod
    def columns(cls, manifest: Mapping[str, Any], item_type: pa.DataType) -> ColumnTypes:
        """The columns that follow the groups' keys."""

    @abstractmethod
    def sorted_rows(self) -> pa.Table: ...

    @abstractmethod
    def question(self) -> str:
        """What was asked, as a part of a sentence."""

    @abstractmethod
    def text_table(self, choice: RowChoice) -> TextTable: ...

    @abstractmethod
    def report(self) -> ReportPage: ...

    @classmethod
    def format_fields(cls) -> dict[str, Any]:
        return {"format_version": cls.format_version, "kind": cls.kind}

    @classmethod
    def schema_for(cls, manifest: Mapping[str, Any], written: pa.Schema) -> pa.Schema:
        """The exact schema, with the types that the keys and the items were written in."""
        keys = {name: written.field(name).type for name in manifest.get("group_columns", [])}
        items = written.field(cls.item_columns[0]).type if cls.item_columns else pa.null()
        return pa.schema(
            keys | cls.columns(manifest, items.value_type if is_list(items) else items)
        )

    @classmethod
    def of_leading_rows(
        cls,
        manifest: dict[str, Any],
        labels: dict[str, str],
        rows: pa.Table,
        side_table: pa.Table | None,
        groups: GroupTable | None,
    ) -> Self:
        """A result that can be shown, though it lacks the rows that its run has sent elsewhere."""
        schema = cls.schema_for(manifest, rows.schema)
        return cls(
            manifest, labels, schema, rows.select(schema.names).to_batches, side_table, groups
        )

    @property
    def keys(self) -> list[str]:
        """The leading columns, which name a row's group."""
        return self.groups.names if self.groups else []

    @property
    def ranked_by(self) -> Sequence[str]:
        """The figures by which a layout ranks the rows, greatest first; none if it adds no rank."""
        return ()

    @property
    def parameters(self) -> dict[str, Any]:
        return self.manifest["parameters"]

    @property
    def row_count(self) -> int:
        return self.manifest[self.count_name]

    def row_count_in(self, choice: RowChoice) -> int:
        """The rows of the picked groups, before any filter."""
        if self.groups and choice.picked is not None:
            return int(self.groups.row_counts[choice.picked].sum())
        return self.row_count

    def rows(self) -> pa.Table:
        """All rows, in no promised order."""
        return pa.Table.from_batches(self.batches(), self.schema)

    def derived_columns(self, rows: pa.RecordBatch) -> dict[str, pa.Array]:
        """What a layout adds to these rows, though it is not stored."""
        return {}

    def positions_of(self, name: str, items: pa.Array) -> list[int]:
        """Where an item that a user has typed is among these; or all items with that label."""
        ignores_case = "ignore_case" in self.parameters
        names = [name, *items_with_label(self.labels, name, ignores_case)]
        return list(ItemDictionary(items, 0).find(names, ignores_case).values())

    def is_any_of(self, names: Iterable[str], items: pa.Array | pa.ChunkedArray) -> Array:
        """For each of these items: is it one of those that a user has typed?"""
        coded = pc.dictionary_encode(unchunked(items))
        positions = [at for name in names for at in self.positions_of(name, coded.dictionary)]
        return np.isin(to_numpy(coded.indices), positions)

    def chosen_rows(self, choice: RowChoice) -> pa.Table:
        """Of a kind with single items in its columns, the rows that pass the filters of `show`.

        `--contains` picks by the first of those columns, and `--exclude` looks at them all.
        """
        rows, filters = choice.in_picked_groups(self.rows()), choice.filters
        if filters.min_length or filters.max_length:
            raise InputError("this result has no itemsets for --min-length or --max-length")
        if filters.contains:
            rows = rows_where(rows, self.is_any_of(filters.contains, rows[self.item_columns[0]]))
        for column in self.item_columns if filters.exclude else ():
            rows = rows_where(rows, ~self.is_any_of(filters.exclude, rows[column]))
        return rows

    def group_titles(self, rows: pa.Table) -> list[tuple[str, ...]]:
        """Each row's keys, for people."""
        if not self.groups:
            return [()] * len(rows)
        return list(map(self.groups.titles, self.groups.group_of_each_row(rows).tolist()))

    def side_files(self) -> dict[str, bytes]:
        files = {LABELS: json_bytes(self.labels, indent=None)} if self.labels else {}
        tables = {SIDE_TABLE: self.side_table, GROUPS: self.groups and self.groups.table}
        return files | {name: arrow_bytes(one) for name, one in tables.items() if one is not None}

    def amount(self, exact: str | Decimal) -> Decimal:
        """An amount as people see it."""
        return to_cents(exact) if self.shows_cents else Decimal(exact)

    def worth(self, totals: Mapping[str, Any]) -> str:
        return wording.worth_of(
            self.amount(totals["total_utility"]), self.amount(totals["net_utility"])
        )

    def found(self) -> str:
        return counted(self.row_count, self.noun)

    def summary(self) -> str:
        manifest = self.manifest
        baskets, items = counted(manifest["baskets"], "basket"), counted(manifest["items"], "item")
        where = f" in {wording.describe_groups(manifest)}" if self.groups else ""
        return (
            f"{self.found()}{where}: {self.question()}. "
            f"From {baskets} of {items}, with {self.worth(manifest)}."
        )

    def group_summary(self, group: int) -> str:
        assert self.groups
        totals, rows = self.groups.totals_of(group), self.groups.row_counts[group]
        return (
            f"The group {self.groups.title(group)} has {counted(rows, self.noun)}, "
            f"from {counted(totals['baskets'], 'basket')} with {self.worth(totals)}."
        )
