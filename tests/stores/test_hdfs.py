"""The nightly job as it is run: on HDFS, from and to tables of a Hive metastore."""

import json
import subprocess

import pytest
from pyarrow import parquet

from bench.ours import spark_program, spark_settings, spark_submit, utminer
from support.data import PROJECT, SHORT_LIVED_JVM
from support.hadoop import hadoop
from support.nights import FIRST, LATE, NIGHTLY, SECOND, expected_rows, sales

pytestmark = [pytest.mark.spark, pytest.mark.slow, pytest.mark.xdist_group("cluster")]


@pytest.fixture
def address(tmp_path):
    with hadoop(tmp_path / "hadoop") as cluster:
        yield cluster.address


def test_three_nights(address, tmp_path):
    place = {"spark.hadoop.fs.defaultFS": address, "spark.sql.warehouse.dir": "/warehouse"}
    settings = ["--driver-java-options", SHORT_LIVED_JVM, *spark_settings(place)]

    def run(*command, status=0):
        done = subprocess.run(list(map(str, command)), cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == status, done.stdout + done.stderr[-3000:]
        return done.stdout

    def spark_sql(*statements):
        laptop = ["--properties-file", PROJECT / "conf" / "spark-laptop.conf", "-S"]
        return run(*spark_program("spark-sql"), *laptop, *settings, "-e", ";".join(statements))

    def load(day, seed):
        parquet.write_table(sales(seed), file := tmp_path / f"{seed}.parquet")
        rows = f"SELECT * FROM parquet.`{file.as_uri()}`"
        return f"INSERT OVERWRITE shop.sales PARTITION (day='{day}') {rows}"

    def nightly(day, *flags, job=NIGHTLY, status=0):
        variables = ["--var", f"root={address}/shop", "--var", f"run_date={day}"]
        table = ["--output-table", "shop.bundles", "--output-partition", f"day={day}"]
        return run(
            *spark_submit(*settings), "--config", job, *variables, *table, *flags, status=status
        )

    columns = "order_id long, sku string, quantity long, unit_price double, store_id long"
    result = (
        "store_id long, items array<string>, utility decimal(20,2), support long, "
        "item_utilities array<decimal(20,2)>, lift double, all_confidence double, bond double"
    )
    spark_sql(
        "CREATE DATABASE shop",
        f"CREATE TABLE shop.sales ({columns}) STORED AS PARQUET PARTITIONED BY (day string) "
        "LOCATION '/shop/sales'",
        f"CREATE TABLE shop.bundles ({result}) STORED AS ORC PARTITIONED BY (day string)",
        *(load(FIRST, 1), load(SECOND, 2)),
    )
    nightly(FIRST)
    nightly(SECOND)
    spark_sql(load(FIRST, 3))
    inputs = next(line for line in NIGHTLY.read_text().splitlines() if line.startswith("inputs"))
    query = 'sql = "SELECT * FROM shop.sales WHERE day = :run_date"'
    (by_query := tmp_path / "query.toml").write_text(NIGHTLY.read_text().replace(inputs, query))
    nightly(FIRST, job=by_query)
    assert "found no baskets in the query" in nightly(LATE, job=by_query, status=2)

    read = spark_sql("SELECT day, store_id, to_json(items), utility FROM shop.bundles")
    cells = [line.split("\t") for line in read.splitlines() if "\t" in line]
    found = [(day, int(store), json.loads(items), utility) for day, store, items, utility in cells]
    assert sorted(found) == expected_rows(first=3, second=2)
    assert len(found) > 100

    shown = json.loads(run(*utminer("show", f"{address}/shop/bundles/day={FIRST}", "--json")))
    assert shown["itemsets"] == len(expected_rows(first=3))
    whole = [*spark_submit(*settings), "--table", "shop.sales", "--item-col", "sku", "--json"]
    key = ["--transaction-col", "order_id", "--transaction-col", "day"]  # numbers restart each day
    manifest = json.loads(run(*whole, *key))
    assert (manifest["baskets"], manifest["items"]) == (1200, 20)
