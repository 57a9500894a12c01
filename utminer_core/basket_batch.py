"""Baskets as one Arrow batch, which they are from the readers to the kernel, on both engines.

    items     utilities     group   day          customer
    [3, 7]    [250, 120]    0       2026-01-04   "ann"
    [7]       [-120]        1       2026-01-05   null

Items are codes, and utilities are scaled integers. The further columns are there only if the run
has a use for them. Merged baskets have a count in their place. In a pack of groups, the items are
the pack's codes, and a group keeps its number among all groups.
"""

from collections.abc import Iterable, Mapping

import numpy as np
import pyarrow as pa

from utminer_core.arrow import (
    list_array,
    list_lengths,
    list_offsets,
    list_type,
    to_arrow,
    to_numpy,
    with_values,
)
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import combine_int32s
from utminer_core.kernel.data.baskets import Baskets

ITEMS, UTILITIES, COUNT = "items", "utilities", "count"
GROUP, DAY, CUSTOMER, STRATUM = "group", "day", "customer", "stratum"
_TYPES = {
    ITEMS: list_type(pa.int32()),
    UTILITIES: list_type(pa.int64()),
    COUNT: pa.int64(),
    GROUP: pa.int32(),
    DAY: pa.date32(),
    CUSTOMER: pa.string(),
    STRATUM: pa.int32(),  # the number of its values of `--within`
}


def basket_schema(further_columns: Iterable[str]) -> pa.Schema:
    return pa.schema({name: _TYPES[name] for name in (ITEMS, UTILITIES, *further_columns)})


MERGED_SCHEMA = basket_schema([COUNT])


def basket_batch(
    offsets: Array, items: Array, utilities: Array, further: Mapping[str, pa.Array]
) -> pa.RecordBatch:
    lists = {
        ITEMS: list_array(offsets, to_arrow(items)),
        UTILITIES: list_array(offsets, to_arrow(utilities)),
    }
    return pa.record_batch({**lists, **further})


def further_columns(baskets: pa.RecordBatch) -> dict[str, pa.Array]:
    return {name: baskets[name] for name in baskets.schema.names if name not in (ITEMS, UTILITIES)}


def as_arrays(baskets: pa.RecordBatch) -> Baskets:
    """The baskets as the kernel takes them. Their items and utilities are read-only views."""
    is_merged = COUNT in baskets.schema.names
    return Baskets(
        list_offsets(baskets[ITEMS]),
        to_numpy(baskets[ITEMS].flatten()),
        to_numpy(baskets[UTILITIES].flatten()),
        to_numpy(baskets[COUNT]) if is_merged else np.ones(len(baskets), np.int64),
    )


def merged_batch(baskets: Baskets) -> pa.RecordBatch:
    offsets, items, utilities, counts = baskets
    return basket_batch(offsets, items, utilities, {COUNT: to_arrow(counts)})


def groups_of(baskets: pa.RecordBatch) -> Array:
    """Each basket's group. Data without groups counts as one."""
    has_groups = GROUP in baskets.schema.names
    return to_numpy(baskets[GROUP]) if has_groups else np.zeros(len(baskets), np.int32)


def items_in_groups(baskets: pa.RecordBatch) -> Array:
    """For each entry, its basket's group and its item as one number."""
    groups = np.repeat(groups_of(baskets), list_lengths(baskets[ITEMS]))
    return combine_int32s(groups, to_numpy(baskets[ITEMS].flatten()))


def with_items(baskets: pa.RecordBatch, items: Array) -> pa.RecordBatch:
    """The same baskets, with these codes in place of their items."""
    lists = with_values(baskets[ITEMS], to_arrow(items.astype(np.int32, copy=False)))
    return baskets.set_column(0, ITEMS, lists)


def entry_count(baskets: pa.RecordBatch) -> int:
    return len(baskets[ITEMS].flatten())
