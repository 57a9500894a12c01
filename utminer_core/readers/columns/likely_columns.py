"""The columns that look like a day, a customer or a category, though no option names them.

They serve only to mark results for people. So they go by plain names, and decide no row.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from utminer_core.basket_batch import CUSTOMER, DAY
from utminer_core.readers.columns.named_columns import NamedColumns
from utminer_core.readers.columns.names import bare_name, name_kind
from utminer_core.readers.columns.profiles import TableSample
from utminer_core.readers.columns.table_head import TableHead
from utminer_core.readers.source import CATEGORY, DATE, KEY, LIKELY, Source, base_role

_BUYER = "(customer|cust|client|buyer|member|household|shopper|user|loyalty(card)?|kunden?|cliente)"
_OF_ITEM = "(product|item|article)?"
# The likeliest names come first. Of categories, those are the finest.
_NAMES = {
    CUSTOMER: (
        f"(id)?{_BUYER}(id|no|nr|num|number|nummer|code|key)",
        f"(id)?{_BUYER}",
        f"{_BUYER}?email|{_BUYER}(user)?name",
    ),
    CATEGORY: (
        f"(product|item|article)type|{_OF_ITEM}subcategory(name)?",
        f"{_OF_ITEM}(category|kategorie|categorie|categoria)(name)?",
        "(product|item|article)(group|family|line)|warengruppe|aisle",
        "department(name)?",
    ),
}


def with_likely_columns(
    source: Source, table: TableHead, sample: TableSample, own: Sequence[str], named: NamedColumns
) -> Source:
    """`own` are the columns with a cell for each line."""
    taken = [name for role, name in source.columns.items() if base_role(role) != KEY]
    free = [name for name in sample.by_name if name not in taken and table.names.count(name) <= 1]
    by_row = [
        name for name in free if name not in table.lists and not (source.nested and name in own)
    ]
    # An item table is joined only if the run needs it anyway, since that can fail.
    by_item = [*(name for name in own if name in free), *(named.joined if source.joined else ())]
    keys = [name for role, name in source.columns.items() if base_role(role) == KEY]
    is_customers_basket = len(keys) == 1 and name_kind(keys[0]) == CUSTOMER
    found = {
        DAY: [] if is_customers_basket else _dates(sample, by_row, source.extras.get(DATE)),
        CUSTOMER: [] if is_customers_basket else named_as(CUSTOMER, by_row),
        CATEGORY: [] if named.reading.level else named_as(CATEGORY, by_item),
    }
    likely = {
        LIKELY[role]: names[0]
        for role, names in found.items()
        if names and role not in source.extras
    }
    joined = {role for role, name in likely.items() if name in named.joined}
    return replace(source, extras=source.extras | likely, joined=source.joined | joined)


def _dates(sample: TableSample, names: Sequence[str], baskets_date: str | None) -> list[str]:
    columns = [sample.by_name[name] for name in names]
    dated = [one.name for one in columns if one.kind == DATE and (one.day or not one.count)]
    return [baskets_date] if baskets_date in names and baskets_date else dated


def named_as(role: str, names: Sequence[str]) -> list[str]:
    return [name for form in _NAMES[role] for name in names if re.fullmatch(form, bare_name(name))]
