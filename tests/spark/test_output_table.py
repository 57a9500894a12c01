"""`--output-table` and `--output-partition`."""

from concurrent.futures import ThreadPoolExecutor
from datetime import date
from decimal import Decimal

import pytest
from pyspark.sql import functions as F

import utminer_core
from utminer_core import InputError, UTMinerError, read_result
from utminer_core import spark as utminer
from utminer_core.options import OutputOptions
from utminer_core.spark.output.table import OutputTable
from utminer_core.spark.session.caller import InterruptibleCaller
from utminer_core.spark.session.cluster import Cluster
from utminer_core.system.monitor import Monitor

from support.data import utilities

pytestmark = pytest.mark.spark
COLUMNS = "items array<string>, utility decimal(18,2), support long"


@pytest.fixture
def name(spark):
    yield "bundles"
    spark.sql("DROP TABLE IF EXISTS bundles")


def rows(spark, name="bundles"):
    return sorted((*row[3:], row["items"], row.utility) for row in spark.table(name).collect())


def store(spark, utility, partition=None, name="bundles", change=lambda rows: rows, overwrite=True):
    """Write one itemset, as a run would."""
    cluster = Cluster(spark, InterruptibleCaller(Monitor()))
    table = OutputTable(cluster, OutputOptions(name, partition, overwrite))
    frame = change(spark.sql(f"SELECT array('tea') items, {utility} utility, 1L support"))
    table.check_rows(frame)
    table.write(frame)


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
    assert rows(spark) == [("1", ["tea"], 8), ("2", ["tea"], 6)]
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
    assert rows(spark) == [(date(2026, 1, 1), ["tea"], 1), (date(2026, 1, 2), ["tea"], 3)]


@pytest.mark.spark35
def test_a_day_without_itemsets_is_emptied_and_its_value_stays_text(spark, name):
    odd = "it's ${env:HOME} \\ {x}"
    for day in (odd, "other"):
        store(spark, 1, f"day={day}")
    assert [row[0] for row in rows(spark)] == [odd, "other"]
    store(spark, 1, f"day={odd}", change=lambda rows: rows.limit(0))
    assert rows(spark) == [("other", ["tea"], 1)]


def test_a_day_of_several_partitions_is_replaced_whole(spark, name):
    columns = f"{COLUMNS}, day int, store int"
    spark.sql(f"CREATE TABLE {name} ({columns}) USING parquet PARTITIONED BY (day, store)")
    for day, shop in [(1, 7), (2, 7), (1, 8)]:
        store(
            spark, 1, f"day={day}", change=lambda rows, n=shop: rows.withColumn("store", F.lit(n))
        )
    assert [row[:2] for row in rows(spark)] == [(1, 8), (2, 7)]


def test_a_table_that_would_keep_stale_partitions_is_refused(spark, name):
    layout = "OPTIONS (partitionOverwriteMode 'dynamic') PARTITIONED BY (day, store)"
    spark.sql(f"CREATE TABLE {name} ({COLUMNS}, day int, store int) USING parquet {layout}")
    with pytest.raises(InputError, match="would leave earlier rows"):
        store(spark, 1, "day=1")


def test_threads_of_one_session_write_their_own_days(spark, name):
    store(spark, 0, "day=0")
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda day: store(spark, day, f"day={day}"), range(1, 4)))
    assert rows(spark) == [(str(day), ["tea"], day) for day in range(4)]


def test_refusals_and_failures_leave_the_table_as_it_was(spark, name):
    def failing(rows):
        return rows.withColumn("support", F.expr("CAST(raise_error('lost') AS LONG)"))

    with pytest.raises(UTMinerError, match="lost"):
        store(spark, 1, "day=1", change=failing)
    assert not spark.catalog.tableExists(name)
    spark.sql(f"CREATE TABLE {name} ({COLUMNS}, day int) USING parquet PARTITIONED BY (day)")
    store(spark, 1.25, "day=1")
    spark.range(1).createOrReplaceTempView("a_view")
    for message, arguments in {
        "lost": {"partition": "day=1", "change": failing},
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
    assert rows(spark) == [(1, ["tea"], Decimal("1.25"))]


def test_an_input_is_kept_out_of_the_tables_folder(spark, name, cli, write, tmp_path):
    spark.sql(f"CREATE TABLE {name} ({COLUMNS}) USING parquet LOCATION '{tmp_path}/t 1'")
    source = write("order_id,sku,amount / 1,tea,1", "t 1/_in/in.csv")
    run = cli("mine", source, "--engine", "spark", "--output-table", name, "--overwrite")
    assert (run.status, "is or holds" in run.err, source.exists()) == (2, True, True), run.err
    with pytest.raises(InputError, match="is or holds"):
        utminer.mine(str(source), output_table=name, overwrite=True)
    assert source.exists()
