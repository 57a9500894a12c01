"""A result's lists of partners as arrays, for recommending."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import to_numpy, unchunked
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import (
    combine_int32s,
    offsets_from_lengths,
    run_positions,
    split_int64s,
)
from utminer_core.results.group_table import GroupTable, groups_of_rows
from utminer_core.results.recommendation import Recommendation


class PartnerIndex:
    """Partners by item, and best sellers by group.

    Each item of each group has a code. Codes sort by group, and then as the items do. The partners
    of code c are `partners[starts[c]:starts[c + 1]]`, best first; they are codes too.
    """

    def __init__(self, rows: pa.Table, best_sellers: pa.Table, groups: GroupTable | None) -> None:
        items, partners = unchunked(rows["item"]), unchunked(rows["partner"])
        sellers = unchunked(best_sellers["item"]).cast(items.type)
        distinct = pc.unique(pa.concat_arrays([items, partners, sellers]))
        self.values = distinct.take(pc.array_sort_indices(distinct))

        def keys_of(own_groups: Array, values: pa.Array) -> Array:
            return combine_int32s(own_groups, to_numpy(pc.index_in(values, self.values)))

        row_groups = groups_of_rows(groups, rows)
        seller_groups = groups_of_rows(groups, best_sellers)
        keys = [keys_of(row_groups, items), keys_of(row_groups, partners)]
        keys.append(keys_of(seller_groups, sellers))
        self._keys = np.unique(np.concatenate(keys))  # a code is a position among these
        item_codes, partner_codes, seller_codes = (np.searchsorted(self._keys, own) for own in keys)

        self.order = np.lexsort((to_numpy(unchunked(rows["rank"])), item_codes))  # of the rows
        self.starts = np.searchsorted(item_codes[self.order], np.arange(len(self._keys) + 1))
        self.partners = partner_codes[self.order]
        self.scores = to_numpy(unchunked(rows["score"]))[self.order]

        self.sellers = seller_codes[np.argsort(seller_groups, kind="stable")]
        group_count = groups.count if groups else 1
        self.seller_starts = offsets_from_lengths(np.bincount(seller_groups, minlength=group_count))

    def codes(self, groups: Array | int, positions: Array) -> Array:
        """The codes of these positions in `values`; -1 for one that its group lacks, or for -1."""
        keys = combine_int32s(np.asarray(groups), positions)
        found = np.searchsorted(self._keys, keys)
        # A position of -1 gives a key below all others.
        return np.where(found < np.searchsorted(self._keys, keys, "right"), found, -1)

    def positions(self, codes: Array) -> Array:
        return split_int64s(self._keys[codes])[1]

    def groups(self, codes: Array) -> Array:
        return split_int64s(self._keys[codes])[0]

    @cached_property
    def priorities(self) -> Array:
        """For each row, a number that is higher for a higher score, then for an earlier item."""
        count = len(self._keys)
        return (np.unique(self.scores, return_inverse=True)[1] + 1) * count - self.partners

    @cached_property
    def position_by_text(self) -> dict[str, int]:
        return {str(value): at for at, value in enumerate(self.values.to_pylist())}

    def recommend(
        self, basket: Iterable[int], group: int, count: int, labels: Mapping[str, str]
    ) -> list[Recommendation]:
        """The best items outside a basket of codes."""
        held = np.array(sorted(set(basket)), np.int64)
        lengths = self.starts[held + 1] - self.starts[held]
        rows, causes = run_positions(self.starts[held], lengths)[1], np.repeat(held, lengths)
        order = np.argsort(-self.priorities[rows], kind="stable")
        sellers = self.sellers[self.seller_starts[group] : self.seller_starts[group + 1]]
        offered = np.concatenate([self.partners[rows[order]], sellers])
        firsts = np.sort(np.unique(offered, return_index=True)[1])
        found = []
        for at in firsts[~np.isin(offered[firsts], held)][:count].tolist():
            item = self._value(offered[at])
            score, because = None, None
            if at < len(rows):
                score, because = float(self.scores[rows[order[at]]]), self._value(causes[order[at]])
            found.append(Recommendation(item, labels.get(str(item)), score, because, score is None))
        return found

    def _value(self, code: Any) -> Any:
        return self.values[int(self.positions(code))].as_py()


def item_supports(rows: pa.Table) -> Array:
    """The number of baskets that hold each row's item."""
    support, confidence = (to_numpy(unchunked(rows[name])) for name in ("support", "confidence"))
    return (support / confidence).round().astype(np.int64)
