"""The command line and the jobs. Each action imports what it needs, so `--help` stays quick."""

import json
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import click

from utminer_core.cli.command import (
    HELP_SETTINGS,
    INPUTS,
    CommandGroup,
    TitledCommand,
    examples_text,
)
from utminer_core.commands import COMMANDS, DEFAULT_COMMAND, OWN_FLAGS
from utminer_core.commands.declaration import Command
from utminer_core.errors import InputError, without_secrets
from utminer_core.options import Options
from utminer_core.options.flags import (
    OUTPUT,
    QUESTION,
    READING,
    RUNNING,
    SHARED_GROUPS,
    Flag,
    FlagGroup,
)
from utminer_core.version import VERSION

Action = Callable[..., None]
_INPUTS = {
    INPUTS: "CSV, Excel, Parquet, JSON Lines or SPMF files; folders; or a postgresql:// URL."
}
_STORED = {"OUT": "A folder that -o wrote, as a path or a URI."}
_BASKET = Flag("basket", list[str], "ITEM", "Recommend what goes with these items. Repeatable.")
_OVERWRITE = Flag("overwrite", bool, None, "Replace the file if it exists.")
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
_LAYOUT = Flag(
    "layout",
    str,
    "NAME",
    "wide, with ranks and names (the default for .xlsx); long, with a row for each item of an "
    "itemset; or stored (the default otherwise).",
)
_JOB_FILE = Flag("output", str, "JOB.toml", "The job file to write.", ("-o",))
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


def _run(
    name: str, is_job: bool, inputs: list[str] | None, result: str | None = None, **given: Any
) -> None:
    from utminer_core.cli import actions

    actions.run_and_show(actions.Invocation(name, inputs, given, is_job, result))


def _as_click_command(command: Command, is_job: bool = False) -> TitledCommand:
    return TitledCommand(
        command.name,
        command.summary,
        partial(_run, command.name, is_job),
        _STORED | _INPUTS if command.takes_result else _INPUTS,
        command.flag_groups,
        () if is_job else command.examples,
    )


def job_app(name: str | None) -> click.Command:
    """What spark-submit runs: a command, or one stage of the pipeline."""
    if (name := name or DEFAULT_COMMAND) in COMMANDS:
        return _as_click_command(COMMANDS[name], is_job=True)

    def run_stage(inputs: list[str] | None, **given: Any) -> None:
        from utminer_core.cli import actions

        actions.run_stage(actions.Invocation(None, inputs, given, submitted=True), name)

    own = FlagGroup("For a job file's command", OWN_FLAGS)
    summary = f"Run `{DEFAULT_COMMAND}`, or a job file's command, on Spark up to the stage {name}."
    return TitledCommand(name, summary, run_stage, _INPUTS, [*SHARED_GROUPS, own])


for _declared in COMMANDS.values():
    app.add_command(_as_click_command(_declared))


def _command(
    arguments: Mapping[str, str], flag_groups: Sequence[FlagGroup], examples: Sequence[str]
) -> Callable[[Action], Action]:
    def add(action: Action) -> Action:
        app.add_command(
            TitledCommand(
                action.__name__, action.__doc__ or "", action, arguments, flag_groups, examples
            )
        )
        return action

    return add


def _options(*flags: Flag) -> FlagGroup:
    return FlagGroup("Options", flags)


@_command(
    _INPUTS,
    [_options(_JOB_FILE, _OVERWRITE, *RUNNING.only("config").flags), READING],
    ["columns sales.csv", "columns sales.xlsx --sheet March -o sales.toml"],
)
def columns(output: str | None, overwrite: bool | None, **given: Any) -> None:
    """Show a table's columns, ask which is which, and save the answers as a job file."""
    from utminer_core.cli.columns import choose_columns

    flags = {name: value for name, value in given.items() if value is not None}
    choose_columns(flags, output, bool(overwrite))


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
    from utminer_core.results.display.selection import RowChoice
    from utminer_core.results.recommendation import recommendation_table
    from utminer_core.results.result import as_recommender
    from utminer_core.stored_results import read_data

    stored = read_data(result)
    if given.pop("json"):
        print(json.dumps(stored.manifest, indent=2))
    elif basket and any(given.values()):
        raise InputError("--basket takes no filters; put an unwanted item in the basket")
    elif basket:
        found = as_recommender(stored).recommend(basket, top_k or 5, group or [], display.warn)
        display.show_table(recommendation_table(found, stored.labels))
    else:
        question = Options.of(given).question
        display.show_result(stored, RowChoice.of(stored.groups, top_k, group or [], question))


@_command(
    _STORED
    | {"FILE": "Ends in .xlsx or .csv; .txt for SPMF's form; or .json for lists that recommend."},
    [_options(_LAYOUT, _OVERWRITE)],
    ["export out bundles.xlsx", "export out items.csv --layout long", "export out itemsets.txt"],
)
def export(result: str, file: str, layout: str | None, overwrite: bool | None) -> None:
    """Write a stored result for Excel, as CSV, in SPMF's output form, or as JSON."""
    from utminer_core.cli import display
    from utminer_core.results import export as exports
    from utminer_core.results.commit.single_file import check_target
    from utminer_core.stored_results import filesystem_for, read_data

    stored = read_data(result)
    target = check_target(filesystem_for, file, bool(overwrite), [result])
    if not exports.export(stored, target, layout):
        display.warn("the rows are unsorted, and more than fit on an Excel sheet")
    display.say(f"Wrote {without_secrets(file)}")


@_command(_STORED, [_options(_PAGE, _OVERWRITE)], ["report out -o bundles.html"])
def report(result: str, output: str, overwrite: bool | None) -> None:
    """Write a page to read and share: one HTML file that works offline."""
    from utminer_core.cli import display
    from utminer_core.report.page import write_report
    from utminer_core.results.commit.single_file import check_target
    from utminer_core.stored_results import filesystem_for, read_data

    stored = read_data(result)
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
