"""Who buys each bundle: how many customers, what the two largest bring, and what it earns now.

All baskets of one customer are brought together. Each part of the customers then leaves only a few
figures for each itemset, so memory never grows with itemsets times customers.
"""

from functools import partial, reduce
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from utminer_core.arrow import rows_where, take_rows, to_numpy, with_nulls
from utminer_core.basket_batch import CUSTOMER, DAY, as_arrays, basket_batch, basket_schema
from utminer_core.item_dictionary import group_of_each_itemset
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import (
    combine_int32s,
    offsets_from_lengths,
    run_starts,
    run_sums,
)
from utminer_core.kernel.data.baskets import take
from utminer_core.kernel.data.itemsets import Itemsets
from utminer_core.kernel.scans.bucketing import hash_numbers
from utminer_core.mining.measures.totals import TotalsQuery
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.queries import GAIN, NET
from utminer_core.mining.sparse_sums import Cells, SparseSumJob
from utminer_core.readers.values.cells import dictionary_encode, null_mask
from utminer_core.readers.values.identifiers import hash_keys
from utminer_core.system.monitor import Check

_NOBODY = np.iinfo(np.int64).min  # in place of a customer's sum, where there are fewer than two
_FRACTION_BITS = 30  # of weighted amounts, which are whole numbers so that they add up in any order
_DAYS_BEFORE_1970, _ALL_DAYS = 719_162, 3_652_059  # of the years 1 to 9999


class CustomerFigures(NamedTuple):
    """For each itemset. The share is NaN where the utility is not above 0."""

    customers: Array
    top_shares: Array
    recent_utilities: Array

    def take(self, positions: Array) -> "CustomerFigures":
        return CustomerFigures(*(column[positions] for column in self))

    @property
    def top_share_column(self) -> pa.Array:
        return with_nulls(self.top_shares, np.isnan(self.top_shares))


class _Ageing(NamedTuple):
    """What a basket's day makes of its amounts. The arrays are by group."""

    half_life: float
    group_starts: Array
    last_days: Array
    units: Array  # what an amount of 1 counts on the last day

    def weights(self, baskets: pa.RecordBatch) -> Array:
        """Each basket's weight. One without a day has none."""
        offsets, items, _, _ = as_arrays(baskets)
        dated, weights = ~null_mask(baskets[DAY]), np.zeros(len(baskets))
        groups = np.searchsorted(self.group_starts, items[offsets[:-1]][dated], "right") - 1
        ages = self.last_days[groups] - to_numpy(baskets[DAY].drop_null().view(pa.int32()))
        weights[dated] = self.units[groups] * np.exp2(-ages / self.half_life)
        return weights


class _CustomerSums(NamedTuple):
    """For each itemset, over some of the customers: their number, and the two largest sums."""

    customers: Array
    largest: Array
    recent: Array  # of all of them
    largest_recent: Array

    @staticmethod
    def none(count: int) -> "_CustomerSums":
        zeros, nobody = np.zeros((2, count), np.int64), np.full((2, count, 2), _NOBODY)
        return _CustomerSums(zeros[0], nobody[0], zeros[1], nobody[1])

    def joined(self, other: "_CustomerSums") -> "_CustomerSums":
        def two_largest(ours: Array, theirs: Array) -> Array:
            return np.sort(np.hstack([ours, theirs]))[:, 2:]

        return _CustomerSums(
            self.customers + other.customers,
            two_largest(self.largest, other.largest),
            self.recent + other.recent,
            two_largest(self.largest_recent, other.largest_recent),
        )


