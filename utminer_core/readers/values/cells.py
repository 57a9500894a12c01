"""One column's cells to identifiers or amounts. Text is handled once per distinct value."""

import math
import numbers
import re
import unicodedata
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core import amounts
from utminer_core.amounts import Amounts
from utminer_core.arrow import is_text, single, to_arrow, to_numpy
from utminer_core.kernel.data.arrays import Array
from utminer_core.readers.source import ROUNDED
from utminer_core.readers.values.numerals import parse_numeral

Cells = Any  # an Arrow array, or a list of Python values
_EDGES = re.compile(r"^[\s\u200b\ufeff]+|(?<![\s\u200b\ufeff])[\s\u200b\ufeff]+$")


class Identifiers(NamedTuple):
    values: pa.Array  # int64 or string; may repeat
    codes: Array
    missing: Array
    declared_type: pa.DataType | None


class Numbers(NamedTuple):
    amounts: Amounts
    invalid: Array
    blank: Array
    remarks: dict[str, Array]  # which cells were rounded, or show each kind of decimal mark
    currencies: set[str]
    from_floats: bool = False


def clean(cell: str) -> str:
    """Without padding, and in one Unicode form."""
    if cell.isascii():
        return cell.strip()
    return unicodedata.normalize("NFC", _EDGES.sub("", cell))


def plain(cells: Cells) -> Cells:
    if isinstance(cells, list):
        return cells
    cells = single(cells)
    if pa.types.is_dictionary(cells.type):
        cells = plain(cells.dictionary).take(cells.indices)
    return cells.cast(pa.string()) if is_text(cells.type) or cells.type == pa.null() else cells


def mask(booleans: pa.Array) -> Array:
    return to_numpy(booleans.cast(pa.uint8())).astype(bool)


def distinct(cells: pa.Array) -> tuple[pa.Array, Array]:
    encoded = pc.dictionary_encode(cells, null_encoding="encode")
    return encoded.dictionary, to_numpy(encoded.indices)


def read_identifiers(cells: Cells, typed: bool) -> Identifiers:
    """Typed sources keep their values as they are; text from files is trimmed and normalised."""
    declared = None
    if isinstance(cells, list):
        whole = all(type(cell) is int and abs(cell) < 2**63 for cell in cells if cell is not None)
        cells = pa.array(cells, pa.int64()) if whole else pa.array(map(spelled, cells), pa.string())
    elif typed:
        declared = pa.string() if "binary" in str(cells.type) else cells.type
    values, codes = distinct(cells)
    missing = mask(pc.is_null(values, nan_is_null=True))
    if pa.types.is_integer(values.type) and (
        values.type != pa.uint64() or (pc.max(values).as_py() or 0) < 2**63
    ):
        return Identifiers(values.cast(pa.int64()), codes, missing[codes], declared)
    texts = [text or "" for text in values.cast(pa.string()).to_pylist()]
    if not typed:
        texts = list(map(clean, texts))
    missing |= np.array([not text.strip() for text in texts], bool)
    return Identifiers(pa.array(texts, pa.string()), codes, missing[codes], declared)


def spelled(cell: Any) -> str | None:
    """A Python value as an identifier; None if it is no single value."""
    if cell is None or isinstance(cell, list | dict | tuple | set):
        return None
    if isinstance(cell, float):
        return None if math.isnan(cell) else str(int(cell) if cell.is_integer() else cell)
    return str(cell).encode("utf-8", "backslashreplace").decode()


def read_numbers(cells: Cells, mark: str | None) -> Numbers:
    if isinstance(cells, list):
        # 2 and 2.0 are equal, but only one of them says how many places the data has.
        known: dict[Any, int] = {}
        codes = np.array(
            [known.setdefault((type(c), str(c)), at) for at, c in enumerate(cells)], int
        )
        firsts, codes = np.unique(codes, return_inverse=True)
        return _from_values([cells[at] for at in firsts], codes, mark)
    if pa.types.is_floating(cells.type):
        values = cells.to_numpy(zero_copy_only=False)
        found, rounded = amounts.from_floats(values)
        blank = mask(pc.is_null(cells))
        return Numbers(found, ~np.isfinite(values), blank, {ROUNDED: rounded}, set(), True)
    if pa.types.is_signed_integer(cells.type) and not cells.null_count:
        nothing = np.zeros(len(cells), bool)
        digits = np.clip(to_numpy(cells.cast(pa.int64())), -amounts.LIMIT, amounts.LIMIT)
        return Numbers(amounts.from_integers(digits), nothing, nothing, {}, set())
    values, codes = distinct(cells)
    return _from_values(values.to_pylist(), codes, mark)


def _from_values(values: list[Any], codes: Array, mark: str | None) -> Numbers:
    parsed: list[Any] = []
    shown: dict[str, list[int]] = {}
    currencies = set()
    for at, value in enumerate(values):
        if not isinstance(value, str):
            parsed.append(_finite(value))
            continue
        numeral = parse_numeral(value, mark)
        parsed.append(numeral and numeral.value)
        if numeral and numeral.shows:
            shown.setdefault(numeral.shows, []).append(at)
        if numeral and numeral.currency:
            currencies.add(numeral.currency)
    found, rounded = amounts.from_numbers([0 if number is None else number for number in parsed])
    invalid = np.array([number is None for number in parsed], bool)
    blank = np.array([value is None or not clean(str(value)) for value in values], bool)
    remarks = {kind: np.isin(np.arange(len(values)), at)[codes] for kind, at in shown.items()}
    remarks[ROUNDED] = rounded[codes]
    floats = any(isinstance(number, float) for number in parsed)
    return Numbers(found.take(codes), invalid[codes], blank[codes], remarks, currencies, floats)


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


def compact(values: pa.Array, codes: Array) -> tuple[pa.Array, Array]:
    """Only the values in use, once each."""
    used = np.bincount(codes, minlength=len(values)) > 0
    kept, renamed = distinct(values.take(to_arrow(np.flatnonzero(used))))
    return kept, renamed[(np.cumsum(used) - 1)[codes]]
