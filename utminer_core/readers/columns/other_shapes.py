"""Tables with a basket in each row: their signs, and their columns."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from utminer_core.errors import quoted
from utminer_core.options.messages import Suggestion, UnclearInput
from utminer_core.readers.columns.item_choices import several_in_a_cell
from utminer_core.readers.columns.names import (
    BASKET_IDS,
    HINTED,
    LEAST_USUAL,
    bare_name,
    best_named,
)
from utminer_core.readers.columns.profiles import ColumnProfile, TableSample
from utminer_core.readers.columns.table_head import TableHead, head_lines
from utminer_core.readers.rows.report_rows import TOTAL
from utminer_core.readers.rows.shapes import FALSE, TRUE
from utminer_core.readers.source import ATTRIBUTES, BASKETS, CELL, ITEM, KEY, MATRIX, PRICE, UTILITY

_TICK = re.compile(f"{TRUE}|{FALSE.removeprefix('(?i)')}")
_COUNT_NAME = re.compile("n|(basket)?counts?|freq(uency)?|baskets|times|occurrences|weight")
_PART_OF_A_DATE = re.compile("date(time)?|time(stamp)?|hour|day(ofweek)?|weekday|week|month|year")
_MOST_ATTRIBUTE_VALUES = 20


def other_shapes(sample: TableSample, header: Sequence[str]) -> list[Suggestion]:
    """The shape that a sample without a key fits, if any. Only text and sheets have a `header`."""
    counts = [
        one for one in sample.columns if one.is_whole and _COUNT_NAME.fullmatch(bare_name(one.name))
    ]
    counted = {"count_col": counts[0].name} if counts and not counts[0].is_row_number else {}
    columns = [one for one in sample.columns if one.name not in counted.values()]
    in_a_cell = next(filter(None, map(several_in_a_cell, columns)), None)
    are_named = all(best_named(role, list(sample.by_name), LEAST_USUAL) for role in (KEY, ITEM))
    if not sample.size or (are_named and not in_a_cell):
        return []
    if _is_matrix(columns):
        return [Suggestion("For a column per item", {"format": MATRIX} | counted)]
    is_one_of_several = in_a_cell and len(header) > len(columns)  # beside rows' numbers, say
    if header and not is_one_of_several and (_is_ragged(columns) or numbered_columns(list(header))):
        return [Suggestion("For a basket per line", {"format": BASKETS})]
    if in_a_cell:
        return [in_a_cell._replace(options={**in_a_cell.options, **counted})]
    if _are_attributes(columns):
        return [Suggestion("For items such as column=value", {"format": ATTRIBUTES} | counted)]
    return []


def _is_matrix(columns: Sequence[ColumnProfile]) -> bool:
    """Do most columns hold only ticks or numbers with gaps, and the others no items?"""
    lacks_header = [one.name for one in columns[:2]] == ["1", "2"]
    rest = [one for one in columns[1:] if not (one.rank(ITEM) <= 0 and _describes_the_row(one))]
    cells = [one for one in rest if _is_ticks(one) or (one.is_numeric and not lacks_header)]
    gaps = sum(_is_ticks(one) or not (np.nan_to_num(one.numbers) != 0).all() for one in cells)
    return (len(columns) - 1) / 2 < len(cells) == len(rest) <= 2 * gaps


def _describes_the_row(column: ColumnProfile) -> bool:
    """Is this column of a matrix a date, a place or the like, and no item's?"""
    if _PART_OF_A_DATE.fullmatch(bare_name(column.name)) and np.nan_to_num(column.numbers).all():
        return True
    has_ticks = any(map(_TICK.match, column.values))
    return len(column.values) > 1 and not (has_ticks or len(column.known_numbers))


def _are_attributes(columns: Sequence[ColumnProfile]) -> bool:
    """Does each column, but for an id in front, have a few values that recur?"""
    described = columns[not len(columns[0].repeats) :]
    return len(described) >= 3 and all(
        len(one.values) <= min(_MOST_ATTRIBUTE_VALUES, one.count / 2)
        and not (one.is_temporal or one.is_fractional or one.kind in (ITEM, UTILITY, PRICE, KEY))
        for one in described
    )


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


def item_columns(
    table: TableHead, shape: str, taken: Sequence[str], needs_key: bool
) -> tuple[dict[str, str], list[str]]:
    """By role, the columns that give items, and a key if one is found; and those left out."""
    names = [name for name in table.names if name not in (*taken, "Unnamed: 0")]
    if doubled := [name for name, count in Counter(names).items() if count > 1]:
        raise UnclearInput(f"the item {quoted(doubled[0])} has more than one column")
    sample = TableSample(head_lines(table.cells(), (), None, None).cells, None)
    key, unused = {}, list[str]()
    if names[1:] and needs_key and (first := sample.by_name.get(names[0])):
        keys = [name for name in names if bare_name(name) in BASKET_IDS]
        is_id = not len(first.repeats) or (shape == MATRIX and not first.kind)
        keys = keys or (names[:1] if is_id and _is_key(first) else [])
        key = {KEY: keys[0]} if keys else {}
        # Rows' numbers are no key, since each file has them.
        is_numbered = first.is_row_number and first.count >= 8
        names = [name for name in names[is_numbered:] if name not in key.values()]
    if shape == MATRIX:
        unused = [
            one.name for one in sample.columns if one.name in names and _describes_the_row(one)
        ]
        names = [name for name in names if name not in unused and not re.match(TOTAL, name)]
    if not names:
        raise UnclearInput("there is no column for an item")
    return key | {f"{CELL} {at}": name for at, name in enumerate(names)}, unused


def _is_key(column: ColumnProfile) -> bool:
    """A column of items would repeat some values, or lack them."""
    if _is_ticks(column) or not column.filled.all():
        return False
    is_distinct = column.count > 1 and not len(column.repeats) and 0 not in column.numbers[1:]
    return column.is_text or (is_distinct and column.rank(KEY) >= HINTED)


def _is_ticks(column: ColumnProfile) -> bool:
    return all(map(_TICK.match, column.values))
