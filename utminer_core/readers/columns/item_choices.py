"""Which column names the item. It is seldom twice in a basket, recurs, and fixes its price."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from utminer_core.errors import quoted
from utminer_core.options.messages import Suggestion
from utminer_core.readers.columns.choices import OVERRULED, REFUTED, Choice
from utminer_core.readers.columns.key_choices import rounded_ids
from utminer_core.readers.columns.names import LEAST_USUAL, NEUTRAL, OTHER, bare_name
from utminer_core.readers.columns.profiles import (
    ColumnProfile,
    TableSample,
    confidence,
    count_distinct,
)
from utminer_core.readers.rows.shapes import LEADING_QUANTITY, TRAILING_QUANTITY, split_cell
from utminer_core.readers.source import ITEM, KEY, LABEL, PRICE, UTILITY


def item_choice(sample: TableSample, key: ColumnProfile, item: ColumnProfile) -> Choice:
    fit, objection, remedy = 0.0, "", None
    # Under a receipt's number, "6 x Cola" on each line is a product's name.
    may_hold_baskets = not len(key.repeats) or (has_quantities(item) and key.rank(KEY) <= NEUTRAL)
    if item.is_rounded:
        fit, objection = REFUTED, rounded_ids(item)
    elif not len(key.repeats) and (objection := _unreadable_cells(item)):
        fit = REFUTED
    elif may_hold_baskets and (remedy := several_in_a_cell(item)):
        fit, objection = REFUTED, f"the cells of {quoted(item.name)} seem to hold several items"
    elif sample.size:
        fit, objection = _fit(sample, key, item)
    return Choice(
        {"item_col": item.name},
        item.rank(ITEM),
        fit,
        (item,),
        objection,
        remedy,
        lambda other: are_twins(sample, item, other.profiles[0]),
    )


def _fit(sample: TableSample, key: ColumnProfile, item: ColumnProfile) -> tuple[float, str]:
    name, later_lines = quoted(item.name), len(key.repeats)
    is_usual, fixed = item.rank(ITEM) >= LEAST_USUAL, sample.fixed_by(item)
    if not item.count:
        return 2 * OVERRULED, ""
    if len(item.values) == 1 and not later_lines and not item.is_text:
        return 0, ""  # the lines may be sorted by item
    rows = np.flatnonzero(item.filled)
    again = len(rows) - count_distinct(key, item, rows=rows)  # in the same basket
    twice = again / max(item.filled[key.repeats].sum(), 1)
    if twice > 0.9 or (later_lines and not is_usual and not item.filled[key.repeats].any()):
        objection = f"{name} is the same on all lines of each basket"
        return -8 * confidence(later_lines), objection if later_lines > 2 else ""
    if counts_lines(key, item) and not any(one.is_text for one in fixed):
        objection = f"{name} seems to count each basket's lines"
        return -8 * confidence(later_lines - 1), objection if later_lines > 1 else ""
    if item.is_row_number or _is_a_lines_id(sample, key, item):
        return -7 * confidence(item.count // 4), f"{name} seems to tell lines apart, not products"
    recurring = len(item.repeats) - again
    fit = confidence(later_lines) * (1.5 - 4 * twice)
    fit += 1.5 * confidence(recurring) if recurring else -min(item.count / 8, 4)
    fit += 1.5 * max((sure for one, sure in fixed.items() if one.is_text), default=0)
    fit += 1.5 * max((sure for one, sure in fixed.items() if _may_be_a_price(one)), default=0)
    twins = [one for one in fixed if are_twins(sample, item, one) and not _may_be_a_price(one)]
    # Of a code and its name, the code is the item.
    fit += 1.0 if item.is_text else 1.1 * any(one.is_text for one in twins)
    fit -= 0.2 * any(_width(one) < _width(item) for one in twins)
    # And of a name and its description, the name.
    names = (one for one in fixed if one.is_text and len(one.values) > 0.75 * len(item.values))
    fit -= 3 * any(_width(item) > max(1.5 * _width(one), 25) for one in names)
    fit -= 4 * sample.in_product(item) + 1.5 * item.is_round + 2 * _is_mostly_ones(item)
    fit -= 3 * (len(item.values) <= 4) * confidence(item.count // 20)
    fit -= 3 * _is_a_category(sample, key, item) + 3 * max(item.togetherness - key.togetherness, 0)
    return (fit if is_usual else fit - 3 * (1 - item.count / sample.size)), ""


def _is_a_lines_id(sample: TableSample, key: ColumnProfile, item: ColumnProfile) -> bool:
    """An "item" is often an order's line: it never recurs, while the product beside it does."""
    if len(item.repeats) or "item" not in bare_name(item.hint):
        return False
    return any(
        other.kind == ITEM or any(one.is_fractional and one.kind != OTHER for one in fixed)
        for other in sample.columns
        if len(other.repeats) > 2 + len(other.beside) and not _may_be_a_price(other)
        for fixed in [sample.fixed_by(other)]
        if other is not key and other.kind != OTHER
    )


def _may_be_a_price(column: ColumnProfile) -> bool:
    return column.is_numeric and (
        column.is_fractional or column.is_round or column.kind in (PRICE, UTILITY)
    )


def _is_mostly_ones(column: ColumnProfile) -> bool:
    return column.is_count and column.share_up_to(1) >= 0.4


def _width(column: ColumnProfile) -> float:
    return sum(map(len, column.values)) / max(len(column.values), 1)


