"""The commands and their help. Each imports what it needs, so that `--help` stays quick."""

import json
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import click

from utminer_core.cli.command import (
    HELP_SETTINGS,
    INPUTS,
    CommandGroup,
    TitledCommand,
    examples_text,
)
from utminer_core.cli.flags import (
    BUNDLING,
    GROUPING,
    MEASURING,
    OUTPUT,
    QUESTION,
    READING,
    RUNNING,
    Flag,
    FlagGroup,
)
from utminer_core.errors import InputError, without_secrets
from utminer_core.options import Options
from utminer_core.version import VERSION

Action = Callable[..., None]
_INPUTS = {
    INPUTS: "CSV, Excel, Parquet, JSON Lines or SPMF files; folders; or a postgresql:// URL."
}
_STORED = {"OUT": "A folder that -o wrote, as a path or a URI."}
_MEASURES = MEASURING.only("measures")
_PRINTING = OUTPUT.only("quiet", "json")
_MINE_FLAGS = [QUESTION, _MEASURES, GROUPING, OUTPUT, READING, RUNNING]
_BUNDLE_QUESTION = QUESTION.with_help(
    top_k="Keep the K best bundles. Default 100.",
    min_length="At least N items. Default 2.",
    min_support="In at least N baskets, or a share. Default 5, or 10 from 10,000 baskets.",
    min_contribution="Every item earns at least this share of the bundle. Default 20%.",
)
_LISTS = (
    FlagGroup("The lists", BUNDLING.flags + QUESTION.flags)
    .only("per_item", "rank_by", "min_support", "min_adjusted_lift", "exclude", "max_itemsets")
    .with_help(
        per_item="The most partners for an item. Default 10; 0 lifts it.",
        min_support="Together in at least N baskets, or a share. Default 2.",
        min_adjusted_lift="At least this many times as often as by chance. Default: no limit.",
    )
)
_BASKET = Flag("basket", list[str], "ITEM", "From partners, recommend for these items. Repeatable.")
_OVERWRITE = Flag("overwrite", bool, None, "Replace the file if it exists.")
_BUDGET = Flag(
    "budget",
    click.FloatRange(min=0),
    "SECONDS",
    "Time for counting thresholds. Default 10; 60 on Spark.",
)
_ROWS = Flag(
    "top_k",
    click.IntRange(min=1),
    "K",
    "Rows to print, of each group if there are groups. Default: about 20.",
    ("--limit", "-n"),
)
_GROUP = Flag("group", list[str], "VALUE", "Only this group. Repeat it for several keys.")
_LIBRARIES = Flag(
    "libraries", bool, None, "Also pack the libraries, for executors with only Python."
)
_PAGE = Flag("output", str, "FILE", "The page to write.", ("-o",), required=True)


@click.group(
    cls=CommandGroup,
    context_settings=HELP_SETTINGS,
    invoke_without_command=True,
    subcommand_metavar="COMMAND [ARGS]...",
    epilog=examples_text(
        ["bundles sales.csv", "inspect sales.csv", "mine sales.csv --min-utility 0.5% -o out"]
    ),
)
@click.version_option(VERSION, message="utminer %(version)s", help="Print the version.")
@click.pass_context
def app(context: click.Context) -> None:
    """Find the combinations of items that earn the most in a set of baskets."""
    if context.invoked_subcommand is None:
        print(context.get_help())
        context.exit(2)


def _command(
    arguments: Mapping[str, str], flag_groups: Sequence[FlagGroup], examples: Sequence[str]
) -> Callable[[Action], Action]:
    def add(action: Action) -> Action:
        app.add_command(TitledCommand(action, arguments, flag_groups, examples))
        return action

    return add


def _options(*flags: Flag) -> FlagGroup:
    return FlagGroup("Options", flags)


@_command(
    _INPUTS,
    [_BUNDLE_QUESTION, BUNDLING.without("rank_by"), _MEASURES, GROUPING, OUTPUT, READING, RUNNING],
    [
        "bundles sales.csv --report bundles.html",
        "bundles sales.csv --contains coffee",
        "bundles sales.csv --group-by store --top-k 10 -o out",
    ],
)
def bundles(inputs: list[str] | None, **given: Any) -> None:
    """Find the combinations that earn the most and sell together more often than by chance."""
    from utminer_core.cli import actions

    actions.find(actions.Invocation("bundles", inputs, given))


@_command(
    _INPUTS,
    _MINE_FLAGS,
    [
        "mine sales.csv --min-length 2 --min-support 5 --report best.html",
        "mine sales.csv --min-length 2 --group-by store --group-by date:month",
        "mine chess.txt.gz --min-utility 500000 -o out",
        "mine orders.xlsx --transaction-col Order --item-col SKU --utility-col Profit",
    ],
)
def mine(inputs: list[str] | None, **given: Any) -> None:
    """Mine itemsets: print the best, and with -o write them all."""
    from utminer_core.cli import actions

    actions.find(actions.Invocation("mine", inputs, given))


@_command(
    _INPUTS,
    [_LISTS, GROUPING, OUTPUT, READING, RUNNING],
    [
        "partners sales.csv --report partners.html",
        "partners sales.csv --per-item 20 --exclude postage -o lists",
    ],
)
def partners(inputs: list[str] | None, **given: Any) -> None:
    """List, for every item, the items that are most often bought with it."""
    from utminer_core.cli import actions

    actions.find(actions.Invocation("partners", inputs, given))


