"""The description of one input: its format, its dialect and its columns' roles."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import pyarrow as pa

from utminer_core.basket_batch import CUSTOMER, DAY, GROUP, STRATUM
from utminer_core.options.conditions import Condition
from utminer_core.options.expression import PostfixToken
from utminer_core.readers.value_index import ValueIndex

KEY = "transaction"
ITEM = "item"
UTILITY = "utility"
QUANTITY = "quantity"
PRICE = "price"
LABEL = "label"
LEVEL = "level"
VARIANT = "variant"
COUNT = "count"  # of the equal baskets that a row stands for
CATEGORY = "category"  # of `--across`
# Columns that no option names, by the role that they seem to have. No fault in one stops a run.
LIKELY = {DAY: "likely day", CUSTOMER: "likely customer", CATEGORY: "likely category"}
# Read only to check the others.
DATE, STORE, STATUS, DISCOUNT, SPARE_QUANTITY, CURRENCY = CONTEXT = (
    "date",
    "store",
    "status",
    "discount",
    "spare quantity",
    "currency",
)
# Roles of which there are many get a number: "transaction 2", "term 0" of a formula, "cell 7".
TERM, CELL = "term", "cell"
BASKET_COLUMNS = (GROUP, DAY, CUSTOMER, STRATUM)  # which a basket carries beside its items
# The columns of `--where`. A line's condition is on each item, where rows hold several.
ROW_CONDITION, LINE_CONDITION = "row condition", "line condition"
ORDER = "order"  # an export's own number for an order, which need not be the basket
# These have one cell for a row, even where rows hold lists.
BY_ROW = (
    KEY,
    COUNT,
    *BASKET_COLUMNS,
    ROW_CONDITION,
    ORDER,
    *CONTEXT,
    LIKELY[DAY],
    LIKELY[CUSTOMER],
)
# Shapes. An ITEM_TABLE is read as it stands, to look items up in.
LINES, BASKETS, MATRIX, ITEM_TABLE = "lines", "baskets", "matrix", "item table"
ATTRIBUTES, ITEM_QUANTITIES = "attributes", "item quantities"
BY_COLUMN = (MATRIX, ATTRIBUTES)  # each column gives items of its own


def base_role(role: str) -> str:
    """A role without its number: "transaction" for "transaction 2"."""
    return role.rstrip(" 0123456789")


@dataclass(frozen=True, eq=False)
class Lookup:
    """A column of another table, by item; or an order's field, by order."""

    where: str
    items: ValueIndex  # text; with `ignore_case`, among it each item case-folded
    cells: pa.Array  # text for each, and then a null for all other items
    ignore_case: bool


class StaysOnDriver:
    """Something opened, which travels to an executor as None."""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()


