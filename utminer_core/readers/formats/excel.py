"""Workbooks. Formulas give the value that was saved with them.

calamine reads a sheet's cells. It loads a whole sheet as a full rectangle, so openpyxl, which
streams, reads the first rows of an .xlsx sheet, and all of one that is mostly empty space.
"""

import threading
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, datetime, time
from functools import cached_property
from io import BytesIO
from itertools import islice
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa

from utminer_core.arrow import texts_of, to_arrow
from utminer_core.errors import InputError, UTMinerError, quoted
from utminer_core.readers import limits
from utminer_core.readers.formats import xlsx_prescan
from utminer_core.readers.formats.xlsx_prescan import CellRange, FormulaError
from utminer_core.readers.source import Source, StaysOnDriver
from utminer_core.readers.values.cells import Cells, identifier_text

FORMATS = ("xlsx", "xls", "ods")
_ROWS_IN_A_SHEET = 1_048_576
_FAILURES = {
    "xlsx": "not a readable .xlsx workbook",
    "ods": "not a readable .ods workbook",
    "xls": "an old or password-protected Excel file that cannot be read; save it as .xlsx or CSV",
}
SheetRow = list[Any]


class _MergedCell(NamedTuple):
    """A cell below the first of a merged range. It shares a name, but no amount."""

    value: Any


