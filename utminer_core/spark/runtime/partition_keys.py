"""Keys that Spark's shuffle sends to one partition each, so that no two tasks' work collides."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import rows_where, to_arrow, to_numpy
from utminer_core.kernel.array_types import Array

TASK = "task"  # the column of those keys


def for_tasks(batch: pa.RecordBatch, keys: Array | int) -> pa.RecordBatch:
    """The batch with the key of each row's task, or of the one task of all its rows."""
    return batch.append_column(TASK, to_arrow(np.broadcast_to(keys, len(batch)).astype(np.int64)))


def with_task_column(schema: pa.Schema) -> pa.Schema:
    return schema.append(pa.field(TASK, pa.int64()))


def batches_by_task(batches: Iterable[pa.RecordBatch]) -> dict[int, list[pa.RecordBatch]]:
    """What a partition has received, by key. Spark may have put several tasks together."""
    received: dict[int, list[pa.RecordBatch]] = {}
    for batch in batches:
        keys, rows = to_numpy(batch[TASK]), batch.drop_columns(TASK)
        for key in pc.unique(batch[TASK]).to_pylist():
            received.setdefault(key, []).append(rows_where(rows, keys == key))
    return received


def keys_for_partitions(partitions: int) -> Array:
    """A shuffle key for each partition.

    Were Spark to hash otherwise, some would share a partition: slower, and still right.
    """
    keys = np.arange(30 * partitions + 100)
    reached, first = np.unique(spark_hash(keys) % partitions, return_index=True)
    partition_keys = len(keys) + np.arange(partitions)
    partition_keys[reached] = first
    return partition_keys


def spark_hash(keys: Array) -> Array:
    """SQL's `hash` of a long: 32-bit MurmurHash3 with the seed 42."""
    state = np.full(len(keys), 42, np.uint32)
    for half in (keys.astype(np.uint32), (keys >> 32).astype(np.uint32)):
        state ^= _rotated(half * np.uint32(0xCC9E2D51), 15) * np.uint32(0x1B873593)
        state = _rotated(state, 13) * np.uint32(5) + np.uint32(0xE6546B64)
    state ^= 8  # bytes hashed
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        state = (state ^ (state >> shift)) * np.uint32(factor)
    return state.view(np.int32)


def _rotated(words: Array, by: int) -> Array:
    return (words << by) | (words >> (32 - by))
