"""`spark.mine`. If UTMINER_TEST_CONNECT has a server's address, the session is on Spark Connect."""

import os
import threading
from decimal import Decimal

import pytest
from chispa import assert_df_equality

import utminer_core
from utminer_core import InputError, LimitError
from utminer_core import spark as utminer
from utminer_core.spark.output import result_frame
from utminer_core.spark.runtime import broadcast
from utminer_core.spark.session import caller

from support.brute_force import brute_force
from support.data import PAPER, rows, run_again, snapshot

pytestmark = pytest.mark.spark
ON_CONNECT = bool(os.environ.get("UTMINER_TEST_CONNECT"))
RESULT = "items array<string>, utility long, support long"


def assert_rows(frame, expected, schema=RESULT):
    wanted = frame.sparkSession.createDataFrame(
        [(list(items), *rest) for items, *rest in expected], schema
    )
    assert_df_equality(frame, wanted, ignore_row_order=True, ignore_nullable=True)


def settings(spark):
    return spark.sql("SET").collect()


@pytest.fixture
def baskets(spark):
    data = [(list(basket), list(basket.values())) for basket in PAPER]
    return spark.createDataFrame(data, "items array<string>, utilities array<int>")


@pytest.mark.parametrize(
    "question", [{"min_utility": 20}, {"top_k": 5}, {"min_utility": 999}], ids=str
)
def test_baskets(baskets, question):
    assert_rows(
        utminer.mine(baskets.repartition(3), **question, partitions=3),
        brute_force(PAPER, **question),
    )


def test_line_items_with_awkward_names(spark):
    data = [(1, 10, Decimal("0.70")), (1, 9, Decimal("1.00")), (2, 10, Decimal("0.10"))]
    frame = spark.createDataFrame(data, "`a.b` long, `it``em` int, `net €` decimal(5,2)")
    found = utminer.mine(
        frame,
        transaction_col="a.b",
        item_col="it`em",
        utility_col="net €",
        min_utility="0.8",
        partitions=2,
    )
    expected = [((10,), Decimal("0.80"), 2), ((9,), Decimal(1), 1), ((9, 10), Decimal("1.70"), 1)]
    assert_rows(found, expected, "items array<int>, utility decimal(18,2), support long")


def test_the_session_is_left_as_it_was(spark, baskets, monkeypatch):
    before, persisted, persist = settings(spark), [], type(baskets).persist
    baskets.cache().count()

    def recorded(frame, *level):
        persisted.append(persist(frame, *level))
        assert frame.storageLevel.useDisk
        return frame

    monkeypatch.setattr(type(baskets), "persist", recorded)
    utminer.mine(baskets, min_utility=20, partitions=2).count()
    with pytest.raises(LimitError):
        utminer.mine(baskets, min_utility=40, max_itemsets=1, partitions=2)
    assert settings(spark) == before
    assert baskets.storageLevel.useMemory
    assert len(persisted) >= 2
    assert not any(frame.storageLevel.useDisk for frame in persisted)  # as the server says
    baskets.unpersist(blocking=True)
    assert ON_CONNECT or not spark.sparkContext._jsc.getPersistentRDDs()


@pytest.mark.parametrize("is_literal", [False, True])
def test_bad_rows(spark, is_literal):
    frame = spark.createDataFrame(
        [(1, "a", 1.0), (1, "b", 1.0), (2, "a", None)], "order int, item string, profit double"
    )
    if is_literal:
        values = "(1, 'a', 1), (1, 'b', 1), (2, 'a', NULL)"
        frame = spark.sql(f"SELECT * FROM VALUES {values} AS lines(order, item, profit)")
    with pytest.raises(InputError, match="the data, row 3: the utility"):
        utminer.mine(frame)


def test_the_local_engine_takes_a_spark_frame(baskets):
    assert rows(utminer_core.mine(baskets, min_utility=20)) == brute_force(PAPER, 20)


@pytest.mark.parametrize("command", ["mine", "rules"])
@pytest.mark.spark35
def test_large_results_rest_on_the_executors(spark, baskets, monkeypatch, command):
    monkeypatch.setattr(result_frame, "SMALL_BYTES", 0)
    stores = baskets.selectExpr("*", "size(items) AS store")
    question = {"min_utility": 20, "group_by": "store", "partitions": 2}
    frame = getattr(utminer, command)(stores, **question)
    expected = getattr(utminer_core, command)(stores, **question).to_arrow().to_pylist()
    assert sorted(map(tuple, frame.collect())) == sorted(tuple(row.values()) for row in expected)
    if not ON_CONNECT:  # no step of the plan carries rows from the driver
        assert "MapInArrow" not in frame._jdf.queryExecution().analyzed().toString()
        for held in spark.sparkContext._jsc.getPersistentRDDs().values():
            held.unpersist()