def is_ods(file: BinaryIO) -> bool:
    try:
        with zipfile.ZipFile(file) as archive:
            return {"mimetype", "content.xml"} <= set(archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False


class Workbook(StaysOnDriver):
    """An opened workbook, which the sources of its sheets and their threads may share."""

    def __init__(self, source: Source, file: BinaryIO) -> None:
        file.seek(0)
        self._source, self._content, self._lock = source, file.read(), threading.Lock()
        with _workbook_errors(source):
            _check_size(source, BytesIO(self._content))

    def first_rows(
        self, wanted: Sequence[str], count: int
    ) -> tuple[dict[str, list[SheetRow]], set[str]]:
        """The first rows by sheet, of those with the wanted titles or numbers, or of all.

        With them come the titles of the hidden sheets.
        """
        with _workbook_errors(self._source):
            if self._source.format != "xlsx":
                titles = _chosen(self._source, self._calamine.sheet_names, wanted)
                sheets = self._calamine.sheets_metadata
                hidden = {one.name for one in sheets if "Hidden" in str(one.visible)}
                return {one: list(islice(self._loaded(one), count)) for one in titles}, hidden
            streamed = self._streamed
            titles = _chosen(self._source, list(streamed), wanted)
            hidden = {title for title in streamed if streamed[title].sheet_state != "visible"}
            heads = {one: list(islice(_openpyxl_rows(streamed[one]), count)) for one in titles}
            for title, rows in heads.items():
                if self._prescan.has_split_rows(title):
                    heads[title] = list(islice(self.rows(title), count))
                elif any(
                    None in row and any(row) for row in rows
                ):  # the search reads all the sheet
                    heads[title] = list(_filled_down(rows, self._prescan.merged_ranges(title)))
            return heads, hidden

    def rows(self, title: str) -> Iterator[SheetRow]:
        with _workbook_errors(self._source):
            if self._source.format != "xlsx":
                yield from self._loaded(title)
            elif (exact := self._prescan.exact_cells(title)) is not None:
                yield from self._loaded(title, exact)
            elif self._prescan.has_split_rows(title):
                raise ValueError("its rows are stored in pieces; open it and save it again")
            else:
                merged = self._prescan.merged_ranges(title)
                yield from _filled_down(_openpyxl_rows(self._streamed[title]), merged)

    def _loaded(
        self, title: str, exact: Mapping[int, Mapping[int, Any]] | None = None
    ) -> Iterator[SheetRow]:
        knows_merges = self._source.format != "ods"  # calamine refuses to look for them there
        with self._lock:
            sheet = self._calamine.get_sheet_by_name(title, load_merged_cells=knows_merges)
            rows = _calamine_rows(sheet, exact) if sheet.start else ()
            return _filled_down(rows, sheet.merged_cell_ranges if knows_merges else ())

    @cached_property
    def _calamine(self) -> Any:
        from python_calamine import CalamineWorkbook

        return CalamineWorkbook.from_filelike(BytesIO(self._content))

    @cached_property
    def _streamed(self) -> dict[str, Any]:
        """openpyxl's sheets, by title."""
        import openpyxl

        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(
                BytesIO(self._content), read_only=True, data_only=True, keep_links=False
            )
        return {sheet.title: sheet for sheet in book.worksheets}

    @cached_property
    def _prescan(self) -> xlsx_prescan.SheetScanner:
        return xlsx_prescan.SheetScanner(BytesIO(self._content))


def _filled_down(rows: Iterable[SheetRow], merged: Iterable[CellRange]) -> Iterator[SheetRow]:
    """The rows, with each merged cell's value in all the rows that it spans."""
    starting = defaultdict(list)
    for (first, column), (last, _) in merged:
        starting[first].append((column, last))
    spanning: list[tuple[int, int, Any]] = []
    for number, row in enumerate(rows):
        if spanning := [span for span in spanning if span[1] >= number]:
            for column, _, value in spanning if any(row) else []:
                _put(row, column, _MergedCell(value))
        for column, last in starting.get(number, ()):
            spanning += [(column, last, value) for value in row[column : column + 1]]
        yield row


def _put(row: SheetRow, column: int, value: Any) -> None:
    row += [None] * (column + 1 - len(row))
    row[column] = value


def as_names(cells: Sequence[Any]) -> pa.Array:
    if set(map(type, cells)) != {str}:
        cells = [None if isinstance(cell, FormulaError) else as_text(cell) for cell in cells]
    return texts_of(cells)


def as_numbers(cells: Sequence[Any]) -> Cells:
    """A column of numbers. A workbook holds each as a float; a whole one counts as exact."""
    if set(map(type, cells)) != {float}:
        cells = [None if type(cell) is _MergedCell else cell for cell in cells]
        return [int(cell) if type(cell) is float and cell.is_integer() else cell for cell in cells]
    values = np.array(cells)
    whole = (values == np.rint(values)).all() and np.abs(values).max() < 2**53
    return to_arrow(values.astype(np.int64) if whole else values)


def as_text(cell: Any) -> str | None:
    cell = cell.value if type(cell) is _MergedCell else cell
    return identifier_text(datetime.combine(cell, time()) if type(cell) is date else cell)


def _check_size(source: Source, file: BinaryIO) -> None:
    if source.format == "xls":
        return
    with zipfile.ZipFile(file) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > limits.WORKBOOK_BYTES:
        raise InputError(
            f"{source.name}: the workbook unpacks to {size >> 20:,} MiB, past the limit of "
            f"{limits.WORKBOOK_BYTES >> 20:,} MiB; save the sheet as CSV"
        )


def _chosen(source: Source, titles: list[str], wanted: Sequence[str]) -> list[str]:
    by_name = {str(number): title for number, title in enumerate(titles, 1)}
    by_name |= {title.casefold(): title for title in titles}
    for name in wanted:
        if name.casefold() not in by_name:
            listed = ", ".join(map(quoted, titles))
            raise InputError(f"{source.name} has no sheet {quoted(name)}; it has {listed}")
    return list(dict.fromkeys(by_name[name.casefold()] for name in wanted)) or titles


def _calamine_rows(sheet: Any, exact: Mapping[int, Mapping[int, Any]] | None) -> Iterator[SheetRow]:
    """A sheet's rows, with the `exact` cells in place of those that calamine misreads."""
    margin = [None] * sheet.start[1]  # calamine gives the empty rows above, but not these
    for number, cells in enumerate(sheet.iter_rows(), 1):
        row = margin + cells
        for column, value in (exact or {}).get(number, {}).items():
            _put(row, column, value)
        yield row


def _openpyxl_rows(sheet: Any) -> Iterator[SheetRow]:
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut the data short
    for number, row in enumerate(sheet.iter_rows(), 1):
        if number > _ROWS_IN_A_SHEET:
            raise ValueError("more rows than a sheet can have")
        yield [_value(cell) for cell in row]


def _value(cell: Any) -> Any:
    if cell.data_type == "e":
        return FormulaError(cell.value)
    if type(cell.value) is int:
        return xlsx_prescan.as_shown(cell.value, cell.number_format)
    return cell.value


@contextmanager
def _workbook_errors(source: Source) -> Iterator[None]:
    try:
        yield
    except (UTMinerError, MemoryError, KeyboardInterrupt, GeneratorExit, SystemExit):
        raise
    except BaseException as error:  # damaged files fail in many ways, a panic in Rust among them
        raise InputError(f"{source.name}: {_FAILURES[source.format]} ({error})") from None
