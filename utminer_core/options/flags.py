"""Options as `--help` lists them: flags in titled groups."""

from dataclasses import fields
from typing import Any, NamedTuple

from utminer_core.options import (
    CheckOptions,
    MeasureOptions,
    OutputOptions,
    Question,
    ReadOptions,
    RunOptions,
)
from utminer_core.options.declaration import flag_name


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


class FlagGroup(NamedTuple):
    """Flags that `--help` shows under one title."""

    title: str
    flags: tuple[Flag, ...]

    @property
    def names(self) -> list[str]:
        return [flag.name for flag in self.flags]

    def only(self, *names: str) -> "FlagGroup":
        return FlagGroup(self.title, tuple(known for known in self.flags if known.name in names))

    def with_help(self, **texts: str) -> "FlagGroup":
        flags = (known._replace(help=texts.get(known.name, known.help)) for known in self.flags)
        return FlagGroup(self.title, tuple(flags))

    def without(self, *names: str) -> "FlagGroup":
        return FlagGroup(
            self.title, tuple(known for known in self.flags if known.name not in names)
        )


def flags_of(options: Any) -> tuple[Flag, ...]:
    """A flag for each field of a class of options."""
    return tuple(
        Flag(option.name, *(option.metadata[key] for key in ("kind", "metavar", "help")))
        for option in fields(options)
        if option.metadata
    )


QUESTION = FlagGroup("The question", flags_of(Question))
MEASURING = FlagGroup("Measures", flags_of(MeasureOptions))
GROUPING = FlagGroup("Groups, days and customers", flags_of(ReadOptions)).only(
    "group_by", "date_col", "customer_col", "date_format"
)
# These name columns to read, but only some commands have a use for them.
ACROSS = FlagGroup(QUESTION.title, flags_of(ReadOptions)).only("across")
WITHIN = FlagGroup(GROUPING.title, flags_of(ReadOptions)).only("within")
READING = FlagGroup("Reading (usually detected)", flags_of(ReadOptions)).without(
    *GROUPING.names, *ACROSS.names, *WITHIN.names
)
CHECKING = FlagGroup("Checks", flags_of(CheckOptions))
RUNNING = FlagGroup(
    "Running",
    (
        *flags_of(RunOptions),
        Flag("config", str, "FILE", "A TOML job file. Flags win over it."),
    ),
)
OUTPUT = FlagGroup(
    "Output",
    (
        Flag("output", str, "OUT", "Write the result to this folder, as Parquet.", ("-o",)),
        Flag("report", str, "FILE", "Also write an HTML report."),
        *flags_of(OutputOptions),
        Flag("quiet", bool, None, "Print no progress and no table; warnings still show.", ("-q",)),
        Flag("json", bool, None, "Print only JSON on stdout."),
    ),
)
SHARED_GROUPS = (QUESTION, ACROSS, MEASURING, GROUPING, WITHIN, CHECKING, OUTPUT, READING, RUNNING)
