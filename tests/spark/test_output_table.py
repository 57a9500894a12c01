"""`--output-table` and `--output-partition`."""

import errno
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from decimal import Decimal

import pyarrow as pa
import pytest
from pyarrow import parquet
from pyspark.sql import functions as F

import utminer_core
from utminer_core import InputError, UTMinerError, read_result
from utminer_core import spark as utminer
from utminer_core.system.filesystem import LocalFileSystem

from support.data import utilities
from support.tables import COLUMNS, failing_late, store, stored_rows

pytestmark = pytest.mark.spark


@pytest.fixture
def name(spark):
    yield "bundles"
    spark.sql("DROP TABLE IF EXISTS bundles")


@pytest.mark.spark35
def test_days_are_added_and_replaced_alone(spark, name, cli, write, tmp_path):
    def run(day, amount, *flags):
        source = write(f"order_id,sku,amount / 1,tea,{amount}", "in.csv")
        table = ["--output-table", name, "--output-partition", f"day={day}"]
        return cli("mine", source, "--engine", "spark", "--partitions", 1, *table, *flags)

    before = spark.sql("SET").collect()
    assert "Wrote to the table bundles" in run(1, 5).out
    assert run(2, 6, "--min-utility", 1, "-o", tmp_path / "out").status == 0
    assert utilities(read_result(tmp_path / "out")) == {("tea",): 6}
    assert "day=1 has rows already; --overwrite" in run(1, 7).err
    assert run(1, 8, "--overwrite").status == 0
    assert "--decimals" in run(2, 6.5, "--overwrite", "-o", tmp_path / "out").err
    assert utilities(read_result(tmp_path / "out")) == {("tea",): 6}
    assert stored_rows(spark) == [("1", ["tea"], 8), ("2", ["tea"], 6)]
    assert spark.sql("SET").collect() == before


def test_as_keywords(spark, name):
    found = utminer.rules([{"a": 1, "b": 2}], output_table=name, partitions=1)
    assert sorted(spark.table(name).collect()) == sorted(found.collect()) != []
    with pytest.raises(InputError, match="found no baskets"):
        utminer_core.rules([], engine="spark", output_table=name, overwrite=True)
    with pytest.raises(InputError, match="needs engine spark"):
        utminer_core.mine([{"a": 1}], output_table=name)
    with pytest.raises(InputError, match="is a part of output_table"):
        utminer_core.mine([{"a": 1}], output_partition="day=1")


@pytest.mark.parametrize("option", ["", "OPTIONS (partitionOverwriteMode 'static')"])
def test_a_users_table_keeps_its_types_and_other_days(spark, name, option):
    spark.sql(f"CREATE TABLE {name} ({COLUMNS}, day date) USING orc {option} PARTITIONED BY (day)")
    store(spark, 1, "DAY=2026-1-1")
    store(spark, 2.5, "day=2026-01-02")
    store(spark, 3, "day=2026-01-02")
    assert stored_rows(spark) == [(date(2026, 1, 1), ["tea"], 1), (date(2026, 1, 2), ["tea"], 3)]


@pytest.mark.spark35
def test_a_day_without_itemsets_is_emptied_and_its_value_stays_text(spark, name):
    odd = "it's ${env:HOME} \\ {x}"
    for day in (odd, "other"):
        store(spark, 1, f"day={day}")
    assert [row[0] for row in stored_rows(spark)] == [odd, "other"]
    store(spark, 1, f"day={odd}", change=lambda rows: rows.limit(0))
    assert stored_rows(spark) == [("other", ["tea"], 1)]


@pytest.mark.parametrize("option", ["", "OPTIONS (partitionOverwriteMode 'dynamic')"])
def test_a_day_of_several_partitions_is_replaced_whole(spark, name, option):
    columns = f"{COLUMNS}, day int, store int"
    spark.sql(f"CREATE TABLE {name} ({columns}) USING parquet {option} PARTITIONED BY (day, store)")
    for day, shop in [(1, 7), (2, 7), (1, 8)]:
        store(
            spark, 1, f"day={day}", change=lambda rows, n=shop: rows.withColumn("store", F.lit(n))
        )
    assert [row[:2] for row in stored_rows(spark)] == [(1, 8), (2, 7)]


def test_threads_of_one_session_write_their_own_days(spark, name):
    store(spark, 0, "day=0")
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda day: store(spark, day, f"day={day}"), range(1, 4)))
    assert stored_rows(spark) == [(str(day), ["tea"], day) for day in range(4)]


def test_refusals_and_failures_leave_the_table_as_it_was(spark, name):
    with pytest.raises(UTMinerError, match="lost"):
        store(spark, 1, "day=1", change=failing_late)
    assert not spark.catalog.tableExists(name)
    spark.sql(f"CREATE TABLE {name} ({COLUMNS}, day int) USING parquet PARTITIONED BY (day)")
    store(spark, 1.25, "day=1")
    spark.range(1).createOrReplaceTempView("a_view")
    for message, arguments in {
        "lost": {"partition": "day=1", "change": failing_late},
        "give --output-partition": {},
        "not partitioned by 'month'": {"partition": "month=1"},
        "is int, and 'x' is not": {"partition": "day=x"},
        "cannot hold '0.125'": {"partition": "day=1", "utility": 0.125},
        "no column 'x'": {"partition": "day=1", "change": lambda r: r.withColumn("x", F.lit(1))},
        "a view": {"name": "a_view"},
        "no database 'nowhere'": {"name": "nowhere.bundles"},
    }.items():
        with pytest.raises(UTMinerError, match=message):
            store(spark, **{"utility": 2} | arguments)
    assert stored_rows(spark) == [(1, ["tea"], Decimal("1.25"))]


