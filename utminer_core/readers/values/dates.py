"""Dates to periods, such as 2026-03.

A date such as 03/04/2026 stays *unsettled* until all the data has shown the order of its parts.
"""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import texts_of
from utminer_core.errors import InputError, quoted
from utminer_core.kernel.array_types import Array
from utminer_core.options.grouping import EXCEL_DAYS, SECONDS_SINCE_1970
from utminer_core.options.messages import Suggestion, UnclearInput
from utminer_core.readers.values.cells import dictionary_encode
from utminer_core.readers.values.identifiers import distinct_texts

UNSETTLED, SURE = "?", "sure"
HOW_TO_SAY = (
    "--date-format says how dates are written, such as %d/%m/%Y, "
    "or excel for a count of days, or %s for seconds since 1970"
)
_TIME = (
    r"(?i)(^|[T\s,_]+|\s+at\s+)[0-9]{1,2}:[0-9]{2}(:[0-9]{2}([.,][0-9]+)?)?"
    r"([\s\x{202f}]?[AP]\.?M\.?)?(\s?(Z|UTC|GMT|[A-Z]{1,3}[SDE]T)\b)?(\s?[+-][0-9]{2}(:?[0-9]{2})?)?"
)
_EXCELS_DAY_0 = date(1899, 12, 30)
_TIME_IN_A_FORMAT = re.compile("%[HIMSfpzZcXs]")
_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]*\s+")
_YEAR_FIRST = [
    re.compile(pattern)
    for pattern in (
        r"(?P<y>[0-9]{4})[-/.年] ?(?P<m>[0-9]{1,2})(?:月|[-/.月] ?(?P<d>[0-9]{1,2})[日.]?)?",
        r"(?P<y>(?:19|20)[0-9]{2})(?P<m>[0-9]{2})(?P<d>[0-9]{2})(?:t[0-9]{6}z?)?",
    )
]
_DAY, _NAME = r"(?P<d>[0-9]{1,2})(?:st|nd|rd|th)?", r"(?P<m>[a-z]{3,9})"
_OTHER_SURE_FORMS = [
    re.compile(r"[-/., ]+".join(parts))
    for parts in (
        (_DAY, _NAME, r"(?P<y>[0-9]{4}|[0-9]{2})"),
        (_NAME, _DAY, r"(?P<y>[0-9]{4}|[0-9]{2})"),
        (r"(?P<y>[0-9]{4})", _NAME, _DAY),
        (_NAME, r"(?P<y>[0-9]{4})"),
        (r"(?P<m>[0-9]{1,2})", r"(?P<y>[0-9]{4})"),
    )
]
_THREE_NUMBERS = re.compile(r"([0-9]{1,2})([-/.] ?)([0-9]{1,2})\2([0-9]{4}|[0-9]{2})")
_ORDERS = {"dmy": "day", "mdy": "month", "ymd": "year"}  # and what comes first
# Findings: a date whose order matters and is not known; a date that does not fit an order.
OPEN_ORDER, AGAINST_ORDER = "open order", {order: f"against {order}" for order in _ORDERS}
_AS_A_PERIOD = {"week": "[0-9]{4}-W[0-9]{2}", "quarter": "[0-9]{4}-Q[1-4]", "year": "[12][0-9]{3}"}


def period_of(day: date, period: str) -> str:
    if period == "week":
        year, week, _ = day.isocalendar()
        return f"{year:04}-W{week:02}"
    if period == "quarter":
        return f"{day.year:04}-Q{(day.month + 2) // 3}"
    return day.isoformat()[: {"day": 10, "month": 7, "year": 4}[period]]


def read_periods(texts: pa.Array, period: str, form: str | None) -> tuple[list[str | None], Array]:
    """Periods or unsettled dates, and each text's position among them. None is for no date."""
    if not (form and _TIME_IN_A_FORMAT.search(form)):  # so that Python sees each day only once
        texts = pc.replace_substring_regex(texts, _TIME, " ", max_replacements=1)
    days, positions = dictionary_encode(texts)
    periods = [text and _read(" ".join(text.split()), period, form) for text in days.to_pylist()]
    return periods, positions


def read_days(cells: pa.Array, form: str | None) -> tuple[list[str | None], Array]:
    """As `read_periods` for days, from cells of any type. A missing one is empty.

    With no form, a number that is plainly a time since 1970, or Excel's, counts too.
    """
    if pa.types.is_temporal(cells.type) and not pa.types.is_time(cells.type):
        cells, form = cells.cast(pa.date32(), safe=False), None
    texts, codes = distinct_texts(cells, typed=False)
    days, positions = read_periods(texts, "day", form)
    if None in days and not form:
        for at in np.flatnonzero(np.array([day is None for day in days])[positions]).tolist():
            days[positions[at]] = _day_of_number(texts[at].as_py())
    return days, positions.take(codes)


