"""Listing a command's keywords on its Python function, for `help` and for notebooks."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

from utminer_core.commands import COMMANDS, KEYWORD_FLAGS, options_for

_Function = TypeVar("_Function", bound=Callable[..., Any])


def lists_keywords(function: _Function) -> _Function:
    """Complete the signature and the docstring of a function that is named as its command."""
    command, names = COMMANDS[function.__name__], {flag.name for flag in KEYWORD_FLAGS}
    defaults = options_for(command, {}).as_keywords()
    signature, sections = inspect.signature(function), [inspect.getdoc(function) or ""]
    parameters = [one for one in signature.parameters.values() if one.kind != one.VAR_KEYWORD]
    for title, flags in command.flag_groups:
        lines = [f"{title}:"]
        for flag in (flag for flag in flags if flag.name in names):
            default = defaults.get(flag.name, False if flag.kind is bool else None)
            lines += [f"    {flag.name}={default!r}", f"        {_with_keywords(flag.help)}"]
            parameters.append(
                inspect.Parameter(flag.name, inspect.Parameter.KEYWORD_ONLY, default=None)
            )
        sections.append("\n".join(lines))
    function.__doc__ = "\n\n".join(sections)
    function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return function


def _with_keywords(help: str) -> str:
    """A flag's help as it holds in Python."""
    help = re.sub(r"--([a-z-]+)", lambda flag: f"`{flag[1].replace('-', '_')}`", help)
    return help.replace("Repeatable.", "One or several.").replace("Repeat it for", "A list for")
