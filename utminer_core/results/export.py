"""A result as CSV for spreadsheets or in SPMF's output form."""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.amounts import format_scaled
from utminer_core.arrow import empty_batch, is_list, with_values
from utminer_core.errors import InputError
from utminer_core.group_keys import key_texts
from utminer_core.item_dictionary import scaled_utilities
from utminer_core.results.commit.single_file import TargetFile, atomic_write
from utminer_core.results.data import Exporter, ResultData
from utminer_core.results.display.formatting import printable, printable_json

SORTED_UP_TO = 1_048_575  # the rows that fit on a sheet below a header
_PLAIN_WORDS = re.compile(r"[^\W\d_][\w ,.&'()/-]*")
# Truth values, and dates such as "Mar 26" in any language.
_NO_WORDS = re.compile(r"(?i)true|false|wahr|falsch|vrai|faux|[^\W\d_]{3,}[-/., ]*\d[\d\W]*")
_DIGITS_SHOWN_IN_FULL = 11


def export(result: ResultData, target: TargetFile) -> None:
    suffix = Path(target.name).suffix.lower()
    writers: dict[str, Exporter] = {".csv": _write_csv}
    writers |= {".txt": _write_spmf} if result.spmf_tags else {}
    writers |= result.own_exporters
    if suffix not in writers:
        raise InputError(f"{target.name}: this export's name must end in {' or '.join(writers)}")
    with atomic_write(target) as file:
        batches = (
            result.sorted_rows().to_batches(1 << 16) if is_sorted(result) else result.batches()
        )
        writers[suffix](file, batches, result)


def is_sorted(result: ResultData) -> bool:
    """Will its export be in order?"""
    return result.row_count <= SORTED_UP_TO or result.is_always_sorted


def _each_distinct(values: pa.Array, spell: Callable[[Any], str]) -> pa.Array:
    coded = pc.dictionary_encode(values)
    return pa.array(map(spell, coded.dictionary.to_pylist()), pa.string()).take(coded.indices)


def _as_one_word(value: object) -> str:
    return printable("_".join(str(value).split()))


def _joined(items: pa.Array, spell: Callable[[object], str], separator: str) -> pa.Array:
    """Each row's item, or its list of items, as one text."""
    if not is_list(items.type):
        return _each_distinct(items, spell)
    return pc.binary_join(with_values(items, _each_distinct(items.flatten(), spell)), separator)


def _numerals(column: pa.Array) -> pa.Array:
    if pa.types.is_decimal(column.type) and (scale := column.type.scale) > 6:
        # Arrow would write the smallest of these with an exponent.
        return pa.array(
            [format_scaled(value, scale) for value in scaled_utilities(column)], pa.string()
        )
    return column.cast(pa.string()).fill_null("")


def _as_text_cell(text: str) -> str:
    """A CSV cell that stays text.

    What a spreadsheet could take for something else becomes a JSON string, quotes and all.
    """
    if not _PLAIN_WORDS.fullmatch(text) or _NO_WORDS.fullmatch(text):
        text = printable_json(text).replace(";", "\\u003b")
    return '"' + text.replace('"', '""') + '"' if re.search('[",]', text) else text


def _key_cells(column: pa.Array) -> pa.Array:
    def cell(text: str) -> str:
        is_number = pa.types.is_integer(column.type) and len(text) <= _DIGITS_SHOWN_IN_FULL
        return text if is_number or not text else _as_text_cell(text)

    return _each_distinct(key_texts(column), cell)


def _write_csv(file: BinaryIO, batches: Iterable[pa.RecordBatch], result: ResultData) -> None:
    """Write CSV.

    Itemsets are JSON lists: no spreadsheet takes one for a formula, a number or a date.
    """

    def listed(inside: pa.Array) -> pa.Array:
        # Excel in many locales splits lines at semicolons, which would start a new cell.
        inside = pc.replace_substring(pc.replace_substring(inside, ";", "\\u003b"), '"', '""')
        return pc.binary_join_element_wise('"[', inside, ']"', "")

    def named(items: pa.Array, name: Callable[[object], object]) -> pa.Array:
        return listed(_joined(items, lambda item: printable_json(name(item)), ", "))

    def label_cell(item: object) -> str:
        return _as_text_cell(result.labels.get(str(item), str(item)))

    def cells(batch: pa.RecordBatch) -> Iterator[tuple[str, pa.Array]]:
        for name, column in zip(batch.schema.names, batch.columns, strict=True):
            if name in result.keys:
                yield _as_text_cell(name), _key_cells(column)
            elif name in result.item_columns and not is_list(column.type):
                yield name, _key_cells(column)
                if result.labels:
                    yield f"{name}_label", _each_distinct(column, label_cell)
            elif name in result.item_columns:
                yield name, named(column, lambda item: item)
                if labels := result.labels:
                    heading = "labels" if name == "items" else f"{name}_labels"
                    yield heading, named(column, lambda item: labels.get(str(item), str(item)))
            elif is_list(column.type):
                amounts = with_values(column, _numerals(column.flatten()))
                yield name, listed(pc.binary_join(amounts, ", "))
            else:
                yield name, _numerals(column)

    headings = dict(cells(empty_batch(result.schema)))
    file.write(codecs.BOM_UTF8 + ",".join(headings).encode() + b"\r\n")
    for batch in batches:
        _write_lines(file, pc.binary_join_element_wise(*dict(cells(batch)).values(), ","), "\r\n")


def _write_spmf(file: BinaryIO, batches: Iterable[pa.RecordBatch], result: ResultData) -> None:
    for batch in batches:
        sides = [_joined(batch[name], _as_one_word, " ") for name in result.item_columns]
        lines = pc.binary_join_element_wise(*sides, " ==> ")
        for name, tag in result.spmf_tags.items():
            lines = pc.binary_join_element_wise(lines, _numerals(batch[name]), f" #{tag}: ")
        for name in result.keys:
            values = _each_distinct(key_texts(batch[name]), _as_one_word)
            lines = pc.binary_join_element_wise(lines, values, " #GROUP: ")
        _write_lines(file, lines, "\n")


def _write_lines(file: BinaryIO, lines: pa.Array, ending: str) -> None:
    if len(lines):
        whole = pa.ListArray.from_arrays([0, len(lines)], lines)
        file.write(pc.binary_join(whole, ending)[0].as_buffer())
        file.write(ending.encode())
