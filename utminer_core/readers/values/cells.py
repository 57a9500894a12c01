"""A column's cells, as they come from any format, and the text in them."""

import math
import unicodedata
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import is_text, text_buffers, texts_from, to_arrow, to_numpy, unchunked
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.scans import text_dictionary

Cells = Any  # an Arrow array, or a list of Python values
SPACES = "".join(filter(str.isspace, map(chr, range(0x3001))))
_PADDING = SPACES + "\u200b\ufeff"


def clean_text(cell: str) -> str:
    """A text without padding, and in one Unicode form."""
    return unicodedata.normalize("NFC", cell.strip(_PADDING))


def clean_texts(texts: pa.Array) -> pa.Array:
    """`clean_text` for an array of text. Python sees it only if some cells are not in that form."""
    offsets, data = text_buffers(texts)
    data = data[offsets[0] : offsets[-1]]
    is_ascii = data.max(initial=0) < 0x80
    if is_ascii and data.min(initial=0xFF) > ord(" "):
        return texts
    if not is_ascii and not unicodedata.is_normalized("NFC", str(data.data, "utf-8", "replace")):
        return pa.array([text and clean_text(text) for text in texts.to_pylist()], pa.string())
    return pc.utf8_trim(texts, characters=_PADDING)


def normalized_cells(cells: Cells) -> Cells:
    """The cells in one piece, and with text as the type string. A dictionary stays one."""
    if isinstance(cells, list):
        return cells
    cells = unchunked(cells)
    if pa.types.is_dictionary(cells.type):
        values = normalized_cells(cells.dictionary)
        if cells.null_count or len(values) > len(cells) or hasattr(values.type, "value_type"):
            return without_dictionary(values.take(cells.indices))
        return pa.DictionaryArray.from_arrays(cells.indices.cast(pa.int32()), values, safe=False)
    return cells.cast(pa.string()) if is_text(cells.type) or cells.type == pa.null() else cells


def take_cells(cells: Cells, positions: Array) -> Cells:
    if isinstance(cells, list):
        return [cells[at] for at in positions.tolist()]
    return cells.take(to_arrow(positions))


def without_dictionary(cells: pa.Array) -> pa.Array:
    return cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells


def bool_mask(booleans: pa.Array) -> Array:
    return to_numpy(booleans.cast(pa.uint8())).astype(bool)


def null_mask(cells: pa.Array) -> Array:
    return bool_mask(cells.is_null()) if cells.null_count else np.zeros(len(cells), bool)


def dictionary_encode(
    cells: pa.Array, hints: Array = text_dictionary.NO_HINTS
) -> tuple[pa.Array, Array]:
    """The distinct values, and each cell's position among them. A dictionary may repeat a value."""
    if cells.type == pa.string() and not cells.null_count:
        codes, *texts = text_dictionary.encode(*text_buffers(cells), hints)
        return texts_from(*texts), codes
    if not pa.types.is_dictionary(cells.type):
        cells = pc.dictionary_encode(cells, null_encoding="encode")
    return cells.dictionary, to_numpy(cells.indices)


def drop_unused_values(values: pa.Array, codes: Array) -> tuple[pa.Array, Array]:
    """Only the values in use, and the codes renumbered to match."""
    used = np.zeros(len(values), bool)
    used[codes] = True
    if used.all():
        return values, codes
    renamed = np.cumsum(used, dtype=np.int32) - 1
    return values.take(to_arrow(np.flatnonzero(used))), renamed.take(codes)


def concat_identifiers(arrays: list[pa.Array]) -> pa.Array:
    """One array of whole numbers or, if any of these holds text, of text."""
    if any(array.type != pa.int64() and len(array) for array in arrays):
        texts = [array if is_text(array.type) else array.cast(pa.string()) for array in arrays]
        kind = pa.string() if sum(array.nbytes for array in texts) < 2**31 else pa.large_string()
        return pa.concat_arrays([array.cast(kind) for array in texts])
    return pa.concat_arrays([to_arrow(np.zeros(0, np.int64)), *filter(len, arrays)])


def identifier_text(cell: Any) -> str | None:
    """A Python value as an identifier; None if it is no single value."""
    if cell is None or isinstance(cell, list | dict | tuple | set):
        return None
    if isinstance(cell, float):
        return None if math.isnan(cell) else str(int(cell) if cell.is_integer() else cell)
    return str(cell).encode("utf-8", "backslashreplace").decode()
