"""Cells to exact amounts. Plain ones never meet Python, and others do once per distinct value."""

import math
import numbers
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core import amounts
from utminer_core.amounts import LIMIT, Amounts
from utminer_core.arrow import text_buffers, to_arrow, to_numpy
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.scans import number_scan
from utminer_core.readers.parsed import ROUNDED
from utminer_core.readers.values import numerals
from utminer_core.readers.values.cells import (
    Cells,
    clean_text,
    dictionary_encode,
    null_mask,
    without_dictionary,
)
from utminer_core.readers.values.numerals import parse_numeral, parse_numeral_or_percentage

_SHOWN = {
    number_scan.POINT: numerals.POINT,
    number_scan.COMMA: numerals.COMMA,
    number_scan.UNSURE_POINT: numerals.UNSURE_POINT,
    number_scan.UNSURE_COMMA: numerals.UNSURE_COMMA,
}
# By the decimal mark in force: the forms whose one mark is not the decimal mark.
_GROUPED = {
    None: (number_scan.UNSURE_COMMA,),
    numerals.POINT: (number_scan.COMMA, number_scan.UNSURE_COMMA),
    numerals.COMMA: (number_scan.POINT, number_scan.UNSURE_POINT),
}


class NumberColumn(NamedTuple):
    """A column's exact amounts, and what is wrong or notable in its cells."""

    amounts: Amounts
    invalid: Array
    blank: Array
    remarks: dict[str, Array]  # which cells were rounded, or show each kind of decimal mark
    currencies: set[str]
    from_floats: bool = False

    @property
    def marks(self) -> dict[str, Array]:
        return {kind: where for kind, where in self.remarks.items() if kind != ROUNDED}


def read_numbers(cells: Cells, mark: str | None, percent: bool = False) -> NumberColumn:
    """Read a column of numbers. With `percent`, 15% is 0.15."""
    if isinstance(cells, list):
        # 2 and 2.0 are equal, but only one of them says how many places the data has.
        known: dict[Any, int] = {}
        codes = np.array(
            [known.setdefault((type(c), str(c)), at) for at, c in enumerate(cells)], int
        )
        firsts, codes = np.unique(codes, return_inverse=True)
        return _from_values([cells[at] for at in firsts], codes, mark, percent)
    cells = without_dictionary(cells)
    blank = null_mask(cells)
    if pa.types.is_floating(cells.type):
        values = cells.to_numpy(zero_copy_only=False) if cells.null_count else to_numpy(cells)
        found, rounded = amounts.from_floats(values)
        return NumberColumn(found, ~np.isfinite(values), blank, {ROUNDED: rounded}, set(), True)
    if pa.types.is_integer(cells.type):
        values = to_numpy(cells.fill_null(0) if cells.null_count else cells)
        if values.dtype == np.uint64:
            values = np.minimum(values, LIMIT)
        digits = np.clip(values.astype(np.int64, copy=False), -LIMIT, LIMIT)
        return NumberColumn(amounts.from_integers(digits), blank, blank, {}, set())
    if cells.type == pa.string():
        return _from_text(cells, blank, mark, percent)
    if pa.types.is_decimal(cells.type) and (exact := _from_decimals(cells, blank)):
        return NumberColumn(exact, blank, blank, {}, set())
    return read_each_distinct(cells, mark)


def read_each_distinct(cells: pa.Array, mark: str | None, percent: bool = False) -> NumberColumn:
    """Read numbers by the plain definition, in Python, once for each distinct cell."""
    values, codes = dictionary_encode(cells)
    return _from_values(values.to_pylist(), codes, mark, percent)


def _from_text(cells: pa.Array, blank: Array, mark: str | None, percent: bool) -> NumberColumn:
    digits, places, forms = number_scan.scan(*text_buffers(cells))
    unusual = blank | (forms == number_scan.OTHER)
    for form in _GROUPED[mark]:
        unusual |= forms == form
    found, printed = amounts.from_written(Amounts(digits, places))
    remarks = {}
    if not mark:
        remarks = {kind: (forms == form) & ~unusual for form, kind in _SHOWN.items()}
    remarks[ROUNDED] = np.zeros(len(cells), bool)
    if len(floats := np.flatnonzero(printed & ~unusual)):
        values = pc.replace_substring(cells.take(to_arrow(floats)), ",", ".").cast(pa.float64())
        near, remarks[ROUNDED][floats] = amounts.from_floats(to_numpy(values))
        found.digits[floats], found.places[floats] = near
    numbers = NumberColumn(found, blank.copy(), blank.copy(), remarks, set())
    if len(others := np.flatnonzero(unusual)):
        _fill_in(numbers, others, read_each_distinct(cells.take(to_arrow(others)), mark, percent))
    return numbers


def _fill_in(numbers: NumberColumn, places: Array, others: NumberColumn) -> None:
    numbers.amounts.digits[places], numbers.amounts.places[places] = others.amounts
    numbers.invalid[places], numbers.blank[places] = others.invalid, others.blank
    for kind, where in others.remarks.items():
        numbers.remarks[kind][places] = where
    numbers.currencies.update(others.currencies)


def _from_decimals(cells: pa.Array, blank: Array) -> Amounts | None:
    """Read Arrow decimals; None if one is too large, or has more places than a float would get."""
    scale = min(max(cells.type.scale, 0), amounts.FLOAT_PLACES)
    try:
        narrow = cells.cast(pa.decimal128(38, scale))
    except pa.ArrowInvalid:
        return None
    words = np.frombuffer(narrow.buffers()[1], np.int64, 2 * len(cells), 16 * narrow.offset)
    digits, high = words[::2] * ~blank, words[1::2] * ~blank
    if ((high != digits >> 63) | (digits <= -LIMIT) | (digits >= LIMIT)).any():
        return None
    found = Amounts(digits, np.full(len(cells), scale, np.int8))
    return amounts.without_padding(found, ~blank) if cells.type.scale > scale else found


def _from_values(values: list[Any], codes: Array, mark: str | None, percent: bool) -> NumberColumn:
    parsed: list[Any] = []
    shown: dict[str, list[int]] = {}
    currencies = set()
    for at, value in enumerate(values):
        if not isinstance(value, str):
            parsed.append(_finite(value))
            continue
        numeral = (parse_numeral_or_percentage if percent else parse_numeral)(value, mark)
        parsed.append(numeral and numeral.value)
        if numeral and numeral.shows:
            shown.setdefault(numeral.shows, []).append(at)
        if numeral and numeral.currency:
            currencies.add(numeral.currency)
    found, rounded = amounts.from_numbers([0 if number is None else number for number in parsed])
    invalid = np.array([number is None for number in parsed], bool)
    blank = np.array([value is None or not clean_text(str(value)) for value in values], bool)
    remarks = {kind: np.isin(np.arange(len(values)), at)[codes] for kind, at in shown.items()}
    remarks[ROUNDED] = rounded[codes]
    floats = any(isinstance(number, float) for number in parsed)
    return NumberColumn(
        found.take(codes), invalid[codes], blank[codes], remarks, currencies, floats
    )


def _finite(value: Any) -> Decimal | float | int | None:
    if isinstance(value, bool):
        return None
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, Decimal):
        return value if value.is_finite() else None
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return float(str(value)) if isinstance(value, np.floating) else float(value)
    return None
