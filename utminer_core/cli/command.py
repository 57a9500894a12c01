"""A Click command whose help shows its arguments, its flags by title, and examples."""

import shlex
import sys
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import click

from utminer_core.errors import InputError, quoted
from utminer_core.options.declaration import flag_name
from utminer_core.options.flags import READING, Flag, FlagGroup
from utminer_core.options.messages import COLUMNS_COMMAND, UnclearInput, as_flags

HELP_SETTINGS = {"help_option_names": ["-h", "--help"], "max_content_width": 110}
INPUTS = "[INPUT]..."
_WARNINGS = "utminer.warnings"  # a key of Click's `meta`
_ARGUMENT_NAMES = {INPUTS: "inputs", "OUT": "result", "FILE": "file", "DIR": "folder"}


class TitledCommand(click.Command):
    """A command with these arguments and flags. A flag that is left out arrives as None."""

    def __init__(
        self,
        name: str,
        summary: str,
        action: Callable[..., None],
        arguments: Mapping[str, str],
        flag_groups: Sequence[FlagGroup],
        examples: Sequence[str] = (),
    ) -> None:
        """`arguments` has the help for each of OUT, FILE, DIR and INPUTS that the command takes."""
        self.arguments, self.flag_groups = arguments, flag_groups
        super().__init__(
            name,
            HELP_SETTINGS,
            action,
            help=summary,
            epilog=examples_text(examples),
        )

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        if not self.params:  # made only for the command that runs
            self.params += [
                click.Argument(
                    [_ARGUMENT_NAMES[shown]], metavar=shown, nargs=-1 if shown == INPUTS else 1
                )
                for shown in self.arguments
            ]
            self.params += [
                _click_option(flag) for group in self.flag_groups for flag in group.flags
            ]
        return super().get_params(ctx)

    def invoke(self, ctx: click.Context) -> Any:
        single = {
            flag.name
            for group in self.flag_groups
            for flag in group.flags
            if not flag.is_repeatable
        }
        ctx.meta[_WARNINGS] = list(_overridden_values(ctx.params, single))
        for name, value in ctx.params.items():
            if isinstance(value, tuple) and value:
                ctx.params[name] = value[-1] if name in single else list(value)
            elif value is False or value == ():
                ctx.params[name] = None
        given = dict(ctx.params)
        try:
            return super().invoke(ctx)
        except UnclearInput as unclear:
            whole = unclear.worded(
                lambda options: _command_line(_program(ctx), given | dict(options))
            )
            raise InputError(whole.replace(COLUMNS_COMMAND, _columns_command(given))) from None
        finally:
            for warning in take_flag_warnings():  # unless a run has put them in its manifest
                print(f"warning: {warning}", file=sys.stderr)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections = {
            "Arguments": [(shown.strip("[]."), text) for shown, text in self.arguments.items()]
        }
        for title, flags in self.flag_groups:
            sections.setdefault(title, []).extend((flag.usage, flag.help) for flag in flags)
        sections.setdefault("Options", []).append(("-h, --help", "Show this message and exit."))
        for title, rows in sections.items():
            with formatter.section(title):
                formatter.write_dl(rows)


class CommandGroup(click.Group):
    """Commands, listed in the order in which they were added and with their whole first line."""

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, known.help or "") for name, known in self.commands.items()])


def _click_option(flag: Flag) -> click.Option:
    spellings = [flag.name, flag_name(flag.name), *flag.aliases]
    if flag.kind is bool:
        return click.Option(spellings, is_flag=True)
    # Click keeps every value, so that a flag of one value is seen to be given twice.
    kind = str if flag.is_repeatable else flag.kind
    return click.Option(spellings, type=kind, multiple=True, required=flag.required)


def take_flag_warnings() -> list[str]:
    """The warnings about the current command's flags. The caller must show them."""
    return click.get_current_context().meta.pop(_WARNINGS, [])


def _overridden_values(given: Mapping[str, Any], single: Collection[str]) -> Iterator[str]:
    """A warning for each flag of one value, and each variable, that was given different ones."""
    values = {flag_name(name): given[name] for name in given if name in single}
    for assignment in given.get("var", ()):
        name, _, value = assignment.partition("=")
        values.setdefault(f"--var {quoted(name)}", []).append(value)
    for flag, own in values.items():
        if isinstance(own, Sequence) and len(set(own)) > 1:
            yield f"{flag} is given {len(own)} times; only the last, {quoted(own[-1])}, counts"


def _program(ctx: click.Context) -> str:
    is_job = ctx.parent is None
    return f"spark-submit {shlex.quote(sys.argv[0])}" if is_job else ctx.command_path


def _columns_command(given: Mapping[str, Any]) -> str:
    kept = {name: given.get(name) for name in ("inputs", "config", *READING.names)}
    return _command_line("utminer columns", kept)


def _command_line(program: str, given: dict[str, Any]) -> str:
    """The whole command with these arguments and flags, to paste into a shell."""
    words = [given.pop("result", None), *(given.pop("inputs", None) or ())]
    paths = (f"./{word}" if word.startswith("-") else word for word in filter(None, words))
    return " ".join([program, *map(shlex.quote, paths), as_flags(given)]).rstrip()


def examples_text(commands: Sequence[str]) -> str | None:
    lines = [f"  utminer {command}" for command in commands]
    return "\n".join(["\b", "Examples:", *lines]) if lines else None  # \b keeps the lines apart
