"""From totals to columns: the one definition of confidence, lift, all-confidence and bond."""

import numpy as np
import pyarrow as pa

from utminer_core.arrow import list_array, to_arrow, with_nulls
from utminer_core.item_dictionary import amount_array
from utminer_core.kernel.array_types import Array
from utminer_core.mining.measures.totals import ItemsetTotals

Columns = dict[str, pa.Array]
MEASURES = ("item_utilities", "lift", "all_confidence", "bond")


def _ratio(above: Array, below: Array) -> Array:
    return np.divide(above, below, out=np.zeros(len(above)), where=below > 0)


def confidences_of(totals: ItemsetTotals) -> Array:
    """The confidence of the rule that has each item as its consequent."""
    return _ratio(np.repeat(totals.itemsets.supports, totals.itemsets.lengths), totals.without)


def lifts_of(totals: ItemsetTotals, baskets: Array) -> Array:
    return _ratio(
        confidences_of(totals) * np.repeat(baskets, totals.itemsets.lengths), totals.alone
    )


def measure_columns(totals: ItemsetTotals, baskets: Array, scale: int) -> Columns:
    """The columns of `--measures`.

    `baskets` counts those of each itemset's group. An itemset that does not occur has no lift.
    """
    offsets, _, _, supports = totals.itemsets
    lifts = np.minimum.reduceat(lifts_of(totals, baskets), offsets[:-1])
    has_lift = (totals.itemsets.lengths > 1) & (supports > 0)
    columns = (
        list_array(offsets, amount_array(totals.earned, scale)),
        with_nulls(lifts, ~has_lift),
        to_arrow(_ratio(supports, np.maximum.reduceat(totals.alone, offsets[:-1]))),
        to_arrow(_ratio(supports, totals.covered)),
    )
    return dict(zip(MEASURES, columns, strict=True))
