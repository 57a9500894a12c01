"""Choosing among a workbook's sheets, or a database's tables."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from utminer_core.errors import InputError, quoted
from utminer_core.options.messages import Suggestion, UnclearInput
from utminer_core.readers.columns.header import HeaderFinder, NumberedRows
from utminer_core.readers.source import Source

ALL_THAT_FIT = "*"


class SheetHead(NamedTuple):
    """The first rows of a sheet or a table."""

    rows: NumberedRows
    is_hidden: bool = False


def choose_sheets(
    finder: HeaderFinder,
    source: Source,
    heads: Mapping[str, SheetHead],
    option: str,
    unreadable: Mapping[str, str],
) -> list[Source]:
    """A source for each sheet that `option` names; without it, for the one whose columns fit.

    `unreadable` has the reason for each that has no head.
    """
    wanted = finder.reading.sheet_names if option == "sheet" else (finder.reading.table,)
    if any(wanted) and ALL_THAT_FIT not in wanted:
        found = [_describe(finder, source, title, heads) for title in heads]
    else:
        found = _fitting(finder, source, heads, option, unreadable)
        if len(found) > 1 and ALL_THAT_FIT not in wanted:
            if finder.side_table == "items":
                return found[:1]  # the most familiar header, since --sheet is the lines'
            titles = [str(one.sheet) for one in found]
            every = (
                [Suggestion("For all of them", {option: ALL_THAT_FIT})] if option == "sheet" else []
            )
            raise UnclearInput(
                f"{source.name}: several {option}s fit ({', '.join(map(quoted, titles))}); "
                f"choose with --{option}",
                [*every, *(Suggestion("For one", {option: title}) for title in titles[:3])],
            )
    if len(found) == 1:  # so that a folder's workbooks are not all held at once
        return [replace(found[0], workbook=None)]
    size = source.size // len(found)
    return [replace(one, name=f"{one.name}[{quoted(one.sheet)}]", size=size) for one in found]


def _fitting(
    finder: HeaderFinder,
    source: Source,
    heads: Mapping[str, SheetHead],
    option: str,
    unreadable: Mapping[str, str],
) -> list[Source]:
    """The sheets that fit; of these the visible ones, and those with usual names, if any."""
    familiar = {title: finder.candidate(head.rows[:50]).familiar for title, head in heads.items()}
    fitting, failures = {}, {}
    for title in sorted(heads, key=lambda title: (-familiar[title], -len(heads[title].rows))):
        try:
            fitting[title] = _describe(finder, source, title, heads)
        except InputError as failure:
            failures[title] = failure
    if not fitting:
        for title, reason in unreadable.items():
            failures[title] = InputError(f"{source.name}: {quoted(title)} cannot be read: {reason}")
        raise _likeliest(failures, source, option)
    titles = [title for title in fitting if familiar[title] >= 2] or list(fitting)
    if visible := [title for title in titles if not heads[title].is_hidden]:
        # One whose header is as familiar may be the one that was meant.
        least = max(min(familiar[title] for title in visible), 2)
        rivals = [one for one in failures if familiar[one] >= least and not heads[one].is_hidden]
        first, *others = (fitting[title] for title in visible)
        if passed := ", ".join(map(quoted, [*unreadable, *rivals][:5])):
            warning = f"passed over {passed}, which cannot be read as it is; --{option} shows why"
            first = replace(first, warning=warning)
        return [first, *others]
    warning = "no visible sheet fits, so the hidden sheet {} is read"
    return [replace(fitting[title], warning=warning.format(quoted(title))) for title in titles]


def _describe(
    finder: HeaderFinder, source: Source, title: str, heads: Mapping[str, SheetHead]
) -> Source:
    source, rows = replace(source, sheet=title), heads[title].rows
    if source.format != "sqlite":
        return finder.with_header(source, rows)
    (_, header), *body = rows
    return finder.with_body(replace(source, header=tuple(header)), [row for _, row in body])


def _likeliest(failures: Mapping[str, InputError], source: Source, option: str) -> InputError:
    """The failure of the sheet that came closest, with its name among the suggested flags."""
    unclear = [pair for pair in failures.items() if isinstance(pair[1], UnclearInput)]
    if len(failures) < 2 or not unclear:
        return next(iter(failures.values()), InputError(f"{source.name} has no {option}s"))
    title, failure = min(unclear, key=lambda pair: not getattr(pair[1], "suggestions", ()))
    assert isinstance(failure, UnclearInput)
    return UnclearInput(
        f"{failure.problem} (in the {option} {quoted(title)})",
        [one._replace(options={option: title, **one.options}) for one in failure.suggestions],
        f"{failure.postscript}\nIts {option}s: {', '.join(map(quoted, failures))}."
        + (" --sql can join them." if option == "table" else ""),
    )
