"""Adding up a table of whole numbers over all tasks. Only the cells that are not 0 travel."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from utminer_core.arrow import list_array, list_type, to_arrow, to_numpy
from utminer_core.kernel.array_types import Array
from utminer_core.spark.runtime.packing import packed_codec
from utminer_core.spark.runtime.partition_keys import (
    batches_by_task,
    for_tasks,
    keys_for_partitions,
    with_task_column,
)
from utminer_core.spark.runtime.step_frame import StepFrame
from utminer_core.spark.runtime.task import SideOutputs

DRIVER_ROWS = 8_000_000  # up to here the driver adds up the tasks' rows, which saves a shuffle
_CELLS_PER_ROW, _CELLS_AT_ONCE = 1024, 1 << 20
_CODEC = packed_codec(
    with_task_column(pa.schema(dict.fromkeys(["positions", "values"], list_type(pa.int64()))))
)


def sum_over_tasks(
    step_frame: StepFrame,
    what: str,
    totals_of: Callable[[Iterator[Any]], Array],
    shape: tuple[int, int],
) -> tuple[Array, SideOutputs]:
    """Sum the tables that `totals_of` makes, each from all of a task's values.

    There are as few tasks as the cluster allows, since each has a table of its own. If those are
    too much for the driver, a further task adds up each range of their cells.
    """
    tasks, size = step_frame.cluster.width, shape[0] * shape[1]
    keys = keys_for_partitions(tasks if tasks * shape[0] > DRIVER_ROWS else 1)
    step = size // len(keys) + 1
    first_of = {key: at * step for at, key in enumerate(keys.tolist())}

    def add_up(values: Iterator[Any]) -> Iterator[pa.RecordBatch]:
        cells = totals_of(values).ravel()
        for key, first in first_of.items():
            yield from _filled_cells(cells[first : first + step], key)

    def add_ranges(sent: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        ranges = defaultdict[int, Array](lambda: np.zeros(step, np.int64))
        _add(sent, ranges.__getitem__)
        for key, cells in ranges.items():
            yield from _filled_cells(cells, key)

    rows = step_frame.coalesce(tasks).map_partitions(add_up)
    if len(keys) > 1:
        rows = rows.shuffle(len(keys), _CODEC).map_partitions(add_ranges)
    batches, side_outputs = rows.collect(what, _CODEC)
    totals = np.zeros(size, np.int64)
    _add(batches, lambda key: totals[first_of[key] :])
    return totals.reshape(shape), side_outputs


def _filled_cells(cells: Array, key: int) -> Iterator[pa.RecordBatch]:
    for first in range(0, len(cells), _CELLS_AT_ONCE):
        filled = first + np.flatnonzero(cells[first : first + _CELLS_AT_ONCE])
        offsets = np.append(np.arange(0, len(filled), _CELLS_PER_ROW), len(filled))
        lists = [list_array(offsets, to_arrow(column)) for column in (filled, cells[filled])]
        yield for_tasks(pa.record_batch(lists, ["positions", "values"]), key)


def _add(batches: Iterable[pa.RecordBatch], range_of: Callable[[int], Array]) -> None:
    """Add the cells to the range that each row's key stands for."""
    for batch in batches:
        for key, (own,) in batches_by_task([batch]).items():
            np.add.at(range_of(key), *(to_numpy(column.flatten()) for column in own.columns))
