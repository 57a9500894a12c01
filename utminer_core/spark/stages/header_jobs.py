"""A `HeaderJob` on the executors: its tasks, and then each item's rows in one task."""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from utminer_core.arrow import take_rows, to_numpy
from utminer_core.kernel.array_types import Array
from utminer_core.local.spilling import IndexedTasks
from utminer_core.mining.engine import HeaderJob
from utminer_core.spark.runtime.partition_keys import TASK, for_tasks
from utminer_core.spark.runtime.task import SideOutput
from utminer_core.spark.stages.partition import indexed_tasks
from utminer_core.system.monitor import check_deadline


def run(
    job: HeaderJob,
    partition_keys: Array,
    finishers: Array,
    deadline: float | None,
    blocks: Iterator[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    """The tasks' partial rows, each with the key of the one of `finishers` that has its item."""

    def partial_rows(piece: IndexedTasks) -> Iterator[pa.RecordBatch]:
        index = piece.make_index()
        return job.run(
            index, job.short_tasks(index, piece.tasks), partial(check_deadline, deadline)
        )

    for pieces in indexed_tasks(job.search, job.tasks, partition_keys, blocks):
        for rows in chain.from_iterable(map(partial_rows, pieces)):
            owners = to_numpy(rows["item"]) % len(finishers)
            order = np.argsort(owners, kind="stable")
            yield for_tasks(take_rows(rows, order), finishers[owners[order]])


def finish(job: HeaderJob, sent: Iterator[pa.RecordBatch]) -> Iterator[Any]:
    if parts := [rows.drop_columns(TASK) for rows in sent]:
        batches, summary = job.finish(parts)
        yield from batches
        yield SideOutput(summary)
