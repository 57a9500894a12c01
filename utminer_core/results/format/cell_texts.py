"""A result's items and amounts as text, for exports and layouts."""

from collections.abc import Callable
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.amounts import format_scaled
from utminer_core.arrow import is_list, texts_of, with_values
from utminer_core.item_dictionary import scaled_utilities


def each_distinct(values: pa.Array, spell: Callable[[Any], str]) -> pa.Array:
    """The values as text. Each is spelled once, however often it occurs."""
    coded = pc.dictionary_encode(values)
    return texts_of(list(map(spell, coded.dictionary.to_pylist()))).take(coded.indices)


def joined_items(items: pa.Array, spell: Callable[[object], str], separator: str) -> pa.Array:
    """Each row's item, or its list of items, as one text."""
    if not is_list(items.type):
        return each_distinct(items, spell)
    return pc.binary_join(with_values(items, each_distinct(items.flatten(), spell)), separator)


def numerals(column: pa.Array) -> pa.Array:
    if pa.types.is_decimal(column.type) and (scale := column.type.scale) > 6:
        # Arrow would write the smallest of these with an exponent.
        return texts_of([format_scaled(value, scale) for value in scaled_utilities(column)])
    return column.cast(pa.string()).fill_null("")


def joined_amounts(lists: pa.Array, separator: str) -> pa.Array:
    return pc.binary_join(with_values(lists, numerals(lists.flatten())), separator)
