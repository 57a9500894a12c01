"""The classes of baskets among which chance is reckoned."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from utminer_core.arrow import list_lengths, to_numpy
from utminer_core.basket_batch import DAY, ITEMS, STRATUM
from utminer_core.kernel.array_types import Array
from utminer_core.mining.dataset import Dataset
from utminer_core.readers.values.cells import null_mask

LEAST_CLASS_SIZE = 10  # in fewer baskets, chance explains nearly all that they have in common
_NO_MONTHS = np.zeros(0, "datetime64[D]")


def size_classes(sizes: Array) -> Array:
    return np.frexp(sizes)[1]


class BasketClasses(NamedTuple):
    """A class for each size class in each stratum, and perhaps in each month. None is number 0."""

    size_count: int
    stratum_count: int
    month_starts: Array = _NO_MONTHS

    @staticmethod
    def of(dataset: Dataset, by_month: bool = False) -> "BasketClasses":
        days = np.array(list(dataset.statistics.by_day) if by_month else [], "datetime64[D]")
        months = np.unique(days.astype("datetime64[M]")).astype(days.dtype)
        return BasketClasses(
            dataset.statistics.longest.bit_length() + 1, dataset.stratum_count, months
        )

    @property
    def class_count(self) -> int:
        return self.size_count * self.stratum_count * (len(self.month_starts) + 1)

    @property
    def are_sizes_alone(self) -> bool:
        return self.class_count == self.size_count

    def numbers(self, baskets: pa.RecordBatch) -> Array:
        strata = np.zeros(len(baskets), np.int64)
        if len(self.month_starts):  # month 0 is for baskets without a day
            days = to_numpy(baskets[DAY].drop_null().view(pa.int32()))
            firsts = self.month_starts.astype(np.int64)
            strata[~null_mask(baskets[DAY])] = np.searchsorted(firsts, days, "right")
        if STRATUM in baskets.schema.names:
            strata = strata * self.stratum_count + to_numpy(baskets[STRATUM])
        return strata * self.size_count + size_classes(list_lengths(baskets[ITEMS]))
