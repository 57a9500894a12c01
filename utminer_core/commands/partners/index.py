"""A result's lists of partners as arrays, for recommending."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import to_numpy, unchunked
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import (
    combine_int32s,
    first_of_each,
    offsets_from_lengths,
    run_positions,
    split_int64s,
)
from utminer_core.results.group_table import GroupTable, groups_of_rows

NO_CAUSE = -1  # for a best seller


class Offers(NamedTuple):
    """Items to offer, basket by basket and best first. Items and their causes are codes."""

    baskets: Array
    codes: Array
    scores: Array
    causes: Array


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

    def recommend(self, baskets: Array, codes: Array, groups: Array, count: int) -> Offers:
        """The best items outside each basket.

        `groups` is by basket. Each of `codes` is in the basket with that number among `baskets`.
        """
        held = np.unique(combine_int32s(baskets, codes))
        baskets, codes = split_int64s(held)
        lengths = self.starts[codes + 1] - self.starts[codes]
        rows = run_positions(self.starts[codes], lengths)[1]
        order = np.argsort(combine_int32s(np.repeat(baskets, lengths), self._places[rows]))
        rows, causes = rows[order], np.repeat(np.arange(len(held)), lengths)[order]
        # So many best sellers fill a list, even if its basket holds as many of them as it can.
        enough = count + np.bincount(baskets, minlength=len(groups))
        fillers = np.minimum(np.diff(self.seller_starts)[groups], enough)
        sellers = self.sellers[run_positions(self.seller_starts[groups], fillers)[1]]
        offers = Offers(
            np.concatenate([baskets[causes], np.repeat(np.arange(len(groups)), fillers)]),
            np.concatenate([self.partners[rows], sellers]),
            np.concatenate([self.scores[rows], np.zeros(len(sellers))]),
            np.concatenate([codes[causes], np.full(len(sellers), NO_CAUSE)]),
        )
        # With the baskets' own items in front, a first mention is one of an item that is new.
        mentions = np.concatenate([held, combine_int32s(offers.baskets, offers.codes)])
        firsts = np.sort(np.unique(mentions, return_index=True)[1])[len(held) :] - len(held)
        chosen = firsts[first_of_each(offers.baskets[firsts], count)]
        return Offers(*(column[chosen] for column in offers))

    @cached_property
    def _places(self) -> Array:
        """Each row's place among all, by priority. Equal ones go by the item whose list it is."""
        return np.argsort(np.argsort(-self.priorities, kind="stable")).astype(np.int32)


def item_supports(rows: pa.Table) -> Array:
    """The number of baskets that hold each row's item."""
    support, confidence = (to_numpy(unchunked(rows[name])) for name in ("support", "confidence"))
    return (support / confidence).round().astype(np.int64)