def _is_a_category(sample: TableSample, key: ColumnProfile, item: ColumnProfile) -> bool:
    """Does a finer column, which could be the item too, fix it?"""
    return any(
        len(other.values) > 1.3 * len(item.values)
        and not (other.is_temporal or _may_be_a_price(other) or sample.in_product(other))
        and sample.fixed_by(other).get(item, 0) > 0.5
        and other not in sample.fixed_by(key)
        for other in sample.columns
        if other is not key
    )


def are_twins(sample: TableSample, item: ColumnProfile, other: ColumnProfile) -> bool:
    """Do both name the same things, as a code and a name do?"""
    if np.array_equal(item.first, other.first):
        return bool(len(item.repeats)) or LABEL in (item.kind, other.kind)
    alike = 0.8 < len(item.values) / max(len(other.values), 1) < 1.25
    return alike and other in sample.fixed_by(item) and item in sample.fixed_by(other)


def counts_lines(key: ColumnProfile, column: ColumnProfile) -> bool:
    """Does it run 1, 2, 3 within each basket, or in other even steps?"""
    is_sorted = column.togetherness > 0.9 > column.chance
    if not len(key.repeats) or is_sorted or not column.is_whole or not column.filled.all():
        return False
    steps = np.array(sorted(set(column.known_numbers.tolist())))
    places = np.searchsorted(steps, column.numbers)
    lines, last = np.bincount(key.first), np.zeros(key.first.max() + 1, int)
    np.maximum.at(last, key.first, places + 1)
    is_even = len(set(np.diff(steps))) == 1 and steps[0] in (0, steps[1] - steps[0])
    return bool(is_even and (last == lines)[lines > 0].mean() > 0.9)


def has_quantities(column: ColumnProfile) -> bool:
    """Do all its cells start as "2 x Tea" does, or all end as "Tea x2" does?"""
    texts = column.values
    leading, trailing = count_quantities(texts)
    are_sizes = all(re.search(r"[0-9] ?[x×] ?[0-9]+$", text) for text in texts)  # "Frame 10 x 15"
    return bool(texts) and (leading == len(texts) or (trailing == len(texts) and not are_sizes))


def count_quantities(texts: Sequence[str]) -> tuple[int, int]:
    """How many of the cells start with a quantity, and how many end with one."""
    leading = sum(bool(re.match(LEADING_QUANTITY, text)) for text in texts)
    trailing = sum(bool(re.search(f"{TRAILING_QUANTITY}[,;|]?$", text)) for text in texts)
    return leading, trailing


def _count_beside_quantities(separator: str, texts: Sequence[str]) -> int:
    """How often it stands where it would divide items. Names may hold it more often than that."""
    pattern = f"[{separator}]{LEADING_QUANTITY}|{TRAILING_QUANTITY}[{separator}]"
    return sum(len(re.findall(pattern, text)) for text in texts)


def _unreadable_cells(column: ColumnProfile) -> str:
    """Why its cells hold a basket in a form that no flag reads, if they do."""
    texts, name = column.values, quoted(column.name)
    if texts and all(re.match(r"\[\s*\{", text) for text in texts):
        return f"the cells of {name} hold objects, which are read only from JSON or Parquet files"
    later = (re.search(r"\D( [x×] ?[0-9]+\b|: [0-9]+ ?[x×])", text) for text in texts)
    if len(texts) > 1 and all(later) and not has_quantities(column):
        return f"{name} has text after its quantities; only '2 x Tea' or 'Tea x2' can be read"
    return ""


def several_in_a_cell(column: ColumnProfile) -> Suggestion | None:
    """The flags to split its cells, if the same items turn up in different cells and places."""
    if _unreadable_cells(column):
        return None
    if has_quantities(column):
        separator = max(",;|", key=lambda mark: _count_beside_quantities(mark, column.values))
        options = {"item_col": column.name, "item_separator": separator, "item_quantities": True}
        return Suggestion("For several items in a cell, each with its quantity", options)
    for separator in ",;|" if column.is_text else "":
        lists = [split_cell(cell, separator) for cell in column.values if separator in cell]
        counts = Counter(item for items in lists for item in set(items))
        # In "Tea, large" and "Coffee, large", each part keeps its place.
        firsts = {items[0] for items in lists if items}
        moves = any(firsts.intersection(items[1:]) for items in lists)
        recurs = sum(count > 1 for count in counts.values()) >= 2
        varies = moves or len(set(map(len, lists))) > 2
        is_plural = re.search("items|products", bare_name(column.hint))
        if 3 * len(lists) >= len(column.values) and ((recurs and varies) or is_plural):
            options = {"item_col": column.name, "item_separator": separator}
            return Suggestion("For several items in a cell", options)
    return None


def label_for(
    sample: TableSample, item: ColumnProfile, free: Sequence[ColumnProfile]
) -> str | None:
    """The column with the items' names: one that is called so, or a code's twin in words."""
    is_word = not any(" " in text for text in item.values)
    is_sure = len(item.repeats) >= 5 and len(item.values) >= 5  # or a twin may be chance
    is_coded = is_sure and all(any(map(str.isdigit, text)) for text in item.values)
    labels = [
        (
            one.is_text,
            len(one.values) > 0.7 * len(item.values),
            one.rank(LABEL),
            -_width(one),
            one.name,
        )
        for one in free
        if one.rank(LABEL) >= LEAST_USUAL
        or (
            is_word
            and (is_coded or one.kind == LABEL)
            and one.is_text
            and are_twins(sample, item, one)
        )
    ]
    return max(labels)[-1] if labels else None
