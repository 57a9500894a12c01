"""The two steps of a `ShuffleJob` on Spark."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from utminer_core.arrow import joined_batches, take_rows
from utminer_core.kernel.array_types import Array
from utminer_core.mining.engine import ShuffleJob
from utminer_core.spark.runtime.partition_keys import batches_by_task, for_tasks
from utminer_core.spark.runtime.task import SideOutput
from utminer_core.spark.stages.batches import in_large_blocks
from utminer_core.system.monitor import check_deadline


def split(
    job: ShuffleJob, keys: Array, deadline: float | None, blocks: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    for block in in_large_blocks(blocks):
        rows, numbers = job.split(block, partial(check_deadline, deadline))
        order = np.argsort(parts := numbers % len(keys), kind="stable")
        yield for_tasks(take_rows(rows, order), keys[parts[order]])


def finish(
    job: ShuffleJob, deadline: float | None, sent: Iterator[pa.RecordBatch]
) -> Iterator[SideOutput]:
    for rows in batches_by_task(sent).values():
        yield SideOutput(job.finish(joined_batches(rows), partial(check_deadline, deadline)))
