"""`score` of partners: how often their recommendations hold an item hidden in other baskets."""

import numpy as np
import pyarrow as pa

from utminer_core.amounts import format_scaled
from utminer_core.arrow import list_lengths, rows_where, to_arrow
from utminer_core.basket_batch import ITEMS, as_arrays, groups_of
from utminer_core.commands.partners.hold_out_result import RATES, HoldOutResult
from utminer_core.commands.partners.index import PartnerIndex
from utminer_core.commands.score.group_matching import ABSENT, GroupMatching
from utminer_core.commands.score.steps import score_manifest
from utminer_core.errors import InputError, quoted
from utminer_core.item_dictionary import amount_array
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.partners import hold_out
from utminer_core.mining.engine import RowWriter
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.queries import BasketQuery
from utminer_core.results.data import ResultData
from utminer_core.results.format.schema import check_key_names


class HoldOutQuery(BasketQuery):
    """A row for each group of the data, with two sums of three: of baskets and of hidden utility.

    The three are over all, where the recommendations held the item, and where the best sellers did.
    """

    def __init__(self, index: PartnerIndex, positions: Array, earlier_groups: Array) -> None:
        """The data's codes have `positions` among the index's items, and its groups these lists."""
        self._index, self._positions, self._earlier_groups = index, positions, earlier_groups
        self._recommender = hold_out.Recommender(
            index.starts, index.partners, index.priorities, index.seller_starts, index.sellers
        )
        self.shape = len(earlier_groups), 6

    def add_block(self, table: Array, block: pa.RecordBatch) -> None:
        has_lists = self._earlier_groups[groups_of(block)] != ABSENT
        tried = rows_where(block, has_lists & (list_lengths(block[ITEMS]) > 1))
        (offsets, items, utilities, _), groups = as_arrays(tried), groups_of(tried)
        hidden = hold_out.hidden_entries(offsets, items, utilities)
        earlier = self._earlier_groups[groups]
        codes = self._index.codes(np.repeat(earlier, np.diff(offsets)), self._positions[items])
        baskets = hold_out.TrialBaskets(offsets, codes, codes[hidden], earlier)
        codes[hidden] = -1
        hits = np.insert(hold_out.find_hidden(self._recommender, baskets), 0, 1, axis=1)
        gains = np.maximum(utilities[hidden], 0)[:, None]
        np.add.at(table, groups, np.hstack([hits, hits * gains]))


def score(
    earlier: ResultData, index: PartnerIndex, pipeline: Pipeline, write_rows: RowWriter
) -> HoldOutResult:
    matching = GroupMatching(earlier, pipeline.dataset)
    if matching.dropped:
        raise InputError(
            f"these partners are by {' and '.join(map(quoted, matching.dropped))}; "
            "give the same --group-by here"
        )
    check_key_names(pipeline.options.reading.group_keys, ("hidden_utility", *RATES))
    dataset, names = pipeline.dataset, list(map(str, index.values.to_pylist()))
    known = dataset.dictionary.find(names, pipeline.options.reading.ignore_case)
    positions = np.full(dataset.dictionary.size, -1)
    positions[list(known.values())] = [at for at, name in enumerate(names) if name in known]
    earlier_groups = np.full(len(dataset.totals_by_group), ABSENT)
    is_present = matching.now != ABSENT
    earlier_groups[matching.now[is_present]] = matching.before[is_present]
    with pipeline.stage("measure"):
        table = pipeline.engine.sum_by_key(HoldOutQuery(index, positions, earlier_groups))
    sums, scale = table[matching.now] * is_present[:, None], dataset.dictionary.scale
    rates = {name: to_arrow(rate) for name, rate in _rates(sums).items()}
    counts = {"baskets": to_arrow(sums[:, 0]), "hidden_utility": amount_array(sums[:, 3], scale)}
    write_rows(rows := pa.record_batch(matching.keys | counts | rates))
    whole = sums.sum(axis=0, keepdims=True)
    totals = {"baskets": int(whole[0, 0]), "hidden_utility": format_scaled(int(whole[0, 3]), scale)}
    totals |= {name: float(rate[0]) for name, rate in _rates(whole).items()}
    facts = HoldOutResult.format_fields() | {HoldOutResult.kind: totals}
    ones = np.ones(len(sums), np.int64)
    manifest, groups = score_manifest(earlier, pipeline, matching, ones, len(known), facts)
    return HoldOutResult.of_leading_rows(manifest, {}, pa.Table.from_batches([rows]), None, groups)


def _rates(sums: Array) -> dict[str, Array]:
    rates = sums[:, [1, 2, 4, 5]] / np.maximum(sums[:, [0, 0, 3, 3]], 1)
    return dict(zip(RATES, rates.T, strict=True))
