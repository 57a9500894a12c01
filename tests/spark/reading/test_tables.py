"""Queries and Delta tables as inputs, and the table of TWU as an output."""

import json
from decimal import Decimal

import pyarrow as pa
import pytest
from deltalake import write_deltalake
from pyarrow import parquet
from pyspark.sql import DataFrameReader

import utminer_core
from utminer_core import InputError, read_result
from utminer_core.cli import entry
from utminer_core.cli.commands import job_app
from utminer_core.spark.session.requirements import require_version

from support.data import snapshot, utilities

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


@pytest.mark.spark
def test_delta_is_left_to_a_session_that_knows_it(sales, tmp_path, monkeypatch):
    """PySpark comes without Delta, so a stand-in answers for it."""
    write_deltalake(tmp_path, pa.table({"order_id": [1], "sku": ["from files"], "amount": [50]}))
    asked = []
    monkeypatch.setattr(DataFrameReader, "format", lambda self, name: asked.append(name) or self)
    monkeypatch.setattr(DataFrameReader, "load", lambda self, path: asked.append(path) or sales)
    found = utminer_core.mine(tmp_path, engine="spark", min_utility=10, partitions=1)
    assert (utilities(found), asked) == ({("tea",): 14}, ["delta", tmp_path.as_uri()])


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
