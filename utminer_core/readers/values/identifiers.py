"""Cells to the names of items and baskets. Each is checked once, however many cells hold it."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import text_buffers, texts_of, to_arrow, to_numpy
from utminer_core.group_keys import key_texts
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.scans import bucketing, number_scan
from utminer_core.readers.source import Lookup
from utminer_core.readers.values.cells import (
    SPACES,
    Cells,
    bool_mask,
    clean_texts,
    dictionary_encode,
    identifier_text,
    null_mask,
    without_dictionary,
)

KEY_SEPARATOR, _ESCAPE = "\x1f", "\x1e"


class Identifiers(NamedTuple):
    """A column of items or keys, dictionary-encoded, and which cells are missing."""

    values: pa.Array  # int64 or string; may repeat
    codes: Array
    missing: Array
    declared_type: pa.DataType | None = None


def read_identifiers(cells: Cells, typed: bool) -> Identifiers:
    """Read a column of names.

    Typed sources keep their values as they are; text from files is trimmed and normalised.
    """
    values, codes = dictionary_encode(as_array(cells))
    declared = values.type if typed and not isinstance(cells, list) else None
    values, missing = _checked(values, typed)
    return Identifiers(values, codes, _by_cell(missing, codes), declared)


def distinct_texts(cells: pa.Array, typed: bool) -> tuple[pa.Array, Array]:
    """The distinct cells as text, and each cell's code. A missing one is empty."""
    values, codes, missing, _ = read_identifiers(cells, typed)
    positions = np.arange(len(values))
    if missing.any():
        positions[codes[missing]] = len(values)
        values = pa.concat_arrays([values, pa.nulls(1, values.type)])
    texts, renamed = dictionary_encode(key_texts(values.take(to_arrow(positions))))
    return texts, renamed.take(codes)


def read_basket_keys(cells: Cells, typed: bool) -> Identifiers:
    """Read a column of baskets' keys.

    A basket's lines mostly follow each other, so keys get a code per run and are not hashed.
    """
    runs = pc.run_end_encode(without_dictionary(as_array(cells)))
    codes = np.zeros(len(cells), np.int32)
    codes[to_numpy(runs.run_ends)[:-1]] = 1
    codes = np.cumsum(codes, out=codes)
    values, missing = _checked(runs.values, typed)
    return Identifiers(values, codes, _by_cell(missing, codes))


def join_basket_keys(parts: Sequence[Identifiers]) -> Identifiers:
    """One key from several columns' keys."""
    if len(parts) == 1:
        return parts[0]
    starts = np.logical_or.reduce([np.diff(part.codes, prepend=-1) != 0 for part in parts])
    texts = []
    for part in parts:
        text = part.values.cast(pa.string())
        for sign in (_ESCAPE, KEY_SEPARATOR):
            text = pc.replace_substring(text, sign, _ESCAPE + sign)
        texts.append(text.take(to_arrow(part.codes[starts])))
    missing = np.logical_or.reduce([part.missing for part in parts])
    joined = pc.binary_join_element_wise(*texts, KEY_SEPARATOR)
    return Identifiers(joined, np.cumsum(starts, dtype=np.int32) - 1, missing)


def look_up(lookup: Lookup, items: Identifiers) -> pa.Array:
    """The table's cell for each of the items' cells."""
    names = items.values.cast(pa.string())
    rows = lookup.items.find(names)
    if lookup.ignore_case and len(unknown := np.flatnonzero(rows < 0)):
        folded = [(name or "").casefold() for name in names.take(to_arrow(unknown)).to_pylist()]
        rows[unknown] = lookup.items.find(pa.array(folded, pa.string()))
    cells = lookup.cells.take(to_arrow(rows % len(lookup.cells)))  # -1 is the null at the end
    return pa.DictionaryArray.from_arrays(to_arrow(items.codes), cells, safe=False)


def as_numbers_if_all_are(keys: pa.Array) -> pa.Array:
    """The keys as numbers, which are smaller and quicker to group, if all are. 007 is none."""
    if keys.type != pa.string() or not len(keys) or not keys[0].as_py().isdigit():
        return keys
    digits, _, forms = number_scan.scan(*text_buffers(keys))
    return to_arrow(digits) if (forms == number_scan.CANONICAL).all() else keys


def hash_keys(keys: pa.Array) -> Array:
    if keys.type == pa.int64():
        return bucketing.hash_numbers(to_numpy(keys))
    return bucketing.hash_texts(*text_buffers(keys))


def as_array(cells: Cells) -> pa.Array:
    if not isinstance(cells, list):
        return _with_bytes_as_text(cells)
    whole = all(type(cell) is int and abs(cell) < 2**63 for cell in cells if cell is not None)
    return (
        pa.array(cells, pa.int64()) if whole else pa.array(map(identifier_text, cells), pa.string())
    )


def bytes_as_text(cell: bytes, is_uuid: bool = False) -> str:
    """Bytes as the text that they spell; if they spell none, as a UUID or in hexadecimal."""
    if not is_uuid:
        with suppress(UnicodeDecodeError):
            return cell.decode()
    digits = cell.hex()
    cuts = pairwise((0, 8, 12, 16, 20, 32))
    return "-".join(digits[start:end] for start, end in cuts) if len(cell) == 16 else digits


def _with_bytes_as_text(cells: pa.Array) -> pa.Array:
    is_uuid = getattr(cells.type, "extension_name", "") == "arrow.uuid"
    kind = cells.type.value_type if pa.types.is_dictionary(cells.type) else cells.type
    if not is_uuid and not str(kind).startswith(("binary", "large_binary", "fixed_size_binary")):
        return cells
    plain = (cells.storage if is_uuid else without_dictionary(cells)).cast(pa.binary())
    if not is_uuid:
        with suppress(pa.ArrowInvalid):
            return plain.cast(pa.string())
    values, codes = dictionary_encode(plain)
    texts = [cell and bytes_as_text(cell, is_uuid) for cell in values.to_pylist()]
    return texts_of(texts).take(to_arrow(codes))


def _checked(values: pa.Array, typed: bool) -> tuple[pa.Array, Array]:
    """The values as int64 or text, and which are missing."""
    missing = null_mask(values)
    if pa.types.is_integer(values.type) and (
        values.type != pa.uint64() or (pc.max(values).as_py() or 0) < 2**63
    ):
        return values.cast(pa.int64()), missing
    if pa.types.is_floating(values.type):
        missing = bool_mask(pc.is_null(values, nan_is_null=True))
    texts = values.cast(pa.string())
    if typed:
        texts.validate(full=True)
    bare = pc.utf8_trim(texts, characters=SPACES) if typed else (texts := clean_texts(texts))
    offsets, _ = text_buffers(bare)
    return texts, missing | (offsets[1:] == offsets[:-1])


def _by_cell(missing: Array, codes: Array) -> Array:
    return missing.take(codes) if missing.any() else np.zeros(len(codes), bool)
