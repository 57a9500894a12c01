"""A result as CSV for spreadsheets, or in SPMF's output form."""

import codecs
import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.amounts import as_text
from utminer_core.arrow import to_arrow
from utminer_core.catalog import scaled_utilities
from utminer_core.errors import InputError
from utminer_core.kernel.data.arrays import offsets_of
from utminer_core.results.ranking import lengths_of
from utminer_core.results.result import Result, stream
from utminer_core.results.single_file import written_whole

SORTED_UP_TO = 1_048_575  # the rows that fit on a sheet below a header


def export(result: Result, path: Path) -> None:
    writers = {".csv": _write_csv, ".txt": _write_spmf}
    if path.suffix.lower() not in writers:
        raise InputError(f"{path.name}: an export's name must end in .csv or .txt")
    small = len(result) <= SORTED_UP_TO
    with written_whole(path) as file:
        batches = result.to_arrow().to_batches(1 << 16) if small else stream(result).batches
        writers[path.suffix.lower()](file, batches, result)


def _joined(items: pa.Array, spell: Callable[[object], str], separator: str) -> pa.Array:
    flat = pc.dictionary_encode(items.flatten())
    texts = pa.array(map(spell, flat.dictionary.to_pylist()), pa.string()).take(flat.indices)
    offsets = to_arrow(offsets_of(lengths_of(items)).astype("int32"))
    return pc.binary_join(pa.ListArray.from_arrays(offsets, texts), separator)


def _utilities(batch: pa.RecordBatch, scale: int) -> pa.Array:
    if scale <= 6:
        return batch["utility"].cast(pa.string())
    # Arrow would write the smallest of these with an exponent.
    return pa.array(
        [as_text(value, scale) for value in scaled_utilities(batch["utility"])], pa.string()
    )


def _write_csv(file: BinaryIO, batches: Iterable[pa.RecordBatch], result: Result) -> None:
    """Itemsets are JSON lists: no spreadsheet takes one for a formula, a number or a date."""

    def listed(items: pa.Array, name: Callable[[object], object]) -> pa.Array:
        inside = _joined(
            items, lambda item: json.dumps(name(item), ensure_ascii=False, default=str), ", "
        )
        # Excel in many locales splits lines at semicolons, which would start a new cell.
        return pc.binary_join_element_wise(
            "[", pc.replace_substring(inside, ";", "\\u003b"), "]", ""
        )

    labels = result.labels
    names = ["items", *["labels"] * bool(labels), "utility", "support"]
    file.write(codecs.BOM_UTF8 + ",".join(names).encode() + b"\r\n")
    for batch in batches:
        texts = [listed(batch["items"], lambda item: item)]
        if labels:
            texts.append(listed(batch["items"], lambda item: labels.get(str(item), str(item))))
        cells = [
            pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
            for text in texts
        ]
        cells += [
            _utilities(batch, result.manifest["decimals"]),
            batch["support"].cast(pa.string()),
        ]
        _write_lines(file, pc.binary_join_element_wise(*cells, ","), "\r\n")


def _write_spmf(file: BinaryIO, batches: Iterable[pa.RecordBatch], result: Result) -> None:
    for batch in batches:
        items = _joined(batch["items"], lambda item: "_".join(str(item).split()), " ")
        utilities = _utilities(batch, result.manifest["decimals"])
        _write_lines(file, pc.binary_join_element_wise(items, utilities, " #UTIL: "), "\n")


def _write_lines(file: BinaryIO, lines: pa.Array, ending: str) -> None:
    if len(lines):
        whole = pa.ListArray.from_arrays([0, len(lines)], lines)
        file.write(pc.binary_join(whole, ending)[0].as_buffer())
        file.write(ending.encode())
