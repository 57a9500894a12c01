"""The options that commands share. A command declares its own in its folder."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from utminer_core.errors import InputError, quoted, without_secrets
from utminer_core.options import checks
from utminer_core.options.checks import InMemoryTable, Threshold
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
from utminer_core.options.reading import ReadOptions as ReadOptions

DEFAULT_TOP_K = 100
DEFAULT_MAX_ITEMSETS = 50_000_000
STORED, WIDE, LONG = LAYOUTS = ("stored", "wide", "long")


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
