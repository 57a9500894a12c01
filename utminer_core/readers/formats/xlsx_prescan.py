"""A quick pass over an .xlsx sheet, for what calamine does not tell.

That is whether the sheet is safe to load as a rectangle, and the cells whose value alone would
mislead: errors, codes shown with leading zeros, and whole numbers too long for a float.
"""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import IO, Any, BinaryIO
from xml.etree import ElementTree

import numpy as np

from utminer_core.readers import limits

_CELL_START = b'<c r="'
_CELL = re.compile(rb'<c r="([A-Z]+)([0-9]+)"([^>]*)(?<!/)>(?:<f[^<]*(?:</f>)?)?<v>([^<]*)</v>')
_LONG_NUMBER = re.compile(rb"<v>-?[0-9]{16}")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+)([0-9]+):([A-Z]+)([0-9]+)"')
_ROW_NUMBER = re.compile(rb'<row r="([0-9]+)"')
_ZEROS = re.compile("00+")
_LONGEST_ADDRESS, _START_BYTES = 12, 64 * 1024
_SMALL_RECTANGLE, _MOST_PLACES_PER_CELL = 4_000_000, 4
CellRange = tuple[tuple[int, int], tuple[int, int]]  # its corners, as row and column from 0


class FormulaError(str):
    """A cell such as #N/A, which is no one's name."""


def as_shown(number: int, number_format: str) -> int | str:
    return f"{number:0{len(number_format)}d}" if _ZEROS.fullmatch(number_format) else number


class SheetScanner:
    """Scans the sheets of one workbook."""

    def __init__(self, file: BinaryIO) -> None:
        self._archive = zipfile.ZipFile(file)
        self._paths, self._padded = _sheet_paths(self._archive), _padded_styles(self._archive)

    def exact_cells(self, title: str) -> dict[int, dict[int, Any]] | None:
        """The cells that calamine would misread, by row from 1 and column from 0.

        None if the sheet must be streamed.
        """
        found: dict[int, dict[int, Any]] = {}
        cells = rows = columns = 0
        for chunk in self._chunks_of(title):
            count, last_row, last_column = _extent(chunk)
            if count != chunk.count(b"<c ") or b"<c>" in chunk:
                return None
            cells, rows, columns = cells + count, max(rows, last_row), max(columns, last_column)
            for cell in _suspects(chunk, self._padded):
                if (value := _exact_value(cell[3], cell[4], self._padded)) is not None:
                    found.setdefault(int(cell[2]), {})[_column_number(cell[1]) - 1] = value
        dense = rows * columns <= max(_SMALL_RECTANGLE, _MOST_PLACES_PER_CELL * cells)
        return found if cells and dense else None

    def has_split_rows(self, title: str) -> bool:
        """Do several elements make one row? openpyxl would keep only the first."""
        if self._paths.get(title) not in self._archive.namelist():
            return False
        numbers = _ROW_NUMBER.findall(self._archive.open(self._paths[title]).read(_START_BYTES))
        return len(set(numbers)) < len(numbers)

    def merged_ranges(self, title: str) -> list[CellRange]:
        return [
            ((int(top) - 1, _column_number(left) - 1), (int(bottom) - 1, _column_number(right) - 1))
            for chunk in self._chunks_of(title)
            if b"mergeCell" in chunk
            for left, top, right, bottom in _MERGED.findall(chunk)
        ]

    def _chunks_of(self, title: str) -> Iterator[bytes]:
        try:
            return _chunks(self._archive.open(self._paths[title]))
        except KeyError:
            return iter(())


def _sheet_paths(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's part, by title; none if the parts have other names than Excel gives them."""
    try:
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {entry.get("Id"): entry.attrib["Target"] for entry in links}
        return {
            sheet.attrib["name"]: posixpath.normpath(posixpath.join("/xl", targets[link]))[1:]
            for sheet in sheets
            for attribute, link in sheet.items()
            if attribute.endswith("}id")
        }
    except KeyError:
        return {}


def _padded_styles(archive: zipfile.ZipFile) -> dict[bytes, str]:
    """The formats of zeros alone, by how a cell names its style."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = {
        entry.get("numFmtId"): entry.get("formatCode", "")
        for entry in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    used = (formats.get(style.get("numFmtId"), "") for style in styles.iterfind("{*}cellXfs/{*}xf"))
    return {b' s="%d"' % at: code for at, code in enumerate(used) if _ZEROS.fullmatch(code)}


def _chunks(member: IO[bytes]) -> Iterator[bytes]:
    """The sheet's XML in chunks, cut where a cell starts."""
    rest = b""
    for chunk in iter(partial(member.read, 4 * limits.MIB), b""):
        whole, start, last = (rest + chunk).rpartition(b"<c ")
        rest = start + last
        yield whole
    yield rest


def _extent(chunk: bytes) -> tuple[int, int, int]:
    """How many cells start with their address, and the last row and column among those."""
    text = np.frombuffer(chunk + bytes(len(_CELL_START) + _LONGEST_ADDRESS), np.uint8)
    at = np.flatnonzero((text[:-1] == _CELL_START[0]) & (text[1:] == _CELL_START[1]))
    for offset in range(2, len(_CELL_START)):
        at = at[text[at + offset] == _CELL_START[offset]]
    rows, columns = np.zeros((2, len(at)), np.int64)
    inside = np.ones(len(at), bool)
    for offset in range(_LONGEST_ADDRESS):
        byte = text[at + len(_CELL_START) + offset].astype(np.int64)
        inside &= byte != ord('"')
        if not inside.any():
            break
        rows = np.where(inside & (byte < ord("A")), 10 * rows + byte - ord("0"), rows)
        columns = np.where(inside & (byte >= ord("A")), 26 * columns + byte % 32, columns)
    return len(at), int(rows.max(initial=0)), int(columns.max(initial=0))


def _suspects(chunk: bytes, padded: dict[bytes, str]) -> Iterator[re.Match[bytes]]:
    for sign in (re.compile(b' t="e"'), _LONG_NUMBER, *map(re.compile, padded)):
        for hit in sign.finditer(chunk):
            if cell := _CELL.match(chunk, max(chunk.rfind(_CELL_START, 0, hit.start()), 0)):
                yield cell


def _exact_value(attributes: bytes, written: bytes, padded: dict[bytes, str]) -> Any:
    if b' t="e"' in attributes:
        return FormulaError(written.decode())
    if re.search(b' t="(?!n")', attributes) or not re.fullmatch(b"-?[0-9]{1,40}", written):
        return None
    return as_shown(int(written), next((padded[key] for key in padded if key in attributes), ""))


def _column_number(letters: bytes) -> int:
    return sum(letter % 32 * 26**place for place, letter in enumerate(reversed(letters)))
