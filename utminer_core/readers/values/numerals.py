"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

# What a value shows about the file's decimal mark. 1,234 and 1.234 could be read either way.
POINT, COMMA, UNSURE_POINT, UNSURE_COMMA = ".", ",", "unsure .", "unsure ,"

CURRENCY_CODES = (
    "EUR|USD|GBP|CHF|JPY|CNY|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|RUB|TRY|"
    "IDR|MYR|PHP|THB|VND|SGD|HKD|KRW|ILS|AED|SAR|EGP|NGN|KES|ARS|CLP|COP|RON|UAH"
)
_CURRENCY = (
    rf"[A-Z]{{0,2}}[$¢-¥\u20a0-\u20c0]|{CURRENCY_CODES}|kr\.?|zł|Kč|Ft|Rs\.?|Fr\.|Rp\.?|RM|฿"
)
_WITH_SIGN_AND_CURRENCY = re.compile(
    rf"(?P<before>[-+(]?) ?(?P<prefix>{_CURRENCY})? ?(?P<inside>[-+(]?) ?"
    r"(?P<body>[0-9.,][0-9.,' ]*?)(?P<exponent>[eE][-+]?[0-9]{1,3})?"
    rf" ?(?P<close>[-)]?) ?(?P<suffix>{_CURRENCY})? ?(?P<after>[-)]?)"
)
_WHOLE = re.compile(r"-?[0-9]{1,30}")
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = r"[1-9][0-9]{{0,2}}(?:(?:[{0}' ][0-9]{{3}})+|(?:[{0}][0-9]{{2}})+[{0}][0-9]{{3}})"
_FORMS = {
    mark: re.compile(rf"({_GROUPED.format(other)}|[0-9]*)(?:[{mark}]([0-9]*))?")
    for mark, other in ((POINT, COMMA), (COMMA, POINT))
}
_LOOKALIKES = str.maketrans("−–’\u200b", "--' ")


class Numeral(NamedTuple):
    """A parsed number, with the decimal mark and the currency that it shows."""

    value: Decimal | int
    shows: str | None = None
    currency: str | None = None


@lru_cache(1 << 15)  # each block of a file has much the same prices
def parse_numeral(text: str, mark: str | None) -> Numeral | None:
    """Parse one number, or give None.

    With no mark given, a value that could be read either way is read with a decimal point.
    """
    if _WHOLE.fullmatch(text):
        return Numeral(int(text))
    if len(text) > 200:
        return None
    if not text.isascii():
        if any(unicodedata.category(character) == "No" for character in text):
            return None  # 2² and ½ would fold into other numbers
        text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
    parts = _WITH_SIGN_AND_CURRENCY.fullmatch(" ".join(text.split()))
    if not parts or (parts["prefix"] and parts["suffix"]):
        return None
    signs = f"{parts['before']}{parts['inside']}n{parts['close']}{parts['after']}"
    if signs not in ("n", "+n", "-n", "n-", "(n)"):
        return None
    body, exponent = parts["body"].strip(), parts["exponent"] or ""
    for tried in [mark] if mark else [POINT, COMMA]:
        form = _FORMS[tried].fullmatch(body)
        if form and (form[1] or form[2]) and (not exponent or not form[1] or form[1].isdigit()):
            sign = "" if signs in ("n", "+n") else "-"
            value = Decimal(f"{sign}{re.sub('[^0-9]', '', form[1])}.{form[2] or ''}{exponent}")
            shows = None
            if not mark and (POINT in body or COMMA in body):
                unsure = _EITHER_WAY.fullmatch(body) and not exponent
                shows = (UNSURE_POINT if POINT in body else UNSURE_COMMA) if unsure else tried
            return Numeral(value, shows, parts["prefix"] or parts["suffix"])
    return None


def parse_numeral_or_percentage(text: str, mark: str | None) -> Numeral | None:
    """Parse one number, or a percentage such as 15%, which is 0.15."""
    if not text.rstrip().endswith("%"):
        return parse_numeral(text, mark)
    if (numeral := parse_numeral(text.rstrip()[:-1], mark)) is None:
        return None
    sign, digits, exponent = Decimal(numeral.value).as_tuple()
    return numeral._replace(value=Decimal((sign, digits, int(exponent) - 2)))
