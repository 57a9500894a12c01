"""A DataFrame of blocks, and Python steps over it.

Baskets cross Spark as one binary cell per block of them, not one row each: the JVM then moves
bytes, and never converts an item. Steps between two shuffles run as one `mapInArrow`. Small
facts for the driver, errors among them, ride along as *notes*, since Connect has no accumulators.
"""

import pickle
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame, Observation
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from utminer_core.errors import UTMinerError
from utminer_core.kernel.data.arrays import Array
from utminer_core.kernel.data.baskets import Baskets
from utminer_core.spark.runtime.cluster import Cluster
from utminer_core.spark.storage.hadoop import exact_pattern, spark_path

NOTE = -1
Packet = tuple[int, Any]  # a routing key, or NOTE; and a value
Step = Callable[[Iterator[Any]], Iterator[Packet]]
Notes = list[Any]

_PACKETS = pa.schema([("key", pa.int64()), ("data", pa.binary()), ("note", pa.binary())])
_BASKETS_TAG = b"baskets\0"


class Receipt(NamedTuple):
    """A task's last row."""

    partition: int
    rows: int
    notes: Notes


def _to_bytes(value: Any) -> bytes:
    if isinstance(value, Baskets):
        sizes = np.array([len(value.counts), len(value.items)])
        columns = (sizes, value.offsets, value.counts, value.utilities, value.items)
        return b"".join([_BASKETS_TAG, *(column.tobytes() for column in columns)])
    return pickle.dumps(value, protocol=5)


def _to_baskets(data: bytes) -> Baskets:
    body = bytearray(memoryview(data)[len(_BASKETS_TAG) :])
    count, entries = np.frombuffer(body, np.int64, 2)
    words = np.frombuffer(body, np.int64, 2 * count + 1 + entries, offset=16)
    offsets, counts, utilities = np.split(words, [count + 1, 2 * count + 1])
    return Baskets(
        offsets, np.frombuffer(body, np.int32, offset=16 + words.nbytes), utilities, counts
    )


def _from_bytes(data: bytes) -> Any:
    return _to_baskets(data) if data.startswith(_BASKETS_TAG) else pickle.loads(data)


def _unpack(
    batches: Iterator[pa.RecordBatch], load: Callable[[bytes], Any] = _from_bytes
) -> Iterator[Packet]:
    for batch in batches:
        for row in range(len(batch)):
            key, data, note = (column[row].as_py() for column in batch.columns)
            if note is None:
                yield key, load(data)
            else:
                yield from ((NOTE, value) for value in pickle.loads(note).notes)


def _pack(key: int, value: Any) -> pa.RecordBatch:
    return pa.record_batch([[key], [_to_bytes(value)], [None]], schema=_PACKETS)


