"""The options that say how the input is read."""

from dataclasses import dataclass
from typing import Any

from utminer_core.errors import InputError
from utminer_core.options import checks, conditions, grouping
from utminer_core.options.checks import InMemoryTable
from utminer_core.options.conditions import Condition
from utminer_core.options.declaration import count_option, name_option, option, switch_option
from utminer_core.options.grouping import GroupKey

FORMATS = (
    *("spmf", "csv", "tsv", "parquet", "jsonl", "json", "feather"),
    *("orc", "xlsx", "xls", "ods", "sqlite"),
)
# As formats, these leave the kind of file to be detected.
SHAPES = ("baskets", "matrix", "attributes")


@dataclass(frozen=True)
class ReadOptions:
    """The options that say how the input is read."""

    format: str | None = option(
        checks.one_of(*FORMATS, *SHAPES),
        "NAME",
        f"{', '.join(FORMATS)}; baskets for a basket per line; matrix for a column per item; "
        "attributes for a basket per row, with items such as plan=gold.",
    )
    transaction_col: str | tuple[str, ...] | None = option(
        checks.names,
        "NAME",
        "The column that names the basket. Repeat it for several. NAME:day is a time's day.",
        list[str],
    )
    item_col: str | None = name_option("The column of items.")
    variant_col: tuple[str, ...] = option(
        checks.items,
        "NAME",
        "A column that tells an item's variants apart, such as a size or a colour. Repeatable.",
        list[str],
        (),
    )
    utility_col: str | None = name_option("The column of utilities, such as profit.")
    quantity_col: str | None = name_option("Quantities, to multiply by prices.")
    price_col: str | None = name_option("Unit prices.")
    utility_expr: str | None = option(
        checks.formula, "EXPR", "A line's utility, such as 'qty * (price - cost)', or 1."
    )
    label_col: str | None = name_option("Readable names for the items.")
    prices: str | InMemoryTable | None = option(checks.table, "FILE", "A table of item and price.")
    item_table: str | InMemoryTable | None = option(
        checks.table, "FILE", "A table with a row per item: names, prices, categories."
    )
    level: str | None = name_option("Mine this column's values, such as a category, not the items.")
    item_separator: str | None = option(
        checks.delimiter, "CHAR", "The item cell holds several items, with this between them."
    )
    item_quantities: bool = switch_option(
        "Each item in that cell has its quantity, as in '2 x Tea, 1 x Bun' or 'Tea x2, Bun x1'."
    )
    count_col: str | None = name_option(
        "Where each row is a basket: the number of equal baskets that it stands for."
    )
    where: tuple[str, ...] = option(
        conditions.conditions,
        "COND",
        "Keep only lines such as 'status!=void', 'qty>0' or 'day>=2026-01-04'. Repeatable.",
        list[str],
        (),
    )
    table: str | None = name_option(
        "A table or view: of Spark's catalog, PostgreSQL or a SQLite file."
    )
    sql: str | None = option(
        checks.text, "QUERY", "A query for DuckDB, Spark, or the database. --var binds :name."
    )
    var: dict[str, Any] | None = option(
        checks.variables,
        "NAME=VALUE",
        "A value for :NAME in --sql, and for ${NAME} in the job file. Repeatable.",
        list[str],
    )
    delimiter: str | None = option(checks.delimiter, "CHAR", "What separates cells, or 'tab'.")
    encoding: str | None = option(checks.encoding, "NAME", "Such as utf-8 or cp1250.")
    decimal_mark: str | None = option(checks.one_of(".", ","), "CHAR", "'.' or ','.")
    no_header: bool = switch_option("The first row is data. The columns are named 1, 2, 3.")
    sheet: str | tuple[str, ...] | None = option(
        checks.names,
        "NAME",
        "A sheet, by name or number; '*' for all that fit. Repeatable.",
        list[str],
    )
    decimals: int | None = count_option(
        "N", "Round utilities to N decimal places.", least=0, most=18
    )
    ignore_case: bool = switch_option("Join items that differ only in letter case.")
    skip_bad_rows: bool = switch_option("Count bad rows and go on, instead of stopping.")
    group_by: tuple[str, ...] = option(
        grouping.group_keys,
        "COL",
        "Answer for each value of this column on its own. For dates, add :day, :week, :month, "
        ":quarter or :year. Repeatable.",
        list[str],
        (),
    )
    date_col: str | None = name_option("A basket's day: the earliest date among its lines.")
    customer_col: str | None = name_option("A basket's customer.")
    within: tuple[str, ...] = option(
        grouping.group_keys,
        "COL",
        "Reckon chance among baskets with the same value of this column, such as store or "
        "date:month. There is still one list. Repeatable.",
        list[str],
        (),
    )
    across: str | None = option(
        checks.text, "COL", "No two items have the same value of this column, such as a department."
    )
    date_format: str | None = option(
        grouping.date_format, "FORM", "How dates are written, such as %d/%m/%Y."
    )
    # No option: a command asks for the columns that look like a day, a customer or a category.
    wants_likely_columns: bool = False

    def __post_init__(self) -> None:
        if self.table and self.sql:
            raise InputError("give --table or --sql, not both")
        dated = [
            key.period for key in map(GroupKey.of, (*self.group_by, *self.within, *self.key_names))
        ]
        if self.date_format and not (any(dated) or self.where or self.date_col):
            raise InputError(
                "--date-format is for a --group-by or --within with a period, such as date:month, "
                "for --transaction-col date:day, for --date-col, or for --where"
            )
        if self.var and not self.sql:
            raise InputError("--var fills in a job file or a query; give --config or --sql")
        if self.utility_col and (self.quantity_col or self.price_col or self.prices):
            raise InputError(
                "give utilities one way: --utility-col, "
                "or --quantity-col with --price-col or --prices"
            )
        if self.utility_expr and (self.utility_col or self.quantity_col or self.price_col):
            raise InputError("--utility-expr names its own columns: leave out the others' flags")
        self._check_shape()

    def _check_shape(self) -> None:
        names_amounts = self.utility_col or self.quantity_col
        if self.format in SHAPES and (self.item_col or self.variant_col or names_amounts):
            raise InputError(f"--format {self.format} has no columns of items or amounts to name")
        if self.format == "matrix" and self.no_header:
            raise InputError("--format matrix takes its items from the header; drop --no-header")
        if self.format in SHAPES and self.item_separator:
            raise InputError(f"--format {self.format} has no item cell for --item-separator")
        if self.item_quantities and not self.item_separator:
            raise InputError("--item-quantities needs --item-separator, such as ','")
        if self.item_quantities and (names_amounts or self.variant_col):
            raise InputError(
                "with --item-quantities, the cell has each item's whole name and its quantity; "
                "for money, give --prices or --item-table"
            )
        if self.count_col and self.transaction_col:
            raise InputError("with --count-col each row is a basket; drop --transaction-col")
        if self.count_col and self.format == "baskets":
            raise InputError(
                "--format baskets has no columns; for --count-col, put the items in one cell "
                "and give --item-separator"
            )

    @property
    def key_names(self) -> tuple[str, ...]:
        given = self.transaction_col or ()
        return (given,) if isinstance(given, str) else given

    @property
    def names_every_role(self) -> bool:
        """Is nothing left to guess but the items' names?"""
        by_pieces = self.quantity_col and (self.price_col or self.prices)
        amounts = self.utility_col or self.utility_expr or by_pieces
        return bool(self.transaction_col and self.item_col and amounts)

    @property
    def names_an_amount(self) -> bool:
        named = self.utility_col, self.utility_expr, self.quantity_col, self.price_col, self.prices
        return any(named)

    @property
    def sheet_names(self) -> tuple[str, ...]:
        return (self.sheet,) if isinstance(self.sheet, str) else self.sheet or ()

    @property
    def group_keys(self) -> list[GroupKey]:
        return list(map(GroupKey.of, self.group_by))

    @property
    def stratum_keys(self) -> list[GroupKey]:
        return list(map(GroupKey.of, self.within))

    @property
    def conditions(self) -> list[Condition]:
        return list(map(Condition.of, self.where))

    @property
    def row_columns(self) -> list[str]:
        """The columns named for a whole row, which may also be a folder's name."""
        named = [key.column for key in self.group_keys + self.stratum_keys]
        named += [condition.column for condition in self.conditions]
        return [*named, *filter(None, (self.date_col, self.customer_col, self.count_col))]

    @property
    def side_files(self) -> list[str]:
        return [table for table in (self.prices, self.item_table) if isinstance(table, str)]
