"""Parquet that Arrow encodes and Spark's writer of text stores."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from utminer_core import UTMinerError
from utminer_core.spark.runtime import parquet_output
from utminer_core.spark.runtime.codec import typed_codec
from utminer_core.spark.runtime.step_frame import StepFrame
from utminer_core.spark.runtime.task import SideOutput
from utminer_core.spark.session.caller import InterruptibleCaller
from utminer_core.spark.session.cluster import Cluster
from utminer_core.system.monitor import Monitor

pytestmark = pytest.mark.spark
# Any bytes, which are no UTF-8; and runs of the separator, and of line ends.
NUMBERS = np.random.default_rng(0).integers(-(2**63), 2**63, 300_000)
NUMBERS[::7] = np.frombuffer(b"1111\r\n11", np.int64)[0]
SCHEMA = pa.schema({"number": pa.int64()})


def write(spark, folder, writers, tasks=4):
    def numbers(batches, values=NUMBERS, schema=SCHEMA):
        (task,) = next(batches)["id"].to_pylist()
        for part in np.array_split(values, 3) if task in writers else ():
            yield pa.record_batch([part], schema=schema)
        yield SideOutput(task)

    cluster = Cluster(spark, InterruptibleCaller(Monitor()))
    rows = StepFrame(cluster, spark.range(0, tasks, 1, tasks), None).map_partitions(numbers)
    return parquet_output.write_parquet(rows, "write", typed_codec(SCHEMA), str(folder))


@pytest.mark.spark35
def test_every_byte_arrives_whatever_the_sessions_settings(spark, spark_setting, tmp_path):
    spark_setting("spark.sql.files.maxRecordsPerFile", "1")
    spark_setting("mapreduce.output.fileoutputformat.compress", "true")
    assert write(spark, tmp_path, writers={1, 3}) == [0, 1, 2, 3]
    parts = sorted(tmp_path.glob("part-*"))
    assert [(part.name[:10], part.suffix) for part in parts] == [
        ("part-00001", ".parquet"),
        ("part-00003", ".parquet"),
    ]
    for part in parts:
        stored = parquet.read_table(part, page_checksum_verification=True)
        assert (stored["number"].to_numpy() == NUMBERS).all()
    assert spark.read.parquet(str(tmp_path)).count() == 2 * len(NUMBERS)


def test_no_rows_still_have_a_schema(spark, tmp_path):
    write(spark, tmp_path, writers=set())
    (part,) = tmp_path.glob("part-*")
    assert parquet.read_table(part) == SCHEMA.empty_table()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (Path.unlink, "1 are not there"),
        (lambda part: part.write_bytes(part.read_bytes()[:-1]), "not as the executors wrote"),
        (
            lambda part: part.with_name(part.stem + "-again.txt").write_bytes(part.read_bytes()),
            "not as the executors wrote",
        ),
    ],
    ids=["lost", "cut short", "committed twice"],
)
def test_a_part_that_is_not_as_it_was_written(spark, tmp_path, monkeypatch, spoil, message):
    def spoil_and_name(*arguments, name=parquet_output._name_parts):
        spoil(max(tmp_path.glob("part-*")))
        name(*arguments)

    monkeypatch.setattr(parquet_output, "_name_parts", spoil_and_name)
    with pytest.raises(UTMinerError, match=message):
        write(spark, tmp_path, writers={0, 1}, tasks=2)