def test_an_input_is_kept_out_of_the_tables_folder(spark, name, cli, write, tmp_path):
    spark.sql(f"CREATE TABLE {name} ({COLUMNS}) USING parquet LOCATION '{tmp_path}/t 1'")
    source = write("order_id,sku,amount / 1,tea,1", "t 1/_in/in.csv")
    run = cli("mine", source, "--engine", "spark", "--output-table", name, "--overwrite")
    assert (run.status, "is or holds" in run.err, source.exists()) == (2, True, True), run.err
    with pytest.raises(InputError, match="is or holds"):
        utminer.mine(str(source), output_table=name, overwrite=True)
    assert source.exists()


@pytest.mark.spark35
@pytest.mark.parametrize("layout", ["", "PARTITIONED BY (support)"])
def test_a_whole_table_is_replaced_or_left_as_it_was(spark, name, layout):
    columns = "items array<varchar(8)>, utility int, support long"
    spark.sql(f"CREATE TABLE {name} ({columns}) USING parquet {layout}")
    spark.sql(f"INSERT INTO {name} VALUES (array('old'), 1, 9)")
    with pytest.raises(InputError, match="cannot hold 'cappuccino'"):
        store(spark, 2, change=lambda rows: rows.withColumn("items", F.array(F.lit("cappuccino"))))
    with pytest.raises(UTMinerError, match="lost"):
        store(spark, 2, change=failing_late)
    assert stored_rows(spark) == [(["old"], 1)]
    store(spark, 2)
    assert stored_rows(spark) == [(["tea"], 2)]
    assert [table.name for table in spark.catalog.listTables() if "draft" in table.name] == []


@pytest.mark.parametrize("when", ["before the run", "during it"])
def test_rows_that_another_writer_added_are_not_replaced_unasked(spark, name, tmp_path, when):
    spark.sql(f"CREATE TABLE {name} ({COLUMNS}) USING parquet LOCATION '{tmp_path}/t'")
    (tmp_path / "t").mkdir(exist_ok=True)
    assert stored_rows(spark) == []  # which the session remembers

    def add(rows):
        parquet.write_table(pa.table({"items": [["theirs"]]}), tmp_path / "t" / "a.parquet")
        return rows

    if when == "before the run":
        add(None)
    with pytest.raises(InputError, match="has rows already"):
        store(spark, 2, change=add if when == "during it" else lambda rows: rows, overwrite=False)
    assert stored_rows(spark) == [(["theirs"], None)]


def test_rows_that_cannot_be_swapped_at_once_are_added_but_not_replaced(spark, name):
    spark.sql(f"CREATE TABLE {name} ({COLUMNS}, day int) USING orc PARTITIONED BY (support, day)")
    store(spark, 1, "day=1")
    with pytest.raises(InputError, match=r"not its first partition column.*Delta or Iceberg"):
        utminer.mine("no such file", output_table=name, output_partition="day=1", overwrite=True)
    assert [row.utility for row in spark.table(name).collect()] == [1]


def test_a_partition_with_a_place_of_its_own(spark, name, tmp_path):
    spark.sql(f"CREATE TABLE {name} ({COLUMNS}, day int) USING parquet PARTITIONED BY (day)")
    spark.sql(f"ALTER TABLE {name} ADD PARTITION (day=1) LOCATION '{tmp_path}/a b'")
    for amount in (1, 2):
        store(spark, amount, "day=1")
    assert parquet.read_table(tmp_path / "a b")["utility"].to_pylist() == [2]
    assert stored_rows(spark) == [(1, ["tea"], 2)]


def test_a_swap_that_was_cut_short_is_undone_by_the_next_run(spark, name, monkeypatch):
    store(spark, 1, "day=1")
    rename = LocalFileSystem.rename

    def die_once_the_old_rows_are_aside(filesystem, path, new_path):
        if new_path.endswith("day=1"):
            raise OSError(errno.EIO, "gone")
        rename(filesystem, path, new_path)

    with monkeypatch.context() as patch:
        patch.setattr(LocalFileSystem, "rename", die_once_the_old_rows_are_aside)
        with pytest.raises(UTMinerError, match="gone"):
            store(spark, 2, "day=1")
    store(spark, 3, "day=2")
    assert stored_rows(spark) == [("1", ["tea"], 1), ("2", ["tea"], 3)]


def test_a_data_frames_files_are_kept_out_of_the_tables_folder(spark, name, write, tmp_path):
    spark.sql(f"CREATE TABLE {name} ({COLUMNS}) USING parquet LOCATION '{tmp_path}/t'")
    source = write("order_id,sku,amount / 1,tea,1", "t/_in/in.csv")
    with pytest.raises(InputError, match="is or holds"):
        utminer.mine(spark.read.csv(str(source), header=True), output_table=name, overwrite=True)
    assert source.exists()
