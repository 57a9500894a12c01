"""Exporting a result: the choice of a form, and the writing of CSV and of SPMF's output."""

import codecs
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import empty_batch, is_list
from utminer_core.errors import InputError
from utminer_core.group_keys import key_texts
from utminer_core.options import STORED, WIDE
from utminer_core.results.commit.single_file import TargetFile, atomic_write
from utminer_core.results.data import Exporter, ResultData
from utminer_core.results.display.formatting import printable, printable_json
from utminer_core.results.format.cell_texts import (
    each_distinct,
    joined_amounts,
    joined_items,
    key_cell,
    numerals,
    text_cell,
)
from utminer_core.results.layouts import SEPARATOR, RowLayout, layout_of
from utminer_core.results.workbook import SHEET_ROWS, write_workbook

_WORKBOOK = ".xlsx"


def export(result: ResultData, target: TargetFile, layout_name: str | None = None) -> bool:
    """Write the file whose name says its form. Returns whether its rows are in order."""
    suffix = Path(target.name).suffix.lower()
    writers: dict[str, Exporter] = {".csv": _write_csv}
    writers |= {".txt": _write_spmf} if result.spmf_tags else {}
    writers |= result.own_exporters
    if suffix not in (suffixes := [*writers, _WORKBOOK]):
        raise InputError(f"{target.name}: this export's name must end in {' or '.join(suffixes)}")
    layout = layout_of(result, layout_name or (WIDE if suffix == _WORKBOOK else STORED))
    if layout and suffix not in (".csv", _WORKBOOK):
        raise InputError(f"--layout {layout.name} is for a file that ends in .csv or {_WORKBOOK}")
    if suffix == _WORKBOOK and not layout:
        raise InputError("a workbook's cells hold no lists; give --layout wide or long")
    is_sorted = bool(layout) or result.row_count <= SHEET_ROWS or result.is_always_sorted
    with atomic_write(target) as file:
        if layout:
            write = write_workbook if suffix == _WORKBOOK else _write_laid_out_csv
            write(file, result, layout)
        else:
            rows = result.sorted_rows().to_batches(1 << 16) if is_sorted else result.batches()
            writers[suffix](file, rows, result)
    return is_sorted


def _as_one_word(value: object) -> str:
    return printable("_".join(str(value).split()))


def _key_cells(column: pa.Array) -> pa.Array:
    return each_distinct(key_texts(column), lambda text: key_cell(text, column.type))


def _write_csv(file: BinaryIO, batches: Iterable[pa.RecordBatch], result: ResultData) -> None:
    """Write CSV.

    Itemsets are JSON lists: no spreadsheet takes one for a formula, a number or a date.
    """

    def listed(inside: pa.Array) -> pa.Array:
        # Excel in many locales splits lines at semicolons, which would start a new cell.
        inside = pc.replace_substring(pc.replace_substring(inside, ";", "\\u003b"), '"', '""')
        return pc.binary_join_element_wise('"[', inside, ']"', "")

    def named(items: pa.Array, name: Callable[[object], object]) -> pa.Array:
        return listed(joined_items(items, lambda item: printable_json(name(item)), ", "))

    def label_cell(item: object) -> str:
        return text_cell(result.labels.get(str(item), str(item)))

    def cells(batch: pa.RecordBatch) -> Iterator[tuple[str, pa.Array]]:
        for name, column in zip(batch.schema.names, batch.columns, strict=True):
            if name in result.keys:
                yield text_cell(name), _key_cells(column)
            elif name in result.item_columns and not is_list(column.type):
                yield name, _key_cells(column)
                if result.labels:
                    yield f"{name}_label", each_distinct(column, label_cell)
            elif name in result.item_columns:
                yield name, named(column, lambda item: item)
                if labels := result.labels:
                    heading = "labels" if name == "items" else f"{name}_labels"
                    yield heading, named(column, lambda item: labels.get(str(item), str(item)))
            elif is_list(column.type):
                yield name, listed(joined_amounts(column, ", "))
            else:
                yield name, numerals(column)

    _write_cells(file, result.schema, batches, cells)


def _write_laid_out_csv(file: BinaryIO, result: ResultData, layout: RowLayout) -> None:
    def cells(batch: pa.RecordBatch) -> Iterator[tuple[str, pa.Array]]:
        for name, column in zip(batch.schema.names, batch.columns, strict=True):
            if name in result.keys:
                yield text_cell(name), _key_cells(column)
            elif column.type == pa.string():
                yield name, each_distinct(column, partial(text_cell, joined_by=SEPARATOR))
            else:
                yield name, _key_cells(column) if name in layout.item_names else numerals(column)

    _write_cells(file, layout.schema, layout.of_all(result.batches()), cells)


def _write_cells(
    file: BinaryIO,
    schema: pa.Schema,
    batches: Iterable[pa.RecordBatch],
    cells: Callable[[pa.RecordBatch], Iterator[tuple[str, pa.Array]]],
) -> None:
    """Write CSV. `cells` gives each column's heading and cells, quoted where they need it."""
    headings = dict(cells(empty_batch(schema)))
    file.write(codecs.BOM_UTF8 + ",".join(headings).encode() + b"\r\n")
    for batch in batches:
        _write_lines(file, pc.binary_join_element_wise(*dict(cells(batch)).values(), ","), "\r\n")


def _write_spmf(file: BinaryIO, batches: Iterable[pa.RecordBatch], result: ResultData) -> None:
    for batch in batches:
        sides = [joined_items(batch[name], _as_one_word, " ") for name in result.item_columns]
        lines = pc.binary_join_element_wise(*sides, " ==> ")
        for name, tag in result.spmf_tags.items():
            lines = pc.binary_join_element_wise(lines, numerals(batch[name]), f" #{tag}: ")
        for name in result.keys:
            values = each_distinct(key_texts(batch[name]), _as_one_word)
            lines = pc.binary_join_element_wise(lines, values, " #GROUP: ")
        _write_lines(file, lines, "\n")


def _write_lines(file: BinaryIO, lines: pa.Array, ending: str) -> None:
    if len(lines):
        whole = pa.ListArray.from_arrays([0, len(lines)], lines)
        file.write(pc.binary_join(whole, ending)[0].as_buffer())
        file.write(ending.encode())
