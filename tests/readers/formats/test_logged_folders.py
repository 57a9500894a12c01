"""Folders that hold more files than their log counts."""

import json
import shutil

import pyarrow as pa
import pytest
from deltalake import write_deltalake
from pyarrow import parquet

import utminer_core
from utminer_core import InputError

SALES = pa.table({"order_id": [1, 1, 2], "sku": ["tea", "bun", "tea"], "amount": [4, 3, 2]})


def total(location, mine=utminer_core.mine, **keywords):
    return mine(location, **keywords).manifest["total_utility"]


def put(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        parquet.write_table(SALES, folder / name)


def log(folder, batch, *names):
    entries = ({"path": f"hdfs://nn/old%20place/{name}", "action": "add"} for name in names)
    (folder / "_spark_metadata").mkdir(exist_ok=True)
    (folder / "_spark_metadata" / batch).write_text("\n".join(["v1", *map(json.dumps, entries)]))


@pytest.mark.spark
def test_what_structured_streaming_wrote_with_a_batch_replayed(spark, mine, tmp_path):
    put(tmp_path, "in/a.parquet")
    stream = spark.readStream.schema("order_id long, sku string, amount long")
    writer = stream.parquet(str(tmp_path / "in")).writeStream.partitionBy("sku")
    writer = writer.option("checkpointLocation", str(tmp_path / "state")).trigger(availableNow=True)
    writer.start(str(out := tmp_path / "out 1")).awaitTermination()
    for part in list(out.glob("*/part-*")):
        shutil.copy(part, part.with_name("part-replayed.snappy.parquet"))
    assert spark.read.parquet(str(out)).count() == 3
    assert total(out, mine) == "9"


def test_a_streams_log_counts_from_its_last_compaction(tmp_path):
    put(tmp_path, *(f"day=a%2Fb/part-{number}.parquet" for number in range(4)))
    log(tmp_path, "8", "day=a%252Fb/part-0.parquet")
    log(tmp_path, "9.compact", "day=a%252Fb/part-1.parquet")
    log(tmp_path, "10", "day=a%252Fb/part-2.parquet")
    for location in (tmp_path, tmp_path / "day=a%2Fb", tmp_path / "*" / "*.parquet"):
        found = utminer_core.mine(location, group_by="day").groups
        assert found.select(["day", "total_utility"]).to_pylist() == [
            {"day": "a/b", "total_utility": 18}
        ]
    log(tmp_path, "12", "day=a%252Fb/part-3.parquet")
    with pytest.raises(InputError, match=r"_spark_metadata \(a batch is missing"):
        total(tmp_path)


def test_only_what_databricks_committed(mine, tmp_path):
    old, new, unfinished = (f"part-00000-tid-{job}-x-c000.parquet" for job in (1, 2, 3))
    put(tmp_path, old, new, unfinished)
    for job in (1, 2, 3):
        (tmp_path / f"_started_{job}").touch()
    (tmp_path / "_committed_1").write_text(json.dumps({"added": [old], "removed": []}))
    (tmp_path / "_committed_2").write_text(json.dumps({"added": [new], "removed": [old]}))
    assert total(tmp_path, mine) == "9"


@pytest.mark.parametrize(
    ("names", "kind"),
    [
        (["snapshot/snapshot-1", "bucket-0/data.parquet"], "Paimon"),
        (["day=1/delta_0000001_0000001_0000/bucket_00000"], "transactional Hive"),
    ],
)
def test_other_logs_are_refused(tmp_path, names, kind):
    put(tmp_path, *names)
    with pytest.raises(InputError, match=f"is a {kind} table.*--table"):
        total(tmp_path)


def test_a_table_in_a_zip_is_refused(tmp_path):
    for _ in range(2):
        write_deltalake(tmp_path / "lake" / "sales", SALES, mode="overwrite")
    archive = shutil.make_archive(tmp_path / "sales", "zip", tmp_path / "lake")
    with pytest.raises(InputError, match=r"holds a Delta table.*unpack it"):
        total(archive)
    assert total(tmp_path / "lake") == "9"


def test_a_delta_column_added_later(mine, tmp_path):
    write_deltalake(tmp_path, SALES)
    later = SALES[:1].append_column("store", pa.array([7])).set_column(0, "order_id", [[3]])
    write_deltalake(tmp_path, later, mode="append", schema_mode="merge")
    groups = mine(tmp_path, group_by="store").groups.to_pylist()
    assert {row["store"]: row["total_utility"] for row in groups} == {7: 4, None: 9}
    assert total(tmp_path, where="store=7") == "4"


def test_a_deletion_vector_on_disk_is_refused(tmp_path):
    lines = pa.table({"order": [1, 2], "item": ["tea", "bun"], "amount": [2, 3]})
    write_deltalake(tmp_path, lines, configuration={"delta.enableDeletionVectors": "true"})
    assert len(utminer_core.mine(tmp_path)) == 2
    actions = map(json.loads, (tmp_path / "_delta_log" / f"{0:020}.json").read_text().splitlines())
    [added] = (action["add"] for action in actions if "add" in action)
    vector = {"storageType": "u", "pathOrInlineDv": "0" * 20, "offset": 1}
    changes = [
        {"remove": {"path": added["path"], "dataChange": True}},
        {"add": added | {"deletionVector": vector | {"sizeInBytes": 34, "cardinality": 1}}},
    ]
    (tmp_path / "_delta_log" / f"{1:020}.json").write_text("\n".join(map(json.dumps, changes)))
    with pytest.raises(InputError, match="uses 'deletionVectors'; read it through Spark"):
        utminer_core.mine(tmp_path)
