"""Gathering the distinct items and their labels from all tasks."""

import pickle
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from utminer_core.arrow import to_arrow, to_numpy
from utminer_core.readers.loading.distinct_values import DistinctValues
from utminer_core.readers.parsed import LabelCounts
from utminer_core.readers.rows import sampling
from utminer_core.spark.runtime import sums
from utminer_core.spark.runtime.codec import RowCodec, pickled_cell
from utminer_core.spark.runtime.step_frame import StepFrame

_ROWS_PER_TASK = 2_000_000
# A row for each item and label. One row of each task has only `rest`: all else that it saw.
_SCHEMA = pa.schema(
    {
        "number": pa.int64(),
        "text": pa.string(),
        "label": pa.string(),
        "lines": pa.int64(),
        "rest": pa.binary(),
    }
)
_NO_ITEMS = to_arrow(np.zeros(0, np.int64))


def estimated_rows(distinct: DistinctValues) -> int:
    """About how many rows it takes to send these."""
    rest = sampling.ROWS * len(distinct.samples) + sum(map(len, distinct.columns.values()))
    return len(distinct.labels.items if distinct.labels else distinct.items) + rest


def gather(step_frame: StepFrame, rows: int) -> DistinctValues:
    """Unite the tasks' distinct values.

    Long lists are shuffled by item, and each share is united apart.
    """
    if rows > sums.DRIVER_ROWS:
        tasks = rows // _ROWS_PER_TASK + 1
        step_frame = step_frame.map_partitions(_united).shuffle(tasks, _CODEC, ["number", "text"])
    else:
        step_frame = step_frame.coalesce(step_frame.cluster.slots)
    return DistinctValues.union(
        step_frame.map_partitions(_united).collect("gather the items", _CODEC)[0]
    )


def _united(parts: Iterator[DistinctValues]) -> Iterator[DistinctValues]:
    distinct = DistinctValues.union(parts)
    yield DistinctValues(distinct.items, distinct.labels, set(), [])
    yield replace(distinct, items=_NO_ITEMS, labels=None)


def _encode(distinct: DistinctValues) -> dict[str, pa.Array]:
    if distinct.names or distinct.samples or distinct.columns:
        return {"rest": pickled_cell((distinct.names, distinct.samples, distinct.columns))}
    name = "number" if distinct.items.type == pa.int64() else "text"
    if not distinct.labels:
        return {name: distinct.items, "lines": to_arrow(np.zeros(len(distinct.items), np.int64))}
    positions, texts, counts = distinct.labels
    bare = np.flatnonzero(np.bincount(positions, minlength=len(distinct.items)) == 0)
    return {
        name: distinct.items.take(to_arrow(np.concatenate([positions, bare]))),
        "label": pa.concat_arrays([texts.cast(pa.string()), pa.nulls(len(bare), pa.string())]),
        "lines": to_arrow(np.concatenate([counts, np.zeros_like(bare)])),
    }


def _decode(batches: Iterator[pa.RecordBatch]) -> Iterator[Any]:
    for batch in batches:
        for rest in batch["rest"].drop_null().to_pylist():
            yield DistinctValues(_NO_ITEMS, None, *pickle.loads(rest))
        for name, kind in (("number", pa.int64()), ("text", pa.string())):
            if len(rows := batch.filter(batch[name].is_valid())):
                counts = to_numpy(rows["lines"])
                at = np.flatnonzero(counts)
                texts = rows["label"].cast(pa.string()).take(to_arrow(at))
                labels = LabelCounts(at, texts, counts[at]) if len(at) else None
                yield DistinctValues(rows[name].cast(kind), labels, set(), [])


_CODEC = RowCodec(_SCHEMA, _encode, _decode)
