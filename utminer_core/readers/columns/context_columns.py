"""The unused columns that are read all the same, since they could show a reading to be wrong."""

import re
from collections.abc import Mapping, Sequence

from utminer_core.basket_batch import CUSTOMER
from utminer_core.options import ReadOptions, expression
from utminer_core.options.expression import ColumnName
from utminer_core.readers.columns.known_exports import KnownExport
from utminer_core.readers.columns.names import OTHER, bare_name, best_named, folded_name, name_kind
from utminer_core.readers.columns.profiles import ColumnProfile, TableSample
from utminer_core.readers.columns.readings import Reading
from utminer_core.readers.rows.decoding import DISCOUNT_NAME
from utminer_core.readers.source import (
    CURRENCY,
    DATE,
    DISCOUNT,
    KEY,
    PRICE,
    QUANTITY,
    SPARE_QUANTITY,
    STATUS,
    STORE,
    UTILITY,
)
from utminer_core.readers.values.numerals import CURRENCY_CODES

_NOT_A_DISCOUNT = re.compile("code|name|type|reason|ship|tax|(?<!pa)id$|discounted|after|before")
CANCELLED = re.compile(
    r"(?i)^(?!no[tn]?\b)(\w+[ _-])?(cancell?ed|void(ed)?|refunded|returned|cancelad[oa]|anulad[oa]|"
    r"devuelt[oa]|devolvid[oa]|annul[ée]e?|annullat[oa]|storn\w*|anulowan\w|iptal|\w*batal\w*|"
    r"отмен\w+|возврат|\w*取消|キャンセル|취소)([ _-]\w+){0,2}$"
)
_CURRENCY = re.compile(
    r"\w*(currency|wahrung|waehrung|devise|moneda|moeda|valuta|waluta|parabirimi|валюта|币种|通貨)"
    r"(code|id|iso|name)?|ccy|curr"
)
# In an amount's name: "Total (EUR)", "amount_usd", or a formula's rate of exchange.
_CONVERTED = re.compile(rf"(?i)(?<![a-z])({CURRENCY_CODES}|fx)(?![a-z])|exchange")


def context_columns(
    sample: TableSample,
    header: Sequence[str],
    chosen: Mapping[str, str],
    best: Reading,
    export: KnownExport,
    reading: ReadOptions,
) -> dict[str, str]:
    """By role: a date, a store, a spare quantity, a currency, statuses and discounts."""
    free = [one for one in sample.columns if one.name not in chosen.values()]
    free = [one for one in free if header.count(one.name) <= 1]
    names, fixed = [one.name for one in free], sample.fixed_by(best.key.profiles[-1])
    found: dict[str, list[str]] = {}
    if name_kind(chosen[KEY]) != CUSTOMER:  # whose baskets span days on purpose
        days = [one for one in free if one.day and one.kind != OTHER]
        found[DATE] = [one.name for one in days if one.day in fixed]
        found[DATE] += [one.name for one in days if one.kind == DATE or len(one.values) == 1]
        found[DATE] += [one.name for one in free if one.kind == DATE and not one.count]
        found[STORE] = [one.name for one in free if one.kind == STORE]
    if UTILITY in chosen or QUANTITY not in chosen:
        found[SPARE_QUANTITY] = best_named(QUANTITY, names) * (not reading.utility_expr)
    found[CURRENCY] = _currency_columns(names, chosen, reading)
    extras = {role: columns[0] for role, columns in found.items() if columns}
    statuses = [
        one.name
        for one in free
        if len(one.values) <= 20 and (one.kind == STATUS or any(map(CANCELLED.match, one.values)))
    ]
    extras |= {f"{STATUS} {at}": name for at, name in enumerate(statuses[:3])}
    if reading.utility_expr:
        return extras
    is_listed = "discounts" in export.recipe
    discounts = export.columns_for("discounts") if is_listed else _discounts(sample, free, chosen)
    return extras | {f"{DISCOUNT} {at}": name for at, name in enumerate(discounts[:3])}


def _discounts(
    sample: TableSample, free: Sequence[ColumnProfile], chosen: Mapping[str, str]
) -> list[str]:
    """The columns of discounts, unless the values show that the amount is what is left of them."""
    total, price = (sample.by_name.get(chosen.get(role, "")) for role in (UTILITY, PRICE))
    factors = [three[:2] for three in sample.products if three[2] is total]
    if total and not (factors or "gross" in bare_name(total.name)):
        return []
    grosses = [*factors, *((one,) for one in free if one.is_numeric)]
    if (net := total or price) and any(
        sample.is_product_less_discount(net, *one) for one in grosses
    ):
        return []
    return [
        one.name
        for one in free
        if DISCOUNT_NAME.search(one.name)
        and not (_NOT_A_DISCOUNT.search(bare_name(one.name)) or any(one in two for two in factors))
    ]


def _currency_columns(
    names: Sequence[str], chosen: Mapping[str, str], reading: ReadOptions
) -> list[str]:
    """The columns that may name each amount's currency, the plainest name first."""
    amounts = [chosen[role] for role in (UTILITY, PRICE) if role in chosen]
    tokens = expression.parse(reading.utility_expr) if reading.utility_expr else ()
    amounts += [token.name for token in tokens if isinstance(token, ColumnName)]
    found = sorted((name for name in names if _CURRENCY.fullmatch(bare_name(name))), key=len)
    is_grouped = not set(map(folded_name, found)).isdisjoint(
        folded_name(key.column) for key in reading.group_keys
    )
    is_converted = any(_CONVERTED.search(name) for name in amounts)
    return found if amounts and not is_grouped and not is_converted else []
