"""The flags that several commands share, declared once. `options.py` checks their values."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import typer

from utminer_core.options import flag


class Flag(NamedTuple):
    name: str
    kind: Any
    metavar: str | None
    help: str
    short: str | None = None


class Group(NamedTuple):
    title: str
    flags: tuple[Flag, ...]

    def only(self, *names: str) -> "Group":
        return Group(self.title, tuple(known for known in self.flags if known.name in names))

    def without(self, *names: str) -> "Group":
        return Group(self.title, tuple(known for known in self.flags if known.name not in names))


QUESTION = Group(
    "The question",
    (
        Flag("min_utility", str, "AMOUNT", "Least utility: an amount, or a share such as 0.5%."),
        Flag("top_k", int, "K", "Only the K best. With no threshold, K is 100."),
        Flag("min_length", int, "N", "At least N items."),
        Flag("max_length", int, "N", "At most N items."),
        Flag("min_support", str, "N", "In at least N baskets, or a share such as 0.1%."),
        Flag("contains", list[str], "ITEM", "Must hold this item. Repeatable."),
        Flag("exclude", list[str], "ITEM", "Leave this item out. Repeatable."),
        Flag("closed", bool, None, "Only those with no superset in the same baskets."),
        Flag("maximal", bool, None, "Only those with no superset that qualifies."),
        Flag("max_itemsets", int, "N", "Refuse a larger result. Default 50000000; 0 lifts it."),
    ),
)
READING = Group(
    "Reading (usually detected)",
    (
        Flag("format", str, "NAME", "spmf, csv, tsv, parquet, jsonl or xlsx."),
        Flag("transaction_col", str, "NAME", "The column that names the basket."),
        Flag("item_col", str, "NAME", "The column of items."),
        Flag("utility_col", str, "NAME", "The column of utilities, such as profit."),
        Flag("quantity_col", str, "NAME", "Quantities, to multiply by prices."),
        Flag("price_col", str, "NAME", "Unit prices."),
        Flag("label_col", str, "NAME", "Readable names for the items."),
        Flag("prices", str, "FILE", "A table of item and price."),
        Flag("delimiter", str, "CHAR", "What separates cells, or 'tab'."),
        Flag("encoding", str, "NAME", "Such as utf-8 or cp1250."),
        Flag("decimal_mark", str, "CHAR", "'.' or ','."),
        Flag("sheet", str, "NAME", "The Excel sheet, by name or number."),
        Flag("decimals", int, "N", "Round utilities to N decimal places."),
        Flag("ignore_case", bool, None, "Join items that differ only in letter case."),
        Flag("skip_bad_rows", bool, None, "Count bad rows and go on, instead of stopping."),
    ),
)
RUNNING = Group(
    "Running",
    (
        Flag("engine", str, "NAME", "local (the default; needs no Java) or spark."),
        Flag("threads", int, "N", "Default: all cores."),
        Flag("master", str, "URL", "Spark's master. Default: this machine."),
        Flag("partitions", int, "N", "Tasks to split the search into."),
        Flag("work_dir", str, "DIR", "Keep Spark's stages here, and reuse them."),
        Flag("timeout", float, "SECONDS", "Give up with exit status 3 after this long."),
        Flag("config", str, "FILE", "A TOML job file. Flags win over it."),
        Flag("var", list[str], "NAME=VALUE", "Fill in ${NAME} in the job file. Repeatable."),
    ),
)
OUTPUT = Group(
    "Output",
    (
        Flag("output", str, "OUT", "Write the result to this folder, as Parquet.", "-o"),
        Flag("report", str, "FILE", "Also write an HTML report."),
        Flag("overwrite", bool, None, "Replace an earlier result, once the new one is whole."),
        Flag("quiet", bool, None, "Print no progress and no table; warnings still show.", "-q"),
        Flag("json", bool, None, "Print only JSON on stdout."),
    ),
)


def with_flags(*groups: Group) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Let Typer see these flags in a command's `**given`. One left out arrives as None."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        *own, _ = inspect.signature(command).parameters.values()
        added = [_parameter(known, group.title) for group in groups for known in group.flags]
        command.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        command.__annotations__ = {
            parameter.name: parameter.annotation for parameter in [*own, *added]
        }
        return command

    return decorate


def _parameter(known: Flag, panel: str) -> inspect.Parameter:
    option = typer.Option(
        flag(known.name),
        *filter(None, [known.short]),
        metavar=known.metavar or " ",  # a switch takes no value
        help=known.help,
        rich_help_panel=panel,
        show_default=False,
    )
    annotation = Annotated[known.kind | None, option]  # type: ignore[name-defined]
    return inspect.Parameter(
        known.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
