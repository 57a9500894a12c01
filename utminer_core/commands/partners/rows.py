"""From each item's best partners to rows, in this process or on an executor."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from utminer_core.arrow import to_arrow
from utminer_core.item_dictionary import ItemDictionary, amount_array
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import first_of_each, positions_in_runs
from utminer_core.kernel.partners.counting import PartnerPairs
from utminer_core.mining.measures.class_shares import ClassShares
from utminer_core.results.display.selection import SHOWN_ROWS

SCORE_DAMPING = 20  # baskets, so that two of two count for less than 50 of 100
_ROWS_AT_ONCE = 250_000


class ListSummary(NamedTuple):
    """What is kept of lists once they are written: each group's rows, and the lists to show."""

    row_counts: Array
    leading: PartnerPairs


@dataclass(frozen=True)
class PartnerRows:
    """Makes rows of whole lists, which come item by item and with the best partner first."""

    schema: pa.Schema
    dictionary: ItemDictionary
    shares: ClassShares
    share_rows: Array  # by code
    supports: Array  # by code
    baskets: Array  # by group
    shown: Array  # by group
    by_utility: bool

    def batches(self, pairs: PartnerPairs) -> Iterator[pa.RecordBatch]:
        ranks = positions_in_runs(np.unique(pairs.item, return_counts=True)[1]) + 1
        for first in range(0, max(len(ranks), 1), _ROWS_AT_ONCE):
            own = slice(first, first + _ROWS_AT_ONCE)
            yield self._batch(pairs.take(own), ranks[own])

    def summary(self, pairs: PartnerPairs) -> ListSummary:
        row_counts = np.bincount(self._groups_of(pairs.item), minlength=len(self.shown))
        return ListSummary(row_counts, self._leading(pairs))

    def first_rows(self, summaries: Sequence[ListSummary]) -> pa.Table:
        """The lists to show, of all that these summaries stand for."""
        columns = zip(*(summary.leading for summary in summaries), strict=True)
        pairs = PartnerPairs(*map(np.concatenate, columns))
        in_order = pairs.take(np.argsort(pairs.item, kind="stable"))
        return pa.Table.from_batches(self.batches(self._leading(in_order)))

    def most_sold(self, codes: Array, count: int) -> Array:
        """Of these ascending codes, each group's that are in the most baskets."""
        codes = codes[np.argsort(-self.supports[codes], kind="stable")]
        return codes[first_of_each(self._groups_of(codes), count)]

    def item_columns(self, codes: Array) -> dict[str, pa.Array]:
        """These items, after the keys of their groups."""
        keys = self.dictionary.key_columns(self._groups_of(codes))
        return keys | {"item": self.dictionary.items(codes)}

    def _groups_of(self, codes: Array) -> Array:
        return np.searchsorted(self.dictionary.group_starts, codes, "right") - 1

    def _leading(self, pairs: PartnerPairs) -> PartnerPairs:
        listed = np.unique(pairs.item)
        leading = self.most_sold(listed[self.shown[self._groups_of(listed)]], SHOWN_ROWS)
        return pairs.take(np.flatnonzero(np.isin(pairs.item, leading)))

    def _batch(self, pairs: PartnerPairs, ranks: Array) -> pa.RecordBatch:
        (item, partner, support, earned), scale = pairs, self.dictionary.scale
        confidence = support / self.supports[item]
        score = support / (self.supports[item] + SCORE_DAMPING)
        if self.by_utility:  # a stronger lean found less of Online Retail's hidden utility
            score *= (np.maximum(earned, 0) / 10**scale / support) ** (1 / 5)
        figures = (
            ranks.astype(np.int32),
            support,
            confidence,
            confidence * self.baskets[self._groups_of(item)] / self.supports[partner],
            support / self.shares.expected(self.share_rows[item], self.share_rows[partner]),
        )
        columns = [
            *self.item_columns(item).values(),
            self.dictionary.items(partner),
            *map(to_arrow, figures),
            amount_array(earned, scale),
            to_arrow(score),
        ]
        return pa.record_batch(columns, schema=self.schema)
