"""`spark.mine`. With UTMINER_TEST_CONNECT=1 the session is a Spark Connect one."""

import os
from decimal import Decimal

import pytest
from chispa import assert_df_equality

import utminer_core
from utminer_core import InputError, LimitError
from utminer_core import spark as utminer

from support.brute_force import brute_force
from support.data import PAPER, rows, run_again

pytestmark = pytest.mark.spark
ON_CONNECT = bool(os.environ.get("UTMINER_TEST_CONNECT"))
RESULT = "items array<string>, utility long, support long"


def assert_rows(frame, expected, schema=RESULT):
    wanted = frame.sparkSession.createDataFrame(
        [(list(items), *rest) for items, *rest in expected], schema
    )
    assert_df_equality(frame, wanted, ignore_row_order=True, ignore_nullable=True)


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


def test_the_session_is_left_as_it_was(spark, baskets):
    before = spark.conf.getAll
    baskets.cache().count()
    utminer.mine(baskets, min_utility=20, partitions=2).count()
    with pytest.raises(LimitError):
        utminer.mine(baskets, min_utility=40, max_itemsets=1, partitions=2)
    assert spark.conf.getAll == before
    assert baskets.storageLevel.useMemory
    baskets.unpersist(blocking=True)
    assert ON_CONNECT or not spark.sparkContext._jsc.getPersistentRDDs()


def test_bad_rows(spark):
    frame = spark.createDataFrame(
        [(1, "a", 1.0), (1, "b", 1.0), (2, "a", None)], "order int, item string, profit double"
    )
    with pytest.raises(InputError, match="the data, row 3: the utility"):
        utminer.mine(frame)


def test_the_local_engine_takes_a_spark_frame(baskets):
    assert rows(utminer_core.mine(baskets, min_utility=20)) == brute_force(PAPER, 20)


@pytest.mark.skipif(ON_CONNECT, reason="this is that pass")
@pytest.mark.usefixtures("spark")
def test_again_on_spark_connect():
    run = run_again(__file__, "20 or top_k or left_as_it_was", UTMINER_TEST_CONNECT="1")
    assert run.returncode == 0, run.stdout[-3000:]
