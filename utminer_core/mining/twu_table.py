"""The items' totals as a table for people to query."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pyarrow as pa

from utminer_core.arrow import to_arrow
from utminer_core.item_dictionary import ItemDictionary, amount_array
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.baskets import SUPPORT, TWU, UTILITY
from utminer_core.mining.engine import RowWriter
from utminer_core.mining.group_packs import MiningSummary, for_all_groups
from utminer_core.mining.pipeline import Pipeline


def write_twu_table(pipeline: Pipeline, write_rows: RowWriter) -> None:
    """Write a row for each item. With groups, the table has a leading column for each key."""
    dictionary = pipeline.dataset.dictionary
    schema = _rows(dictionary, {}, np.zeros((0, 4), np.int64)).schema
    for_all_groups(pipeline, partial(_write_pack, dictionary.labels), schema, write_rows)


def _write_pack(
    labels: Mapping[str, str], pipeline: Pipeline, shown: Array, write_rows: RowWriter
) -> MiningSummary:
    write_rows(_rows(pipeline.dataset.dictionary, labels, pipeline.item_totals))
    return MiningSummary.of_rows(np.zeros(len(shown), np.int64))


def _rows(dictionary: ItemDictionary, labels: Mapping[str, str], totals: Array) -> pa.RecordBatch:
    """The table's rows: by group, and then by TWU, descending."""
    codes = np.flatnonzero(totals[:, SUPPORT])
    groups = np.searchsorted(dictionary.group_starts, codes, "right") - 1
    codes = codes[np.lexsort((-totals[codes, TWU], groups))]
    items = dictionary.items(codes)
    return pa.record_batch(
        {
            **dictionary.key_columns(groups),
            "item": items,
            "label": pa.array([labels.get(str(item)) for item in items.to_pylist()], pa.string()),
            "twu": amount_array(totals[codes, TWU], dictionary.scale),
            "utility": amount_array(totals[codes, UTILITY], dictionary.scale),
            "support": to_arrow(totals[codes, SUPPORT]),
        }
    )