def _run_steps(
    steps: Iterable[Step],
    emit: Callable[[int, Any], pa.RecordBatch],
    schema: pa.Schema,
    batches: Iterator[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    notes: Notes = []
    rows = 0

    def data_only(packets: Iterator[Packet]) -> Iterator[Packet]:
        for key, value in packets:
            if key == NOTE:
                notes.append(value)
            else:
                yield key, value

    stream: Iterator[Any] = batches
    try:
        for step in steps:
            stream = data_only(step(stream))
        for key, value in stream:
            yield (batch := emit(key, value))
            rows += len(batch)
    except UTMinerError as error:  # as a note, it is neither retried nor logged as a crash
        notes.append(error)
    for _ in batches:  # Spark reuses a worker only if it has read all its input
        pass
    if "note" not in schema.names:
        _raise_errors(notes)
    elif notes or rows:
        task = TaskContext.get()
        receipt = Receipt(task.partitionId() if task else 0, rows, notes)
        yield pa.RecordBatch.from_pylist([{"key": 0, "note": pickle.dumps(receipt)}], schema=schema)


def _raise_errors(notes: Notes) -> Notes:
    for note in notes:
        if isinstance(note, UTMinerError):
            raise note
    return notes


def _notes_in(receipts: Iterable[Receipt]) -> Notes:
    return _raise_errors([note for receipt in receipts for note in receipt.notes])


@dataclass(frozen=True)
class Flow:
    cluster: Cluster
    frame: DataFrame
    steps: tuple[Step, ...] = (_unpack,)  # the first takes the frame's Arrow batches
    cached: DataFrame | None = None  # to release once this flow is done with

    @staticmethod
    def of_values(cluster: Cluster, values: Iterable[Any]) -> "Flow":
        table = pa.Table.from_batches([_pack(0, value) for value in values], _PACKETS)
        return Flow(cluster, cluster.session.createDataFrame(table))

    @staticmethod
    def of_stored_baskets(cluster: Cluster, folder: str) -> "Flow":
        """Nothing stored is ever unpickled."""
        reader = cluster.session.read.schema("key long, data binary")
        frame = reader.parquet(exact_pattern(folder)).withColumn("note", F.lit(None).cast("binary"))
        return Flow(cluster, frame, (partial(_unpack, load=_to_baskets),))

    @staticmethod
    def union(flows: list["Flow"]) -> "Flow":
        if len(flows) == 1:
            return flows[0]
        return Flow(
            flows[0].cluster, reduce(lambda a, b: a.union(b), [flow._packets() for flow in flows])
        )

    def map(self, step: Callable[..., Iterator[Packet]], *arguments: Any) -> "Flow":
        """The step gets the arguments, then a task's packets."""
        return replace(self, steps=(*self.steps, partial(step, *arguments)))

    def shuffle(self, partitions: int) -> "Flow":
        # An explicit count, which adaptive execution leaves alone: these tasks are small in bytes.
        return Flow(self.cluster, self._packets().repartition(partitions, "key"))

    def notes(self) -> Notes:
        """Run the steps for their notes alone."""
        rows = self._packets().where(F.col("note").isNotNull()).select("note")
        return _notes_in(pickle.loads(row.note) for row in self.cluster.run(rows.collect))

    def cache(self) -> tuple["Flow", Notes]:
        frame = self.cluster.cache(self._packets())
        notes = Flow(self.cluster, frame).notes()
        return Flow(self.cluster, frame.where(F.col("note").isNull()), cached=frame), notes

    def store_baskets(self, folder: str) -> Notes:
        return self._write(self._packets(), folder)

    def rows(self, schema: pa.Schema, convert: Callable[[Any], pa.RecordBatch]) -> DataFrame:
        """Ordinary rows. With no driver to take them, errors fail the task."""
        return self._apply(schema, lambda key, value: convert(value))

    def store_rows(
        self, schema: pa.Schema, convert: Callable[[Any], pa.RecordBatch], folder: str
    ) -> Notes:
        def emit(key: int, value: Any) -> pa.RecordBatch:
            batch = convert(value)
            return batch.append_column("note", pa.nulls(len(batch), pa.binary()))

        return self._write(self._apply(schema.append(_PACKETS.field("note")), emit), folder)

    def sum_by_item(self, totals_of: Callable[[Baskets], Array], shape: tuple[int, int]) -> Array:
        """Add up a table with a row per item: within each task first, then by Spark."""
        names = [f"total{column}" for column in range(shape[1])]
        schema = pa.schema([(name, pa.int64()) for name in ["item", *names]])

        def add_up(packets: Iterator[Packet]) -> Iterator[Packet]:
            yield 0, sum((totals_of(baskets) for _, baskets in packets), np.zeros(shape, np.int64))

        def convert(totals: Array) -> pa.RecordBatch:
            present = np.flatnonzero(totals.any(axis=1))
            return pa.record_batch([present, *totals[present].T], schema=schema)

        sums = self.map(add_up).rows(schema, convert).groupBy("item").sum(*names)
        items, *columns = (column.to_numpy() for column in self.cluster.run(sums.toArrow).columns)
        totals = np.zeros(shape, np.int64)
        totals[items] = np.column_stack(columns)
        return totals

    def _packets(self) -> DataFrame:
        return self.frame if self.steps == (_unpack,) else self._apply(_PACKETS, _pack)

    def _apply(self, schema: pa.Schema, emit: Callable[[int, Any], pa.RecordBatch]) -> DataFrame:
        steps = self.steps

        def utminer(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            return _run_steps(steps, emit, schema, iter(batches))

        return self.frame.mapInArrow(utminer, from_arrow_schema(schema, True))

    def _write(self, frame: DataFrame, folder: str) -> Notes:
        receipts = self._write_observed(frame, folder)
        notes = _notes_in(receipts)
        self._check_stored(frame.drop("note"), folder, sum(receipt.rows for receipt in receipts))
        return notes

    def _write_observed(self, frame: DataFrame, folder: str) -> list[Receipt]:
        observation = Observation()
        # As one text, since PySpark 4.0 cannot hand back an observed list.
        as_text = F.array_join(F.collect_list(F.hex("note")), " ")
        observed = frame.observe(observation, as_text.alias("notes"))
        writer = observed.where(F.col("note").isNull()).drop("note").write.mode("append")
        self.cluster.run(partial(writer.parquet, spark_path(folder)))
        # An observation may also hold what a repeated task reported the first time.
        reported = map(pickle.loads, map(bytes.fromhex, observation.get["notes"].split()))
        by_task = {receipt.partition: receipt for receipt in reported}
        return [by_task[partition] for partition in sorted(by_task)]

    def _check_stored(self, frame: DataFrame, folder: str, written: int) -> None:
        stored = self.cluster.session.read.schema(frame.schema)
        found = self.cluster.run(lambda: stored.parquet(exact_pattern(folder)).count())
        if found != written:
            raise UTMinerError(
                f"the executors wrote {written:,} rows to {folder}, but {found:,} are there; "
                "it must be storage that all of them share"
            )
