"""Which cells meet a condition of `--where`."""

import operator
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from fractions import Fraction
from math import ceil, floor
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from utminer_core.amounts import LIMIT
from utminer_core.arrow import texts_of
from utminer_core.kernel.array_types import Array
from utminer_core.options.conditions import Condition
from utminer_core.readers.values import dates
from utminer_core.readers.values.cells import Cells, bool_mask, clean_text
from utminer_core.readers.values.identifiers import as_array, distinct_texts
from utminer_core.readers.values.numbers import read_numbers

_ORDERINGS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


class Comparison(NamedTuple):
    """Which cells fail a condition, which cannot be compared, and which show how to read them."""

    fails: Array
    unreadable: Array
    remarks: dict[str, Array]


def compare(
    cells: Cells, condition: Condition, decimal_mark: str | None, date_format: str | None
) -> Comparison:
    """Hold cells against a condition. An empty cell is the empty text, and no number or day."""
    _, sign, value = condition
    if isinstance(value, Decimal):
        return _compare_numbers(cells, sign, Fraction(value), decimal_mark)
    if isinstance(value, date):
        return _compare_days(cells, sign, value, date_format)
    texts, codes = distinct_texts(as_array(cells), typed=False)
    if value.lower() in ("true", "false"):  # which each format spells in its own way
        texts, value = pc.ascii_lower(texts), value.lower()
    equal = bool_mask(pc.is_in(texts, texts_of([clean_text(value)])))
    return Comparison((equal != (sign == "=")).take(codes), np.zeros(len(codes), bool), {})


def _compare_numbers(cells: Cells, sign: str, value: Fraction, mark: str | None) -> Comparison:
    numbers = read_numbers(cells, mark, percent=True)
    digits, places = numbers.amounts
    # For each number of places, the whole number that stands for the value in this comparison.
    rounded = ceil if sign in ("<", ">=") else floor
    bounds = [rounded(value * 10**count) for count in range(int(places.max(initial=0)) + 1)]
    within = np.array([max(min(bound, LIMIT + 1), -LIMIT - 1) for bound in bounds])
    meets = _ORDERINGS[sign](digits, within.take(places))
    fails = numbers.blank | ~(meets | numbers.invalid)
    return Comparison(fails, numbers.invalid & ~numbers.blank, numbers.marks)


def _compare_days(cells: Cells, sign: str, value: date, form: str | None) -> Comparison:
    """A day whose order is open fails for now, since the source is read again once it is known."""
    days, codes = dates.read_days(as_array(cells), form)
    readings = [dates.readings_of(day) if day else {} for day in days]
    answers = [{_ORDERINGS[sign](day, value) for day in one.values()} for one in readings]
    fails = [day == "" or False in answer for day, answer in zip(days, answers, strict=True)]
    remarks = {dates.OPEN_ORDER: [len(answer) > 1 for answer in answers]} | {
        kind: [bool(one) and order not in one and dates.SURE not in one for one in readings]
        for order, kind in dates.AGAINST_ORDER.items()
    }
    return Comparison(
        np.array(fails, bool).take(codes),
        np.array([day is None for day in days], bool).take(codes),
        {kind: np.array(shown, bool).take(codes) for kind, shown in remarks.items() if any(shown)},
    )
