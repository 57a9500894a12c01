"""What a task does: run Python steps over its rows, and encode what they yield.

Small facts for the driver, errors among them, ride along as *side outputs*, since Connect has no
accumulators. A task puts them in a last row, its report.
"""

import pickle
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any, NamedTuple

import pyarrow as pa
from pyspark import TaskContext

from utminer_core.errors import UTMinerError
from utminer_core.kernel.compiler.library import WHY_NO_LIBRARY
from utminer_core.spark.runtime.broadcast import BroadcastValue
from utminer_core.spark.runtime.codec import RowCodec, pickled_cell
from utminer_core.spark.runtime.gc_freeze import freeze_library_objects
from utminer_core.system.memory import keep_freed_memory

REPORT_COLUMN = "utminer_report"  # beside it may be a group's key of any name
REPORT_FIELD = pa.field(REPORT_COLUMN, pa.binary())
Step = Callable[[Iterator[Any]], Iterator[Any]]
SideOutputs = list[Any]


class SideOutput(NamedTuple):
    """What a step yields to send a fact to the driver. Later steps do not see it."""

    value: Any


class TaskReport(NamedTuple):
    """A task's last row: how many rows it made, and its side outputs."""

    partition: int
    rows: int
    side_outputs: SideOutputs


class NoKernelLibrary(NamedTuple):
    """The side output of a task whose Python had to compile the kernel for itself."""

    reason: str


class TaskPlan(NamedTuple):
    """The steps that each task runs, and how it encodes their output."""

    steps: tuple[Step, ...]  # the first takes Arrow batches
    codec: RowCodec
    schema: pa.Schema  # the codec's; without a column for reports, an error fails the task


def partition_number() -> int:
    task = TaskContext.get()
    return task.partitionId() if task else 0


def run_steps(
    broadcast_value: BroadcastValue, given: Iterable[pa.RecordBatch], runs_when_empty: bool
) -> Iterator[pa.RecordBatch]:
    freeze_library_objects()
    keep_freed_memory()
    batches: Iterator[pa.RecordBatch] = filter(len, given)
    if (first := list(islice(batches, 1))) or runs_when_empty:
        yield from _run(broadcast_value.value(), chain(first, batches))


def _run(plan: TaskPlan, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    side_outputs: SideOutputs = [NoKernelLibrary(WHY_NO_LIBRARY)] if WHY_NO_LIBRARY else []
    rows = 0
    stream: Iterator[Any] = batches
    try:
        for step in plan.steps:
            stream = _without_side_outputs(step(stream), side_outputs)
        for value in stream:
            if len(batch := batch_of(plan.schema, plan.codec.encode(value))):
                rows += len(batch)
                yield batch
    except UTMinerError as error:  # as a side output, it is neither retried nor logged as a crash
        side_outputs.append(error)
    for _ in batches:  # Spark reuses a worker only if it has read all its input
        pass
    if REPORT_COLUMN not in plan.schema.names:
        _raise_errors(side_outputs)
    elif side_outputs or rows:
        report = TaskReport(partition_number(), rows, side_outputs)
        yield batch_of(plan.schema, {REPORT_COLUMN: pickled_cell(report)})


def _without_side_outputs(values: Iterator[Any], side_outputs: SideOutputs) -> Iterator[Any]:
    for value in values:
        if isinstance(value, SideOutput):
            side_outputs.append(value.value)
        else:
            yield value


def batch_of(schema: pa.Schema, columns: Any) -> pa.RecordBatch:
    """A batch of a codec's columns. Those that it left out are null."""
    count = max(map(len, columns.values()), default=0)
    filled = [
        columns[field.name] if field.name in columns else pa.nulls(count, field.type)
        for field in schema
    ]
    return pa.RecordBatch.from_arrays(filled, schema=schema)


def decode_batches(codec: RowCodec, batches: Iterable[pa.RecordBatch]) -> Iterator[Any]:
    """The values in these rows, and then the side outputs of the tasks that encoded them."""
    reports: list[bytes] = []

    def data_only() -> Iterator[pa.RecordBatch]:
        for batch in batches:
            if batch[REPORT_COLUMN].null_count < len(batch):
                reports.extend(batch[REPORT_COLUMN].drop_null().to_pylist())
                batch = batch.filter(batch[REPORT_COLUMN].is_null())
            if len(batch):
                yield batch.drop_columns(REPORT_COLUMN)

    yield from codec.decode(data_only())
    for report in reports:
        yield from map(SideOutput, pickle.loads(report).side_outputs)


def side_outputs_in(reports: Iterable[TaskReport]) -> SideOutputs:
    return _raise_errors([side_output for report in reports for side_output in report.side_outputs])


def values_and_side_outputs(decoded: Iterator[Any]) -> tuple[list[Any], SideOutputs]:
    side_outputs: SideOutputs = []
    values = list(_without_side_outputs(decoded, side_outputs))
    return values, _raise_errors(side_outputs)


def _raise_errors(side_outputs: SideOutputs) -> SideOutputs:
    for side_output in side_outputs:
        if isinstance(side_output, UTMinerError):
            raise side_output
    return side_outputs