def _day_of_number(text: str) -> str | None:
    if re.fullmatch(r"1[0-9]{9}([0-9]{3})*(\.[0-9]+)?", text):
        return _read(text[:10], "day", SECONDS_SINCE_1970)
    return (
        _read(text, "day", EXCEL_DAYS) if re.fullmatch("[3-5][0-9]{4}([.,][0-9]+)?", text) else None
    )


def readings_of(day: str) -> dict[str, date]:
    """What one of `read_days` may be: by the order of its parts, or as `SURE`."""
    if day.startswith(UNSETTLED):
        return _dates_by_order(day[1:])
    return {SURE: date.fromisoformat(day)}


def _read(text: str, period: str, form: str | None) -> str | None:
    lowered = _WEEKDAY.sub("", text.lower())
    if form:
        with suppress(ValueError, OverflowError, OSError):
            if form == SECONDS_SINCE_1970:
                return period_of(datetime.fromtimestamp(float(text), UTC).date(), period)
            if form == EXCEL_DAYS:
                days = float(text.replace(",", "."))
                return period_of(_EXCELS_DAY_0 + timedelta(days=days // 1), period)
            if period in ("day", "week") and not re.search("%[djcxuwaA]", form):
                return None
            return period_of(datetime.strptime(text, form).date(), period)
        # Beside text in that form, a workbook may hold true dates.
        iso = re.match("[0-9]{4}-[0-9]{2}-[0-9]{2}", text)
        return _read(iso[0], period, None) if iso and not form.startswith("%Y") else None
    if period in _AS_A_PERIOD and re.fullmatch(_AS_A_PERIOD[period], text):
        return text
    for pattern in (*_YEAR_FIRST, *_OTHER_SURE_FORMS):
        if found := pattern.fullmatch(lowered):
            day = found.groupdict().get("d") or ("" if period in ("day", "week") else "1")
            known = _date(found["y"], found["m"], day)
            return period_of(known, period) if known else None
    return UNSETTLED + lowered if _dates_by_order(lowered) else None


def _date(year: str, month: str, day: str) -> date | None:
    numbers = (str(at) for at, name in enumerate(_MONTHS, 1) if name.startswith(month))
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900  # as POSIX has it
    try:
        return date(century + int(year), int(next(numbers, month)), int(day))
    except ValueError:
        return None


def _dates_by_order(text: str) -> dict[str, date]:
    """The dates that three numbers could be, by the order of their parts."""
    if not (found := _THREE_NUMBERS.fullmatch(text)):
        return {}
    first, _, second, last = found.groups()
    readings = {"dmy": _date(last, second, first), "mdy": _date(last, first, second)}
    if len(first) == len(last):
        readings["ymd"] = _date(first, second, last)
    return {order: day for order, day in readings.items() if day}


def settled_periods(texts: pa.Array, period: str, column: str) -> pa.Array:
    """All the periods that were read, with the unsettled ones settled. An empty one is null."""
    read = texts.to_pylist()
    settled = _settle((text for text in read if text.startswith(UNSETTLED)), period, column)
    return texts_of([settled.get(text, text) or None for text in read])


def _settle(unsettled: Iterable[str], period: str, column: str) -> dict[str, str]:
    """The unsettled dates' periods, if every order that fits them all gives the same."""
    readings = {text[1:]: _dates_by_order(text[1:]) for text in sorted(unsettled)}
    orders = [order for order in _ORDERS if all(order in days for days in readings.values())]
    if not orders:
        surest = min(readings, key=lambda text: len(readings[text]))
        other = next(
            text for text in readings if next(iter(readings[surest])) not in readings[text]
        )
        raise InputError(
            f"the column {quoted(column)} has dates in two orders, such as {quoted(surest)} and "
            f"{quoted(other)}; --date-format says which is right, and makes the others bad rows"
        )
    settled = {}
    for text, days in readings.items():
        settled[UNSETTLED + text], *others = {period_of(days[order], period) for order in orders}
        if others:
            suggestions = [
                Suggestion(
                    f"If the {_ORDERS[order]} comes first", {"date_format": _form(text, order)}
                )
                for order in orders
            ]
            raise UnclearInput(
                f"no date in the column {quoted(column)} settles whether the "
                f"{' or the '.join(_ORDERS[order] for order in orders)} comes first in "
                f"{quoted(text)}; give --date-format",
                suggestions,
            )
    return settled


def settled_format(dates: Sequence[str], column: str) -> str:
    """The one form that fits these dates, the first of which could be read in several orders."""
    days = [day for day in read_periods(texts_of(dates), "day", None)[0] if day]
    first = _settle(days, "day", column)[days[0]]
    order = next(order for order, day in readings_of(days[0]).items() if str(day) == first)
    return _form(days[0][1:], order)


def _form(text: str, order: str) -> str:
    found = _THREE_NUMBERS.fullmatch(text)
    assert found
    return found[2].join(f"%{part}" for part in order.replace("y", "yY"[len(found[4]) == 4]))
