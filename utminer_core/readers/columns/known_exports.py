"""The exports of well-known shops, whose columns would mislead a guess from their names."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from utminer_core.options import ReadOptions
from utminer_core.readers.columns.names import bare_name
from utminer_core.readers.columns.profiles import TableSample
from utminer_core.readers.source import DISCOUNT, ITEM, KEY, LABEL, PRICE, QUANTITY, UTILITY


class KnownExport(NamedTuple):
    """The columns by which an export is known, and those for each role, best first.

    Names are bare, with spaces between them.
    """

    signature: str
    roles: dict[str, str]
    line_prefixes: str = ""  # if set, all other columns are filled on an order's first line only


_AMAZON = {
    KEY: "amazonorderid orderid",
    ITEM: "sku asin productname",
    UTILITY: "itemprice",  # already for the whole quantity
    DISCOUNT: "itempromotiondiscount",
}
KNOWN_EXPORTS = {
    "Shopify's orders": KnownExport(
        "name lineitemquantity lineitemname lineitemprice",
        {
            KEY: "name",
            ITEM: "lineitemsku lineitemname",
            QUANTITY: "lineitemquantity",
            PRICE: "lineitemprice",
            DISCOUNT: "lineitemdiscount discountamount",
        },
        "lineitem vendor",
    ),
    "WooCommerce's Advanced Order Export": KnownExport(
        "ordernumber itemcost",
        {
            KEY: "ordernumber",
            ITEM: "sku itemname name",  # "Item #" counts an order's lines
            QUANTITY: "quantityrefund quantity",
            PRICE: "itemcost",
            LABEL: "itemname name",
        },
    ),
    "Square's item details": KnownExport(
        "pricepointname netsales transactionid",
        {KEY: "transactionid", ITEM: "sku item", UTILITY: "netsales"},
    ),
    "Etsy's sold order items": KnownExport(
        "listingid itemtotal orderid",
        {
            KEY: "orderid",  # a "Transaction ID" is one line's
            ITEM: "sku listingid itemname",
            UTILITY: "itemtotal",
            DISCOUNT: "discountamount",
        },
    ),
    "Amazon's all orders": KnownExport("amazonorderid itemprice", _AMAZON),
    "Amazon's order report": KnownExport("orderitemid quantitypurchased itemprice", _AMAZON),
}


def known_roles(header: Sequence[str]) -> dict[str, list[str]]:
    """If this is such an export, the columns for each role that it settles."""
    column = {bare_name(name): name for name in reversed(header)}
    return {
        role: [column[name] for name in names.split() if name in column]
        for role, names in _export_with(header).roles.items()
    }


def known_order_columns(header: Sequence[str]) -> list[str]:
    """If this is such an export, the columns that it may fill on an order's first line only."""
    prefixes = tuple(_export_with(header).line_prefixes.split())
    return [name for name in header if prefixes and not bare_name(name).startswith(prefixes)]


def _export_with(header: Sequence[str]) -> KnownExport:
    names = set(map(bare_name, header))
    fitting = (one for one in KNOWN_EXPORTS.values() if names >= set(one.signature.split()))
    return next(fitting, KnownExport("", {}))


def settled_by_export(
    header: Sequence[str], sample: TableSample, given: Mapping[str, str], reading: ReadOptions
) -> dict[str, str]:
    """If this is such an export, its column for each role that no option settles."""
    unwanted = {DISCOUNT, *given}
    if reading.utility_expr or reading.utility_col:
        unwanted |= {UTILITY, QUANTITY, PRICE}
    elif reading.prices or reading.quantity_col or reading.price_col:
        unwanted |= {UTILITY, PRICE} if reading.prices else {UTILITY}
    found: dict[str, str] = {}
    for role, names in known_roles(header).items():
        taken = {*given.values(), *found.values()}
        free = [sample.by_name[name] for name in names if name in sample.by_name.keys() - taken]
        must_be_full = role == ITEM and not reading.skip_bad_rows
        if free and role not in unwanted:
            best = max(free, key=lambda one: (one.count > 0, must_be_full and one.filled.all()))
            found[role] = best.name
    return found
