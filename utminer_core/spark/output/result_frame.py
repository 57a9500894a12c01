"""A result's rows as a DataFrame that no longer depends on the input."""

from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

import pyarrow as pa
from pyspark.sql import DataFrame

from utminer_core.arrow import empty_batch
from utminer_core.results.layouts import RowLayout
from utminer_core.spark.output.layouts import laid_out
from utminer_core.spark.runtime.codec import RowCodec, typed_codec
from utminer_core.spark.runtime.step_frame import StepFrame
from utminer_core.spark.runtime.task import REPORT_COLUMN, SideOutput, SideOutputs
from utminer_core.spark.session.cluster import Cluster
from utminer_core.spark.session.versions import can_checkpoint, checkpointed

# A result up to this size is part of its frame's plan, where no lost executor can harm it.
SMALL_BYTES = 16 << 20


class _ByteCount(NamedTuple):
    """A side output: the size of a task's rows."""

    size: int


class ResultFrameBuilder:
    """Gathers rows from the driver and the executors. All but a few are checkpointed."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._frames: list[DataFrame] = []
        self._batches: list[pa.RecordBatch] = []
        self._size = 0

    def add_batch(self, batch: pa.RecordBatch) -> None:
        self._batches.append(batch)
        self._size += batch.nbytes
        if self._size > SMALL_BYTES:
            self._add_frame(self._take_batches())

    def add_rows(self, what: str, rows: StepFrame, codec: RowCodec) -> SideOutputs:
        """Compute rows that the executors make, and return their side outputs."""
        plain = typed_codec(codec.schema)
        cached, side_outputs = rows.map_partitions(_as_batches, codec).cache(what, plain, True)
        size = sum(count.size for count in side_outputs if isinstance(count, _ByteCount))
        if size > SMALL_BYTES and can_checkpoint(self._cluster.session):
            self._add_frame(cached.frame.drop(REPORT_COLUMN))
        else:
            empty = empty_batch(codec.schema)
            for batch in [empty, *cached.collect("fetch the rows", plain)[0]]:
                self.add_batch(batch.cast(codec.schema))
        cached.release()
        return [other for other in side_outputs if not isinstance(other, _ByteCount)]

    def frame(self, layout: RowLayout | None = None) -> DataFrame:
        if self._batches:
            self._frames.append(self._take_batches())
        return laid_out(self._cluster, reduce(lambda a, b: a.union(b), self._frames), layout)

    def _take_batches(self) -> DataFrame:
        batches, self._batches, self._size = self._batches, [], 0
        rows = StepFrame.of_values(self._cluster, batches)
        return rows.to_data_frame(typed_codec(batches[0].schema))

    def _add_frame(self, frame: DataFrame) -> None:
        if can_checkpoint(self._cluster.session):
            frame = self._cluster.run("keep the rows", lambda: checkpointed(frame))
        self._frames.append(frame)


def _as_batches(codec: RowCodec, values: Iterator[Any]) -> Iterator[Any]:
    size = 0
    for value in values:
        batch = pa.record_batch(codec.encode(value), schema=codec.schema)
        size += batch.nbytes
        yield batch
    yield SideOutput(_ByteCount(size))
