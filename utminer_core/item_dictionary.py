"""What codes and scaled integers stand for, and the columns of a result."""

import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import list_array, to_arrow, to_numpy, unchunked
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.itemsets import NO_ITEMSETS, Itemsets


def amount_type(scale: int) -> pa.DataType:
    return pa.decimal128(18, scale) if scale else pa.int64()


def amount_array(scaled: Array, scale: int) -> pa.Array:
    if not scale:
        return to_arrow(scaled)
    words = np.stack([scaled, scaled >> 63], axis=1)
    return pa.Array.from_buffers(amount_type(scale), len(scaled), [None, pa.py_buffer(words)])


class PackCodes(NamedTuple):
    """The item codes of a pack: groups that are mined together, with separate codes for each."""

    starts: Array  # of each group's codes
    items: Array  # by code, and ascending within a group: positions among the values


@dataclass(frozen=True)
class ItemDictionary:
    """What decodes a search's output: the items' values and labels, the scale, the groups' keys."""

    values: pa.Array  # ascending; an item's code is its position
    scale: int
    labels: dict[str, str] = field(default_factory=dict)
    keys: pa.Table | None = None  # a row for each group
    pack: PackCodes | None = None
    categories: pa.Array | None = None  # beside the values, as a dictionary; null for none

    @property
    def size(self) -> int:
        return len(self.pack.items if self.pack else self.values)

    @property
    def group_starts(self) -> Array:
        """Where each group's codes start. Data without groups counts as one."""
        return self.pack.starts if self.pack else np.array([0, self.size])

    @property
    def key_names(self) -> list[str]:
        return [] if self.keys is None else self.keys.column_names

    @property
    def schema(self) -> pa.Schema:
        return self.record_batch(NO_ITEMSETS).schema

    def items(self, codes: Array) -> pa.Array:
        return pc.take(self.values, self._positions(codes), boundscheck=False)

    def category_numbers(self) -> Array:
        """Each code's category, as a position in their dictionary; -1 for none."""
        assert self.categories is not None
        numbers = np.full(len(self.values), -1, np.int32)
        indices = self.categories.indices
        numbers[to_numpy(pc.indices_nonzero(indices.is_valid()))] = to_numpy(indices.drop_null())
        return numbers[self.pack.items] if self.pack else numbers

    def _positions(self, codes: Array) -> pa.Array:
        return to_arrow(self.pack.items[codes] if self.pack else codes)

    def key_columns(self, groups: Array) -> dict[str, pa.Array]:
        if self.keys is None:
            return {}
        rows = self.keys.take(to_arrow(groups))
        return {name: unchunked(rows[name]) for name in rows.column_names}

    def find(self, names: Iterable[str], ignore_case: bool = False) -> dict[str, int]:
        """Codes for items as a user types them, leaving out the unknown."""
        if not names:
            return {}
        folded = partial(folded_name, ignore_case=ignore_case)
        exact = {str(value): code for code, value in enumerate(self.values.to_pylist())}
        loose = {folded(text): code for text, code in exact.items()}
        found = {name: exact.get(name, loose.get(folded(name))) for name in names}
        return {name: code for name, code in found.items() if code is not None}

    def record_batch(self, itemsets: Itemsets, as_codes: bool = False) -> pa.RecordBatch:
        """Decode itemsets into rows of a result.

        `as_codes` leaves the items as a dictionary, which Parquet writes faster.
        """
        if as_codes:
            positions = self._positions(itemsets.codes)
            items = pa.DictionaryArray.from_arrays(positions, self.values, safe=False)
        else:
            items = self.items(itemsets.codes)
        keys = (
            {}
            if self.keys is None
            else self.key_columns(group_of_each_itemset(itemsets, self.group_starts))
        )
        own = {
            "items": list_array(itemsets.offsets, items),
            "utility": amount_array(itemsets.utilities, self.scale),
            "support": to_arrow(itemsets.supports),
        }
        return pa.record_batch(keys | own)


def items_with_label(labels: Mapping[str, str], name: str, ignore_case: bool) -> list[str]:
    """The items whose label is this name, as a user types it."""
    wanted = folded_name(name, ignore_case)
    return [item for item, label in labels.items() if folded_name(label, ignore_case) == wanted]


def folded_name(text: str, ignore_case: bool) -> str:
    """A name without the differences that a user's typing of it may have."""
    text = unicodedata.normalize("NFC", text.strip())
    return text.casefold() if ignore_case else text


def group_of_each_itemset(itemsets: Itemsets, starts: Array) -> Array:
    return np.searchsorted(starts, itemsets.codes[itemsets.offsets[:-1]], "right") - 1


def scaled_utilities(column: pa.Array) -> Array:
    if column.type == pa.int64() or not len(column):
        return to_numpy(column.cast(pa.int64()))
    words = np.frombuffer(column.buffers()[1], np.int64, 2 * (column.offset + len(column)))
    return words[2 * column.offset :: 2]