@dataclass(frozen=True)
class Source:
    """How to read one input: its place, dialect and columns. It travels to Spark's executors."""

    # The fields that differ between files of one layout.
    PLACE: ClassVar = ("name", "path", "size", "compression", "member", "archive", "constants")
    # And those that the choice of columns sets.
    ROLES: ClassVar = (
        "columns",
        "extras",
        "formula",
        "shape",
        "decimal_mark",
        "recipe",
        "footer",
        "notes",
        "separator",
        "has_trailing_quantities",
        "joined",
        "checked",
        "guessed",
        "doubts",
        "nested",
        "field_paths",
        "priced",
        "periods",
        "day_keys",
        "conditions",
        "date_format",
        "order_roles",
        "continued_roles",
        "undecided_roles",
        "has_order_columns",
    )

    name: str  # for messages
    format: str
    path: str = ""
    size: int = 0  # as stored
    compression: str = ""
    member: str = ""  # of a zip archive
    # Shared by the members or sheets of one file. To open it for each would take quadratic time.
    archive: Any = None
    workbook: Any = None
    encoding: str | None = None
    encoding_is_certain: bool = True
    delimiter: str | None = None
    decimal_mark: str | None = None  # None until the values show it
    sheet: str | None = None  # or a database's table
    query: tuple[str, dict[str, Any] | None] | None = None  # in its place, with its variables
    header_lines: int = 0  # before the first row of data
    header: tuple[str, ...] = ()
    no_header: bool = False  # its columns are then named by number
    item_cells: tuple[int, int | None] = (0, None)  # of a basket's row, if not all are items
    types: tuple[tuple[str, pa.DataType], ...] = ()  # of a typed file's wanted columns
    shape: str = LINES
    separator: str | None = None  # between the items in a cell
    has_trailing_quantities: bool = False  # "Tea x2" in such a cell, and not "2 x Tea"
    columns: dict[str, str] = field(default_factory=dict)  # role -> name
    extras: dict[str, str] = field(default_factory=dict)  # the same, for terms, cells and context
    checked: frozenset[str] = frozenset()  # roles to hold against the values,
    guessed: frozenset[str] = frozenset()  # and those of them that no flag named
    doubts: dict[str, str] = field(default_factory=dict)  # warnings from the first lines, by role
    notes: tuple[str, ...] = ()  # on how it is read, to show beside its columns
    recipe: dict[str, Any] = field(default_factory=dict)  # the options that a known export adds
    footer: str = ""  # a pattern for the short rows that such an export ends with
    json_path: tuple[str, ...] = ()  # the keys that lead to the array, if an object wraps it
    nested: str = ""  # the column whose lists of objects are the lines
    # For each name of an object's field: the file's column, and the keys that lead on from it.
    field_paths: dict[str, tuple[str, ...]] = field(default_factory=dict)
    formula: tuple[PostfixToken, ...] = ()  # its columns are roles
    joined: frozenset[str] = frozenset()  # roles whose columns are another table's,
    lookups: dict[str, Lookup] = field(default_factory=dict)  # and those columns, once fetched
    constants: dict[str, str | None] = field(default_factory=dict)  # from folders named a=b
    priced: bool = False  # its own numbers, if it has any, are not the utilities
    periods: dict[str, str | None] = field(default_factory=dict)  # of groups' and strata's roles
    day_keys: frozenset[str] = frozenset()  # parts of the key that are a time's day
    conditions: dict[str, Condition] = field(default_factory=dict)  # by role
    date_format: str | None = None
    # Where an export writes an order's fields on its first line only; see `order_fields.py`.
    order_roles: frozenset[str] = frozenset()  # those that are looked up by the order,
    order_values: dict[str, Lookup] | None = None  # and their values, once collected
    continued_roles: frozenset[str] = frozenset()  # or those that are copied from the rows above
    undecided_roles: frozenset[str] = frozenset()  # those of which only the cells can tell
    has_order_columns: bool = False  # its first lines have such a column, in use or not
    has_fingerprint: bool = False  # to show whether it repeats another
    later_files: tuple[int, ...] = ()  # their first lines, if it stands for several small files
    splittable: bool = True
    warning: str = ""  # from its first lines

    @property
    def wanted(self) -> dict[str, str]:
        """The columns to read from the file itself, by role."""
        named = self.columns | self.extras
        return {
            role: self.field_paths.get(name, (name,))[0]
            for role, name in named.items()
            if role not in (*self.joined, *self.lookups)
        }

    @property
    def basket_columns(self) -> dict[str, str]:
        """The columns of the groups' keys, the day, the customer and the strata, by role."""
        extras = self.extras.items()
        return {role: name for role, name in extras if base_role(role) in BASKET_COLUMNS}

    @property
    def group_columns(self) -> list[tuple[str, str | None]]:
        """Each key's column and period."""
        extras = self.extras.items()
        return [(name, self.periods[role]) for role, name in extras if base_role(role) == GROUP]

    @property
    def is_collecting(self) -> bool:
        """Is it read only for its orders' fields, this time?"""
        return bool(self.order_roles) and self.order_values is None

    @property
    def uses_price_table(self) -> bool:
        """Are its quantities multiplied by the prices of `--prices`?"""
        return PRICE in self.lookups and PRICE not in self.joined

    @property
    def layout(self) -> tuple[tuple[str, str], ...]:
        return tuple((self.columns | self.extras).items())

    @property
    def shown_columns(self) -> dict[str, str]:
        """The chosen columns, as flags would name them."""
        return {
            role: name + (":day" if role in self.day_keys else "")
            for role, name in self.columns.items()
        }

    @property
    def unit(self) -> str:
        return "line" if self.format in ("spmf", "csv", "jsonl") else "row"

    def is_like(self, other: "Source") -> bool:
        """Is it read the same way?"""
        own = {name: getattr(other, name) for name in (*self.PLACE, "encoding_is_certain")}
        return replace(self, **own) == other

    def location(self, line: int) -> str:
        return f"{self.name}, {self.unit} {line}"

    def describe(self) -> dict[str, Any]:
        shown = ("format", "encoding", "delimiter", "decimal_mark", "sheet")
        facts = {name: getattr(self, name) for name in shown} | {"columns": self.shown_columns}
        if self.format == "sqlite":
            facts["table"] = facts.pop("sheet")
        return {"path": self.name, **{name: fact for name, fact in facts.items() if fact}}
