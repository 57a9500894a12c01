"""Which columns name the basket. Its lines are few, are neighbours, and share a date and store."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from math import log2

import numpy as np

from utminer_core.basket_batch import CUSTOMER
from utminer_core.errors import quoted
from utminer_core.options.messages import Suggestion
from utminer_core.readers.columns.choices import OVERRULED, REFUTED, Choice
from utminer_core.readers.columns.names import HINTED, NEUTRAL, OTHER
from utminer_core.readers.columns.profiles import ColumnProfile, TableSample, combined, confidence
from utminer_core.readers.source import DATE, KEY, STORE

_LARGE_BASKET = 30  # lines, on average
_FEW_SPANNING, _MANY_SPANNING = 0.02, 0.2  # of the baskets; a few are open at midnight
Columns = Sequence[ColumnProfile]


def key_choices(sample: TableSample, columns: Columns, groups: Columns) -> list[Choice]:
    """Each of these as the key, and the likeliest also with the day or store that they need."""
    singles = sorted(
        (_choice(sample, [one], one.rank(KEY)) for one in columns),
        key=lambda choice: -choice.score,
    )
    found = []
    for place, single in enumerate(singles):
        column = single.profiles[0]
        is_visit = column.kind == CUSTOMER or column.is_time_of_day
        if place > 3 and not (single.is_usual or is_visit or column.togetherness > 0.5):
            continue
        found.append(checked := check_key(sample, single, groups))
        if checked.remedy:
            parts = list(map(sample.column, checked.remedy.options["transaction_col"]))
        elif is_visit and (days := _days(sample)):
            parts = [column, days[0]]
        else:
            continue
        # Receipts are numbered from 1 each day, and customers are not.
        ones = [row for row, text in column.text_by_row.items() if text.lstrip("0") == "1"]
        returns = np.setdiff1d(column.repeats, column.beside)
        restarts = bool(np.isin(column.first[returns], ones).any())
        rank = single.rank if checked.is_refuted or restarts else min(single.rank, 1)
        whole = _choice(sample, parts, HINTED if is_visit else rank)
        # Among shuffled lines, a sample may not have two of one visit.
        fit = max(whole.fit, single.fit) if column.kind == CUSTOMER else whole.fit + restarts
        found.append(replace(whole, fit=fit))
    if any(one.is_usual and len(one.profiles[-1].repeats) for one in found):
        # Beside an order's number, a number for each line is no basket's.
        return [
            one if len(one.profiles[-1].repeats) else replace(one, fit=OVERRULED) for one in found
        ]
    return found


def given_key(sample: TableSample, names: Sequence[str], groups: Columns) -> Choice:
    choice = _choice(sample, list(map(sample.column, names)), NEUTRAL)
    # A customer's baskets span days on purpose.
    return choice if choice.profiles[0].kind == CUSTOMER else check_key(sample, choice, groups)


def _choice(sample: TableSample, parts: Columns, rank: float) -> Choice:
    key = combined(parts)
    fit, objection = _fit(sample, key, parts)
    names = tuple(part.name for part in parts)
    return Choice(
        {"transaction_col": names if names[1:] else names[0]},
        rank,
        fit,
        (*parts, key) if parts[1:] else (key,),
        objection,
        is_like=lambda other: np.array_equal(key.first, other.profiles[-1].first),
    )


def _fit(sample: TableSample, key: ColumnProfile, parts: Columns) -> tuple[float, str]:
    first, repeats = parts[0], len(key.repeats)
    name = quoted(first.name)
    if first.is_rounded:
        return REFUTED, rounded_ids(first)
    if not first.count or first.is_fractional:
        return OVERRULED * bool(sample.size), ""
    if len(key.values) == 1 and key.count >= 20:
        return OVERRULED, f"{name} has one value only, so all lines are one basket"
    fit = -4 * sample.in_product(first) - 3 * (1 - first.count / sample.size) - (len(parts) > 1)
    fit -= 2 * first.is_round + (3 if first.day is first else 1.5 * first.is_temporal)
    if not repeats:
        alone = f"each value of {name} seems to have one line only, so no items sell together"
        return fit - min(
            key.count / 10, 2.5
        ) - 0.5 * first.is_row_number, alone if key.count >= 20 else ""
    fixed = {one: sure for one, sure in sample.fixed_by(key).items() if one not in parts}
    if len(parts) > 1 or any(one.is_temporal for one in fixed):
        fit += 2 * confidence(repeats) * (key.togetherness if len(parts) > 1 else 1)
    fit += 3 * key.togetherness + _is_ascending(first) * confidence(len(first.values) - 1)
    fit -= 2 * max(log2(key.count / len(key.values) / _LARGE_BASKET), 0)
    fit -= 4 * (len(key.values) <= min(key.count / 5, 5) and key.togetherness < 0.3)
    return fit - 3 * _has_smaller_baskets_within(sample, key), ""


def rounded_ids(column: ColumnProfile) -> str:
    return (
        f"a spreadsheet seems to have rounded the ids in {quoted(column.name)}, as in "
        f"{quoted(column.values[0])}, so that different ones became one; export them as text"
    )


def _is_ascending(column: ColumnProfile) -> bool:
    """Does its value mostly change in one direction, as the numbers of receipts do?"""
    runs = column.first[column.filled & (np.diff(column.first, prepend=-1) != 0)]
    texts = [column.text_by_row[row] for row in runs[:200].tolist()]
    rises = [(len(before), before) < (len(after), after) for before, after in pairwise(texts)]
    return not column.is_temporal and abs(sum(rises) - len(rises) / 2) > 0.3 * len(rises)


def _has_smaller_baskets_within(sample: TableSample, key: ColumnProfile) -> bool:
    """Does another column cut it up, as orders do a customer's lines?"""
    for other in sample.columns:
        rows = other.repeats
        if (
            (1 if other.kind == KEY else 0.3 * len(key.repeats))
            <= len(other.beside)
            <= len(rows)
            < len(key.repeats)
            and not (other.is_temporal or other.is_fractional)
            and (key.first[rows] == key.first[other.first[rows]]).mean() > 0.95
        ):
            return True
    return False


