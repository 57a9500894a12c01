"""The distinct items, labels and groups of all chunks, united."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from utminer_core.basket_batch import CUSTOMER
from utminer_core.kernel.array_types import Array
from utminer_core.readers.parsed import BasketSample, Entries, LabelCounts
from utminer_core.readers.rows import sampling
from utminer_core.readers.source import LIKELY
from utminer_core.readers.values import labels
from utminer_core.readers.values.cells import concat_identifiers, dictionary_encode

_MERGED_AT_ONCE = 4_000_000  # items


@dataclass
class DistinctValues:
    """The distinct items of some entries, with their labels and names; and samples of baskets."""

    items: pa.Array
    labels: LabelCounts | None
    names: set[tuple[str, str]]
    samples: list[BasketSample]
    columns: dict[str, pa.Array] = field(default_factory=dict)  # the groups, days and strata
    categories: LabelCounts | None = None

    @staticmethod
    def of(entries: Entries) -> "DistinctValues":
        # Customers stay text, so the driver need not know them.
        customers = CUSTOMER, LIKELY[CUSTOMER]
        columns = {
            name: one.values for name, one in entries.columns.items() if name not in customers
        }
        return DistinctValues(
            entries.items,
            entries.labels,
            entries.names,
            entries.samples,
            columns,
            entries.categories,
        )

    @staticmethod
    def union(parts: Iterable["DistinctValues"]) -> "DistinctValues":
        held: list[DistinctValues] = []
        size = 0
        for part in parts:
            held.append(part)
            size += len(part.items) + len(part.samples) * sampling.ROWS
            if size > max(_MERGED_AT_ONCE, 3 * len(held[0].items)):
                held = [DistinctValues._merged(held)]
                size = len(held[0].items)
        return DistinctValues._merged(held)

    @staticmethod
    def _merged(parts: Sequence["DistinctValues"]) -> "DistinctValues":
        items, positions = dictionary_encode(concat_identifiers([part.items for part in parts]))
        places = _split(positions, parts)
        names = {name for part in parts for name in part.names}
        samples = sampling.combine_samples([sample for part in parts for sample in part.samples])
        columns = {
            name: dictionary_encode(
                pa.concat_arrays([part.columns[name] for part in parts if name in part.columns])
            )[0]
            for name in {name for part in parts for name in part.columns}
        }
        labelled = _added_up([part.labels for part in parts], places)
        categories = _added_up([part.categories for part in parts], places)
        return DistinctValues(items, labelled, names, samples, columns, categories)


def _added_up(parts: Sequence[LabelCounts | None], places: Sequence[Array]) -> LabelCounts | None:
    """`places` has, for each part, where its items are among all."""
    pairs = zip(parts, places, strict=True)
    renumbered = [part._replace(items=at[part.items]) for part, at in pairs if part]
    return labels.add_up(renumbered) if renumbered else None


def _split(values: Array, parts: Sequence[DistinctValues]) -> list[Array]:
    return np.split(values, np.cumsum([len(part.items) for part in parts], dtype=int))[:-1]
