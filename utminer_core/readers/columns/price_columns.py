"""The columns of the table behind `--prices`."""

from collections.abc import Sequence

from utminer_core.errors import InputError, quoted
from utminer_core.options import ReadOptions
from utminer_core.readers.columns.names import LEAST_USUAL, USUAL, best_named, folded_name
from utminer_core.readers.source import ITEM, KEY, PRICE, UTILITY


def choose_price_columns(where: str, header: Sequence[str], reading: ReadOptions) -> dict[str, str]:
    """A price table's columns. It reads as baskets of one line, named by the item."""

    def given(name: str | None) -> list[str]:
        return [column for column in header if name and folded_name(column) == folded_name(name)]

    items = given(reading.item_col) or best_named(ITEM, header, 1)
    prices = (
        given(reading.price_col)
        or best_named(PRICE, header, USUAL)
        or best_named(UTILITY, header, LEAST_USUAL)
        or best_named(PRICE, header, 1)
    )
    if len(header) == 2 and (len(items) != 1 or len(prices) != 1):
        swapped = items == [header[1]] or prices == [header[0]]
        items, prices = [header[swapped]], [header[not swapped]]
    if len(items) != 1 or len(prices) != 1:
        listed = ", ".join(map(quoted, header))
        raise InputError(
            f"{where}: a price table needs columns named item and price, or --price-col to say "
            f"which is the price; it has {listed}"
        )
    return {KEY: items[0], ITEM: items[0], UTILITY: prices[0]}
