"""A result's items and amounts as text, for exports and layouts."""

import re
from collections.abc import Callable
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.amounts import format_scaled
from utminer_core.arrow import is_list, texts_of, with_values
from utminer_core.item_dictionary import scaled_utilities
from utminer_core.results.display.formatting import printable_json

_PLAIN_WORDS = re.compile(r"[^\W\d_][\w ,.&'()/-]*")
# Truth values, and dates such as "Mar 26" in any language.
_NO_WORDS = re.compile(r"(?i)true|false|wahr|falsch|vrai|faux|[^\W\d_]{3,}[-/., ]*\d[\d\W]*")
_DIGITS_SHOWN_IN_FULL = 11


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


def text_cell(text: str, joined_by: str = " ") -> str:
    """A CSV cell that stays text.

    What a spreadsheet could take for something else becomes a JSON string, quotes and all.
    """
    if not _PLAIN_WORDS.fullmatch(text.replace(joined_by, " ")) or _NO_WORDS.fullmatch(text):
        text = printable_json(text).replace(";", "\\u003b")
    return '"' + text.replace('"', '""') + '"' if re.search('[",]', text) else text


def key_cell(text: str, kind: pa.DataType) -> str:
    """The CSV cell of an item or a group's key. A short whole number stays a number."""
    is_number = pa.types.is_integer(kind) and len(text) <= _DIGITS_SHOWN_IN_FULL
    return text if is_number or not text else text_cell(text)
