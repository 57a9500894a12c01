"""Following the recipes in `known_exports.toml`, which turn a header into options."""

import re
import tomllib
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from utminer_core.options import ReadOptions
from utminer_core.options.conditions import Condition, as_condition
from utminer_core.options.messages import as_flags
from utminer_core.readers.columns.names import bare_name, folded_name, given_names
from utminer_core.readers.columns.profiles import ColumnProfile
from utminer_core.readers.columns.table_head import HeadLines
from utminer_core.readers.values.comparison import compare
from utminer_core.source_files import open_source


@cache
def recipes() -> list[dict[str, Any]]:
    text = open_source("readers/columns/known_exports.toml").read_text("utf-8")
    return tomllib.loads(text)["export"]


class KnownExport:
    """A header, with the first recipe that fits it. If none does, it knows no column."""

    def __init__(self, header: Sequence[str]) -> None:
        self._column = {bare_name(name): name for name in reversed(header)}
        self.recipe = next((one for one in recipes() if all(map(self._find, one["headers"]))), {})
        prefixes = tuple(map(bare_name, self.recipe.get("line_prefixes", ())))
        self.order_columns = [
            name for name in header if prefixes and not bare_name(name).startswith(prefixes)
        ]

    def columns_for(self, key: str) -> list[str]:
        """The columns that the recipe lists under a key, of those that the header has."""
        return [found[0] for found in self._choices(key) if found[0]]

    def knows_label_for(self, item: str) -> bool:
        """Does the recipe say which column, if any, has the names for this column's items?"""
        items = map(folded_name, self.columns_for("item_col"))
        return "label_col" in self.recipe and folded_name(item) in items

    def follow(self, lines: HeadLines, reading: ReadOptions) -> tuple[HeadLines, dict[str, Any]]:
        """The lines that count, and the options that the recipe adds to those given."""
        if not self.recipe:
            return lines, {}
        options: dict[str, Any] = {}
        if conditions := self._conditions(reading):
            options["where"] = (*reading.where, *conditions)
            fails = [
                compare(lines.cells[one.column], one, None, None).fails
                for one in map(Condition.of, conditions)
            ]
            lines = lines.only((~np.logical_or.reduce(fails)).tolist())
        taken = set(map(folded_name, given_names(reading).values()))

        def free(key: str) -> list[list[str]]:
            choices = (one for one in self._choices(key) if one[0] in lines.cells)
            is_given = getattr(reading, key)
            return [one for one in choices if not is_given and folded_name(one[0]) not in taken]

        def fullness(names: list[str]) -> int:
            """An item must be filled, unless rows may be skipped."""
            count = ColumnProfile("", lines.cells[names[0]]).count
            return min(count, 1) if reading.skip_bad_rows else count

        for names in list(filter(all, free("transaction_col")))[: not reading.count_col]:
            options["transaction_col"] = tuple(names)
        if items := free("item_col"):
            options["item_col"], *variants = max(items, key=fullness)
            taken.add(folded_name(options["item_col"]))
            if any(variants) and not reading.variant_col:
                options["variant_col"] = tuple(filter(None, variants))
            if separator := self.recipe.get("item_quantities"):
                return lines, options | {"item_separator": separator, "item_quantities": True}
        is_labelled = self.knows_label_for(options.get("item_col") or reading.item_col or "")
        labels = ["label_col"] if is_labelled and not reading.level else []
        for key in (*labels, *self._amount_keys(reading)):
            for names in free(key)[:1]:
                options[key] = names[0]
        if "utility_expr" in self.recipe and not reading.names_an_amount:
            options["utility_expr"] = self.recipe["utility_expr"]
        return lines, options | self._decimal_mark(lines, options.values(), reading)

    def notes(self, options: Mapping[str, Any], reading: ReadOptions) -> tuple[str, ...]:
        """What a run says of the recipe that gave it these options."""
        own = options.get("where", ())[len(reading.where) :]
        kept = f", and is read with {as_flags({'where': own})}" if own else ""
        return (f"is known as {self.recipe['name']}{kept}",) if options else ()

    def _amount_keys(self, reading: ReadOptions) -> Collection[str]:
        if reading.utility_expr or reading.utility_col or reading.item_quantities:
            return ()
        if reading.names_an_amount:
            return ("quantity_col",) if reading.prices else ("quantity_col", "price_col")
        return (
            ("utility_col",) if self.columns_for("utility_col") else ("quantity_col", "price_col")
        )

    def _conditions(self, reading: ReadOptions) -> list[str]:
        """Whoever names every role, or a condition's column, has chosen the rows too."""
        named = {folded_name(one.column) for one in reading.conditions}
        return [
            as_condition(column, one.operator, str(one.value))
            for one in map(Condition.of, self.recipe.get("where", ()))
            if (column := self._find(one.column))
            and not (folded_name(column) in named or reading.names_every_role)
        ]

    def _decimal_mark(
        self, lines: HeadLines, used: Collection[Any], reading: ReadOptions
    ) -> dict[str, str]:
        """The mark for amounts such as 59.000, unless a spreadsheet has saved them otherwise."""
        mark = self.recipe.get("decimal_mark")
        names = [*self.columns_for("utility_col"), *self.columns_for("price_col")]
        cells = [cell for name in names if name in used for cell in lines.cells[name]]
        fits = cells and all(re.fullmatch(r"(-?[0-9]{1,3}(\.[0-9]{3})*)?", cell) for cell in cells)
        return {"decimal_mark": mark} if mark and fits and not reading.decimal_mark else {}

    def _choices(self, key: str) -> list[list[str]]:
        listed = ([one] if isinstance(one, str) else one for one in self.recipe.get(key, ()))
        return [list(map(self._find, names)) for names in listed]

    def _find(self, name: str) -> str:
        """The header's spelling of a recipe's name, or nothing."""
        column = self._column.get(bare_name(name.removesuffix(":day")), "")
        return column + ":day" if column and name.endswith(":day") else column
