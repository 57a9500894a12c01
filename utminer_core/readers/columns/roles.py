"""Which column is which."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache

from utminer_core.errors import InputError, quoted
from utminer_core.options import Reading, flag
from utminer_core.readers.source import ITEM, KEY, LABEL, PRICE, QUANTITY, UTILITY

Columns = dict[str, str]


def _names(stems: str, endings: str = "") -> frozenset[str]:
    return frozenset(stem + ending for stem in stems.split() for ending in endings.split() or [""])


_ID = "id no nr num number code key ref"
_BASKETS = "transaction trans txn tx basket order invoice receipt ticket bill cart session"
_ITEMS = "item product article"
_LABELS = _names(_ITEMS, "name description desc title") | _names("description label bezeichnung")
# For each role, the usual names in tiers: a later tier counts only if no earlier name is there.
_USUAL = {
    KEY: [_names(_BASKETS, _ID) | _names(f"{_BASKETS} tid bestellung rechnung beleg commande")],
    ITEM: [
        _names(f"{_ITEMS} stock sku", _ID) | _names("sku upc ean gtin barcode plu asin"),
        _names(f"{_ITEMS} items products skus artikel produkt produit"),
        _LABELS,
    ],
    UTILITY: [
        _names("utility utilities"),
        _names("profit margin revenue sales amount value total subtotal spend turnover")
        | _names("sales line net gross total item", "value amount total revenue profit sales")
        | _names("totalprice extendedprice amounts profits values betrag umsatz montant"),
    ],
    QUANTITY: [
        _names("quantity quantities qty units quantityordered quantitysold unitssold")
        | _names("orderquantity orderqty menge anzahl quantite")
    ],
    PRICE: [
        _names("price prices unitprice priceeach priceperunit itemprice unitprofit")
        | _names("sellingprice saleprice preis einzelpreis prix")
    ],
    LABEL: [_LABELS, _names(_ITEMS)],
}
_ALL_USUAL = frozenset().union(*(tier for tiers in _USUAL.values() for tier in tiers))


@lru_cache(1 << 16)
def _folded(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name).casefold()
    return "".join(character for character in letters if character.isalnum())


@lru_cache(1 << 16)
def _bare(name: str) -> str:
    """Also without a unit in brackets, as in "Amount (EUR)"."""
    return _folded(re.sub(r"\s?[(\[][^()\[\]]{0,5}[)\]]\s*$", "", name).replace("#", "no"))


def _given(reading: Reading) -> Columns:
    return {role: name for role in _USUAL if (name := getattr(reading, f"{role}_col"))}


def familiar_names(row: Sequence[str], reading: Reading) -> int:
    """How much a row looks like the header."""
    given = set(map(_folded, _given(reading).values()))
    return sum(_bare(cell) in _ALL_USUAL or _folded(cell) in given for cell in set(row) if cell)


class _Chooser:
    def __init__(self, where: str, header: Sequence[str], reading: Reading) -> None:
        self.where, self.header, self.chosen = where, header, Columns()
        for role, name in _given(reading).items():
            alike = [column for column in header if _folded(column) == _folded(name) != ""]
            found = [column for column in header if column == name] or alike
            if len(found) != 1:
                problem = "more than one column" if found else "no column"
                raise self.error(f"{flag(role + '_col')} {quoted(name)} names {problem}")
            if role != LABEL and found[0] in self.chosen.values():
                raise self.error(f"the column {quoted(name)} is given two roles")
            self.chosen[role] = found[0]

    def candidates(self, role: str) -> list[str]:
        if role in self.chosen:
            return [self.chosen[role]]
        free = [column for column in self.header if column not in self.chosen.values()]
        tiers = ([column for column in free if _bare(column) in tier] for tier in _USUAL[role])
        return next(filter(None, tiers), [])

    def choose(self, role: str) -> None:
        found = self.candidates(role)
        if len(found) > 1:
            options = " or ".join(map(quoted, found))
            raise self.error(
                f"the {role} column could be {options}; name it with {flag(role + '_col')}"
            )
        if not found:
            raise self.error(f"found no {role} column; name it with {flag(role + '_col')}")
        self.chosen[role] = found[0]

    def error(self, problem: str) -> InputError:
        listed = ", ".join(map(quoted, self.header[:60])) or "none"
        return InputError(
            f"{self.where}: {problem}.\nIts columns: {listed}.\n"
            "Flags: --transaction-col, --item-col, and either --utility-col or --quantity-col "
            "with --price-col or --prices."
        )


def choose_columns(
    where: str,
    header: Sequence[str],
    lists: Collection[str],
    reading: Reading,
    is_product: Callable[[str, str, str], bool],
) -> Columns:
    """Roles for columns, if there is exactly one sensible reading.

    `is_product` says whether the first rows of a column equal those of two others multiplied.
    """
    chooser = _Chooser(where, header, reading)
    chooser.choose(ITEM)
    whole_baskets = chooser.chosen[ITEM] in lists
    if not whole_baskets:
        chooser.choose(KEY)
    for role in _utility_roles(chooser, reading, is_product):
        chooser.choose(role)
    labels = [name for name in chooser.candidates(LABEL) if (name in lists) == whole_baskets]
    if len(labels) == 1:
        chooser.chosen[LABEL] = labels[0]
    for role, name in chooser.chosen.items():
        if (name in lists) != (whole_baskets and role != KEY):
            shape = "must not" if name in lists else "must, like the item column,"
            raise chooser.error(f"the {role} column {quoted(name)} {shape} hold lists")
    return {role: chooser.chosen[role] for role in _USUAL if role in chooser.chosen}


def _utility_roles(
    chooser: _Chooser, reading: Reading, is_product: Callable[[str, str, str], bool]
) -> list[str]:
    totals, quantities, prices = map(chooser.candidates, (UTILITY, QUANTITY, PRICE))
    if reading.prices:
        if totals and not quantities:
            raise chooser.error("--prices needs quantities; name their column with --quantity-col")
        return [QUANTITY] if quantities else []
    if reading.quantity_col or reading.price_col:
        return [QUANTITY, PRICE]
    if reading.utility_col or (totals and _bare(totals[0]) in _USUAL[UTILITY][0]):
        return [UTILITY]
    if quantities and prices and len(totals) == 1:
        if not is_product(totals[0], quantities[0], prices[0]):
            product = f"{quoted(quantities[0])} × {quoted(prices[0])}"
            raise chooser.error(
                f"the utility could be {quoted(totals[0])} or {product}, which differ"
            )
    elif prices and len(totals) == 1 and _bare(totals[0]) == "amount":
        raise chooser.error(f"beside a price, {quoted(totals[0])} could be a quantity or a total")
    return [QUANTITY, PRICE] if quantities and not totals else [UTILITY]


def choose_price_columns(where: str, header: Sequence[str], reading: Reading) -> Columns:
    """A price table's columns. It reads as baskets of one line, named by the item."""
    named = {
        f"{role}_col": name
        for role, name in _given(reading).items()
        if role in (ITEM, PRICE) and _folded(name) in map(_folded, header)
    }
    chooser = _Chooser(where, header, Reading(**named))  # type: ignore[arg-type]
    items, prices = (
        chooser.candidates(ITEM),
        chooser.candidates(PRICE) or chooser.candidates(UTILITY),
    )
    if len(header) == 2 and len(items + prices) < 2:
        swapped = items == [header[1]] or prices == [header[0]]
        items, prices = [header[swapped]], [header[not swapped]]
    if len(items) != 1 or len(prices) != 1:
        listed = ", ".join(map(quoted, header))
        raise InputError(
            f"{where}: a price table needs columns named item and price; it has {listed}"
        )
    return {KEY: items[0], ITEM: items[0], UTILITY: prices[0]}