@pytest.mark.slow
def test_a_day_of_a_table(spark, baskets):
    before, table = settings(spark), {"output_table": "days", "overwrite": True, "top_k": 1}
    for day in (1, 2, 1):
        utminer.mine(baskets, **table, output_partition=f"day={day}", partitions=1)
    assert sorted(row.day for row in spark.table("days").collect()) == ["1", "2"]
    assert settings(spark) == before
    spark.sql("DROP TABLE days")


def test_large_tables_travel_as_data(baskets, monkeypatch):
    monkeypatch.setattr(broadcast, "LARGE_BYTES", 0)
    assert_rows(utminer.mine(baskets, min_utility=45, partitions=2), brute_force(PAPER, 45))
    model = utminer.UTMinerModel(baskets.sparkSession.createDataFrame([(["A"], 1, 1)], RESULT))
    held = [row.prediction for row in model.transform(baskets).collect()]
    assert held == [[["A"]] if "A" in basket else [] for basket in PAPER]


@pytest.mark.parametrize("fault", ["hangs", "fails"])
def test_the_answer_does_not_wait_on_a_cache_that_cannot_be_released(baskets, monkeypatch, fault):
    """As when a Connect server has died, and its client retries for ten minutes."""
    asked, answered, outcomes = threading.Event(), threading.Event(), []

    def unpersist(frame):
        asked.set()
        outcomes.append(fault == "fails" or answered.wait(60))
        raise ConnectionError

    monkeypatch.setattr(caller, "CLEANUP_SECONDS", 0.1)
    monkeypatch.setattr(type(baskets), "unpersist", unpersist)
    try:
        assert_rows(utminer.mine(baskets, min_utility=45), brute_force(PAPER, 45))
        assert asked.wait(60)
        assert False not in outcomes
    finally:
        answered.set()
        baskets.sparkSession.catalog.clearCache()


@pytest.mark.slow
def test_two_million_long_names(spark):
    names = "concat(sha2(string(id), 256), md5(string(id)))"
    amounts = "if(id < 2, 100, 1) as amount"
    lines = spark.range(2_000_000).selectExpr("id div 2 as basket", f"{names} as sku", amounts)
    columns = {"transaction_col": "basket", "item_col": "sku", "utility_col": "amount"}
    best = sorted(row.sku for row in lines.where("basket = 0").collect())
    assert_rows(utminer.mine(lines, **columns, min_utility=200), [(best, 200, 1)])


@pytest.mark.spark35
def test_a_query_only_reads(spark, tmp_path):
    spark.sql("CREATE TABLE victim USING parquet AS SELECT 1 order_id, 'tea' sku, 2 amount")
    statements = [
        "DROP TABLE victim",
        "TRUNCATE TABLE victim",
        "WITH t AS (SELECT * FROM victim) INSERT INTO victim SELECT * FROM t",
        "FROM victim INSERT INTO victim SELECT *",
        f"INSERT OVERWRITE DIRECTORY '{tmp_path}/out' USING parquet SELECT 1",
        "EXECUTE IMMEDIATE 'DROP TABLE victim'",
        "SELECT * FROM victim; DROP TABLE victim",
        "SET spark.sql.shuffle.partitions = 1",
    ]
    try:
        for statement in statements:
            with pytest.raises(InputError, match="only reads"):
                utminer.mine(sql=statement)
        assert (spark.table("victim").count(), snapshot(tmp_path)) == (1, {})
        query = "WITH t AS (SELECT 1 order_id, 'tea' sku, 2 amount) SELECT * FROM t; -- the end"
        assert utminer.mine(sql=query, partitions=1).count() == 1
    finally:
        spark.sql("DROP TABLE IF EXISTS victim")


@pytest.mark.skipif(ON_CONNECT, reason="this is that pass")
@pytest.mark.parametrize(
    "chosen",
    [
        pytest.param("top_k or left_as_it_was or travel_as_data or only_reads", id="quick"),
        pytest.param(
            "two_million or bad_rows or rest_on_the_executors or day_of_a_table",
            id="slow",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_again_on_spark_connect(chosen, connect_server):
    run = run_again(__file__, chosen, UTMINER_TEST_CONNECT=connect_server)
    assert run.returncode == 0, run.stdout[-3000:]
