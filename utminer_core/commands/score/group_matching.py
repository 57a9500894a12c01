"""On which groups of the data each group of the earlier result is measured.

Keys that both have must be equal. A key of only one side puts no limit on the other.
"""

from decimal import Decimal

import numpy as np
import pyarrow as pa

from utminer_core.arrow import to_arrow, unchunked
from utminer_core.group_keys import join_keys
from utminer_core.item_dictionary import amount_array
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import offsets_from_lengths
from utminer_core.mining.dataset import Dataset
from utminer_core.mining.run_summary import total_columns
from utminer_core.results.data import ResultData
from utminer_core.results.group_table import GroupTable, groups_of_rows

ABSENT = -1


class GroupMatching:
    """Pairs the earlier result's groups with the data's.

    Each pair, a *match*, is a group of the scores. Without groups on either side there is one.
    A result by store and data by store and month have a match for each month of each store.
    `before` and `now` have each match's group in the result and in the data, where it may be
    `ABSENT`. `shared` names the keys that both have, and `dropped` those that only the result has.
    """

    def __init__(self, earlier: ResultData, dataset: Dataset) -> None:
        self._before, dictionary = earlier.groups, dataset.dictionary
        totals = self._before.table if self._before else _as_one_group(earlier)
        old = {name: unchunked(totals[name]) for name in self._before.names} if self._before else {}
        new = dictionary.key_columns(np.arange(len(dataset.totals_by_group)))
        old_names, new_names = set(map(str.casefold, old)), {name.casefold(): name for name in new}
        self.shared = [name for name in old if name.casefold() in new_names]
        self.dropped = [name for name in old if name not in self.shared]
        added = [name for name in new if name.casefold() not in old_names]

        groups_by_shared_keys: dict[str, list[int]] = {}
        in_both = [new[new_names[name.casefold()]] for name in self.shared]
        for group, text in enumerate(_texts(in_both, len(dataset.totals_by_group))):
            groups_by_shared_keys.setdefault(text, []).append(group)
        counterparts = [
            groups_by_shared_keys.get(text, [] if added else [ABSENT])
            for text in _texts([old[name] for name in self.shared], len(totals))
        ]
        self._counts = np.array(list(map(len, counterparts)), np.int64)
        self.now = np.array([group for own in counterparts for group in own], np.int64)
        self.before = np.repeat(np.arange(len(counterparts)), self._counts)

        before = to_arrow(self.before)

        self.totals = dataset.totals_by_group[self.now] * (self.now != ABSENT)[:, None]
        self.keys = {name: column.take(before) for name, column in old.items()}
        self.keys |= {name: new[name].take(to_arrow(self.now)) for name in added}
        self._columns = total_columns(self.totals, dictionary.scale) | {
            f"earlier_{name}": unchunked(totals[name]).take(before)
            for name in ("baskets", "total_utility")
        }

    def group_table(self, itemsets: Array) -> GroupTable | None:
        """The table of the matches, with so many itemsets in each; None without groups."""
        columns = self.keys | self._columns | {"itemsets": to_arrow(itemsets)}
        return GroupTable(pa.table(columns), list(self.keys), "itemsets") if self.keys else None

    def matches_of(self, rows: pa.Table) -> tuple[Array, Array]:
        """Each earlier row's first match, and how many it has."""
        groups = groups_of_rows(self._before, rows)
        return offsets_from_lengths(self._counts)[groups], self._counts[groups]


def _texts(columns: list[pa.Array], count: int) -> list[str]:
    return join_keys(columns).to_pylist() if columns else [""] * count


def _as_one_group(result: ResultData) -> pa.Table:
    facts = result.manifest
    total = int(Decimal(facts["total_utility"]).scaleb(facts["decimals"]))
    return pa.table(
        {
            "baskets": to_arrow(np.array([facts["baskets"]])),
            "total_utility": amount_array(np.array([total]), facts["decimals"]),
        }
    )
