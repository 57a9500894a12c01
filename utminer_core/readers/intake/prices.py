"""The table behind `--prices`: the paper's external utilities."""

from decimal import Decimal
from functools import partial

from utminer_core.amounts import to_decimal
from utminer_core.errors import InputError, quoted
from utminer_core.monitor import Monitor
from utminer_core.options import Reading
from utminer_core.readers.formats.detect import detect
from utminer_core.readers.formats.locations import list_files
from utminer_core.readers.formats.parse import parse_file
from utminer_core.readers.intake.inputs import Inputs, read_source
from utminer_core.storage import Store

Prices = dict[str, Decimal]


def read_prices(store: Store, reading: Reading, monitor: Monitor) -> Prices | None:
    if reading.prices is None:
        return None
    # Its format and separator are its own; how text and numbers are written is shared.
    shared = ("item_col", "price_col", "encoding", "decimal_mark")
    own = Reading(**{name: getattr(reading, name) for name in shared})
    prices: Prices = {}
    for file in list_files(store, [reading.prices]):
        source = detect(store, file, own, price_table=True)
        source, pieces, findings = read_source(source, partial(parse_file, store), own, monitor)
        Inputs().accept(source, findings, monitor)
        for entries in pieces:
            items = list(map(str, entries.items.to_pylist()))
            for code, digits, places in zip(entries.codes, *entries.amounts, strict=True):
                price = to_decimal(digits, places)
                if prices.setdefault(items[code], price) != price:
                    both = f"{prices[items[code]]} and {price}"
                    raise InputError(
                        f"{file.name}: item {quoted(items[code])} has two prices, {both}"
                    )
    return prices
