"""Delta, Iceberg and JDBC tables, with the real jars. `test_table_formats.py` runs these.

They need a session of their own, on a Spark that the formats support.
"""

import json
import os
import sys
from datetime import date
from itertools import product
from pathlib import Path

import pyspark
import pytest
from deltalake import DeltaTable
from pyarrow import parquet
from pyiceberg.table import StaticTable
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

import utminer_core
from utminer_core import InputError, UTMinerError
from utminer_core.spark.reading.reader import SparkReader

from support import downloads, nights
from support.data import SHORT_LIVED_JVM, utilities
from support.nights import FIRST, SECOND
from support.postgres import PASSWORD, postgres
from support.tables import COLUMNS, failing_late, store, stored_rows

RELEASE = pyspark.__version__[:3]
FORMATS = os.environ.get("UTMINER_TEST_FORMATS", "delta iceberg").split()
DATABASES = {"delta": "spark_catalog.shop", "iceberg": "lake.shop"}
LINES = "SELECT 1 AS order_id, 'tea' AS sku, {} AS amount"
NAMED = {"transaction_col": "order_id", "item_col": "sku", "engine": "spark", "partitions": 1}
only_iceberg = pytest.mark.parametrize("kind", ["iceberg"])


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    os.environ.update(PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1")
    folder, jars, extensions = tmp_path_factory.mktemp("tables"), [], []
    settings = {
        "driver.host": "127.0.0.1",
        "driver.memory": "2g",
        "driver.extraJavaOptions": SHORT_LIVED_JVM,
        "ui.enabled": "false",
        "ui.showConsoleProgress": "false",
        "log.level": "OFF",
        "sql.shuffle.partitions": 1,
        "sql.warehouse.dir": folder / "warehouse",
        # Many sites set this. It must not widen or narrow what is replaced.
        "sql.sources.partitionOverwriteMode": "dynamic",
    }
    if "delta" in FORMATS:
        jars += downloads.jars(downloads.DELTA[RELEASE])
        extensions += ["io.delta.sql.DeltaSparkSessionExtension"]
        settings["sql.catalog.spark_catalog"] = "org.apache.spark.sql.delta.catalog.DeltaCatalog"
        settings["databricks.delta.snapshotPartitions"] = 1
    if "iceberg" in FORMATS:
        jars += downloads.jars(alone=[downloads.ICEBERG[RELEASE]])
        extensions += ["org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions"]
        settings["sql.catalog.lake"] = "org.apache.iceberg.spark.SparkCatalog"
        settings |= {"sql.catalog.lake.type": "hadoop", "sql.catalog.lake.warehouse": folder}
    if len(FORMATS) > 1:
        jars += downloads.jars(alone=[downloads.POSTGRES_DRIVER])
    settings |= {"jars": ",".join(map(str, jars)), "sql.extensions": ",".join(extensions)}
    builder = SparkSession.builder.config(map={f"spark.{k}": str(v) for k, v in settings.items()})
    yield (session := builder.master("local[2]").getOrCreate())
    session.stop()


@pytest.fixture(params=FORMATS)
def kind(request):
    return request.param


@pytest.fixture
def shop(spark, kind):
    spark.sql(f"CREATE DATABASE IF NOT EXISTS {(database := DATABASES[kind])}")
    yield database
    for table in ("sales", "best", "other"):
        spark.sql(f"DROP TABLE IF EXISTS {database}.{table}")


def read_without_spark(spark, name):
    """A table's rows and its number of commits, by delta-rs or PyIceberg."""
    details = {row[0]: row[1] for row in spark.sql(f"DESCRIBE EXTENDED {name}").collect()}
    folder = details["Location"].removeprefix("file:")
    if details["Provider"] == "delta":
        return (table := DeltaTable(folder)).to_pyarrow_table().to_pylist(), table.version()
    version = Path(folder, "metadata", "version-hint.text").read_text()
    table = StaticTable.from_metadata(f"{folder}/metadata/v{version}.metadata.json")
    return table.scan().to_arrow().to_pylist(), len(table.snapshots())


def current_version(spark, name, kind):
    if kind == "delta":
        return str(spark.sql(f"DESCRIBE HISTORY {name} LIMIT 1").first().version)
    return str(spark.sql(f"SELECT snapshot_id FROM {name}.refs WHERE name = 'main'").first()[0])


def test_quick_two_days_one_again_and_a_failure(spark, shop, kind):
    layout = "day timestamp" if kind == "iceberg" else "day date"
    partitions = "days(day)" if kind == "iceberg" else "day"
    spark.sql(
        f"CREATE TABLE {shop}.best ({COLUMNS}, {layout}) USING {kind} PARTITIONED BY ({partitions})"
    )
    spark.sql(f"CREATE TABLE {shop}.sales USING {kind} AS {LINES.format(3)}")
    store(spark, 1, f"day={FIRST}", f"{shop}.best")
    store(spark, 2, f"day={SECOND}", f"{shop}.best")
    target = {"output_table": f"{shop}.best", "output_partition": f"day={FIRST}"}
    found = utminer_core.mine(table=f"{shop}.sales", overwrite=True, **target, **NAMED)
    with pytest.raises(UTMinerError, match="lost"):
        store(spark, 4, f"day={SECOND}", f"{shop}.best", failing_late)
    rows, commits = read_without_spark(spark, f"{shop}.best")
    assert sorted((str(row["day"])[:10], row["utility"]) for row in rows) == [
        (FIRST, 3),
        (SECOND, 2),
    ]
    version = current_version(spark, f"{shop}.sales", kind)
    snapshot = {"table": f"{shop}.sales", "format": kind, "version": version}
    assert (commits, found.manifest["snapshots"]) == (3, [snapshot])


def test_the_nightly_job(spark, shop, kind, cli, tmp_path):
    columns = "order_id long, sku string, quantity long, unit_price double, store_id long, day date"
    spark.sql(f"CREATE TABLE {shop}.sales ({columns}) USING {kind} PARTITIONED BY (day)")
    job = nights.job_for_tables(tmp_path, f"{shop}.best")

    def night(day, seed):
        parquet.write_table(nights.sales(seed), file := tmp_path / f"{seed}.parquet")
        lines = spark.read.parquet(str(file)).withColumn("day", F.lit(date.fromisoformat(day)))
        lines.writeTo(f"{shop}.sales").overwritePartitions()
        return cli("mine", "--config", job, "--var", f"run_date={day}", "--engine=spark", "--json")

    spark.conf.set("spark.sql.sources.default", "delta" if kind == "delta" else "parquet")
    try:
        for day, seed in [(FIRST, 1), (SECOND, 2), (FIRST, 3)]:
            run = night(day, seed)
            assert run.status == 0, run.err
    finally:
        spark.conf.unset("spark.sql.sources.default")
    [snapshot] = json.loads(run.out)["snapshots"]
    assert snapshot["version"] == current_version(spark, f"{shop}.sales", kind)
    rows, _ = read_without_spark(spark, f"{shop}.best")
    assert nights.comparable(rows) == nights.expected_rows(first=3, second=2)


@pytest.mark.parametrize(
    ("kind", "way"), [*product(["delta", "iceberg"], ["table", "query"]), ("delta", "folder")]
)
def test_a_commit_during_the_run_is_not_seen(spark, shop, kind, way, monkeypatch):
    name, gather = f"{shop}.sales", SparkReader.baskets
    spark.sql(f"CREATE TABLE {name} USING {kind} AS {LINES.format(3)}")
    version = current_version(spark, name, kind)

    def commit_and_gather(reader):
        spark.sql(f"INSERT OVERWRITE {name} {LINES.format(8)}")
        return gather(reader)

    monkeypatch.setattr(SparkReader, "baskets", commit_and_gather)
    query = (
        f"WITH own AS (SELECT * FROM {shop}.`sales` s WHERE s.sku <> '{name} 🍵') "
        f"SELECT * FROM own WHERE amount IN (SELECT amount FROM {name}) AND amount > :least"
    )
    if way == "folder":
        folder = spark.sql(f"DESCRIBE DETAIL {name}").first().location
    given = {"table": {"table": name}, "query": {"sql": query, "var": {"least": 0}}}
    found = utminer_core.mine(**given.get(way) or {"data": folder}, **NAMED)
    assert utilities(found) == {("tea",): 3}
    assert {snapshot["version"] for snapshot in found.manifest["snapshots"]} == {version}


def test_a_version_or_a_name_of_the_querys_own_is_left_alone(spark, shop, kind):
    spark.sql(f"CREATE TABLE {shop}.sales USING {kind} AS {LINES.format(3)}")
    old = current_version(spark, f"{shop}.sales", kind)
    spark.sql(f"INSERT OVERWRITE {shop}.sales {LINES.format(8)}")
    spark.sql(f"USE {shop}")
    try:
        for query, amount in {
            f"SELECT * FROM sales VERSION AS OF {old}": 3,
            f"WITH sales AS ({LINES.format(5)}) SELECT * FROM sales": 5,
            "TABLE sales": 8,
        }.items():
            assert utilities(utminer_core.mine(sql=query, **NAMED)) == {("tea",): amount}
    finally:
        spark.sql("USE spark_catalog.default")


@only_iceberg
def test_a_branch_and_a_renamed_column(spark, shop):
    spark.sql(f"CREATE TABLE {shop}.sales USING iceberg AS {LINES.format(3)}")
    spark.sql(f"ALTER TABLE {shop}.sales CREATE BRANCH trial")
    spark.sql(f"INSERT OVERWRITE {shop}.sales.branch_trial {LINES.format(8)}")
    assert utilities(utminer_core.mine(table=f"{shop}.sales.branch_trial", **NAMED)) == {
        ("tea",): 8
    }
    spark.sql(f"ALTER TABLE {shop}.sales RENAME COLUMN amount TO worth")
    found = utminer_core.mine(table=f"{shop}.sales", utility_col="worth", **NAMED)
    assert utilities(found) == {("tea",): 3}


@pytest.mark.parametrize(
    ("kind", "layout"),
    [
        ("delta", ""),
        ("delta", "PARTITIONED BY (support, day)"),
        ("iceberg", ""),
        ("iceberg", "PARTITIONED BY (months(day))"),
        ("iceberg", "PARTITIONED BY (days(day), bucket(4, support))"),
        ("iceberg", "PARTITIONED BY (day) TBLPROPERTIES ('write.merge.mode' = 'merge-on-read')"),
    ],
)
def test_a_day_is_replaced_alone_whatever_the_partitions(spark, shop, kind, layout):
    spark.sql(
        f"CREATE TABLE {(name := f'{shop}.best')} ({COLUMNS}, day date) USING {kind} {layout}"
    )
    days = f"(array('old'), 1, 9, DATE '{FIRST}'), (array('old'), 2, 9, DATE '{SECOND}')"
    spark.sql(f"INSERT INTO {name} SELECT /*+ COALESCE(1) */ * FROM VALUES {days}")
    with pytest.raises(InputError, match="has rows already"):
        store(spark, 3, f"day={FIRST}", name, overwrite=False)
    store(spark, 3, f"day={FIRST}", name)
    rows, commits = read_without_spark(spark, name)
    assert (sorted(row["utility"] for row in rows), commits) == ([2, 3], 2)
    store(spark, 0, f"day={SECOND}", name, lambda rows: rows.limit(0))
    assert stored_rows(spark, name) == [(date(2026, 1, 1), ["tea"], 3)]


def test_a_whole_table_is_replaced_or_left_as_it_was(spark, shop, kind):
    name = f"{shop}.best"
    spark.sql(f"CREATE TABLE {name} ({COLUMNS}) USING {kind} PARTITIONED BY (support)")
    spark.sql(f"INSERT INTO {name} VALUES (array('old'), 1, 9)")
    with pytest.raises(UTMinerError, match="lost"):
        store(spark, 2, None, name, failing_late)
    assert stored_rows(spark, name) == [(["old"], 1)]
    store(spark, 2, None, name)
    assert stored_rows(spark, name) == [(["tea"], 2)]


@pytest.mark.parametrize("kind", ["delta"])
def test_a_parquet_table_in_deltas_catalog(spark, shop):
    name = f"{shop}.best"
    for amount in (1, 2):
        store(spark, amount, "day=1", name)
    assert stored_rows(spark, name) == [("1", ["tea"], 2)]


@pytest.mark.parametrize("kind", ["delta"])
def test_a_delta_table_by_its_path(spark, shop, tmp_path):
    name = f"delta.`{tmp_path}/best`"
    spark.sql(f"CREATE TABLE {name} ({COLUMNS}, day int) USING delta")
    for amount in (1, 2):
        store(spark, amount, "day=1", name)
    assert stored_rows(spark, name) == [(1, ["tea"], 2)]


@pytest.mark.parametrize("kind", ["delta"])
def test_a_wrong_path_is_not_blamed_on_a_jar(spark, kind, cli, tmp_path):
    run = cli("count", "--sql", f"SELECT * FROM delta.`{tmp_path}/none`", "--engine", "spark")
    assert (run.status, "lacks a jar" in run.err) == (2, False), run.err


def test_a_jdbc_table_is_read_but_its_rows_are_not_put_at_risk(spark, cli, write):
    with postgres() as db:
        catalog = "spark.sql.catalog.pg"
        jdbc = "org.apache.spark.sql.execution.datasources.v2.jdbc.JDBCTableCatalog"
        spark.conf.set(catalog, jdbc)
        for name, value in {
            "url": f"jdbc:postgresql://127.0.0.1:{db.port}/postgres",
            "driver": "org.postgresql.Driver",
            "user": "shop",
            "password": PASSWORD,
        }.items():
            spark.conf.set(f"{catalog}.{name}", value)
        db.psql(f"CREATE TABLE sales AS {LINES.format(3)}")
        assert utilities(utminer_core.mine(table="pg.public.sales", **NAMED)) == {("tea",): 3}

        db.psql(
            "CREATE TABLE best (items text[], utility bigint CHECK (utility < 5), support int8)"
        )
        db.psql("INSERT INTO best VALUES ('{old}', 1, 1)")
        lines = write("order_id,sku,amount / 1,tea,9", "in.csv")
        flags = ["mine", lines, "--engine", "spark", "--output-table"]
        for target in (["pg.public.best", "--overwrite"], ["pg.public.other"]):
            run = cli(*flags, *target)
            assert (run.status, "--output-database" in run.err) == (2, True), run.err
            assert "reading" not in run.err
        assert db.psql("SELECT items, to_regclass('other') FROM best") == [("{old}", "")]
        db.psql("ALTER TABLE best DROP CONSTRAINT best_utility_check")
        assert cli(*flags, "best", "--overwrite", "--output-database", db.url).status == 0
        assert db.psql("SELECT items FROM best") == [("{tea}",)]
