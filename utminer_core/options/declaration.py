"""Declaring an option once, with its check and help: as a flag, a keyword and a job file's key."""

import difflib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import field, fields
from typing import Any

from utminer_core.errors import InputError, quoted
from utminer_core.options import checks


def flag_name(name: str) -> str:
    return "--" + name.replace("_", "-")


def option(
    check: Callable[[Any], Any], metavar: str, help: str, kind: Any = str, default: Any = None
) -> Any:
    """An option, as the field of a dataclass.

    `kind` is what the command line makes of the flag's text before `check` sees it.
    """
    metadata = {"check": check, "metavar": metavar, "help": help, "kind": kind}
    return field(default=default, metadata=metadata)


def count_option(
    metavar: str, help: str, least: int = 1, most: int = 10**12, default: Any = None
) -> Any:
    return option(checks.whole_number(least, most), metavar, help, int, default)


def switch_option(help: str) -> Any:
    return option(checks.switch, "", help, bool, False)


def name_option(help: str) -> Any:
    return option(checks.text, "NAME", help)


def items_option(help: str) -> Any:
    return option(checks.items, "ITEM", f"{help} Repeatable.", list[str], ())


def checked_options(group: Any, keywords: Mapping[str, Any]) -> Any:
    """An instance of a class of options, from those of the keywords that it has. None is unset."""
    given = [option.name for option in fields(group) if keywords.get(option.name) is not None]
    return group(**{name: checked_value(group, name, keywords[name]) for name in given})


def checked_value(group: Any, name: str, value: Any) -> Any:
    try:
        return group.__dataclass_fields__[name].metadata["check"](value)
    except ValueError as expected:
        raise InputError(f"{flag_name(name)} must be {expected}; got {quoted(value)}") from None


def refuse_unknown(names: Iterable[str], known: list[str], where: str = "") -> None:
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            hint = f"; did you mean {close[0]}?" if close else ""
            raise InputError(f"{where}unknown option {quoted(name)}{hint}")
