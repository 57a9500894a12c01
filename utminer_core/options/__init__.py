"""The options that commands share. A command declares its own in its folder."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from utminer_core.errors import InputError, quoted, without_secrets
from utminer_core.options import checks, conditions, grouping
from utminer_core.options.checks import InMemoryTable, Threshold
from utminer_core.options.conditions import Condition
from utminer_core.options.declaration import (
    checked_options,
    count_option,
    items_option,
    name_option,
    option,
    switch_option,
)
from utminer_core.options.fact_checks import (
    DAY_FACTS,
    GROUPS,
    LOWEST_DAY_GROUPS,
    FactCheck,
    fact_checks,
)
from utminer_core.options.grouping import GroupKey

DEFAULT_TOP_K = 100
DEFAULT_MAX_ITEMSETS = 50_000_000
FORMATS = (
    *("spmf", "csv", "tsv", "parquet", "jsonl", "json", "feather"),
    *("orc", "xlsx", "xls", "ods", "sqlite"),
)
STORED, WIDE, LONG = LAYOUTS = ("stored", "wide", "long")
SHAPES = ("baskets", "matrix")  # as formats, these leave the kind of file to be detected


@dataclass(frozen=True)
class Question:
    """The options that say which itemsets are wanted."""

    min_utility: Threshold | None = option(
        checks.threshold, "AMOUNT", "Least utility: an amount, or a share such as 0.5%."
    )
    top_k: int | None = count_option(
        "K", f"Only the K best. With no threshold, K is {DEFAULT_TOP_K}."
    )
    min_length: int | None = count_option("N", "At least N items.")
    max_length: int | None = count_option("N", "At most N items.")
    min_support: Threshold | None = option(
        checks.support, "N", "In at least N baskets, or a share such as 0.1%."
    )
    min_contribution: Threshold | None = option(
        checks.share, "SHARE", "Every item earns at least this share of the itemset, such as 20%."
    )
    min_all_confidence: Threshold | None = option(
        checks.share, "SHARE", "In at least this share of the baskets of its commonest item."
    )
    contains: tuple[str, ...] = items_option(
        "Must hold this item, given as itself or by its label."
    )
    exclude: tuple[str, ...] = items_option("Leave this item out, given as itself or by its label.")
    closed: bool = switch_option("Only those with no superset in the same baskets.")
    maximal: bool = switch_option("Only those with no superset that qualifies.")
    max_itemsets: int = count_option(
        "N",
        f"Refuse a larger result. Default {DEFAULT_MAX_ITEMSETS:,}; 0 lifts it.",
        least=0,
        most=10**18,
        default=DEFAULT_MAX_ITEMSETS,
    )

    def __post_init__(self) -> None:
        if self.closed and self.maximal:
            raise InputError("--closed and --maximal do not combine: maximal is the shorter list")
        if self.min_length and self.max_length and self.min_length > self.max_length:
            raise InputError(
                f"--min-length {self.min_length} is above --max-length {self.max_length}"
            )
        if self.min_utility is None and self.top_k is None:
            object.__setattr__(self, "top_k", DEFAULT_TOP_K)

    def for_combinations(self, noun: str) -> "Question":
        """The question for itemsets of two items or more, each of which gives a `noun`."""
        if self.max_length == 1:
            raise InputError(f"a {noun} needs two items, and --max-length is 1")
        return replace(self, min_length=max(self.min_length or 2, 2))


@dataclass(frozen=True)
class MeasureOptions:
    """The option for measures."""

    measures: bool = switch_option(
        "Add what each item earns, lift, all-confidence and bond as columns."
    )


@dataclass(frozen=True)
class ReadOptions:
    """The options that say how the input is read."""

    format: str | None = option(
        checks.one_of(*FORMATS, *SHAPES),
        "NAME",
        f"{', '.join(FORMATS)}; baskets for a basket per line; matrix for a column per item.",
    )
    transaction_col: str | tuple[str, ...] | None = option(
        checks.names,
        "NAME",
        "The column that names the basket. Repeat it for several. NAME:day is a time's day.",
        list[str],
    )
    item_col: str | None = name_option("The column of items.")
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
        if self.format in SHAPES and (self.item_col or self.utility_col or self.quantity_col):
            raise InputError(f"--format {self.format} has no columns of items or amounts to name")
        if self.format == "matrix" and self.no_header:
            raise InputError("--format matrix takes its items from the header; drop --no-header")
        if self.format in SHAPES and self.item_separator:
            raise InputError(f"--format {self.format} has no item cell for --item-separator")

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
        return [*named, *filter(None, (self.date_col, self.customer_col))]

    @property
    def side_files(self) -> list[str]:
        return [table for table in (self.prices, self.item_table) if isinstance(table, str)]


@dataclass(frozen=True)
class RunOptions:
    """The options that say where and how a run is carried out."""

    engine: str = option(
        checks.one_of("local", "spark"),
        "NAME",
        "local (the default; needs no Java) or spark.",
        default="local",
    )
    threads: int | None = count_option("N", "Default: all cores.", most=4096)
    master: str | None = option(checks.text, "URL", "Spark's master. Default: this machine.")
    partitions: int | None = count_option("N", "Tasks to split the search into.", most=100_000)
    work_dir: str | None = option(checks.text, "DIR", "Keep Spark's stages here, and reuse them.")
    timeout: float | None = option(
        checks.seconds, "SECONDS", "Give up with exit status 3 after this long.", float
    )


@dataclass(frozen=True)
class CheckOptions:
    """The option that stops a run whose data or result is not as expected."""

    check: tuple[str, ...] = option(
        fact_checks,
        "COND",
        "Write nothing unless this holds, such as 'baskets>=1000', 'rows>0' or, with --date-col, "
        "'last_day>=2026-01-31' and 'lowest_day>=60%'. Repeatable.",
        list[str],
        (),
    )

    @property
    def checks(self) -> list[FactCheck]:
        return list(map(FactCheck.of, self.check))


@dataclass(frozen=True)
class OutputOptions:
    """The options that send the rows to a table, and allow earlier ones to be replaced."""

    output_table: str | None = name_option(
        "Write the rows to this table: of Spark's catalog, by default."
    )
    output_database: str | None = option(
        checks.database_url, "URL", "That table is in this postgresql:// database."
    )
    output_partition: str | None = option(
        checks.partition, "COL=VALUE", "Add this column, and replace only that part of the table."
    )
    layout: str | None = option(
        checks.one_of(*LAYOUTS),
        "NAME",
        "The table's rows: as stored (the default); wide, with ranks and names and no lists; "
        "or long, with a row for each item of an itemset.",
    )
    overwrite: bool = switch_option("Replace an earlier result, once the new one is whole.")

    def __post_init__(self) -> None:
        if self.output_database and not self.output_table:
            raise InputError("--output-database needs --output-table, to name the table in it")
        if self.output_partition and not self.output_table:
            raise InputError(
                "--output-partition is a part of --output-table; "
                "for a folder, end its path with COL=VALUE"
            )

    @property
    def partition(self) -> tuple[str, str]:
        """The column and the value of `--output-partition`; both empty without it."""
        column, _, value = (self.output_partition or "").partition("=")
        return column, value


@dataclass(frozen=True)
class Options:
    """All of a run's options, checked."""

    question: Question
    reading: ReadOptions
    running: RunOptions
    measuring: MeasureOptions
    writing: OutputOptions = OutputOptions()
    checking: CheckOptions = CheckOptions()
    own: Any = None  # the command's own options
    unused: tuple[str, ...] = ()  # options that mean nothing to the command, though with a default
    warnings: tuple[str, ...] = ()  # of options that were given in vain

    def __post_init__(self) -> None:
        for check in self.checking.checks:
            if check.fact in DAY_FACTS and not self.reading.date_col:
                raise InputError(f"--check {quoted(check.text)} needs --date-col")
            if check.fact in (GROUPS, LOWEST_DAY_GROUPS) and not self.reading.group_by:
                raise InputError(f"--check {quoted(check.text)} needs --group-by")

    @staticmethod
    def of(keywords: Mapping[str, Any]) -> "Options":
        """Check the shared options among these keywords, and sort them into their groups."""
        groups = (Question, ReadOptions, RunOptions, MeasureOptions, OutputOptions, CheckOptions)
        return Options(*(checked_options(group, keywords) for group in groups))

    def as_keywords(self) -> dict[str, Any]:
        """The options that are set, in JSON's types."""
        plain: dict[type, Callable[[Any], Any]] = {Threshold: str, InMemoryTable: str, tuple: list}
        plain[str] = without_secrets
        # These two say nothing of the result.
        writing = replace(self.writing, overwrite=False)
        reading = replace(self.reading, wants_likely_columns=False)
        groups = (
            self.question,
            self.measuring,
            self.own,
            reading,
            self.running,
            writing,
            self.checking,
        )
        return {
            name: plain[type(value)](value) if type(value) in plain else value
            for group in filter(None, groups)
            for name, value in vars(group).items()
            if value is not None and value is not False and value != () and name not in self.unused
        }
