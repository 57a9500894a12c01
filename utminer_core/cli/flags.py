"""The flags that commands share: one for each option, and those of the command line alone."""

from dataclasses import fields
from typing import Any, NamedTuple

import click

from utminer_core.options import (
    BundleOptions,
    MeasureOptions,
    OutputOptions,
    Question,
    ReadOptions,
    RunOptions,
    flag_name,
)


class Flag(NamedTuple):
    """One command-line flag, with its type and help."""

    name: str
    kind: Any
    metavar: str | None
    help: str
    aliases: tuple[str, ...] = ()
    required: bool = False

    @property
    def usage(self) -> str:
        spellings = sorted([flag_name(self.name), *self.aliases], key=lambda word: word[1] != "-")
        return " ".join(filter(None, [", ".join(spellings), self.metavar]))

    @property
    def is_repeatable(self) -> bool:
        return self.kind == list[str]

    def option(self) -> click.Option:
        spellings = [self.name, flag_name(self.name), *self.aliases]
        if self.kind is bool:
            return click.Option(spellings, is_flag=True)
        # Click keeps every value, so that a flag of one value is seen to be given twice.
        kind = str if self.is_repeatable else self.kind
        return click.Option(spellings, type=kind, multiple=True, required=self.required)


class FlagGroup(NamedTuple):
    """Flags that `--help` shows under one title."""

    title: str
    flags: tuple[Flag, ...]

    def only(self, *names: str) -> "FlagGroup":
        return FlagGroup(self.title, tuple(known for known in self.flags if known.name in names))

    def with_help(self, **texts: str) -> "FlagGroup":
        flags = (known._replace(help=texts.get(known.name, known.help)) for known in self.flags)
        return FlagGroup(self.title, tuple(flags))

    def without(self, *names: str) -> "FlagGroup":
        return FlagGroup(
            self.title, tuple(known for known in self.flags if known.name not in names)
        )


def _declared(options: Any) -> tuple[Flag, ...]:
    return tuple(
        Flag(option.name, *(option.metadata[key] for key in ("kind", "metavar", "help")))
        for option in fields(options)
    )


QUESTION = FlagGroup("The question", _declared(Question))
MEASURING = FlagGroup("Measures and rules", _declared(MeasureOptions))
BUNDLING = FlagGroup("The test and the list", _declared(BundleOptions))
GROUPING = FlagGroup("Groups", _declared(ReadOptions)).only("group_by", "date_format")
READING = FlagGroup("Reading (usually detected)", _declared(ReadOptions)).without(
    "group_by", "date_format"
)
RUNNING = FlagGroup(
    "Running",
    (
        *_declared(RunOptions),
        Flag("config", str, "FILE", "A TOML job file. Flags win over it."),
    ),
)
OUTPUT = FlagGroup(
    "Output",
    (
        Flag("output", str, "OUT", "Write the result to this folder, as Parquet.", ("-o",)),
        Flag("report", str, "FILE", "Also write an HTML report."),
        *_declared(OutputOptions),
        Flag("quiet", bool, None, "Print no progress and no table; warnings still show.", ("-q",)),
        Flag("json", bool, None, "Print only JSON on stdout."),
    ),
)
