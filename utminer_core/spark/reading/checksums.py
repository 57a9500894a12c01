"""Checksums that hold a run to one reading of its input.

When a cached partition is lost, Spark computes it again from the input, which may have changed or
may never give the same rows twice. So each partition's checksum is kept from the first reading, and
whatever uses the partition compares it.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pyarrow as pa
from pyspark.sql import Column
from pyspark.sql import functions as F

from utminer_core.arrow import to_numpy
from utminer_core.errors import InputError
from utminer_core.spark.runtime.task import Step, partition_number
from utminer_core.spark.session.failures import InputChanged

ROW_HASH = "utminer_hash"


class PartitionChecksum(NamedTuple):
    """The sum of the hashes of a partition's rows, which is the same in any order."""

    partition: int
    total: int


def row_hash(*columns: Column) -> Column:
    return F.xxhash64(*columns).alias(ROW_HASH)


class RowHashSum:
    """Takes the column of `row_hash` out of a task's batches, and sums it."""

    def __init__(self) -> None:
        self._total = 0

    def taken_from(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        self._total += int(to_numpy(batch[ROW_HASH]).sum())
        return batch.drop_columns(ROW_HASH)

    def checksum(self) -> PartitionChecksum:
        return PartitionChecksum(partition_number(), self._total % 2**64)


def run_verified(
    step: Step, expected: Mapping[int, int], may_be_coalesced: bool, values: Iterator[Any]
) -> Iterator[Any]:
    """Run a step over parsed chunks, and fail the task unless they are those first read.

    A side output would not do, since nothing reads those of a task that is run again.
    A step that no shuffle follows is computed again within a later stage's task. If that has
    coalesced partitions, its number is none of theirs, and only the checksum tells which one it is.
    """
    found = []

    def chunks() -> Iterator[Any]:
        for value in values:
            if isinstance(value, PartitionChecksum):
                found.append(value.total)
            else:
                yield value

    def verify() -> None:
        for _ in stream:
            pass
        own = expected.values() if may_be_coalesced else [expected.get(partition_number(), 0)]
        if sum(found) not in own:
            raise InputChanged(f"partition {partition_number()} has other rows than before")

    stream = chunks()
    try:
        yield from step(stream)
    except InputError:  # such as for an item that is new
        verify()
        raise
    verify()
