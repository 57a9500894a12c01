"""Columns from other tables, joined on the item: `--item-table` and `--prices`."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pyarrow as pa

from utminer_core.amounts import to_decimal
from utminer_core.basket_batch import GROUP
from utminer_core.errors import InputError, quoted
from utminer_core.options import ReadOptions
from utminer_core.options.messages import Suggestion, UnclearInput
from utminer_core.readers.columns.header import HeaderFinder
from utminer_core.readers.columns.names import folded_name, join_columns
from utminer_core.readers.loading import findings_review
from utminer_core.readers.loading.inputs import read_side_table
from utminer_core.readers.loading.prices import read_prices, with_spmf_ids
from utminer_core.readers.parsed import Findings
from utminer_core.readers.source import (
    CATEGORY,
    ITEM,
    KEY,
    LABEL,
    LEVEL,
    LIKELY,
    PRICE,
    Lookup,
    Source,
    base_role,
)
from utminer_core.readers.value_index import ValueIndex
from utminer_core.readers.values.cells import clean_texts
from utminer_core.readers.values.numbers import read_numbers
from utminer_core.system.filesystem import FileSystem
from utminer_core.system.monitor import Monitor

_PRICE_COLUMN = "price"  # what `--utility-expr` calls the prices of `--prices`


class SideTables:
    """The tables that a run joins to its lines by item."""

    def __init__(self, filesystem: FileSystem, reading: ReadOptions, monitor: Monitor) -> None:
        self._filesystem, self._reading, self._monitor = filesystem, reading, monitor
        self._prices = read_prices(filesystem, reading, monitor)
        self._parts: list[tuple[Source, dict[str, pa.Array], list[int]]] = []
        if reading.item_table:
            for source, chunks, _ in read_side_table(
                filesystem, reading.item_table, "items", reading, monitor
            ):
                for chunk in chunks:
                    assert chunk.item_table is not None
                    cells = {
                        source.extras[role]: clean_texts(texts)
                        for role, texts in chunk.item_table.columns.items()
                    }
                    self._parts.append((source, cells, np.asarray(chunk.lines).tolist()))
            if not self._parts:
                raise InputError(f"{reading.item_table} holds no items")
        self._names = list(dict.fromkeys(name for _, cells, _ in self._parts for name in cells))
        self._made: dict[tuple[str, str, bool, bool], Lookup] = {}

    @property
    def finder(self) -> HeaderFinder:
        names = self._names
        if self._prices is not None and self._reading.utility_expr:
            names = [_PRICE_COLUMN, *(name for name in names if folded_name(name) != _PRICE_COLUMN)]
        return HeaderFinder(self._reading, joined=names)

    def with_lookups(self, sources: list[Source]) -> list[Source]:
        """The sources, each with a look-up for each of its joined columns."""
        if self._prices is not None:
            self._prices = with_spmf_ids(self._prices, self._filesystem, sources, self._spelling)
        return list(map(self._with_lookups, sources))

    def _with_lookups(self, source: Source) -> Source:
        lookups = {role: self._lookup(source, role) for role in source.joined}
        if self._prices is not None and self._reading.utility_expr:
            if not any(lookup.where == str(self._reading.prices) for lookup in lookups.values()):
                raise InputError(
                    "--prices gives --utility-expr the column `price`, which it does not use here"
                )
        elif self._prices is not None:
            lookups[PRICE] = self._price_lookup()
        if self._parts and not source.joined:
            self._monitor.warn(
                f"no column of {self._reading.item_table} is used; --label-col, --price-col, "
                "--level, --across and --utility-expr can name one"
            )
        return replace(source, lookups=lookups)

    def _lookup(self, source: Source, role: str) -> Lookup:
        name = (source.columns | source.extras)[role]
        if self._prices is not None and name == _PRICE_COLUMN:
            return self._price_lookup()
        is_number = base_role(role) not in (LABEL, LEVEL, GROUP, CATEGORY, LIKELY[CATEGORY])
        if role in source.conditions:
            is_number = isinstance(source.conditions[role].value, Decimal)
        key = self._key(source), name, is_number, role not in (LABEL, LIKELY[CATEGORY])
        if key not in self._made:
            self._made[key] = self._from_table(*key)
        return self._made[key]

    def _key(self, source: Source) -> str:
        """The table's column of items: named as in the lines, or as usual, or else its first."""
        if not (found := join_columns(self._names, source.columns.get(ITEM, ""))):
            self._refuse_a_table_of_baskets(source)
            return self._names[0]
        if len(found) > 1:
            raise InputError(
                f"{self._reading.item_table}: the item could be {' or '.join(map(quoted, found))}; "
                "give that column the name that it has in the lines"
            )
        return found[0]

    def _refuse_a_table_of_baskets(self, source: Source) -> None:
        """A table with a row for each order has no items to look up: it takes a query."""
        key, table = source.columns.get(KEY, ""), self._reading.item_table
        shared = [name for name in self._names if folded_name(name) == folded_name(key) != ""]
        if not shared:
            return
        lines, orders = ("'" + str(path).replace("'", "''") + "'" for path in (source.name, table))
        ours, theirs = ('"' + name.replace('"', '""') + '"' for name in (key, shared[0]))
        on = f"USING ({ours})" if key == shared[0] else f"b ON a.{ours} = b.{theirs}"
        query = f"SELECT * FROM {lines}{'' if key == shared[0] else ' a'} JOIN {orders} {on}"
        dropped = dict.fromkeys(("inputs", "item_table", "engine"))
        joined = Suggestion("To join them", dropped | {"sql": query})
        raise UnclearInput(
            f"{table} has a row for each {quoted(key)}, and --item-table needs one for each item; "
            "--sql joins such a table, on the local engine through DuckDB",
            [joined] if isinstance(table, str) and source.path else [],
        )

    def _from_table(self, key: str, name: str, is_number: bool, strict: bool) -> Lookup:
        found: dict[str, str | None] = {}
        for source, cells, lines in self._parts:
            if key not in cells or (name not in cells and strict):
                raise InputError(
                    f"{source.name} has no column {quoted(name if key in cells else key)}"
                )
            if name not in cells:
                continue
            values = _numerals(source, cells[name], lines) if is_number else cells[name].to_pylist()
            for item, value, line in zip(cells[key].to_pylist(), values, lines, strict=True):
                if item and value:
                    earlier = found.setdefault(self._spelling(item), value)
                    same = earlier == value or (is_number and float(str(earlier)) == float(value))
                    if strict and not same:
                        raise InputError(
                            f"{source.location(line)}: item {quoted(item)} has both "
                            f"{quoted(earlier)} and {quoted(value)} as its {quoted(name)}"
                        )
        return self._as_lookup(self._reading.item_table, found)

    def _price_lookup(self) -> Lookup:
        if (key := ("", _PRICE_COLUMN, True, True)) not in self._made:
            prices = {item: f"{price:f}" for item, price in (self._prices or {}).items()}
            folded = {self._spelling(item): price for item, price in prices.items()}
            self._made[key] = self._as_lookup(self._reading.prices, folded | prices)
        return self._made[key]

    def _spelling(self, item: str) -> str:
        return item.casefold() if self._reading.ignore_case else item

    def _as_lookup(self, where: object, cells: Mapping[str, str | None]) -> Lookup:
        items, values = (
            pa.array(texts, pa.string()) for texts in (list(cells), [*cells.values(), None])
        )
        return Lookup(str(where), ValueIndex(items), values, self._reading.ignore_case)


def _numerals(source: Source, cells: pa.Array, lines: list[int]) -> list[str | None]:
    """A column's numbers in plain digits, by the table's own decimal mark.

    What is no number counts as missing.
    """
    while True:
        is_text = source.format in ("csv", "jsonl", "json")
        numbers = read_numbers(cells, source.decimal_mark if is_text else None, percent=True)
        findings = Findings()
        for kind, where in numbers.remarks.items():
            for at in np.flatnonzero(where)[:1].tolist():
                findings.record(kind, lines[at], cells[at].as_py())
        revised = findings_review.revise(source, findings, ReadOptions())
        if revised is None or not is_text:
            break
        source = revised
    return [
        None if invalid else f"{to_decimal(digits, places):f}"
        for digits, places, invalid in zip(*numbers.amounts, numbers.invalid, strict=True)
    ]
