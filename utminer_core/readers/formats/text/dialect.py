"""What kind of text a file holds: its encoding, its format and its separator."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import chain, islice
from typing import BinaryIO

from utminer_core.errors import InputError
from utminer_core.options.reading import FORMATS, ReadOptions
from utminer_core.readers import limits
from utminer_core.readers.columns.header import HeaderFinder, NumberedRows, with_item_cells
from utminer_core.readers.columns.names import familiar_names
from utminer_core.readers.columns.table_head import SAMPLE_ROWS
from utminer_core.readers.formats.text import delimited, encodings, json_layout, spmf
from utminer_core.readers.formats.text.later_lines import later_runs
from utminer_core.readers.source import BASKETS, BY_COLUMN, Source
from utminer_core.readers.values.cells import clean_text

_DIALECT_ROWS = 200
_DELIMITERS = ",;\t|"
_BY_SUFFIX = {"csv": "csv", "tsv": "csv", "jsonl": "jsonl", "ndjson": "jsonl", "json": "jsonl"}
_SPMF_LINE = re.compile(r"[^:,;|\"]+:[^:;|\"]*:[^:;|\"]*(:[^:]*)?|[-0-9.:\s]+")
_WITH_A_TIME = re.compile(r"[,;|].*\b[0-9]{1,2}:[0-9]{2}\b|\b[0-9]{1,2}:[0-9]{2}\b.*[,;|]")
_UTILITY_LINE = re.compile(r"[^:]+:\s*-?[0-9.]+\s*:[-0-9.\s]+")


def encoding_of(reading: ReadOptions, head: bytes) -> tuple[str, bool]:
    """A file's encoding, and whether it is certain."""
    if reading.encoding:
        return reading.encoding.removesuffix("-sig"), True
    return encodings.detect_encoding(head)


def describe_text(finder: HeaderFinder, source: Source, stream: BinaryIO, head: bytes) -> Source:
    """Describe a text file.

    The source comes with its suffix, or the format given, as its format.
    """
    if not re.search(b"[\r\n]", head):
        head += stream.read(limits.LINE_BYTES)
    encoding, certain = encoding_of(finder.reading, head)
    named, source = source.format, replace(source, encoding=encoding, encoding_is_certain=certain)
    may_be_json = finder.reading.format not in ("csv", "tsv", "spmf", BASKETS)
    if may_be_json and (path := json_layout.array_path(_decoded(source, head))) is not None:
        source = replace(source, format="json", json_path=path)
        chunks = chain([head], iter(partial(stream.read, len(head)), b""))
        return json_layout.describe_array(finder, source, chunks)
    following = stream.read(1)
    lines = _first_lines(source, head, whole=not following)
    # Read only if the columns are still to be chosen, and not for each of many files.
    later = cache(partial(later_runs, source, stream, head + following))
    filled = list(filter(None, map(str.strip, lines)))
    data = [line for line in filled if not line.startswith(spmf.COMMENT_STARTS)]
    source = replace(
        source, format=_format(finder, named, data[:_DIALECT_ROWS]) if filled else "spmf"
    )
    if source.format == "jsonl":
        return json_layout.describe_lines(finder, source, lines, later)
    if source.format != "spmf":
        return _delimited(finder, source, lines, later)
    if finder.side_table or not filled:
        return source
    bare = bool(data) and not any(":" in line for line in data)
    tab = "\t" if spmf.is_tabbed(data) or finder.reading.delimiter == "\t" else None
    source = finder.without_columns(replace(source, priced=bare, delimiter=tab))
    if bare and not source.priced:
        raise InputError(f"{source.name}: {spmf.NO_UTILITIES}")
    return source


def _decoded(source: Source, head: bytes) -> str:
    try:
        return head.decode(str(source.encoding), "replace").removeprefix("\ufeff")
    except UnicodeError:
        raise InputError(f"{source.name} is not {source.encoding} text") from None


def _first_lines(source: Source, head: bytes, whole: bool) -> list[str]:
    """The whole lines of a file's head. Most faults are left for the reading itself to report."""
    if len(head) > limits.LINE_BYTES and not re.search(b"[\r\n]", head):
        raise InputError(f"{source.name}, line 1: {encodings.TOO_LONG}")
    decoded = _decoded(source, head)
    if "\0" in decoded[:1000]:
        line = decoded.partition("\0")[0].count("\n") + 1
        raise InputError(f"{source.name}, line {line}: {encodings.NOT_TEXT}")
    lines = [line.decode() for line in (decoded.encode(errors="replace") + b" ").splitlines()]
    lines[-1] = lines[-1][:-1]  # the space, which keeps an empty last line
    return lines if whole or len(lines) == 1 else lines[:-1]


