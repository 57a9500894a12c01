"""Questions whose answers are numbers from a list. Click asks again after a wrong answer."""

from collections.abc import Callable, Sequence
from typing import Any

import click

from utminer_core.cli.display import say
from utminer_core.errors import InputError, quoted
from utminer_core.options import ReadOptions
from utminer_core.options.declaration import checked_value
from utminer_core.readers.columns.names import folded_name
from utminer_core.results.display.formatting import printable

_NONE = "none"


def one_of(question: str, answers: Sequence[str], default: int) -> int:
    """List the answers, and return the position of the chosen one."""
    if len(answers) == 1:
        return 0
    say(question)
    for number, answer in enumerate(answers, 1):
        say(f"  {number}  {answer}")
    return click.prompt("Number", default + 1, type=click.IntRange(1, len(answers))) - 1


def some_of(
    question: str,
    names: Sequence[str],
    default: Sequence[str],
    is_needed: bool = False,
    allows_several: bool = False,
) -> list[str]:
    """Ask for names that were listed with their numbers, by number or by name."""

    def find(word: str) -> str:
        if word.isdecimal() and 0 < int(word) <= len(names):
            return names[int(word) - 1]
        for name in (name for name in names if folded_name(name) == folded_name(word) != ""):
            return name
        raise click.BadParameter(f"{quoted(word)} is not listed; give a number up to {len(names)}")

    def chosen(answer: str) -> list[str]:
        words = [answer] if answer in names else answer.split(",")
        if all(part.isdecimal() for word in words for part in word.split()):
            words = " ".join(words).split()
        words = [] if answer.strip().casefold() == _NONE else list(map(str.strip, words))
        found = list(dict.fromkeys(map(find, words)))
        if (is_needed and not found) or (len(found) > 1 and not allows_several):
            raise click.BadParameter("give one number" + (", or several" if allows_several else ""))
        return found

    folded = list(map(folded_name, default))
    numbers = [str(at) for at, name in enumerate(names, 1) if folded_name(name) in folded]
    shown = ", ".join(numbers) or (None if is_needed else _NONE)
    return _prompt(question, shown, chosen)


def option_value(question: str, option: str, default: Any) -> str:
    """Ask for the text of a reading option."""

    def checked(answer: str) -> str:
        try:
            checked_value(ReadOptions, option, answer)
        except InputError as error:
            raise click.BadParameter(str(error)) from None
        return answer

    return _prompt(question, default and str(default), checked)


def _prompt(question: str, default: str | None, convert: Callable[[str], Any]) -> Any:
    shown = f" [{printable(default)}]" if default else ""
    return click.prompt(
        printable(question) + shown, default, value_proc=convert, show_default=False
    )
