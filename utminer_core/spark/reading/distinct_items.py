"""Gathering the distinct items and their labels from all tasks."""

import pickle
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from utminer_core.arrow import to_arrow, to_numpy
from utminer_core.readers.loading.distinct_values import DistinctValues
from utminer_core.readers.parsed import LabelCounts
from utminer_core.readers.rows import sampling
from utminer_core.spark.runtime import sums
from utminer_core.spark.runtime.codec import RowCodec, pickled_cell
from utminer_core.spark.runtime.step_frame import StepFrame
from utminer_core.spark.runtime.task import SideOutput, SideOutputs, partition_number

_ROWS_PER_TASK = 2_000_000
_SENDING_TASKS = 16
# A row for each item and label. One row of each task has only `rest`: all else that it saw.
_SCHEMA = pa.schema(
    {
        "number": pa.int64(),
        "text": pa.string(),
        "label": pa.string(),
        "lines": pa.int64(),
        "is_category": pa.int8(),  # in place of a label
        "rest": pa.binary(),
    }
)
_NO_ITEMS = to_arrow(np.zeros(0, np.int64))


class KeptRows(NamedTuple):
    """A side output: about how many rows it takes to send the values that a task has kept."""

    rows: int


def sent_or_kept(distinct: DistinctValues) -> Iterator[Any]:
    """A parsing task's distinct values, as a side output if that is sure to suit the driver.

    Other tasks keep theirs in the cache, and it takes a job to gather them.
    """
    rows = len(distinct.labels.items if distinct.labels else distinct.items)
    rows += len(distinct.categories.items) if distinct.categories else 0
    rows += sampling.ROWS * len(distinct.samples) + sum(map(len, distinct.columns.values()))
    if partition_number() < _SENDING_TASKS and rows < sums.DRIVER_ROWS // (2 * _SENDING_TASKS):
        yield SideOutput(distinct)
    else:
        yield distinct
        yield SideOutput(KeptRows(rows))


def gather(kept: StepFrame, side_outputs: SideOutputs) -> DistinctValues:
    """Unite the tasks' distinct values. Long lists are shuffled by item, and united apart."""
    parts = [one for one in side_outputs if isinstance(one, DistinctValues)]
    if counts := [one.rows for one in side_outputs if isinstance(one, KeptRows)]:
        if sum(counts) > sums.DRIVER_ROWS:
            tasks = sum(counts) // _ROWS_PER_TASK + 1
            kept = kept.map_partitions(_united).shuffle(tasks, _CODEC, ["number", "text"])
        else:
            kept = kept.coalesce(kept.cluster.width)
        parts += kept.map_partitions(_united).collect("gather the items", _CODEC)[0]
    return DistinctValues.union(parts)


def _united(parts: Iterator[DistinctValues]) -> Iterator[DistinctValues]:
    distinct = DistinctValues.union(parts)
    yield DistinctValues(distinct.items, distinct.labels, set(), [])
    if distinct.categories:
        yield DistinctValues(distinct.items, None, set(), [], {}, distinct.categories)
    yield replace(distinct, items=_NO_ITEMS, labels=None, categories=None)


def _encode(distinct: DistinctValues) -> dict[str, pa.Array]:
    if distinct.names or distinct.samples or distinct.columns:
        return {"rest": pickled_cell((distinct.names, distinct.samples, distinct.columns))}
    name = "number" if distinct.items.type == pa.int64() else "text"
    nothing = np.zeros(0, np.int64)
    positions, texts, counts = (
        distinct.labels or distinct.categories or (nothing, _NO_ITEMS, nothing)
    )
    bare = np.flatnonzero(np.bincount(positions, minlength=len(distinct.items)) == 0)
    is_category = np.full(len(positions) + len(bare), bool(distinct.categories), np.int8)
    return {
        name: distinct.items.take(to_arrow(np.concatenate([positions, bare]))),
        "label": pa.concat_arrays([texts.cast(pa.string()), pa.nulls(len(bare), pa.string())]),
        "lines": to_arrow(np.concatenate([counts, np.zeros_like(bare)])),
        "is_category": to_arrow(is_category),
    }


def _decode(batches: Iterator[pa.RecordBatch]) -> Iterator[Any]:
    for batch in batches:
        for rest in batch["rest"].drop_null().to_pylist():
            yield DistinctValues(_NO_ITEMS, None, *pickle.loads(rest))
        for name, kind in (("number", pa.int64()), ("text", pa.string())):
            if len(rows := batch.filter(batch[name].is_valid())):
                labels, categories = (_label_counts(rows, is_category) for is_category in (0, 1))
                yield DistinctValues(rows[name].cast(kind), labels, set(), [], {}, categories)


def _label_counts(rows: pa.RecordBatch, is_category: int) -> LabelCounts | None:
    counts = to_numpy(rows["lines"])
    at = np.flatnonzero((counts > 0) & (to_numpy(rows["is_category"]) == is_category))
    texts = rows["label"].cast(pa.string()).take(to_arrow(at))
    return LabelCounts(at, texts, counts[at]) if len(at) else None


_CODEC = RowCodec(_SCHEMA, _encode, _decode)
