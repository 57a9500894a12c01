"""A result as an Excel workbook."""

import math
import re
from collections.abc import Callable
from typing import Any, BinaryIO, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import unchunked
from utminer_core.errors import InputError, quoted
from utminer_core.results.data import ResultData
from utminer_core.results.layouts import RANK, RowLayout

SHEET_ROWS = 1_048_575  # below a header
_CELL_CHARACTERS, _EXACT_DIGITS = 32_767, 15
_WIDEST, _MEASURED_ROWS = 80, 1000  # for the columns' widths
_TEXT = "@"  # the format with which a cell stays text even when it is edited
_FLOAT_FORMATS = {"p_value": "0.0E+00", "change": "+0%;-0%;0%"}
# What XML cannot hold is spelled like _x001B_. So is the start of a text that looks like that.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


class _CellFormat(NamedTuple):
    """How a column's values are shown: Excel's format, and the same in Python, for the width."""

    excel: str
    shown: Callable[[Any], str] = str


def write_workbook(file: BinaryIO, result: ResultData, layout: RowLayout) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    _require_room(result.row_count)  # before they are sorted
    rows = layout.of_all(result.batches()).read_all()
    _require_room(len(rows))
    book = Workbook(write_only=True)
    sheet = book.create_sheet(result.kind)
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(rows.num_columns)}{len(rows) + 1}"
    headings, cells = [], []
    for number, name in enumerate(rows.column_names, 1):
        _require_short_cells(name, rows[name])
        form = _cell_format(name, unchunked(rows[name]), layout)
        sheet.column_dimensions[get_column_letter(number)].width = _width(name, rows[name], form)
        headings.append(WriteOnlyCell(sheet))
        headings[-1].font, headings[-1].number_format = Font("Calibri", 11, bold=True), _TEXT
        cells.append(WriteOnlyCell(sheet))  # one for all rows, since each is written at once
        cells[-1].number_format = form.excel
        side = "left" if form.excel == _TEXT else "right"
        headings[-1].alignment = cells[-1].alignment = Alignment(side, indent=1)
    sheet.append(list(map(_filled, headings, rows.column_names)))
    for batch in rows.to_batches():
        for values in zip(*(column.to_pylist() for column in batch.columns), strict=True):
            sheet.append(list(map(_filled, cells, values)))
    book.save(file)


def _require_room(rows: int) -> None:
    if rows > SHEET_ROWS:
        raise InputError(
            f"{rows:,} rows are more than the {SHEET_ROWS:,} that fit on an Excel sheet. Export to "
            "a name that ends in .csv, or mine fewer with --top-k"
        )


def _require_short_cells(name: str, column: pa.ChunkedArray) -> None:
    longest = pc.max(pc.utf8_length(column)).as_py() if column.type == pa.string() else 0
    if (longest or 0) > _CELL_CHARACTERS:
        raise InputError(
            f"a cell of {quoted(name)} has {longest:,} characters, and Excel holds "
            f"{_CELL_CHARACTERS:,}. Export to a name that ends in .csv"
        )


def _cell_format(name: str, column: pa.Array, layout: RowLayout) -> _CellFormat:
    kind = column.type
    if name in layout.item_names or kind == pa.string():
        return _CellFormat(_TEXT)
    if name in layout.result.keys or name == RANK:
        if kind == pa.date32():
            return _CellFormat("yyyy-mm-dd")
        is_exact = pa.types.is_integer(kind) and all(
            abs(end or 0) < 10**_EXACT_DIGITS for end in pc.min_max(column).as_py().values()
        )
        return _CellFormat("0" if is_exact else _TEXT)
    if name in _FLOAT_FORMATS:
        return _CellFormat(_FLOAT_FORMATS[name], "{:.1E}".format)
    places = 3 if pa.types.is_floating(kind) else getattr(kind, "scale", 0)
    return _CellFormat(f"#,##0.{'0' * places}".rstrip("."), f"{{:,.{places}f}}".format)


def _width(name: str, column: pa.ChunkedArray, form: _CellFormat) -> int:
    """Room for the heading with its filter's button, the first values, and the longest number."""
    values = column[:_MEASURED_ROWS].to_pylist()
    if form.excel != _TEXT:
        values += pc.min_max(column).as_py().values()
    lengths = [len(form.shown(value)) for value in values if value is not None]
    return min(max([len(name) + 2, *lengths]) * 11 // 10 + 3, _WIDEST)


def _filled(cell: Any, value: Any) -> Any:
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if cell.number_format != _TEXT:
        cell.value = value
        return cell
    cell.value = _NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value))
    cell.data_type = "s"  # or "=1+1" would be a formula, and "#N/A" an error
    return cell
