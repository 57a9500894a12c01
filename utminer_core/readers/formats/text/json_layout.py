"""Where a JSON file has its rows, and which columns they give."""

import json
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from utminer_core.errors import InputError
from utminer_core.readers.columns.header import HeaderFinder
from utminer_core.readers.columns.table_head import SAMPLE_ROWS
from utminer_core.readers.formats.text import encodings, json_array, json_lines
from utminer_core.readers.parsed import BAD_ROW, Findings
from utminer_core.readers.source import BY_COLUMN, Source

_ARRAY = re.compile(r"\s*\[\s*[{\]]")
_NAME_OF_ROWS = re.compile(
    "(?i)(order|receipt|transaction|sale|invoice|basket|cart|result|record|row)s|data"
)
JsonRow = dict[str, Any]


def array_path(head: str) -> tuple[str, ...] | None:
    """The keys that lead to the array of rows in a text that starts so; None if it has none.

    A whole object on the first line is a row of JSON Lines, unless it is the only one and plainly
    wraps the rows: by their name, or since they have lists of their own.
    """
    if _ARRAY.match(head):
        return ()
    paths = json_array.array_paths(head) if head.lstrip().startswith("{") else []
    if not paths:
        return None
    named = [path for path in paths if _NAME_OF_ROWS.fullmatch(path[-1])]
    path, (line, _, rest) = (named or paths)[0], head.strip().partition("\n")
    try:
        first = json.loads(line)
    except (ValueError, RecursionError):
        return path
    is_wrapper = named or path[1:] or any(map(_has_list_of_objects, first[path[0]]))
    return path if is_wrapper and not rest else None


def _has_list_of_objects(row: Any) -> bool:
    cells = row.values() if isinstance(row, dict) else ()
    return any(isinstance(cell, list) and cell and isinstance(cell[0], dict) for cell in cells)


def describe_lines(
    finder: HeaderFinder, source: Source, lines: list[str], later: Callable[[], list[list[str]]]
) -> Source:
    findings = Findings()

    def objects(texts: Iterable[str]) -> list[JsonRow]:
        return list(json_lines.objects("\n".join(texts).encode(), findings).values())

    if not (rows := objects(lines[:SAMPLE_ROWS])):
        line, cause = findings.first.get(BAD_ROW, (1, "no data"))
        raise InputError(
            f"{source.location(line)}: {cause}. "
            "JSON must be an object per line, or an array of them"
        )
    return _with_keys(finder, source, rows, lambda: objects(chain.from_iterable(later())))


def describe_array(finder: HeaderFinder, source: Source, chunks: Iterable[bytes]) -> Source:
    rows, cause = list[JsonRow](), "the array holds no object"
    try:
        for value in islice(json_array.values(source, chunks, "replace"), SAMPLE_ROWS):
            rows += [value] if isinstance(value, dict) else []
    except encodings.UnreadableText as fault:  # the reading itself says where
        cause = fault.args[2]
    if not rows:
        raise InputError(f"{source.name}: {cause}")
    return _with_keys(finder, source, rows, list)


def _with_keys(
    finder: HeaderFinder, source: Source, rows: list[JsonRow], later: Callable[[], list[JsonRow]]
) -> Source:
    def sample(wanted: list[str]) -> dict[str, Sequence[Any]]:
        sampled = rows + later()
        return {name: [row.get(name) for row in sampled] for name in wanted}

    names = list(dict.fromkeys(name for row in rows for name in row))
    lists = {name for row in rows for name, value in row.items() if isinstance(value, list)}
    source = replace(source, header=tuple(names) if source.shape in BY_COLUMN else ())
    return finder.with_columns(source, names, lists, sample)
