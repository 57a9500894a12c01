"""Options in messages: as flags to paste into a shell, or for a caller in Python as keywords."""

import re
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from utminer_core.errors import InputError
from utminer_core.options.declaration import flag_name
from utminer_core.options.flags import Flag

_SUGGESTION_LINE = re.compile(r"^(  [^:\n]+: )(--.*)$", re.MULTILINE)
_QUOTED_OR_FLAG = re.compile(r"""(?<!\w)'[^'\n]*'|"[^"\n]*"|(?<![\w/-])--[a-z-]+""")
COLUMNS_COMMAND = "utminer columns INPUT"  # in a message; the command line fills in the input
Spelling = Callable[[Mapping[str, Any]], str]


class Suggestion(NamedTuple):
    """One way to read the data, which a message suggests with its flags."""

    meaning: str | None  # without a colon or users' text; None where the flags say it all
    options: Mapping[str, Any]  # None takes an option away
    outcome: str = ""  # what it would give


def as_flags(options: Mapping[str, Any]) -> str:
    words = []
    for name, given in options.items():
        flag = flag_name(name)
        if isinstance(given, bool) or given is None:
            words += [flag] if given else []
            continue
        for value in map(str, given if isinstance(given, list | tuple) else [given]):
            words.append(f"{flag}{'=' if value.startswith('-') else ' '}{shlex.quote(value)}")
    return " ".join(words)


def suggestion_lines(suggestions: Sequence[Suggestion], spell: Spelling = as_flags) -> str:
    """A line for each suggestion, with what it means and its flags; and below it what it gives."""
    first = "Either" if len(suggestions) > 1 else "Try"
    return "".join(
        f"\n  {meaning or ('Or' if at else first)}: {spell(options)}"
        + (f"\n    {outcome}" if outcome else "")
        for at, (meaning, options, outcome) in enumerate(suggestions)
    )


def as_warning(problem: str, remedy: Suggestion | None) -> str:
    return problem + suggestion_lines([remedy] if remedy else []).replace("\n  ", ". ", 1)


class UnclearInput(InputError):
    """The data allows no reading, or several. The suggestions are those that fit it best."""

    def __init__(
        self, problem: str, suggestions: Sequence[Suggestion] = (), postscript: str = ""
    ) -> None:
        self.problem, self.suggestions, self.postscript = problem, suggestions, postscript
        super().__init__(self.worded(as_flags))

    def __reduce__(self) -> tuple[Any, ...]:
        return UnclearInput, (self.problem, self.suggestions, self.postscript)

    def worded(self, spell: Spelling) -> str:
        return f"{self.problem}.{suggestion_lines(self.suggestions, spell)}{self.postscript}"


@contextmanager
def reworded_for_python(flags: Sequence[Flag], names_files: bool) -> Iterator[None]:
    """Reword an `InputError` to name keywords.

    Errors about files keep their flags, as the command line words them, and add the keywords.
    """
    try:
        yield
    except InputError as error:
        message, names = str(error), {flag_name(flag.name): flag.name for flag in flags}
        reworded = _SUGGESTION_LINE.sub(
            lambda line: line[1] + _as_keywords(line[2], flags), message
        )
        reworded = _QUOTED_OR_FLAG.sub(lambda found: names.get(found[0], found[0]), reworded)
        if not names_files:
            error.args = (reworded,)
        elif named := [word for word in _QUOTED_OR_FLAG.findall(message) if word in names]:
            keywords = ", ".join(names[word] for word in dict.fromkeys(named))
            error.args = (f"{message}\nAs keywords in Python: {keywords}",)
        raise


def _as_keywords(line: str, flags: Sequence[Flag]) -> str:
    known = {flag_name(flag.name): flag for flag in flags}
    values: dict[str, list[str | bool]] = {}
    try:
        words = iter(shlex.split(line))
        for word in words:
            name, _, value = word.partition("=")
            is_switch = known[name].kind is bool
            values.setdefault(known[name].name, []).append(is_switch or value or next(words))
    except (KeyError, StopIteration, ValueError):  # not a line of ours
        return line
    return ", ".join(
        f"{name}={(given if given[1:] else given[0])!r}" for name, given in values.items()
    )
