"""Other shapes of table to lists of items: items by column, and several items in a cell."""

import re
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import is_list, list_array, text_buffers, texts_of, to_arrow, to_numpy
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import offsets_from_lengths
from utminer_core.readers.source import (
    BY_COLUMN,
    BY_ROW,
    CELL,
    ITEM,
    ITEM_QUANTITIES,
    MATRIX,
    UTILITY,
    Source,
    base_role,
)
from utminer_core.readers.values.cells import (
    Cells,
    bool_mask,
    clean_text,
    clean_texts,
    dictionary_encode,
    without_dictionary,
)
from utminer_core.readers.values.identifiers import as_array, distinct_texts
from utminer_core.readers.values.numbers import read_numbers

_BRACKETED = r"^\s*(\[.*\]|\{.*\}|\(\s*['\"].*\))\s*$"
TRUE, FALSE = "(?i)^(true|t|yes|y|x)$", "(?i)^(false|f|no|n|nan)$"
_NUMBER = r"-?[0-9]+(?:[.,][0-9]+)?"
_SPACE = "[\\s\xa0\u202f]"  # Arrow's \s lacks the no-break spaces
# As in "2× Tea" and "0.5 x Cheese". The space after an x tells "2 x Tea" from "2xl shirt".
LEADING_QUANTITY = rf"{_SPACE}*(?P<quantity>{_NUMBER}){_SPACE}*(?:×|[xX*]{_SPACE})"
# As in "Tea x2" and "Tea (× 2)". The space before an x tells "Tea x2" from "Box2".
_TIMES_NUMBER = rf"(?:{_SPACE}\(?[xX*]|\(?×){_SPACE}*({_NUMBER})\)?"
_NUMBER_TIMES = rf":{_SPACE}*({_NUMBER}){_SPACE}*[xX×]"  # as in "Tea: 2x"
TRAILING_QUANTITY = f"(?:{_TIMES_NUMBER}|{_NUMBER_TIMES}){_SPACE}*"
_CUT, _MARK = "\x1f", "\x01"  # put between a cell's items, and between a name and its quantity


def as_lists(source: Source, cells: dict[str, Cells], rows: int) -> dict[str, Cells]:
    if source.shape in BY_COLUMN:
        kept = {role: column for role, column in cells.items() if base_role(role) != CELL}
        names = {role: name for role, name in source.extras.items() if base_role(role) == CELL}
        columns = {name: cells[role] for role, name in names.items()}
        if source.shape == MATRIX:
            return kept | _from_matrix(columns, rows, source.decimal_mark)
        return kept | _from_attributes(columns, rows)
    if source.shape == ITEM_QUANTITIES:
        return cells | _with_quantities(cells[ITEM], source)
    if source.separator:
        return cells | {
            role: _split(column, source.separator)
            for role, column in cells.items()
            if base_role(role) not in BY_ROW and not holds_lists(column)
        }
    return cells


def holds_lists(cells: Cells) -> bool:
    """Is this a column of lists? Among Python's values, the first that is not missing tells."""
    if isinstance(cells, list):
        return isinstance(next((cell for cell in cells if cell is not None), None), list)
    return is_list(cells.type)


def without_blanks(offsets: Array, texts: pa.Array) -> pa.Array:
    """Lists of the texts that hold more than padding."""
    texts = clean_texts(texts)
    filled = np.diff(text_buffers(texts)[0]) > 0
    return list_array(
        offsets_from_lengths(filled)[offsets], texts.take(to_arrow(np.flatnonzero(filled)))
    )


def _from_matrix(columns: Mapping[str, Cells], rows: int, mark: str | None) -> dict[str, Cells]:
    found = [_present(cells, mark) for cells in columns.values()]
    offsets, order = _by_row([at for at, _ in found], rows)
    item_of = np.repeat(np.arange(len(found), dtype=np.int32), [len(at) for at, _ in found])
    items = pa.DictionaryArray.from_arrays(to_arrow(item_of), pa.array(list(columns)))
    amounts = pa.concat_arrays([texts for _, texts in found])
    return {
        ITEM: list_array(offsets, items.take(order)),
        UTILITY: list_array(offsets, amounts.take(order)),
    }