class CustomerJob:
    """The `ShuffleJob` that sums itemsets by customer. Without that column, each basket is one."""

    def __init__(
        self, itemsets: Itemsets, item_count: int, has_customers: bool, ageing: _Ageing | None
    ) -> None:
        self._query = TotalsQuery(itemsets.offsets, itemsets.codes, item_count)
        self._count, self._ageing = itemsets.size, ageing
        self._is_wanted = np.bincount(itemsets.codes, minlength=item_count) > 0
        self._columns = [
            name for name, is_used in ((DAY, ageing), (CUSTOMER, has_customers)) if is_used
        ]
        self.schema = basket_schema(self._columns)

    def split(self, baskets: pa.RecordBatch, check: Check) -> tuple[pa.RecordBatch, Array]:
        """The baskets that could hold an itemset, with only the items of those."""
        offsets, items, utilities, _ = as_arrays(baskets)
        lengths = run_sums(offsets, is_wanted := self._is_wanted[items])
        is_wanted &= np.repeat(lengths > 1, np.diff(offsets))
        kept = np.flatnonzero(lengths > 1)
        offsets, items, utilities = (
            offsets_from_lengths(lengths[kept]),
            items[is_wanted],
            utilities[is_wanted],
        )
        further = {name: take_rows(baskets[name], kept) for name in self._columns}
        # A task that is run again must send each basket where it went before.
        numbers = hash_numbers(run_sums(offsets, items + utilities))
        if CUSTOMER in further:
            numbers[~null_mask(further[CUSTOMER])] = hash_keys(further[CUSTOMER].drop_null())
        return basket_batch(offsets, items, utilities, further), numbers

    def finish(self, rows: pa.RecordBatch, check: Check) -> _CustomerSums:
        customers = len(rows) + np.arange(len(rows), dtype=np.int32)  # each one of its own
        if CUSTOMER in rows.schema.names:
            customers[~null_mask(rows[CUSTOMER])] = dictionary_encode(rows[CUSTOMER].drop_null())[1]
        order, sums = np.argsort(customers), _CustomerSums.none(self._count)
        weights = self._ageing.weights(rows)[order] if self._ageing else None
        block, customers = take(as_arrays(rows), order), customers[order]
        for itemsets, baskets, earned in self._query.matches(block, check, with_utilities=True):
            starts = run_starts(combine_int32s(itemsets, customers[baskets]))
            firsts = run_starts(itemsets[starts])
            own = itemsets[starts[firsts]]
            sums.customers[own] = np.diff(firsts, append=len(starts))
            sums.largest[own] = _two_largest(np.add.reduceat(earned, starts), firsts)
            if weights is not None:
                recent = np.add.reduceat(
                    np.rint(earned * weights[baskets]).astype(np.int64), starts
                )
                sums.recent[own] = np.add.reduceat(recent, firsts)
                sums.largest_recent[own] = _two_largest(recent, firsts)
        return sums


def _two_largest(values: Array, firsts: Array) -> Array:
    """Those of each run. The largest is taken out of `values`."""
    largest = np.maximum.reduceat(values, firsts)
    reaching = np.flatnonzero(values == np.repeat(largest, np.diff(firsts, append=len(values))))
    values[reaching[np.searchsorted(reaching, firsts)]] = _NOBODY
    return np.column_stack([np.maximum.reduceat(values, firsts), largest])


def customer_figures(
    pipeline: Pipeline, itemsets: Itemsets, has_customers: bool, half_life: float | None = None
) -> CustomerFigures:
    """Without a half-life, the recent utilities are 0."""
    if not itemsets.size:
        return CustomerFigures(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
    dictionary = pipeline.dataset.dictionary
    ageing = _ageing(pipeline, half_life) if half_life else None
    parts = pipeline.shuffle(CustomerJob(itemsets, dictionary.size, has_customers, ageing))
    sums = reduce(_CustomerSums.joined, parts)
    top, top_recent = (
        np.where(largest == _NOBODY, 0, largest).sum(axis=1)
        for largest in (sums.largest, sums.largest_recent)
    )
    shares = np.where(itemsets.utilities > 0, top / np.maximum(itemsets.utilities, 1), np.nan)
    units = ageing.units[group_of_each_itemset(itemsets, ageing.group_starts)] if ageing else 1
    recent = ((sums.recent - top_recent) / units).round(6) / 10**dictionary.scale
    return CustomerFigures(sums.customers, shares, recent)


def _ageing(pipeline: Pipeline, half_life: float) -> _Ageing:
    dataset = pipeline.dataset
    totals, starts = dataset.totals_by_group, dataset.dictionary.group_starts
    if dataset.dictionary.keys is None:
        last_days = np.array([max(dataset.statistics.by_day)], "datetime64[D]").astype(np.int64)
    else:  # each has its own, as it would in a run on its lines alone
        job = SparseSumJob(partial(_days_of_groups, starts), _ALL_DAYS)
        groups, days = np.divmod(Cells.total(pipeline.shuffle(job)).places, _ALL_DAYS)
        np.maximum.at(last_days := np.zeros(len(totals), np.int64), groups, days)
        last_days -= _DAYS_BEFORE_1970
    magnitudes = 2 * totals[:, GAIN] - totals[:, NET]
    bits = np.minimum(62 - np.frexp(magnitudes)[1], _FRACTION_BITS)
    return _Ageing(half_life, starts, last_days, np.exp2(bits))


def _days_of_groups(starts: Array, baskets: pa.RecordBatch, check: Check) -> list[Cells]:
    """A cell for each group, in the column of each day on which it has a basket."""
    offsets, items, _, counts = as_arrays(dated := rows_where(baskets, ~null_mask(baskets[DAY])))
    is_filled = np.diff(offsets) > 0
    groups = np.searchsorted(starts, items[offsets[:-1][is_filled]], "right") - 1
    days = to_numpy(dated[DAY].view(pa.int32()))[is_filled] + _DAYS_BEFORE_1970
    return [Cells(groups * _ALL_DAYS + days, counts[is_filled])]
