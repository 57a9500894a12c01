"""From the totals of itemsets to their rules."""

from fractions import Fraction
from math import prod

import numpy as np
import pyarrow as pa

from utminer_core.arrow import list_array, to_arrow
from utminer_core.commands.rules import RuleOptions
from utminer_core.item_dictionary import ItemDictionary, amount_array
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import offsets_from_lengths
from utminer_core.mining.measures.columns import Columns, confidences_of, lifts_of, measure_columns
from utminer_core.mining.measures.totals import ItemsetTotals


def kept_rules(
    totals: ItemsetTotals, baskets: Array, asked: RuleOptions, may_follow: Array
) -> Array:
    """Each item of each itemset ends a rule: the positions of those that pass the filters.

    `may_follow` says, by code, which items may be a consequent.
    """
    itemsets = totals.itemsets
    supports, kept = np.repeat(itemsets.supports, itemsets.lengths), may_follow[itemsets.codes]
    if asked.min_confidence:
        least = asked.min_confidence.fraction
        kept &= _reach(confidences_of(totals), least, supports, totals.without)
    if asked.min_lift:
        rarities = np.repeat(baskets, itemsets.lengths), totals.alone
        least = asked.min_lift.fraction
        kept &= _reach(lifts_of(totals, baskets), least, supports, totals.without, rarities)
    return np.flatnonzero(kept)


def rule_columns(
    totals: ItemsetTotals, last: Array, dictionary: ItemDictionary, baskets: Array, measures: bool
) -> Columns:
    """The rules that end in the items at these positions."""
    itemsets, scale = totals.itemsets, dictionary.scale
    confidences, lifts = confidences_of(totals), lifts_of(totals, baskets)
    owners = itemsets.owners(last)
    offsets, first = itemsets.rests(last)

    def items(offsets: Array, entries: Array) -> pa.Array:
        return list_array(offsets, dictionary.items(itemsets.codes[entries]))

    columns = {
        "antecedent": items(offsets, first),
        "consequent": items(np.arange(len(last) + 1), last),
        "support": to_arrow(itemsets.supports[owners]),
        "utility": amount_array(itemsets.utilities[owners], scale),
        "confidence": to_arrow(confidences[last]),
        "lift": to_arrow(lifts[last]),
        "consequent_utility": amount_array(totals.earned[last], scale),
    }
    if measures:
        whole = measure_columns(totals, baskets, scale)
        earned = amount_array(totals.earned[np.insert(first, offsets[1:], last)], scale)
        columns["item_utilities"] = list_array(
            offsets_from_lengths(itemsets.lengths[owners]), earned
        )
        columns |= {name: whole[name].take(to_arrow(owners)) for name in ("all_confidence", "bond")}
    return columns


def _reach(
    values: Array, least: Fraction, above: Array, below: Array, *more: tuple[Array, Array]
) -> Array:
    """Is above / below, times more such ratios, at least this? Whole numbers settle near cases."""
    reached = values >= float(least)
    close = np.flatnonzero(np.isclose(values, float(least), rtol=1e-12, atol=0))
    tops, bottoms = (
        prod(factor[close].astype(object) for factor in side)
        for side in zip((above, below), *more, strict=True)
    )
    reached[close] = tops * least.denominator >= bottoms * least.numerator
    return reached