def _format(finder: HeaderFinder, named: str, data: list[str]) -> str:
    reading = finder.reading
    if reading.format in FORMATS:
        return _BY_SUFFIX.get(named, named)
    if reading.format == BASKETS:
        return "csv"
    has_times = bool(data) and all(map(_WITH_A_TIME.search, data))
    if data and not reading.format and all(map(_UTILITY_LINE.fullmatch, data)) and not has_times:
        return "spmf"  # PAMI names such files .csv
    if named in _BY_SUFFIX:
        return _BY_SUFFIX[named]
    if data and data[0].startswith("{"):
        return "jsonl"
    rows = [re.split(f"[{_DELIMITERS}]", line) for line in data if ":" not in line]
    has_header = any(len(row) > 1 and familiar_names(row, reading) >= 2 for row in rows[:50])
    if has_header or finder.side_table or reading.delimiter or reading.no_header:
        return "csv"
    if reading.format in BY_COLUMN:
        return "csv"
    separated = any(len(row) > 1 for row in rows) or has_times
    return "csv" if separated and not _SPMF_LINE.fullmatch(data[0]) else "spmf"


def _delimited(
    finder: HeaderFinder, source: Source, lines: list[str], later: Callable[[], list[list[str]]]
) -> Source:
    hint = re.fullmatch(r'"?sep=([\t !#-~])"?[,;]*', lines[0])  # as Excel writes it
    source = replace(source, header_lines=int(bool(hint)))

    def rows(delimiter: str, count: int) -> NumberedRows:
        reader = delimited.csv_reader((line + "\n" for line in lines), delimiter)
        first = islice(reader, source.header_lines, count + 1)
        return [(reader.line_num, list(map(clean_text, row))) for row in first]

    delimiters = finder.reading.delimiter or (hint[1] if hint else _DELIMITERS)
    if finder.side_table == "prices" and not re.search(f"[{_DELIMITERS}]", "".join(lines[-3:])):
        delimiters += " :" if delimiters == _DELIMITERS else ""
    tables = {delimiter: rows(delimiter, _DIALECT_ROWS) for delimiter in delimiters}
    if source.shape == BASKETS:
        return finder.without_columns(_plain_lines(source, tables, finder.reading.no_header))
    found = {delimiter: finder.candidate(table) for delimiter, table in tables.items()}
    # One familiar name may be a whole line that the wrong delimiter left uncut.
    delimiter = max(found, key=lambda one: (max(found[one].familiar, 1), found[one].filled))

    def later_rows() -> list[list[str]]:
        readers = (delimited.csv_reader(run, delimiter) for run in later())
        return [list(map(clean_text, row)) for reader in readers for row in reader]

    source = replace(source, delimiter=delimiter)
    return finder.with_header(source, rows(delimiter, SAMPLE_ROWS), later_rows)


def _plain_lines(source: Source, tables: dict[str, NumberedRows], no_header: bool) -> Source:
    """Describe a file with a basket per line.

    Spaces part the items only where all are numbers, as in FIMI's files.
    """
    cells = {mark: [cell for _, row in rows for cell in row] for mark, rows in tables.items()}
    delimiter = max(cells, key=lambda mark: len(cells[mark]))
    if all(len(row) < 2 for _, row in tables[delimiter]):
        inside = max(tables, key="".join(cells[delimiter]).count)
        if any(inside in cell for cell in cells[delimiter]):  # each basket is in quotes
            source = replace(source, separator=inside)
        elif len(tables) > 1 and all(re.fullmatch("[0-9 ]*", cell) for cell in cells[delimiter]):
            delimiter = " "
    rows = tables.get(delimiter, [])
    filled = [sum(map(bool, row)) for _, row in rows]
    gap = filled.index(0) if 0 in filled else 0
    if 0 < gap <= 5 and max(filled[:gap]) <= 2 and any(filled[gap:]) and filled.count(0) <= 3:
        warning = "the lines above the first empty one look like a title, but count as baskets"
        source = replace(source, warning=warning)
    return with_item_cells(replace(source, delimiter=delimiter), rows, no_header)
