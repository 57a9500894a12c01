"""Excel workbooks, streamed by openpyxl. Formulas give the value that was saved with them."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

from utminer_core.errors import InputError, UTMinerError, quoted
from utminer_core.readers import limits
from utminer_core.readers.values.cells import spelled

_ROWS_IN_A_SHEET = 1_048_576


class FormulaError(str):
    """A cell such as #N/A, which is no one's name."""


@contextmanager
def open_workbook(name: str, file: BinaryIO) -> Iterator[Any]:
    import openpyxl

    with _explained(name):
        with zipfile.ZipFile(file) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > limits.WORKBOOK_BYTES:
            raise InputError(
                f"{name}: the workbook unpacks to {size >> 20:,} MiB, past the limit of "
                f"{limits.WORKBOOK_BYTES >> 20:,} MiB; save the sheet as CSV"
            )
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            workbook = openpyxl.load_workbook(
                file, read_only=True, data_only=True, keep_links=False
            )
    try:
        yield workbook
    finally:
        workbook.close()


def sheets_named(name: str, workbook: Any, wanted: str | None) -> list[Any]:
    """By title or else by number; all of them if none is wanted."""
    sheets = workbook.worksheets
    if wanted is None:
        return sheets
    found = [sheet for sheet in sheets if sheet.title.casefold() == wanted.casefold()]
    found = found or [sheet for number, sheet in enumerate(sheets, 1) if str(number) == wanted]
    if not found:
        titles = ", ".join(quoted(sheet.title) for sheet in sheets)
        raise InputError(f"{name} has no sheet {quoted(wanted)}; it has {titles}")
    return found


def rows_of(name: str, sheet: Any) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut the data short
    with _explained(name):
        for number, row in enumerate(sheet.iter_rows(), 1):
            if number > _ROWS_IN_A_SHEET:
                raise ValueError("more rows than a sheet can have")
            yield [_value(cell) for cell in row]


def identifier(value: Any) -> str | None:
    return None if isinstance(value, FormulaError) else spelled(value)


def _value(cell: Any) -> Any:
    if cell.data_type == "e":
        return FormulaError(cell.value)
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format):
        return f"{cell.value:0{len(cell.number_format)}d}"  # a code shown as 007
    return cell.value


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except (UTMinerError, MemoryError):
        raise
    except Exception as error:  # openpyxl fails on damaged files in too many ways to list
        raise InputError(f"{name}: not a readable .xlsx workbook ({error})") from None
