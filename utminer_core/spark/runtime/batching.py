"""Gathering small values into blocks that are worth a call."""

from collections.abc import Iterator

from utminer_core.kernel.data.arrays import join_runs
from utminer_core.kernel.data.baskets import Baskets
from utminer_core.system.batching import batched_by_size

_MERGED_AT_ONCE = 2_000_000  # entries


def in_large_blocks(blocks: Iterator[Baskets]) -> Iterator[Baskets]:
    """Join small blocks, whether or not they have groups."""
    groups = batched_by_size(blocks, lambda block: len(block.items), _MERGED_AT_ONCE)
    return (type(group[0])(*join_runs(group)) if group[1:] else group[0] for group in groups)