def _from_attributes(columns: Mapping[str, Cells], rows: int) -> dict[str, Cells]:
    """An item `column=value` for each cell that is not empty."""
    names: list[str] = []
    filled_rows, item_codes = [], []
    for name, cells in columns.items():
        texts, codes = distinct_texts(as_array(cells), typed=False)
        filled_rows.append(np.flatnonzero(np.diff(text_buffers(texts)[0]).take(codes)))
        item_codes.append(codes[filled_rows[-1]] + np.int32(len(names)))
        names += [f"{name}={text}" for text in texts.to_pylist()]
    offsets, order = _by_row(filled_rows, rows)
    items = pa.DictionaryArray.from_arrays(to_arrow(np.concatenate(item_codes)), texts_of(names))
    return {ITEM: list_array(offsets, items.take(order))}


def _by_row(filled_rows: list[Array], rows: int) -> tuple[Array, pa.Array]:
    """For cells that come column by column: each row's offset, and their order by row."""
    row_of = np.concatenate(filled_rows)
    offsets = offsets_from_lengths(np.bincount(row_of, minlength=rows))
    return offsets, to_arrow(np.argsort(row_of, kind="stable"))


def _with_quantities(cells: Cells, source: Source) -> dict[str, Cells]:
    """The items and the quantities in cells such as "2 x Tea, 1 x Mug, large" or "Tea x2"."""
    texts, codes = distinct_texts(as_array(cells), typed=False)
    separator = rf"\x{{{ord(str(source.separator)):x}}}"
    if source.has_trailing_quantities:
        boundary, marked = f"{TRAILING_QUANTITY}(?:{separator}|$)", rf"{_MARK}\1\2{_CUT}"
        one_item = f"(?P<item>[^{_MARK}]*){_MARK}?(?P<quantity>.*)"
    else:
        boundary, marked = f"(?:^|{separator})({LEADING_QUANTITY})", rf"{_CUT}\1"
        one_item = f"(?:{LEADING_QUANTITY})?(?P<item>.*)"
    parts = pc.split_pattern(pc.replace_substring_regex(texts, boundary, marked), _CUT)
    parts = without_blanks(to_numpy(parts.offsets), parts.values)
    found = pc.extract_regex(parts.values, f"(?s)^{one_item}")
    offsets = to_numpy(parts.offsets)
    return {
        role: list_array(offsets, clean_texts(found.field(name))).take(to_arrow(codes))
        for role, name in ((ITEM, "item"), (UTILITY, "quantity"))
    }


def _present(cells: Cells, mark: str | None) -> tuple[Array, pa.Array]:
    """The rows that hold this item, and their amounts as text."""
    values, codes = dictionary_encode(as_array(cells))
    texts = clean_texts(values.cast(pa.string()))
    if mark == "," and not pa.types.is_string(values.type):
        texts = pc.replace_substring(texts, ".", ",")
    texts = pc.replace_substring_regex(pc.replace_substring_regex(texts, TRUE, "1"), FALSE, "0")
    numbers = read_numbers(texts, mark)
    present = ~numbers.blank & (numbers.invalid | (numbers.amounts.digits != 0))
    rows = np.flatnonzero(present.take(codes))
    return rows, texts.take(to_arrow(codes[rows]))


def _split(cells: Cells, separator: str) -> pa.Array:
    texts, codes = dictionary_encode(without_dictionary(as_array(cells)).cast(pa.string()))
    texts = texts.fill_null("") if texts.null_count else texts
    if bool_mask(pc.match_substring_regex(texts, _BRACKETED)).any():
        parts = [split_cell(text, separator) for text in texts.to_pylist()]
        lists = pa.array(parts, pa.list_(pa.string()))
    else:
        lists = pc.split_pattern(texts, separator)
    return without_blanks(to_numpy(lists.offsets), lists.values).take(to_arrow(codes))


def split_cell(text: str, separator: str) -> list[str]:
    """The items in a cell.

    It may be a list as Python or JSON prints it, where a quoted item may hold the separator.
    """
    if not re.match(_BRACKETED, text):
        return list(filter(None, map(clean_text, text.split(separator))))
    part = rf"""\s*(?:'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)"|([^{re.escape(separator)}]+))"""
    found = re.findall(part, text.strip()[1:-1])
    return [
        name for one, two, bare in found if (name := clean_text(bare or _unescaped(one or two)))
    ]


def _unescaped(text: str) -> str:
    def character(escape: re.Match[str]) -> str:
        return chr(int(escape[1][1:], 16)) if len(escape[1]) > 1 else escape[1]

    units = re.sub(r"""\\(u[0-9a-fA-F]{4}|x[0-9a-f]{2}|['"\\/])""", character, text)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
