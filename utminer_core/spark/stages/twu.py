"""Global TWU: each task sums its baskets, and Spark adds the sums by item."""

from utminer_core.kernel.data import baskets as kernel
from utminer_core.kernel.data.arrays import Array
from utminer_core.mining.restriction import Restriction
from utminer_core.spark.runtime.flow import Flow

TOTALS = ("twu", "support", "utility", "loss")


def item_totals(baskets: Flow, restriction: Restriction, item_count: int) -> Array:
    return baskets.sum_by_item(
        lambda block: kernel.item_totals(restriction.apply(block), item_count),
        (item_count, len(TOTALS)),
    )
