"""The roles in a table whose rows are whole baskets."""

from dataclasses import replace

from utminer_core.errors import quoted
from utminer_core.options.messages import Suggestion, UnclearInput
from utminer_core.readers.columns.completion import with_chosen_columns
from utminer_core.readers.columns.item_choices import count_quantities, has_quantities
from utminer_core.readers.columns.named_columns import NamedColumns
from utminer_core.readers.columns.names import best_named
from utminer_core.readers.columns.other_shapes import item_columns
from utminer_core.readers.columns.profiles import TableSample
from utminer_core.readers.columns.table_head import HeadLines, TableHead
from utminer_core.readers.columns.utility_choices import COUNT_AS_ONE
from utminer_core.readers.source import (
    BASKETS,
    BY_COLUMN,
    COUNT,
    ITEM,
    KEY,
    LINES,
    PRICE,
    UTILITY,
    Source,
    base_role,
)


def with_basket_rows(source: Source, table: TableHead, named: NamedColumns) -> Source:
    """Complete a source whose rows are baskets: SPMF text, plain baskets, a matrix and the like."""
    chosen, extras = dict(named.chosen), named.extras(())
    for role, name in (chosen | named.terms | named.category).items():
        if name not in named.joined and base_role(role) not in (KEY, ITEM):
            raise UnclearInput(
                f"here the {base_role(role)} must come from --item-table, not {quoted(name)}"
            )
    if source.shape in BY_COLUMN:
        taken, has_key = [*chosen.values(), *extras.values()], KEY in chosen or COUNT in extras
        cells, unused = item_columns(table, source.shape, taken, not has_key)
        if unused:
            note = f"has no items in {', '.join(map(quoted, unused))}"
            source = replace(source, notes=(note,))
        chosen |= {KEY: cells.pop(KEY)} if KEY in cells else {}
        extras |= cells
    # Utilities that the data states are left alone.
    lacks_prices = source.shape != LINES or source.priced
    if lacks_prices and not (named.formula or named.reading.prices or PRICE in chosen):
        prices = best_named(PRICE, named.joined)
        if len(prices) > 1:
            either = [Suggestion(None, {"price_col": name}) for name in prices]
            raise UnclearInput(f"the price could be {' or '.join(map(quoted, prices))}", either)
        if not prices and source.shape == BASKETS:
            problem = "lists of items have no amounts; --prices or --item-table can give them"
            raise UnclearInput(problem, [COUNT_AS_ONE])
        chosen |= {PRICE: prices[0]} if prices else {}
    return with_chosen_columns(source, named, chosen, extras, None)


def with_item_quantities(
    source: Source, table: TableHead, lines: HeadLines, named: NamedColumns
) -> Source:
    if ITEM not in named.chosen:
        found = [one.name for one in TableSample(lines.cells, None).columns if has_quantities(one)]
        if len(found) != 1:
            raise UnclearInput("give --item-col for the cells such as '2 x Tea'")
        named.chosen[ITEM] = found[0]
    # One form holds for the whole column, since "2 x 4 timber x3" could be read in either.
    leading, trailing = count_quantities(lines.cells.get(named.chosen[ITEM], ()))
    source = replace(
        source, separator=named.reading.item_separator, has_trailing_quantities=trailing > leading
    )
    source = with_basket_rows(source, table, named)
    if source.priced or "item_quantities" not in source.recipe:
        return source
    doubt = "it has no amount for each product, so pieces are counted; --prices gives money"
    return replace(source, doubts={UTILITY: doubt})
