"""Itemsets as Arrow batches, and baskets in blocks, as the stages hand them on."""

from collections.abc import Iterable, Iterator
from functools import partial

import pyarrow as pa

from utminer_core.arrow import (
    joined_batches,
    list_array,
    list_offsets,
    list_type,
    to_arrow,
    to_numpy,
)
from utminer_core.basket_batch import entry_count
from utminer_core.kernel.data.itemsets import Itemsets
from utminer_core.spark.runtime.codec import typed_codec
from utminer_core.system.batching import batched_by_size

ENTRIES_AT_ONCE = 2_000_000
ITEMSET_SCHEMA = pa.schema(
    {"codes": list_type(pa.int32()), "utility": pa.int64(), "support": pa.int64()}
)


def itemset_batch(itemsets: Itemsets) -> pa.RecordBatch:
    offsets, codes, utilities, supports = itemsets
    columns = [list_array(offsets, to_arrow(codes)), to_arrow(utilities), to_arrow(supports)]
    return pa.record_batch(columns, schema=ITEMSET_SCHEMA)


def as_itemsets(batch: pa.RecordBatch) -> Itemsets:
    codes, utilities, supports = batch.columns
    return Itemsets(list_offsets(codes), *map(to_numpy, (codes.flatten(), utilities, supports)))


ITEMSET_CODEC = typed_codec(ITEMSET_SCHEMA, itemset_batch)._replace(
    decode=partial(map, as_itemsets)
)


def in_large_blocks(blocks: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Join small batches of baskets into blocks that are worth a call."""
    return map(joined_batches, batched_by_size(blocks, entry_count, ENTRIES_AT_ONCE))
