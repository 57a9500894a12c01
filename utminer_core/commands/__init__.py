"""The commands. Each has a folder, and this is the one place where it is registered."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from utminer_core.commands import bundles, count, inspect, items, mine, partners, rules, score
from utminer_core.commands.declaration import Command
from utminer_core.errors import InputError
from utminer_core.options import Options, ReadOptions
from utminer_core.options.declaration import (
    checked_options,
    checked_value,
    flag_name,
    refuse_unknown,
)
from utminer_core.options.flags import ACROSS, SHARED_GROUPS, WITHIN

COMMANDS = {
    folder.COMMAND.name: folder.COMMAND
    for folder in (bundles, items, mine, partners, rules, score, count, inspect)
}
DEFAULT_COMMAND = mine.COMMAND.name

OWN_FLAGS = tuple({flag.name: flag for one in COMMANDS.values() for flag in one.own_flags}.values())
ALL_FLAGS = [*OWN_FLAGS, *(flag for group in SHARED_GROUPS for flag in group.flags)]
_COMMAND_LINE_ONLY = ("output", "report", "quiet", "json", "config")
KEYWORD_FLAGS = [flag for flag in ALL_FLAGS if flag.name not in _COMMAND_LINE_ONLY]


def options_for(command: Command, keywords: Mapping[str, Any]) -> Options:
    """A command's checked options. Those of another only warn, so that job files can be shared."""
    refuse_unknown(keywords, [flag.name for flag in KEYWORD_FLAGS])
    given = {name: value for name, value in keywords.items() if value is not None}
    for name in command.refused:
        if given.get(name, False) is not False:
            raise InputError(f"{command.name} takes no {flag_name(name)}; {command.why_refused}")
    unread = {*ACROSS.names, *WITHIN.names} - command.special_flag_names
    settings = {**command.defaults, **{name: given[name] for name in given.keys() - unread}}
    options = replace(
        Options.of(settings),
        own=command.own_options and checked_options(command.own_options, settings),
        unused=command.refused,
        warnings=tuple(_warnings_of_idle_options(command, given)),
    )
    return command.adjust(options)


def _warnings_of_idle_options(command: Command, given: Mapping[str, Any]) -> Iterator[str]:
    """Warn of the options that belong to other commands. A bad value is an error all the same."""
    for name, value in given.items():
        owners = [one for one in COMMANDS.values() if name in one.special_flag_names]
        if owners and command not in owners:
            _check_for_any(owners, name, value)
            names = "` and `".join(owner.name for owner in owners)
            yield f"{flag_name(name)} has no effect outside `{names}`"


def _check_for_any(owners: Sequence[Command], name: str, value: Any) -> None:
    """Fail unless the value would suit one of the commands that have this option."""
    errors = []
    for owner in owners:
        is_own = name in (flag.name for flag in owner.own_flags)
        try:
            checked_value(owner.own_options if is_own else ReadOptions, name, value)
        except InputError as error:
            errors.append(error)
    if len(errors) == len(owners):
        raise errors[-1]


def result_class(kind: object) -> Any:
    """The subclass of `ResultData` for a manifest's kind; None if no command makes that kind."""
    for command in COMMANDS.values():
        if kind in command.result_kinds:
            return next(one for one in command.result_classes if one.kind == kind)
    return None