@_command(
    _INPUTS,
    [QUESTION, MEASURING, GROUPING, OUTPUT, READING, RUNNING],
    [
        "rules sales.csv --min-contribution 20% --min-lift 2",
        "rules sales.csv --consequent coffee --min-support 5",
        "rules sales.csv --top-k 1000 --min-confidence 30% -o rules",
    ],
)
def rules(inputs: list[str] | None, **given: Any) -> None:
    """Find rules: who buys A also buys B, how often, and what B earns there."""
    from utminer_core.cli import actions

    actions.find(actions.Invocation("rules", inputs, given))


@_command(
    _STORED | _INPUTS,
    [_MEASURES, GROUPING, OUTPUT, READING, RUNNING],
    ["score march april.csv", "score out holdout.csv --report check.html"],
)
def score(result: str, inputs: list[str] | None, **given: Any) -> None:
    """Check a stored result on other data: what held, or how well its partners recommend."""
    from utminer_core.cli import actions

    actions.score(actions.Invocation("score", inputs, given), result)


@_command(
    _INPUTS,
    [QUESTION, GROUPING, _PRINTING, READING, RUNNING],
    ["count chess.txt.gz --min-utility 10%"],
)
def count(inputs: list[str] | None, **given: Any) -> None:
    """Count the itemsets without storing them. --max-itemsets does not apply."""
    from utminer_core.cli import actions

    actions.count(actions.Invocation("count", inputs, given))


@_command(
    _INPUTS,
    [
        _options(_BUDGET),
        QUESTION.without("min_utility", "top_k", "max_itemsets"),
        GROUPING,
        _PRINTING,
        READING,
        RUNNING,
    ],
    ["inspect sales.csv", "inspect sales.csv --max-length 3 --budget 30"],
)
def inspect(inputs: list[str] | None, budget: float | None, **given: Any) -> None:
    """Say how the input was read and what is in it, and suggest thresholds."""
    from utminer_core.cli import actions

    actions.inspect(actions.Invocation("inspect", inputs, given), budget)


@_command(
    _STORED,
    [
        _options(_ROWS, _GROUP, _BASKET),
        QUESTION.only("contains", "exclude", "min_length", "max_length"),
        OUTPUT.only("json"),
    ],
    [
        "show out",
        "show out --contains milk --min-length 3 -n 50",
        "show out --group France",
        "show lists --basket tea --basket scone",
    ],
)
def show(
    result: str, top_k: int | None, group: list[str] | None, basket: list[str] | None, **given: Any
) -> None:
    """Print the best rows of a stored result."""
    from utminer_core.cli import display
    from utminer_core.stored_results import read_result

    stored = read_result(result)
    if given.pop("json"):
        return print(json.dumps(stored.manifest, indent=2))
    if basket:
        if any(given.values()):
            raise InputError("--basket takes no filters; put an unwanted item in the basket")
        return display.show_recommendations(stored, basket, top_k or 5, group or [])
    display.show_stored(stored, top_k, Options.of(given).question, group or [])


@_command(
    _STORED | {"FILE": "Ends in .csv; in .txt for SPMF's form; or for partners in .json."},
    [_options(_OVERWRITE)],
    ["export out bundles.csv", "export out itemsets.txt"],
)
def export(result: str, file: str, overwrite: bool | None) -> None:
    """Write a stored result as CSV, in SPMF's output form, or for partners as JSON."""
    from utminer_core.cli import display
    from utminer_core.results import export as exports
    from utminer_core.results.commit.single_file import check_target
    from utminer_core.stored_results import filesystem_for, read_result

    stored = read_result(result)
    exports.export(stored, check_target(filesystem_for, file, bool(overwrite), [result]))
    if not exports.is_sorted(stored):
        print(
            "warning: the rows are unsorted, and more than fit on an Excel sheet", file=sys.stderr
        )
    display.say(f"Wrote {without_secrets(file)}")


@_command(_STORED, [_options(_PAGE, _OVERWRITE)], ["report out -o bundles.html"])
def report(result: str, output: str, overwrite: bool | None) -> None:
    """Write a page to read and share: one HTML file that works offline."""
    from utminer_core.cli import display
    from utminer_core.report.page import write_report
    from utminer_core.results.commit.single_file import check_target
    from utminer_core.stored_results import filesystem_for, read_result

    stored = read_result(result)
    write_report(stored, check_target(filesystem_for, output, bool(overwrite), [result]))
    display.say(f"Wrote {without_secrets(output)}")


@_command(
    {"DIR": "The folder to write to."},
    [_options(_LIBRARIES, _OVERWRITE._replace(help="Replace jobs and settings that were edited."))],
    ["pack deploy", "pack deploy --libraries"],
)
def pack(folder: str, libraries: bool | None, overwrite: bool | None) -> None:
    """Write what a cluster needs: the jobs, sample settings, and archives for the executors."""
    from utminer_core.cli import display, packing

    for line in packing.pack(folder, bool(libraries), bool(overwrite)):
        display.say(line)


def job_app(stage: str | None) -> click.Command:
    """One command for spark-submit: the whole pipeline, or a stage of it."""
    like = app.commands.get(name := stage or "mine")

    def job(inputs: list[str] | None, result: str = "", **given: Any) -> None:
        from utminer_core.cli import actions

        invocation = actions.Invocation(name if like else None, inputs, given, submitted=True)
        if not like:
            actions.run_stage(invocation, name)
        elif name == "score":
            actions.score(invocation, result)
        else:
            actions.find(invocation)

    if isinstance(like, TitledCommand):
        return TitledCommand(job, like.arguments, like.flag_groups, help=like.help)
    flags = [QUESTION, MEASURING, BUNDLING, GROUPING, OUTPUT, READING, RUNNING]
    return TitledCommand(
        job,
        _INPUTS,
        flags,
        help=f"Run `mine`, or a job file's command, on Spark up to the stage {stage}.",
    )
