"""Adding up a table of whole numbers over all tasks."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import functions as F

from utminer_core.arrow import to_arrow, to_numpy
from utminer_core.kernel.array_types import Array
from utminer_core.spark.runtime.codec import typed_codec
from utminer_core.spark.runtime.step_frame import StepFrame
from utminer_core.spark.runtime.task import REPORT_COLUMN, SideOutputs

DRIVER_ROWS = 8_000_000  # up to here the driver adds up the tasks' rows, which saves a job


def sum_over_tasks(
    step_frame: StepFrame,
    what: str,
    totals_of: Callable[[Iterator[Any]], Array],
    shape: tuple[int, int],
) -> tuple[Array, SideOutputs]:
    """Sum the tables that `totals_of` makes, each from all of a task's values.

    There is a task for each slot, so that the tables' cost does not grow with the data.
    """
    names = [f"total{column}" for column in range(shape[1])]
    schema = pa.schema([(name, pa.int64()) for name in ["position", *names]])

    def add_up(values: Iterator[Any]) -> Iterator[Array]:
        yield totals_of(values)

    def filled_rows(totals: Array) -> pa.RecordBatch:
        filled = np.flatnonzero(totals.any(axis=1))
        return pa.record_batch(list(map(to_arrow, [filled, *totals[filled].T])), schema=schema)

    slots, codec = step_frame.cluster.slots, typed_codec(schema, filled_rows)
    frame = step_frame.coalesce(slots).map_partitions(add_up).encoded(codec)
    if slots * shape[0] > DRIVER_ROWS:
        frame = (
            frame.repartition(slots, "position")
            .groupBy("position", REPORT_COLUMN)
            .agg(*(F.sum(name).alias(name) for name in names))
        )
    batches, side_outputs = StepFrame(step_frame.cluster, frame, codec).collect(what, codec)
    totals = np.zeros(shape, np.int64)
    for batch in batches:
        for column, name in enumerate(names):
            np.add.at(totals[:, column], to_numpy(batch["position"]), to_numpy(batch[name]))
    return totals, side_outputs
