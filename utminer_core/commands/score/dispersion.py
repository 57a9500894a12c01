"""How unevenly an item earns from one basket to the next, which makes its total noisy."""

import numpy as np
import pyarrow as pa

from utminer_core.basket_batch import as_arrays
from utminer_core.kernel.array_types import Array
from utminer_core.mining.dataset import Dataset
from utminer_core.mining.queries import BasketQuery

_SUM = 1  # the column between the lines and the squares
# Sums are of whole numbers, so that both engines get the same: an average line counts as _AVERAGE.
# With no line above _LARGEST, the squares of billions of lines fit in 64 bits.
_AVERAGE, _LARGEST = 100, 1_000_000


class DispersionQuery(BasketQuery):
    """For each item: its lines, their amounts without signs, and the squares of those."""

    def __init__(self, dataset: Dataset) -> None:
        statistics = dataset.statistics
        self._factor = _AVERAGE * statistics.entries / max(statistics.magnitude, 1)
        self.shape = dataset.dictionary.size, 3

    def add_block(self, table: Array, block: pa.RecordBatch) -> None:
        _, items, utilities, _ = as_arrays(block)
        amounts = np.abs(utilities) * self._factor
        amounts = np.minimum(amounts.round(), _LARGEST).astype(np.int64)
        for column, values in enumerate((np.ones_like(amounts), amounts, amounts**2)):
            np.add.at(table[:, column], items, values)

    @staticmethod
    def dispersion(table: Array) -> float:
        """An item's mean square over its squared mean, averaged by what the items earn.

        It is 1 where an item always earns the same. A total of n baskets then varies as a count of
        n / dispersion would.
        """
        counts, sums, squares = table[table[:, _SUM] > 0].T.astype(float)
        return round(float((counts * squares / sums).sum() / sums.sum()), 4) if len(sums) else 1.0
