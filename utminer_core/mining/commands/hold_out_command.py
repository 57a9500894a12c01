"""`score` of partners: how often their recommendations hold an item hidden in other baskets."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from utminer_core.amounts import format_scaled
from utminer_core.arrow import to_arrow
from utminer_core.errors import InputError, quoted
from utminer_core.item_dictionary import amount_array
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.baskets import Baskets
from utminer_core.kernel.data.grouped_baskets import GroupedBaskets
from utminer_core.kernel.partners import hold_out
from utminer_core.mining.commands.output import RunOutput
from utminer_core.mining.group_packs import RowWriter
from utminer_core.mining.measures.group_matching import ABSENT, GroupMatching
from utminer_core.mining.measures.totals import BasketQuery
from utminer_core.mining.pipeline import Pipeline
from utminer_core.results.format.manifest import PARTNERS_FORMAT
from utminer_core.results.format.schema import HOLD_OUT, HOLD_OUT_RATES, check_key_names
from utminer_core.results.partner_index import PartnerIndex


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

    def add_up(
        self,
        blocks: Iterable[Any],
        check: Callable[[], None] = lambda: None,
        share: slice = slice(None),
    ) -> Array:
        table = np.zeros(self.shape, np.int64)
        for block in blocks:
            check()
            if isinstance(block, Baskets):
                block = GroupedBaskets(*block[:3], np.zeros(len(block.counts), np.int32))
            is_tried = (np.diff(block.offsets) > 1) & (self._earlier_groups[block.groups] != ABSENT)
            offsets, items, utilities, groups = block.take(np.flatnonzero(is_tried)[share])
            hidden, earlier = (
                hold_out.hidden_entries(offsets, items, utilities),
                self._earlier_groups[groups],
            )
            codes = self._index.codes(np.repeat(earlier, np.diff(offsets)), self._positions[items])
            baskets = hold_out.TrialBaskets(offsets, codes, codes[hidden], earlier)
            codes[hidden] = -1
            hits = np.insert(hold_out.find_hidden(self._recommender, baskets), 0, 1, axis=1)
            gains = np.maximum(utilities[hidden], 0)[:, None]
            np.add.at(table, groups, np.hstack([hits, hits * gains]))
        return table


def score_partners(
    index: PartnerIndex,
    matching: GroupMatching,
    facts: dict[str, Any],
    pipeline: Pipeline,
    write_rows: RowWriter,
) -> tuple[RunOutput, int]:
    """The output, with these further facts in its manifest; and how many items both sides have."""
    if matching.dropped:
        raise InputError(
            f"these partners are by {' and '.join(map(quoted, matching.dropped))}; "
            "give the same --group-by here"
        )
    check_key_names(pipeline.options.reading.group_keys, ("hidden_utility", *HOLD_OUT_RATES))
    dataset, names = pipeline.dataset, list(map(str, index.values.to_pylist()))
    known = dataset.dictionary.find(names, pipeline.options.reading.ignore_case)
    positions = np.full(dataset.dictionary.size, -1)
    positions[list(known.values())] = [at for at, name in enumerate(names) if name in known]
    earlier_groups, is_present = (
        np.full(len(dataset.totals_by_group), ABSENT),
        matching.now != ABSENT,
    )
    earlier_groups[matching.now[is_present]] = matching.before[is_present]
    with pipeline.stage("measure"):
        table = pipeline.engine.add_up(HoldOutQuery(index, positions, earlier_groups))
    sums, scale = table[matching.now] * is_present[:, None], dataset.dictionary.scale
    rates = {name: to_arrow(rate) for name, rate in _rates(sums).items()}
    counts = {"baskets": to_arrow(sums[:, 0]), "hidden_utility": amount_array(sums[:, 3], scale)}
    write_rows(rows := pa.record_batch(matching.keys | counts | rates))
    whole = sums.sum(axis=0, keepdims=True)
    totals = {"baskets": int(whole[0, 0]), "hidden_utility": format_scaled(int(whole[0, 3]), scale)}
    facts = facts | {
        "format_version": PARTNERS_FORMAT,
        "kind": HOLD_OUT,
        "itemsets": len(sums),
        HOLD_OUT: totals | {name: float(rate[0]) for name, rate in _rates(whole).items()},
    }
    if groups := matching.group_table(np.ones(len(sums), np.int64)):
        facts |= groups.manifest_fields(facts)
    return RunOutput(facts, {}, pa.Table.from_batches([rows]), None, groups), len(known)


def _rates(sums: Array) -> dict[str, Array]:
    rates = sums[:, [1, 2, 4, 5]] / np.maximum(sums[:, [0, 0, 3, 3]], 1)
    return dict(zip(HOLD_OUT_RATES, rates.T, strict=True))
