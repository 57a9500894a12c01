"""What a guessed column must be for a reading to make sense at all, and what is missing if none is.

Scores only rank the choices that pass here.
"""

from utminer_core.basket_batch import CUSTOMER
from utminer_core.options.conditions import as_condition
from utminer_core.readers.columns.choices import Choice
from utminer_core.readers.columns.item_choices import counts_lines
from utminer_core.readers.columns.key_choices import rounded_ids
from utminer_core.readers.columns.likely_columns import named_as
from utminer_core.readers.columns.names import NEUTRAL, OTHER, bare_name, mentions
from utminer_core.readers.columns.profiles import ColumnProfile, TableSample
from utminer_core.readers.source import CATEGORY, DATE, ITEM, KEY, STORE

_FEW_LINES = 8  # in fewer, values fall into such patterns by chance


def may_be_the_key(sample: TableSample, column: ColumnProfile) -> bool:
    """It must be no money, no line's number in its basket and nothing of an item, as a style is."""
    if column.rank(KEY) > NEUTRAL or column.is_rounded or mentions(KEY, column.hint):
        return True
    if column.kind and not (column.kind in (OTHER, STORE) and column.togetherness > 0.5):
        return column.kind == CUSTOMER or (column.kind == DATE and column.day is not column)
    items = (one for one in sample.columns if one.rank(ITEM) > NEUTRAL)
    if column.is_fractional or any(sample.fixed_by(one).get(column, 0) > 0.5 for one in items):
        return False
    is_counter = column.is_count and any(counts_lines(one, column) for one in sample.columns)
    return sample.size < _FEW_LINES or (len(column.values) > 1 and not is_counter)


def makes_baskets(sample: TableSample, key: Choice) -> bool:
    """Several columns must bring lines together.

    In a sample of shuffled lines they may not, so a customer's day passes if there are no receipts.
    """
    if len(key.profiles) == 1 or len(key.profiles[-1].repeats) or key.is_usual:
        return True
    has_receipts = any(one.rank(KEY) > NEUTRAL for one in sample.columns)
    return key.profiles[0].kind == CUSTOMER and not has_receipts


def may_be_the_item(key: ColumnProfile, column: ColumnProfile) -> bool:
    """It must recur, and be no money, date or row number; nor be called something else."""
    if column.is_fractional or column.is_temporal or column.is_row_number:
        return False
    if column.rank(ITEM) > NEUTRAL or (column.is_text and mentions(ITEM, column.hint)):
        return True
    is_a_kind = named_as(CATEGORY, [column.hint]) or bare_name(column.hint).endswith("type")
    is_free = column.rank(ITEM) == NEUTRAL or bool(is_a_kind)
    return is_free and len(column.values) > 1 and bool(len(column.repeats) and len(key.repeats))


def is_strong_key(choice: Choice) -> bool:
    """Several columns are a safe guess only if named as a receipt, and as its day or store."""
    first, *added = choice.profiles[:-1] or choice.profiles
    return not added or (
        first.rank(KEY) > NEUTRAL and all(one.kind in (DATE, STORE) for one in added)
    )


def rows_of_sales(sample: TableSample, item: ColumnProfile) -> list[str]:
    """Where some rows have a dash for their item, as fees do: the conditions for the others."""
    if not item.dashes:
        return []
    for kind in (one for one in sample.columns if one.is_text and len(one.values) <= 20):
        sold, unsold = (kind.first[rows].tolist() for rows in (item.filled, ~item.filled))
        usual = max(set(sold), key=sold.count, default=-1)
        is_telling = kind is not item and usual not in unsold and "type" in kind.hint.casefold()
        if is_telling and usual in kind.text_by_row:
            return [as_condition(kind.name, "=", kind.text_by_row[usual])]
    return [as_condition(item.name, "!=", dash) for dash in item.dashes]


def what_is_missing(sample: TableSample) -> str:
    """Why no columns make baskets of items."""
    for column in (one for one in sample.columns if one.is_rounded):
        return rounded_ids(column)
    products = [one for one in sample.columns if one.rank(ITEM) > NEUTRAL and one.count]
    if any(not len(one.repeats) and one.count > 2 for one in products):
        return "it seems to have a row for each product, and no receipts"
    if products:
        return "found no column that tells which lines were bought together"
    texts = (one for one in sample.columns if one.is_text and one.kind in (None, OTHER))
    if any(len(one.values) > 2 and len(one.repeats) for one in texts):
        return "found no column that clearly names the item"
    if any(one.is_temporal or one.rank(KEY) > NEUTRAL for one in sample.columns):
        return "it seems to have a row for each receipt, and no products"
    return "found no column that clearly names the " + ("basket" if sample.columns[1:] else "item")
