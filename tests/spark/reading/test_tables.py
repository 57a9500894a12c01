"""Queries and tables as inputs, and the stage jobs."""

import json
import re
from decimal import Decimal

import pytest
from pyarrow import parquet

import utminer_core
from utminer_core import InputError, read_result
from utminer_core.cli import entry
from utminer_core.cli.commands import job_app
from utminer_core.spark.session.requirements import require_version

from support.data import PROJECT, snapshot, utilities

SAMPLE = PROJECT / "conf" / "sample_sales.csv"
SALES = [(1, "tea", 5, "a"), (1, "bun", 2, "a"), (2, "tea", 9, "it's")]
QUERY = "SELECT order_id, sku, amount FROM shop_sales WHERE store = :store AND amount >= :least"


@pytest.fixture
def sales(spark):
    frame = spark.createDataFrame(SALES, "order_id int, sku string, amount int, store string")
    frame.createOrReplaceTempView("shop_sales")
    return frame


@pytest.mark.spark
@pytest.mark.usefixtures("sales")
def test_a_querys_values_are_bound(cli, write, tmp_path):
    job = write(f'sql = "{QUERY}" / [variables] / least = 3 / secret = "x"', "job.toml")
    flags = ["--config", job, "--engine", "spark", "--min-utility", 1, "--partitions", 1]
    assert cli("mine", *flags, "--var", "store=it's", "-o", tmp_path / "out").status == 0
    stored = read_result(tmp_path / "out")
    assert utilities(stored) == {("tea",): 9}
    assert stored.manifest["parameters"]["var"] == {"store": "it's", "least": 3}
    unbound = cli("count", *flags)
    assert (unbound.status, "--var NAME=VALUE gives" in unbound.err) == (2, True)


@pytest.mark.parametrize(
    ("job", "message"),
    [
        ("sql = \"SELECT * FROM t WHERE day = '${today}'\"", "never pasted into sql; write :today"),
        ('sql = "SELECT * FROM t"', "for Spark's catalog, add --engine spark"),
        ('sql = "SELECT 1" / table = "t"', "not both"),
    ],
)
def test_wrong_queries(cli, write, job, message):
    assert message in cli("count", "--config", write(job, "job.toml")).err


def job(stage, *arguments):
    return entry.run(job_app(stage), list(map(str, arguments)), "job")


@pytest.mark.spark
@pytest.mark.usefixtures("spark")
def test_the_twu_table_gives_way_to_the_result_and_never_replaces_one(write, tmp_path, capsys):
    source = write("order_id,sku,name,amount / 1,t,Tea,5.5 / 1,b,Bun,-2 / 2,t,Tea,9", "in.csv")
    out = tmp_path / "out"
    flags = [source, "-o", out, "--work-dir", tmp_path / "work", "--min-utility", 9, "--json"]
    assert job("twu", *flags, "--label-col", "name") == 0
    assert parquet.read_table(out).to_pylist() == [
        {"item": "t", "label": "Tea", "twu": Decimal("14.5"), "utility": 14.5, "support": 2},
        {"item": "b", "label": "Bun", "twu": Decimal("5.5"), "utility": -2, "support": 1},
    ]
    with pytest.raises(InputError, match="not a result"):
        read_result(out)
    assert job("partition_and_mine", *flags, "--label-col", "name", "--partitions", 1) == 0
    before, _ = snapshot(out), capsys.readouterr()
    assert job("twu", *flags, "--label-col", "name", "--overwrite") == 0
    assert "place for results" in json.loads(capsys.readouterr().out)["warnings"][-1]
    assert (snapshot(out), len(read_result(out))) == (before, 1)


def test_an_older_spark_is_refused():
    require_version("3.5.0-amzn-1")
    with pytest.raises(InputError, match=r"needs Spark 3\.5 or newer, and this is 3\.4\.4$"):
        require_version("3.4.4")


@pytest.mark.spark
@pytest.mark.usefixtures("spark")
@pytest.mark.parametrize("command", ["bundles", "partners", "rules"])
def test_the_stage_jobs_run_a_job_files_command(command, write, tmp_path, capsys):
    settings = f'command = "{command}" / inputs = "{SAMPLE}" / min_support = 5 / partitions = 1'
    flags = ["--config", write(settings, "job.toml"), "--work-dir", tmp_path / "work"]
    assert job("prune_and_merge", *flags) == 0
    assert job("partition_and_mine", *flags, "-o", tmp_path / "out") == 0
    stored = read_result(tmp_path / "out")
    assert stored.to_arrow() == getattr(utminer_core, command)(SAMPLE, min_support=5).to_arrow()
    assert {"baskets", "twu", "merged"} <= set(stored.manifest["reused_stages"])
    assert (job(None, *flags), f"jobs/{command}.py" in capsys.readouterr().err) == (2, True)


def test_a_command_without_stages_is_refused_by_the_stage_jobs(write, capsys):
    assert job("twu", "--config", write('command = "count"', "job.toml")) == 2
    assert "run it with utminer count" in capsys.readouterr().err


@pytest.mark.spark
@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        (["s3a://shop/sales"], "--packages org.apache.hadoop:hadoop-aws:3."),
        (["--table", "lake.shop.sales"], "--packages org.apache.iceberg:iceberg-spark-runtime-"),
        (["--sql", "SELECT * FROM delta.`/sales`"], "delta-spark"),
        (["--table", "pg.public.sales"], "org.postgresql:postgresql:|the database's JDBC driver"),
    ],
)
def test_a_missing_jar_gets_one_line(cli, spark_setting, flags, advice):
    jdbc = "org.apache.spark.sql.execution.datasources.v2.jdbc.JDBCTableCatalog"
    spark_setting("spark.sql.catalog.lake", "org.apache.iceberg.spark.SparkCatalog")
    spark_setting("spark.sql.catalog.pg", jdbc)
    spark_setting("spark.sql.catalog.pg.url", "jdbc:postgresql://127.0.0.1:1/shop")
    spark_setting("spark.sql.catalog.pg.driver", "org.postgresql.Driver")
    run = cli("count", *flags, "--engine", "spark", "--quiet")
    assert (run.status, run.err.count("\n")) == (2, 1), run.err
    assert re.search(advice, run.err)
