"""A run sees one snapshot of its input, or fails."""

import pyarrow as pa
import pytest

import utminer_core
from utminer_core import InputError, UTMinerError
from utminer_core import spark as utminer
from utminer_core.spark.engine import SparkEngine

from support.data import snapshot, utilities

pytestmark = pytest.mark.spark
RANDOM = "reflect('java.lang.Math', 'random')"  # new at each computation, as rand() is not
COLUMNS = {"transaction_col": "basket", "item_col": "sku", "utility_col": "amount"}


@pytest.fixture
def lose_executors(spark, monkeypatch):
    """Once the baskets are read, drop all that the executors hold."""
    read, context = SparkEngine.read, spark.sparkContext._jsc.sc()

    def read_and_lose(engine):
        first_shuffle, dataset = context.newShuffleId(), read(engine)
        for number in list(spark.sparkContext._jsc.getPersistentRDDs()):
            context.unpersistRDD(number, True)
        for number in range(first_shuffle, context.newShuffleId()):
            context.cleaner().get().doCleanupShuffle(number, True)
        return dataset

    monkeypatch.setattr(SparkEngine, "read", read_and_lose)


def lines(spark, sku="id % 2", amount="1"):
    rows = spark.range(0, 8, numPartitions=2)
    return rows.selectExpr("id div 2 AS basket", f"{sku} AS sku", f"{amount} AS amount")


@pytest.mark.usefixtures("lose_executors")
def test_lost_rows_that_come_back_the_same(spark):
    found = utminer_core.mine(lines(spark), **COLUMNS, engine="spark", min_utility=5, partitions=1)
    assert utilities(found) == {(0, 1): 8}


@pytest.mark.usefixtures("lose_executors")
@pytest.mark.spark35
def test_lost_baskets_that_come_back_within_fewer_tasks(spark):
    rows = spark.range(0, 8, numPartitions=5).where("id != 3")  # which leaves one partition empty
    frame = rows.selectExpr("array(id % 2) AS items", "array(id) AS utilities")
    assert utilities(utminer_core.mine(frame, engine="spark", min_utility=1)) == {
        (0,): 12,
        (1,): 13,
    }


@pytest.mark.usefixtures("lose_executors")
@pytest.mark.parametrize("changing", ["amount", "sku"])
def test_lost_rows_that_come_back_otherwise(spark, changing):
    frame = lines(spark, **{changing: f"CAST({RANDOM} * 1e9 AS LONG)"})
    with pytest.raises(UTMinerError, match="found other rows") as raised:
        utminer_core.mine(frame, **COLUMNS, engine="spark")
    assert not isinstance(raised.value, InputError)


@pytest.mark.usefixtures("lose_executors")
@pytest.mark.spark35
def test_lost_baskets_that_do_not_come_back(spark, monkeypatch):
    system, read = spark._jvm.System, SparkEngine.read
    system.setProperty("utminer.test", "here")
    is_here = "reflect('java.lang.System', 'getProperty', concat('utminer.test', left(id, 0)))"
    frame = spark.range(4).where(f"{is_here} = 'here'")

    def read_and_empty(engine):
        dataset = read(engine)
        system.clearProperty("utminer.test")
        return dataset

    monkeypatch.setattr(SparkEngine, "read", read_and_empty)
    with pytest.raises(UTMinerError, match="found other rows"):
        utminer.mine(frame.selectExpr("array(id) AS items", "array(1) AS utilities"))


def test_a_frame_and_a_model_outlive_a_change_of_their_table(spark):
    spark.sql("CREATE TABLE changing USING parquet AS SELECT array(1) items, array(5) utilities")
    frame = utminer.mine(table="changing", min_utility=1, partitions=1)
    model = utminer.UTMiner(minUtility=1, numPartitions=1).fit(spark.table("changing"))
    spark.sql("INSERT OVERWRITE changing SELECT array(1, 2), array(7, 9)")
    for rows in (frame, model.itemsets):
        assert list(map(tuple, rows.collect())) == [([1], 5, 1)]


@pytest.mark.parametrize("flags", [(), ("--group-by", "store")])
def test_a_query_without_rows_keeps_the_day(spark, cli, tmp_path, flags):
    utminer_core.mine([{"tea": 1}]).write(day := tmp_path / "day=1")
    before, query = snapshot(tmp_path), "SELECT 1 order_id, 'a' sku, 2 amount, 3 store LIMIT 0"
    run = cli("mine", "--engine", "spark", "--sql", query, "-o", day, "--overwrite", *flags)
    assert (run.status, "found no baskets in the query" in run.err) == (2, True), run.err
    assert snapshot(tmp_path) == before


def test_a_frame_without_rows(spark, mine):
    with pytest.raises(InputError, match="found no baskets in the data"):
        mine(lines(spark).where("basket < 0"), **COLUMNS)


def test_a_query_is_not_replaced_by_its_own_result(spark, cli, tmp_path):
    utminer_core.mine([{"tea": 1}]).write(out := tmp_path / "out 1")
    query = f"SELECT items, array(utility) AS utilities FROM parquet.`{out}`"
    run = cli("mine", "--engine", "spark", "--sql", query, "-o", out, "--overwrite")
    assert (run.status, "which this run uses" in run.err) == (2, True), run.err


def test_an_empty_table_in_memory_by_group(mine):
    empty = pa.table({"basket": [1], "sku": ["a"], "amount": [1], "store": ["x"]})[:0]
    assert len(mine(empty, **COLUMNS, group_by="store")) == 0
