"""The test against chance: adjusted lift and p-value.

Each item of an itemset is tested against the *rest* of it, among baskets of one class: those of
like size, and with `--within` of the same stratum.
"""

from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from utminer_core.arrow import to_numpy
from utminer_core.item_dictionary import group_of_each_itemset
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import take_runs
from utminer_core.kernel.data.itemsets import Itemsets
from utminer_core.mining.measures.basket_classes import BasketClasses
from utminer_core.mining.measures.binomial import log_choose, log_tail
from utminer_core.mining.measures.class_shares import RestQuery
from utminer_core.mining.measures.totals import as_bytes
from utminer_core.mining.pipeline import Pipeline

LIFT_ROUNDING = 1e-12  # a lift of exactly 1.5 must reach 1.5


class ChanceTest(NamedTuple):
    """Each itemset's adjusted lift and the logarithm of its p-value, and its group's class size."""

    lifts: Array
    log_p_values: Array
    class_sizes: Array


def against_chance(itemsets: Itemsets, classes: BasketClasses, pipeline: Pipeline) -> ChanceTest:
    """Test itemsets of two items or more. Each is as strong as its weakest item."""
    offsets, entries = itemsets.rests(np.arange(len(itemsets.codes)))
    codes = itemsets.codes[entries]
    distinct = pc.dictionary_encode(as_bytes(offsets, codes))
    rest_of = to_numpy(distinct.indices)  # by item of each itemset
    examples = np.zeros(len(distinct.dictionary), np.int64)
    examples[rest_of] = np.arange(len(rest_of))
    rests = take_runs(codes, offsets[examples], np.diff(offsets)[examples])
    items, places = np.unique(itemsets.codes, return_inverse=True)
    starts = pipeline.dataset.dictionary.group_starts
    shares = RestQuery(*rests, items, starts, classes).counted_by(pipeline)
    expected, trials = shares.expected(rest_of, places), shares.supports[rest_of]
    supports, firsts = np.repeat(itemsets.supports, itemsets.lengths), itemsets.offsets[:-1]
    return ChanceTest(
        np.minimum.reduceat(supports / expected, firsts),
        np.maximum.reduceat(log_tail(supports, trials, expected / trials), firsts),
        shares.class_sizes[group_of_each_itemset(itemsets, starts)],
    )


def log_p_limits(significance: float, lengths: Array, item_counts: Array) -> Array:
    """The logarithm of each itemset's limit on its p-value.

    Half of the significance is for pairs, a quarter for triples and so on. Each part is shared by
    all itemsets that so many items could form, so it does not matter which of them are tried.
    """
    if not significance:
        return np.full(len(lengths), np.inf)
    return np.log(significance) - (lengths - 1) * np.log(2) - log_choose(item_counts, lengths)
