"""The codecs in which the stages hand on baskets, itemsets and lines."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from utminer_core.arrow import text_buffers, texts_from, to_arrow, to_numpy
from utminer_core.kernel.data.arrays import offsets_from_lengths
from utminer_core.kernel.data.baskets import Baskets
from utminer_core.kernel.data.grouped_baskets import GroupedBaskets
from utminer_core.kernel.data.itemsets import Itemsets
from utminer_core.readers.loading.assembly import KeyedLines
from utminer_core.readers.loading.encoder import EncodedEntries
from utminer_core.spark.runtime.codec import (
    KeyValue,
    RowCodec,
    binary_cells,
    binary_schema,
    cell_values,
    cut_into_rows,
    in_blocks,
    runs_codec,
)

BASKET_CODEC = runs_codec(Baskets, {"items": np.int32, "utilities": np.int64}, {"counts": np.int64})
GROUPED_BASKET_CODEC = runs_codec(
    GroupedBaskets, {"items": np.int32, "utilities": np.int64}, {"groups": np.int32}
)
ITEMSET_CODEC = runs_codec(
    Itemsets, {"codes": np.int32}, {"utilities": np.int64, "supports": np.int64}
)


def _encode_lines(partition_keys: Any, lines: KeyedLines) -> dict[str, pa.Array]:
    offsets, codes, utilities, *_ = lines.coded
    partition_keys, bounds = cut_into_rows(partition_keys, offsets)
    columns = {
        "key": partition_keys,
        "lengths": binary_cells(np.diff(offsets).astype(np.int32), bounds),
        "items": binary_cells(codes.astype(np.int32, copy=False), offsets[bounds]),
        "utilities": binary_cells(utilities, offsets[bounds]),
    }
    if lines.groups is not None:
        columns["groups"] = binary_cells(lines.groups, bounds)
    if lines.keys.type == pa.int64():
        return columns | {"basket_numbers": binary_cells(to_numpy(lines.keys), bounds)}
    ends, data = text_buffers(lines.keys.cast(pa.string()))
    names = {
        "basket_names": binary_cells(data, ends[bounds]),
        "name_sizes": binary_cells(np.diff(ends), bounds),
    }
    return columns | names


def _decode_lines(batches: Iterator[pa.RecordBatch]) -> Iterator[KeyValue]:
    for batch in in_blocks(batches):
        numbered = batch["basket_numbers"]
        mixed = 0 < numbered.null_count < len(batch)
        parts = map(batch.filter, (numbered.is_null(), numbered.is_valid())) if mixed else [batch]
        yield from ((0, _lines(rows)) for rows in parts)


def _lines(rows: pa.RecordBatch) -> KeyedLines:
    if rows["basket_numbers"].null_count:
        ends = offsets_from_lengths(cell_values(rows["name_sizes"], np.int32)).astype(np.int32)
        keys = texts_from(ends, cell_values(rows["basket_names"], np.uint8))
    else:
        keys = to_arrow(cell_values(rows["basket_numbers"], np.int64))
    offsets = offsets_from_lengths(cell_values(rows["lengths"], np.int32))
    entries = cell_values(rows["items"], np.int32), cell_values(rows["utilities"], np.int64)
    groups = None if rows["groups"].null_count else cell_values(rows["groups"], np.int32)
    return KeyedLines(keys, EncodedEntries(offsets, *entries), groups)


LINE_CODEC = RowCodec(
    binary_schema(
        "lengths", "items", "utilities", "basket_numbers", "basket_names", "name_sizes", "groups"
    ),
    _encode_lines,
    _decode_lines,
)


def basket_codec(are_grouped: bool) -> RowCodec:
    return GROUPED_BASKET_CODEC if are_grouped else BASKET_CODEC