def check_key(sample: TableSample, choice: Choice, groups: Columns) -> Choice:
    """The choice, with an objection if its values are used again on other days or in other stores.

    Lines of different `groups` are never joined, whatever their key.
    """
    *parts, whole = choice.profiles
    parts, added, is_plain = parts or [whole], list[ColumnProfile](), False
    key = combined([whole, *groups])
    days = [day for day in _days(sample) if day.hint not in (part.hint for part in parts)]
    # Where one date is the basket's, any other is its lines' own.
    has_its_date = any(
        day in sample.fixed_by(key) and _share_spanning(key, day) <= _FEW_SPANNING for day in days
    )
    stores = [one for one in sample.columns if one.kind == STORE and one not in parts]
    for context in (*days[: not has_its_date], *stores[:1]):
        finer, share = combined([key, context]), _share_spanning(key, context)
        is_named = context.kind in (DATE, STORE)
        keeps_baskets = len(finer.repeats) >= 0.1 * len(key.repeats)
        if share > _FEW_SPANNING and (keeps_baskets or is_named):
            is_plain |= share >= _MANY_SPANNING and (keeps_baskets or len(key.repeats) < 5)
            added.append(context)
            key = finer
    if sample.in_order and not stores and not has_its_date:
        added += _unnamed_stores(sample, key)[:1]
    if not added or choice.is_refuted:
        return choice
    # An order whose lines stand together may well be served over several days.
    returns = len(whole.repeats) - len(whole.beside)
    if sample.in_order and len(whole.beside) >= 10 and returns <= 0.1 * len(whole.values):
        is_plain = False
    others = " and ".join(quoted(one.name.removesuffix(":day")) for one in added)
    return replace(
        choice,
        fit=REFUTED if is_plain else choice.fit - 1.5,
        objection=f"values of {quoted(parts[0].name)} recur with another {others}, "
        "so different baskets may be joined",
        remedy=Suggestion(
            "To keep them apart", {"transaction_col": tuple(one.name for one in (*parts, *added))}
        ),
    )


def _days(sample: TableSample) -> list[ColumnProfile]:
    """The days that could be those of the sales, likeliest first."""
    days = [one.day for one in sample.columns if one.day and one.kind != OTHER]
    return sorted(days, key=lambda day: day.kind != DATE)


def _share_spanning(key: ColumnProfile, context: ColumnProfile) -> float:
    """Of the baskets with several lines, the share with several values."""
    rows = key.repeats[context.filled[key.repeats] & context.filled[key.first[key.repeats]]]
    differs = context.first[rows] != context.first[key.first[rows]]
    return len(set(key.first[rows[differs]].tolist())) / max(len(set(key.first[rows].tolist())), 1)


def _unnamed_stores(sample: TableSample, key: ColumnProfile) -> list[ColumnProfile]:
    """Columns that stay the same along a key's neighbouring lines, and differ where it returns."""
    beside, apart = key.beside, key.repeats[key.first[key.repeats] != key.first[key.repeats - 1]]
    if len(beside) < max(5, 0.1 * len(key.repeats)) or len(apart) < 3:
        return []
    stores = [
        one
        for one in sample.columns
        if not (one.is_temporal or one.is_fractional or len(one.values) > len(key.values) / 2)
        and (one.first[beside] == one.first[beside - 1]).mean() > 0.9
        and (one.first[apart] != one.first[key.first[apart]]).mean() > 0.9
    ]
    return sorted(stores, key=lambda one: len(one.values))
