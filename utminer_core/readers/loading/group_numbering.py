"""Numbering the groups and the strata, once all the data has shown what their keys mean."""

from collections.abc import Collection, Sequence

import numpy as np
import pyarrow as pa

from utminer_core.arrow import empty_as_null, to_arrow
from utminer_core.group_keys import join_keys, number_keys, split_keys
from utminer_core.kernel.array_types import Array
from utminer_core.options import ReadOptions
from utminer_core.options.grouping import GroupKey
from utminer_core.readers.loading.spellings import cast_if_lossless, check_similar_names
from utminer_core.readers.values import dates
from utminer_core.readers.values.cells import dictionary_encode
from utminer_core.system.monitor import Monitor


def number_groups(
    distinct: pa.Array | None,
    asked: Sequence[GroupKey],
    types: Collection[tuple[int, pa.DataType]],
    reading: ReadOptions,
    monitor: Monitor,
) -> tuple[pa.Table, pa.Array, Array]:
    """The groups' keys in order; the keys as they were read; and the group of each of those.

    `types` are those that the keys were stored in, by their positions.
    """
    if distinct is None or not len(distinct):  # data without baskets is one group without any
        distinct = join_keys([pa.nulls(1)] * len(asked))
    columns = []
    for at, (key, texts) in enumerate(zip(asked, split_keys(distinct, len(asked)), strict=True)):
        kinds = {kind for place, kind in types if place == at}
        values, codes = dictionary_encode(texts)
        columns.append(_values(key, values, kinds, reading, monitor).take(to_arrow(codes)))
    rows, numbers = number_keys(columns)
    table = pa.table(columns, [key.name for key in asked]).take(to_arrow(rows))
    return table, distinct, numbers.astype(np.int32)


def _values(
    key: GroupKey, texts: pa.Array, kinds: set[pa.DataType], reading: ReadOptions, monitor: Monitor
) -> pa.Array:
    if key.period:
        return dates.settled_periods(texts, key.period, key.column)
    texts = check_similar_names(texts, "group", reading.ignore_case, monitor)
    values = empty_as_null(texts)
    kind = _kept_type(*kinds) if len(kinds) == 1 else None
    return cast_if_lossless(values, kind) if kind else values


def _kept_type(kind: pa.DataType) -> pa.DataType | None:
    """The type to keep, if both engines store it alike. Other keys become text."""
    if pa.types.is_unsigned_integer(kind):
        return pa.int64()
    is_number = pa.types.is_integer(kind) or pa.types.is_decimal128(kind)
    return kind if is_number or kind in (pa.float64(), pa.bool_(), pa.date32()) else None
