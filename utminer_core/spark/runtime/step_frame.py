"""Python steps over a DataFrame. Steps between two shuffles run as one `mapInArrow`."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from utminer_core.kernel.compiler.library import WHY_NO_LIBRARY
from utminer_core.spark.runtime.broadcast import BroadcastValue
from utminer_core.spark.runtime.codec import NO_ROWS_CODEC, PICKLE_CODEC, RowCodec
from utminer_core.spark.runtime.partition_keys import TASK
from utminer_core.spark.runtime.task import (
    REPORT_COLUMN,
    REPORT_FIELD,
    NoKernelLibrary,
    SideOutputs,
    Step,
    TaskPlan,
    decode_batches,
    run_steps,
    values_and_side_outputs,
)
from utminer_core.spark.session.cluster import Cluster, listed_files_reader
from utminer_core.spark.storage.hadoop import exact_pattern


@dataclass(frozen=True)
class StepFrame:
    """A DataFrame, and the Python steps that are still to run on it, as in an RDD."""

    cluster: Cluster
    frame: DataFrame
    codec: RowCodec | None  # of the frame; if None, the first step takes Arrow batches
    steps: tuple[Step, ...] = ()
    cached: DataFrame | None = None  # to release once this one is done with
    runs_when_empty: bool = False  # do the steps run in a task that gets no rows?

    @staticmethod
    def of_step(cluster: Cluster, step: Callable[[], Iterator[Any]]) -> "StepFrame":
        """A frame of one task, which yields what the driver gives it."""
        return StepFrame(
            cluster, cluster.session.range(1, numPartitions=1), None, (lambda _: step(),)
        )

    @staticmethod
    def of_values(cluster: Cluster, values: list[Any]) -> "StepFrame":
        return StepFrame.of_step(cluster, lambda: iter(values))

    @staticmethod
    def read_parquet(cluster: Cluster, folder: str, codec: RowCodec) -> "StepFrame":
        """Read what `write_parquet` wrote.

        Side outputs are not stored, so nothing is ever unpickled.
        """
        reader = listed_files_reader(cluster.session).schema(from_arrow_schema(codec.schema))
        frame = cluster.run("list a stage", partial(reader.parquet, exact_pattern(folder)))
        return StepFrame(
            cluster, frame.withColumn(REPORT_COLUMN, F.lit(None).cast("binary")), codec
        )

    @staticmethod
    def union(step_frames: list["StepFrame"], codec: RowCodec) -> "StepFrame":
        if len(step_frames) == 1:
            return step_frames[0]
        frames = [step_frame.encoded(codec) for step_frame in step_frames]
        return StepFrame(step_frames[0].cluster, reduce(lambda a, b: a.union(b), frames), codec)

    def map_partitions(self, step: Callable[..., Iterator[Any]], *arguments: Any) -> "StepFrame":
        """Add a step. It gets the arguments, and then a task's values."""
        return replace(self, steps=(*self.steps, partial(step, *arguments)))

    def of_classes(self, *classes: type) -> "StepFrame":
        """Of a frame of pickles, the values of these classes."""
        assert self.codec is PICKLE_CODEC
        assert not self.steps
        names = [kind.__name__ for kind in classes]
        return replace(self, frame=self.frame.where(F.col("class").isin(names)))

    def hash_slice(self, number: int, shares: int) -> "StepFrame":
        assert not self.steps
        share = F.pmod(F.hash(*self.frame.columns), F.lit(shares))  # 3.5 takes no "*" here
        return replace(self, frame=self.frame.where(share == number))

    def coalesce(self, most: int) -> "StepFrame":
        return replace(self, frame=self.frame.coalesce(most))

    def shuffle(self, partitions: int, codec: RowCodec, by: Sequence[str] = (TASK,)) -> "StepFrame":
        # An explicit count, which adaptive execution leaves alone: these tasks are small in bytes.
        return StepFrame(self.cluster, self.encoded(codec).repartition(partitions, *by), codec)

    def collect(self, what: str, codec: RowCodec) -> tuple[list[Any], SideOutputs]:
        table = self.cluster.collect(what, self.encoded(codec))
        values, side_outputs = values_and_side_outputs(decode_batches(codec, table.to_batches()))
        return values, self.warn_of_compiling(side_outputs)

    def collect_side_outputs(self, what: str) -> SideOutputs:
        """Run the steps for their side outputs alone."""
        return self.collect(what, NO_ROWS_CODEC)[1]

    def cache(
        self, what: str, codec: RowCodec, on_disk: bool = False
    ) -> tuple["StepFrame", SideOutputs]:
        frame = self.cluster.cache(self.encoded(codec), on_disk)
        is_report = F.col(REPORT_COLUMN).isNotNull()
        try:
            side_outputs = StepFrame(
                self.cluster, frame.where(is_report).select(REPORT_COLUMN), NO_ROWS_CODEC
            ).collect_side_outputs(what)
        except Exception:
            self.cluster.release(frame)
            raise
        return StepFrame(self.cluster, frame.where(~is_report), codec, cached=frame), side_outputs

    def release(self) -> None:
        if self.cached is not None:
            self.cluster.release(self.cached)

    def encoded(self, codec: RowCodec) -> DataFrame:
        if codec is self.codec and not self.steps:
            return self.frame
        return self._apply(codec, codec.schema.append(REPORT_FIELD))

    def to_data_frame(self, codec: RowCodec) -> DataFrame:
        """A plain DataFrame, without side outputs.

        With no driver to take them, errors fail the task.
        """
        return self._apply(codec, codec.schema)

    def warn_of_compiling(self, side_outputs: SideOutputs) -> SideOutputs:
        """Warn if executors lack a kernel library that the driver has. Returns the rest."""
        for side_output in side_outputs:
            if isinstance(side_output, NoKernelLibrary) and not WHY_NO_LIBRARY:
                self.cluster.caller.monitor.warn(
                    f"utminer compiles on the executors, since {side_output.reason}"
                )
        return [other for other in side_outputs if not isinstance(other, NoKernelLibrary)]

    def _apply(self, codec: RowCodec, schema: pa.Schema) -> DataFrame:
        first = (partial(decode_batches, self.codec),) if self.codec else ()
        task_plan = TaskPlan((*first, *self.steps), codec, schema)
        runs_when_empty = self.runs_when_empty

        def plan() -> DataFrame:
            broadcast_value = BroadcastValue(self.cluster.session, task_plan)

            def utminer(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
                return run_steps(broadcast_value, batches, runs_when_empty)

            return self.frame.mapInArrow(utminer, from_arrow_schema(schema, True))

        return self.cluster.run("send the steps", plan)
