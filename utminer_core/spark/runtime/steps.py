"""What a task does: run Python steps over its rows, and pack what they yield.

Small facts for the driver, errors among them, ride along as *notes*, since Connect has no
accumulators. A task puts them in a last row, its receipt.
"""

import pickle
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any, NamedTuple

import pyarrow as pa
from pyspark import TaskContext

from utminer_core.errors import UTMinerError
from utminer_core.spark.runtime.cargo import Cargo, Packet, pickled
from utminer_core.spark.runtime.collector import spare_the_libraries
from utminer_core.spark.runtime.shipment import Shipment

NOTE = None  # as a packet's key
NOTE_COLUMN = "utminer_note"  # beside it may be a group's key of any name
NOTE_FIELD = pa.field(NOTE_COLUMN, pa.binary())
Step = Callable[[Iterator[Any]], Iterator[Packet]]
Notes = list[Any]


class Receipt(NamedTuple):
    partition: int
    rows: int
    notes: Notes


class Work(NamedTuple):
    steps: tuple[Step, ...]  # the first takes Arrow batches
    cargo: Cargo
    schema: pa.Schema  # the cargo's; without a column for notes, an error fails the task


def run_task(shipment: Shipment, given: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    spare_the_libraries()
    batches: Iterator[pa.RecordBatch] = filter(len, given)
    if (first := next(batches, None)) is None:
        return
    yield from _run(shipment.open(), chain([first], batches))


def _run(work: Work, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    notes: Notes = []
    rows = 0
    stream: Iterator[Any] = batches
    try:
        for step in work.steps:
            stream = _without_notes(step(stream), notes)
        for key, value in stream:
            if len(batch := _batch(work.schema, work.cargo.pack(key, value))):
                rows += len(batch)
                yield batch
    except UTMinerError as error:  # as a note, it is neither retried nor logged as a crash
        notes.append(error)
    for _ in batches:  # Spark reuses a worker only if it has read all its input
        pass
    if NOTE_COLUMN not in work.schema.names:
        _raise_errors(notes)
    elif notes or rows:
        task = TaskContext.get()
        receipt = Receipt(task.partitionId() if task else 0, rows, notes)
        yield _batch(work.schema, {NOTE_COLUMN: pickled(receipt)})


def _without_notes(packets: Iterator[Packet], notes: Notes) -> Iterator[Packet]:
    for key, value in packets:
        if key is NOTE:
            notes.append(value)
        else:
            yield key, value


def _batch(schema: pa.Schema, columns: Any) -> pa.RecordBatch:
    count = max(map(len, columns.values()), default=0)
    filled = [
        columns[field.name] if field.name in columns else pa.nulls(count, field.type)
        for field in schema
    ]
    return pa.RecordBatch.from_arrays(filled, schema=schema)


def unload(cargo: Cargo, batches: Iterable[pa.RecordBatch]) -> Iterator[Packet]:
    """The cargo's packets, and then the notes of the tasks that packed it."""
    receipts: list[bytes] = []

    def data_only() -> Iterator[pa.RecordBatch]:
        for batch in batches:
            if batch[NOTE_COLUMN].null_count < len(batch):
                receipts.extend(batch[NOTE_COLUMN].drop_null().to_pylist())
                batch = batch.filter(batch[NOTE_COLUMN].is_null())
            if len(batch):
                yield batch.drop_columns(NOTE_COLUMN)

    yield from cargo.unpack(data_only())
    yield from ((NOTE, note) for receipt in receipts for note in pickle.loads(receipt).notes)


def notes_in(receipts: Iterable[Receipt]) -> Notes:
    return _raise_errors([note for receipt in receipts for note in receipt.notes])


def sorted_out(packets: Iterator[Packet]) -> tuple[list[Any], Notes]:
    notes: Notes = []
    return [value for _, value in _without_notes(packets, notes)], _raise_errors(notes)


def _raise_errors(notes: Notes) -> Notes:
    for note in notes:
        if isinstance(note, UTMinerError):
            raise note
    return notes
