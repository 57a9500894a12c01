"""Tables with a basket in each row: their signs, and their columns."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from utminer_core.errors import quoted
from utminer_core.options.messages import Suggestion, UnclearInput
from utminer_core.readers.columns.item_choices import several_in_a_cell
from utminer_core.readers.columns.names import BASKET_IDS, HINTED, bare_name
from utminer_core.readers.columns.profiles import ColumnProfile, TableSample
from utminer_core.readers.columns.table_head import TableHead, head_lines
from utminer_core.readers.rows.report_rows import TOTAL
from utminer_core.readers.rows.shapes import FALSE, TRUE
from utminer_core.readers.source import BASKETS, CELL, KEY, MATRIX


def other_shapes(sample: TableSample, is_plain: bool) -> list[Suggestion]:
    """The shape that a sample without a key fits, if any. `is_plain` is for text or a sheet."""
    columns, names = sample.columns, list(sample.by_name)
    if sample.size and _is_matrix(columns):
        return [Suggestion("For a column per item", {"format": MATRIX})]
    if sample.size and is_plain and (_is_ragged(columns) or numbered_columns(names)):
        return [Suggestion("For a basket per line", {"format": BASKETS})]
    return list(filter(None, map(several_in_a_cell, columns)))[:1]


def _is_matrix(columns: Sequence[ColumnProfile]) -> bool:
    """Do the columns after the first hold only ticks or numbers, and most of them also none?"""
    lacks_header = [one.name for one in columns[:2]] == ["1", "2"]
    cells = [one for one in columns[1:] if _is_ticks(one) or (one.is_numeric and not lacks_header)]
    gaps = sum(_is_ticks(one) or not (np.nan_to_num(one.numbers) != 0).all() for one in cells)
    return 0 < len(cells) == len(columns) - 1 <= 2 * gaps


def _is_ragged(columns: Sequence[ColumnProfile]) -> bool:
    """Are rows filled from the left, with values that turn up in any column?"""
    filled = np.array([one.filled for one in columns])
    if not filled.size or (filled[1:] & ~filled[:-1]).any():
        return False
    places = Counter(text for one in columns for text in one.values)
    moves = sum(count > 1 for count in places.values()) > 0.2 * len(places)
    signs = (moves, not any(one.is_numeric for one in columns), filled[-1].mean() < 0.9)
    return len(columns) == 1 or sum(signs) >= 2


def numbered_columns(names: Sequence[str]) -> range:
    """Where the names run Item 1, Item 2 and so on, under any word or none."""
    for start, name in enumerate(names):
        if first := re.fullmatch(r"(\D*)([01])", name):
            end = start + 1
            while names[end : end + 1] == [f"{first[1]}{int(first[2]) + end - start}"]:
                end += 1
            if end - start > 1 and (first[1] or first[2] == "0"):
                return range(start, end)
    return range(0)


def matrix_columns(table: TableHead, taken: Sequence[str], has_key: bool) -> dict[str, str]:
    """By role, a matrix's columns of items; and its key, if it has none yet and one is found."""
    names = [name for name in table.names if name not in taken and not re.match(TOTAL, name)]
    names, key = [name for name in names if name != "Unnamed: 0"], {}
    if names[1:] and not has_key:
        cells = head_lines(table.first_rows(names[:1]), (), None, None).cells
        first = ColumnProfile(names[0], cells.get(names[0], ()))
        keys = [name for name in names if bare_name(name) in BASKET_IDS] or names[: _is_key(first)]
        key = {KEY: keys[0]} if keys else {}
        # Rows' numbers are no key, since each file has them.
        is_numbered = first.is_row_number and first.count >= 8
        names = [name for name in names[is_numbered:] if name not in keys[:1]]
    if doubled := [name for name, count in Counter(names).items() if count > 1]:
        raise UnclearInput(f"the item {quoted(doubled[0])} has more than one column")
    if not names:
        raise UnclearInput("there is no column for an item")
    return key | {f"{CELL} {at}": name for at, name in enumerate(names)}


def _is_key(column: ColumnProfile) -> bool:
    """A column of items would repeat some values, or lack them."""
    if _is_ticks(column) or not column.filled.all():
        return False
    is_distinct = column.count > 1 and not len(column.repeats) and 0 not in column.numbers[1:]
    return column.is_text or (is_distinct and column.rank(KEY) >= HINTED)


def _is_ticks(column: ColumnProfile) -> bool:
    return all(re.match(TRUE, text) or re.match(FALSE, text) for text in column.values)
