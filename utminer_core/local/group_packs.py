"""Taking packs of groups out of blocks that hold them all."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from utminer_core.arrow import joined_batches, take_rows
from utminer_core.basket_batch import groups_of
from utminer_core.item_dictionary import PackCodes
from utminer_core.kernel.array_types import Array
from utminer_core.mining import group_packs
from utminer_core.mining.dataset import Dataset
from utminer_core.mining.queries import ENTRIES
from utminer_core.system.threads import ThreadPool


def split_into_packs(
    dataset: Dataset, groups: Array, blocks: list[pa.RecordBatch], threads: ThreadPool
) -> Iterator[tuple[Array, PackCodes, list[pa.RecordBatch]]]:
    """Each pack's groups, codes and baskets. The blocks are sorted by group, in place."""
    for at, block in enumerate(threads.map(_sorted_by_group, blocks)):
        blocks[at] = block
    for own in group_packs.packs_of(groups, dataset.totals_by_group[:, ENTRIES]):
        parts = [part for block in blocks if len(part := _between(block, own[0], own[-1]))]
        if len(own) == 1:
            yield own, group_packs.codes_for_all_items(own, dataset.dictionary.size), parts
        else:
            pack, baskets = threads.call(
                group_packs.codes_for_own_items, joined_batches(parts), own
            )
            yield own, pack, [baskets]


def _sorted_by_group(block: pa.RecordBatch) -> pa.RecordBatch:
    groups = groups_of(block)
    is_sorted = (groups[1:] >= groups[:-1]).all()
    return block if is_sorted else take_rows(block, np.argsort(groups, kind="stable"))


def _between(block: pa.RecordBatch, first_group: int, last_group: int) -> pa.RecordBatch:
    first, end = np.searchsorted(groups_of(block), [first_group, last_group + 1])
    return block[first:end]
