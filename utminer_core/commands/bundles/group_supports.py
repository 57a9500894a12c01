"""Each bundle's baskets in every group, so that a report can tell where it did not sell at all."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import list_array, list_offsets, to_arrow, to_numpy, unchunked, with_nulls
from utminer_core.basket_batch import as_arrays, groups_of
from utminer_core.commands.bundles.columns import GROUP_SUPPORTS
from utminer_core.group_keys import sorted_within_groups
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import run_positions
from utminer_core.mining.measures.totals import TotalsQuery, as_bytes
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.queries import BASKETS, BasketQuery

MOST_COUNTS = 1_000_000  # bundles times groups


class GroupSupportsQuery(BasketQuery):
    """Each itemset's baskets in each group."""

    def __init__(self, offsets: Array, codes: Array, item_count: int, group_count: int) -> None:
        self._itemsets = TotalsQuery(offsets, codes, item_count)
        self.shape = len(offsets) - 1, group_count

    def add_block(self, table: Array, block: pa.RecordBatch) -> None:
        groups = groups_of(block)
        for itemsets, baskets, _ in self._itemsets.matches(as_arrays(block)):
            np.add.at(table, (itemsets, groups[baskets]), 1)


def with_group_supports(pipeline: Pipeline, side_table: pa.Table) -> pa.Table:
    """The side table, with the counts in one row of each bundle and nulls in its others.

    If there are too many, the bundles that most groups list are counted.
    """
    dictionary, totals = pipeline.dataset.dictionary, pipeline.dataset.totals_by_group
    most_bundles = MOST_COUNTS // len(totals)
    if not (len(side_table) and most_bundles):
        return side_table
    side_table = sorted_within_groups(side_table, dictionary.key_names)
    items = unchunked(side_table["items"])
    offsets = list_offsets(items).astype(np.int64)
    codes = to_numpy(pc.index_in(items.flatten(), dictionary.values))
    bundles = to_numpy(pc.dictionary_encode(as_bytes(offsets, codes)).indices)
    _, firsts, listings = np.unique(bundles, return_index=True, return_counts=True)
    counted = firsts[np.argsort(-listings, kind="stable")[:most_bundles]]

    own_offsets, places = run_positions(offsets[counted], np.diff(offsets)[counted])
    query = GroupSupportsQuery(own_offsets, codes[places], dictionary.size, len(totals))
    with pipeline.stage("measure"):
        table = pipeline.engine.sum_by_key(query)[:, totals[:, BASKETS] > 0]
    lists = list_array(np.arange(len(counted) + 1) * table.shape[1], to_arrow(table.ravel()))
    positions = np.full(len(side_table), -1)
    positions[counted] = np.arange(len(counted))
    return side_table.append_column(
        GROUP_SUPPORTS, lists.take(with_nulls(positions, positions < 0))
    )
