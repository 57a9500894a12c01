"""How all the itemsets did together, which may be clear where no single one is."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import list_lengths, to_numpy
from utminer_core.commands.score.changes import VERDICTS, Side, changes_between, sides_of
from utminer_core.commands.score.group_matching import GroupMatching
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import combine_int32s
from utminer_core.results.group_table import GroupTable


class OverallChange:
    """Adds up rows of scores, to judge them as one itemset.

    Both of a row's shares are weighted by the baskets that its group has now. So a store that has
    merely grown, or that is gone, changes nothing.
    """

    def __init__(
        self, manifest: Mapping[str, Any], groups: GroupTable | None, matching: GroupMatching
    ) -> None:
        self._manifest, self._groups, self._matching = manifest, groups, matching
        self._share = self._earlier_share = 0.0
        self._support = self._earlier_support = self._expected_support = 0.0
        self._entries = self._shared_entries = 0

    def add(self, rows: pa.RecordBatch, matches: Array) -> None:
        now, before = sides_of(rows, self._manifest, self._groups)
        self._share += float(now.shares @ now.baskets)
        self._earlier_share += float(before.shares @ now.baskets)
        self._support += float(now.supports.sum())
        earlier_rates = before.supports / np.maximum(before.baskets, 1)
        self._expected_support += float(earlier_rates @ now.baskets)
        # An earlier row that is measured in twelve months is still one piece of evidence.
        earlier = self._matching.before
        repeats = np.bincount(earlier)[earlier[matches]]
        self._earlier_support += float((before.supports / repeats) @ (now.baskets > 0))
        items = to_numpy(pc.dictionary_encode(rows["items"].flatten()).indices)
        groups = np.repeat(self._matching.now[matches], list_lengths(rows["items"]))
        uses = np.unique(combine_int32s(groups, items), return_counts=True)[1]
        self._entries += int(uses.sum())
        self._shared_entries += int(uses @ uses)

    def manifest_fields(self) -> dict[str, Any]:
        """The verdict and the change of the share; nothing if there is no share to compare with."""
        if self._earlier_share <= 0:
            return {}
        verdict = self._verdict(self._share, self._support)
        halved = self._verdict(self._earlier_share / 2, self._expected_support / 2)
        if verdict == "held" and halved == "unclear":  # even a loss of half would not have shown
            verdict = "unclear"
        change = round(self._share / self._earlier_share - 1, 4)
        return {"overall": {"verdict": verdict, "change": change}}

    def _verdict(self, share: float, support: float) -> str:
        # Itemsets with an item in common sell in the same baskets, and so rise and fall together.
        overlap = self._shared_entries / self._entries
        # Only the ratio of the two sides' baskets matters, which is that of these supports.
        now = _one_row(share, support, baskets=self._expected_support)
        before = _one_row(self._earlier_share, self._earlier_support, baskets=self._earlier_support)
        found = changes_between(now, before, self._manifest["dispersion"] * overlap)
        return VERDICTS[found.verdicts[0]]


def _one_row(share: float, support: float, baskets: float) -> Side:
    return Side(np.array([share]), np.array([support]), np.array([baskets]))
