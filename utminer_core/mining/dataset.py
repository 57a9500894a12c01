"""All that is known of the baskets outside the engine that holds them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from utminer_core.arrow import to_arrow
from utminer_core.basket_batch import CUSTOMER
from utminer_core.item_dictionary import ItemDictionary, PackCodes
from utminer_core.kernel.array_types import Array
from utminer_core.readers.files.table_formats import Snapshot
from utminer_core.readers.loading.encoder import EntryEncoder
from utminer_core.readers.loading.inputs import AcceptedInputs
from utminer_core.readers.loading.statistics import DataStatistics, HeavyBasket
from utminer_core.readers.parsed import BAD_ROW, LEFT_OUT
from utminer_core.readers.source import LIKELY


@dataclass(frozen=True)
class Dataset:
    """What the driver knows of the baskets: their dictionary, statistics and sources."""

    dictionary: ItemDictionary
    statistics: DataStatistics
    inputs: list[dict[str, Any]]
    skipped_rows: int
    left_out_rows: int  # by `--where`
    repeated_files: int
    item_types: int  # how many the files have among them
    further_columns: list[str]  # of the baskets
    stratum_count: int
    column_names: dict[str, str]  # of the day, the customer and the category: given, or likely
    group_totals: Array | None = None
    is_partial: bool = False  # only the first lines were read, for a preview
    snapshots: Sequence[Snapshot] = ()

    @staticmethod
    def of(
        dictionary: ItemDictionary,
        statistics: Iterable[DataStatistics],
        inputs: AcceptedInputs,
        encoder: EntryEncoder,
    ) -> "Dataset":
        counts, total = inputs.findings.counts, DataStatistics.total(statistics)
        names = {role: name for role in LIKELY if (name := inputs.column_for(role))}
        if encoder.columns.get(CUSTOMER) == LIKELY[CUSTOMER] and not total.has_distinct_customers:
            del names[CUSTOMER]
        return Dataset(
            dictionary,
            total,
            inputs.described,
            skipped_rows=counts[BAD_ROW],
            left_out_rows=counts[LEFT_OUT],
            repeated_files=len(inputs.files.repeats),
            item_types=len(inputs.files.item_types) or 1,
            further_columns=list(encoder.columns),
            stratum_count=encoder.stratum_count,
            column_names=names,
        )

    @property
    def totals_by_group(self) -> Array:
        """The table of `GroupTotalsQuery`. Data without groups counts as one."""
        if self.group_totals is not None:
            return self.group_totals
        statistics = self.statistics
        return np.array([[statistics.baskets, statistics.entries, statistics.gain, statistics.net]])

    def of_pack(self, groups: Array, pack: PackCodes) -> "Dataset":
        """The data set of these of its groups, ascending, in the pack's codes."""
        assert self.dictionary.keys is not None
        place = {group: at for at, group in enumerate(groups.tolist())}

        def recoded(basket: HeavyBasket) -> HeavyBasket:
            first, end = pack.starts[(at := place[basket.group]) : at + 2]
            codes = first + np.searchsorted(pack.items[first:end], basket.items)
            return basket._replace(items=codes.tolist(), group=at)

        heavy_baskets = [
            recoded(basket) for basket in self.statistics.heavy_baskets if basket.group in place
        ]
        return replace(
            self,
            dictionary=replace(
                self.dictionary, keys=self.dictionary.keys.take(to_arrow(groups)), pack=pack
            ),
            statistics=replace(self.statistics, heavy_baskets=heavy_baskets),
            group_totals=self.totals_by_group[groups],
        )
