"""A result as CSV for spreadsheets, in SPMF's output form, or for partners as JSON."""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from itertools import groupby
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.amounts import format_scaled
from utminer_core.arrow import is_list
from utminer_core.errors import InputError
from utminer_core.group_keys import key_texts
from utminer_core.item_dictionary import list_array, scaled_utilities
from utminer_core.kernel.data.arrays import offsets_from_lengths
from utminer_core.results.commit.single_file import TargetFile, atomic_write
from utminer_core.results.display.formatting import printable, printable_json
from utminer_core.results.format.schema import (
    HOLD_OUT,
    ITEM_COLUMNS,
    PARTNERS,
    RULES,
    key_names,
    list_lengths,
    result_kind,
)
from utminer_core.results.result import Result, row_stream

SORTED_UP_TO = 1_048_575  # the rows that fit on a sheet below a header
_PLAIN_WORDS = re.compile(r"[^\W\d_][\w ,.&'()/-]*")
# Truth values, and dates such as "Mar 26" in any language.
_NO_WORDS = re.compile(r"(?i)true|false|wahr|falsch|vrai|faux|[^\W\d_]{3,}[-/., ]*\d[\d\W]*")
_DIGITS_SHOWN_IN_FULL = 11
_PAIR = ("item", "partner")


def export(result: Result, target: TargetFile) -> None:
    suffix = Path(target.name).suffix.lower()
    kind, writers = result_kind(result.manifest), {".csv": _write_csv}
    writers |= {} if kind == HOLD_OUT else {".txt": _write_spmf}
    writers |= {".json": _write_json} if kind == PARTNERS else {}
    if suffix not in writers:
        raise InputError(f"{target.name}: this export's name must end in {' or '.join(writers)}")
    small = is_sorted(result)
    with atomic_write(target) as file:
        batches = result.to_arrow().to_batches(1 << 16) if small else row_stream(result).batches
        writers[suffix](file, batches, result)


def is_sorted(result: Result) -> bool:
    """Will its export be in order? A list of partners must stay together."""
    return len(result) <= SORTED_UP_TO or result_kind(result.manifest) == PARTNERS


def _each_distinct(values: pa.Array, spell: Callable[[Any], str]) -> pa.Array:
    coded = pc.dictionary_encode(values)
    return pa.array(map(spell, coded.dictionary.to_pylist()), pa.string()).take(coded.indices)


def _as_one_word(value: object) -> str:
    return printable("_".join(str(value).split()))


def _joined(items: pa.Array, spell: Callable[[object], str], separator: str) -> pa.Array:
    texts = _each_distinct(items.flatten(), spell)
    return pc.binary_join(list_array(offsets_from_lengths(list_lengths(items)), texts), separator)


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


def _write_csv(file: BinaryIO, batches: Iterable[pa.RecordBatch], result: Result) -> None:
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
            if name in key_names(batch.schema):
                yield _as_text_cell(name), _key_cells(column)
            elif name in _PAIR:
                yield name, _key_cells(column)
                if labels := result.labels:
                    yield f"{name}_label", _each_distinct(column, label_cell)
            elif name in ITEM_COLUMNS:
                yield name, named(column, lambda item: item)
                if labels := result.labels:
                    heading = "labels" if name == "items" else f"{name}_labels"
                    yield heading, named(column, lambda item: labels.get(str(item), str(item)))
            elif is_list(column.type):
                amounts = list_array(
                    offsets_from_lengths(list_lengths(column)), _numerals(column.flatten())
                )
                yield name, listed(pc.binary_join(amounts, ", "))
            else:
                yield name, _numerals(column)

    headings = dict(cells(pa.RecordBatch.from_pylist([], row_stream(result).schema)))
    file.write(codecs.BOM_UTF8 + ",".join(headings).encode() + b"\r\n")
    for batch in batches:
        _write_lines(file, pc.binary_join_element_wise(*dict(cells(batch)).values(), ","), "\r\n")


def _write_spmf(file: BinaryIO, batches: Iterable[pa.RecordBatch], result: Result) -> None:
    tags = {"utility": "UTIL"}
    if (kind := result_kind(result.manifest)) in (RULES, PARTNERS):
        tags = {"support": "SUP", "confidence": "CONF", "lift": "LIFT"} | (
            tags if kind == RULES else {}
        )
    for batch in batches:
        names = batch.schema.names
        sides = [_joined(batch[name], _as_one_word, " ") for name in ITEM_COLUMNS if name in names]
        sides = sides or [_each_distinct(batch[name], _as_one_word) for name in _PAIR]
        lines = pc.binary_join_element_wise(*sides, " ==> ")
        for name, tag in tags.items():
            lines = pc.binary_join_element_wise(lines, _numerals(batch[name]), f" #{tag}: ")
        for name in key_names(batch.schema):
            values = _each_distinct(key_texts(batch[name]), _as_one_word)
            lines = pc.binary_join_element_wise(lines, values, " #GROUP: ")
        _write_lines(file, lines, "\n")


def _write_json(file: BinaryIO, batches: Iterable[pa.RecordBatch], result: Result) -> None:
    """Write a line for each item. Items are text, since JavaScript rounds long numbers."""

    def named(item: object) -> dict[str, str]:
        text = str(item)
        return {"item": text} | ({"label": result.labels.get(text, text)} if result.labels else {})

    keys = result.manifest.get("group_columns", [])
    rows = (row for batch in batches for row in _with_key_texts(batch, keys).to_pylist())
    file.write(b"[")
    for at, ((*group, item), own) in enumerate(
        groupby(rows, lambda row: [row[name] for name in (*keys, "item")])
    ):
        partners = [
            named(row["partner"])
            | {
                name: row[name]
                for name in ("support", "confidence", "lift", "adjusted_lift", "score")
            }
            | {"partner_utility": f"{Decimal(row['partner_utility']):f}"}
            for row in own
        ]
        entry = ({"group": dict(zip(keys, group, strict=True))} if keys else {}) | named(item)
        text = printable_json(entry | {"partners": partners})
        # The file may be pasted into a page, where "</script>" would end it.
        file.write(((",\n" if at else "\n") + text.replace("<", "\\u003c")).encode())
    file.write(b"\n]\n")


def _with_key_texts(batch: pa.RecordBatch, keys: list[str]) -> pa.RecordBatch:
    columns = dict(zip(batch.schema.names, batch.columns, strict=True))
    return pa.record_batch(columns | {name: key_texts(batch[name]) for name in keys})


def _write_lines(file: BinaryIO, lines: pa.Array, ending: str) -> None:
    if len(lines):
        whole = pa.ListArray.from_arrays([0, len(lines)], lines)
        file.write(pc.binary_join(whole, ending)[0].as_buffer())
        file.write(ending.encode())
