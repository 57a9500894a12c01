"""Dropping unpromising items, and merging equal baskets, within each task."""

from collections.abc import Iterator

import pyarrow as pa

from utminer_core.basket_batch import as_arrays, merged_batch
from utminer_core.kernel.data import baskets as kernel
from utminer_core.kernel.data.merging import merge
from utminer_core.mining.search.setup import Search
from utminer_core.spark.stages.batches import ENTRIES_AT_ONCE
from utminer_core.system.batching import batched_by_size


def prune_and_merge(search: Search, blocks: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    pruned = (search.pruned(as_arrays(block)) for block in blocks)
    for some in batched_by_size(pruned, lambda baskets: len(baskets.items), ENTRIES_AT_ONCE):
        yield merged_batch(merge(kernel.concatenate(some)))
