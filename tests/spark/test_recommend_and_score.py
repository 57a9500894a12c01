"""`spark.recommend` and `spark.score` agree with the local functions."""

import warnings

import pytest

import utminer_core
from utminer_core import CheckError, InputError
from utminer_core import spark as on_spark
from utminer_core.readers.formats.frames import collect_as_arrow

from support.data import PROJECT, run_again
from support.strategies import random_baskets

pytestmark = pytest.mark.spark
SAMPLE, STORES = (str(PROJECT / "conf" / f"sample_{name}.csv") for name in ("sales", "stores"))


def local_lists(result, baskets, n, groups=None):
    with warnings.catch_warnings(action="ignore"):
        return [
            result.recommend([item for item in basket or [] if item is not None], n, group=group)
            for basket, group in zip(baskets, groups or [None] * len(baskets), strict=True)
        ]


def spark_lists(frame):
    return [list(map(tuple, row.recommendations)) for row in frame.orderBy("id").collect()]


@pytest.mark.spark35
def test_recommending_from_a_folder_keeps_the_other_columns(spark, tmp_path):
    (result := utminer_core.partners(random_baskets(1, 300, 40, 5), per_item=3)).write(
        tmp_path / "lists"
    )
    baskets = [*map(list, random_baskets(2, 100, 50, 6)), [], None, [None, 3, 3]]
    rows = [(at, basket, {"k": at}) for at, basket in enumerate(baskets)]
    frame = spark.createDataFrame(rows, "id long, `the.cart` array<int>, extra map<string, int>")
    found = on_spark.recommend(tmp_path / "lists", frame, items_col="the.cart", n=4)
    assert found.columns == [*frame.columns, "recommendations"]
    assert [tuple(row[:3]) for row in found.orderBy("id").collect()] == rows
    assert spark_lists(found) == local_lists(result, baskets, 4)


def test_recommending_from_a_frame_with_groups_and_labels(spark):
    result = utminer_core.partners(STORES, group_by="store")
    stores = result.groups["store"].to_pylist()
    baskets = [["B01"], [" Cappuccino", "unknown"], []] * len(stores)
    groups = [store for store in stores for _ in range(3)]
    rows = [*zip(range(99), baskets, groups, strict=False), (99, ["B01"], "a new store")]
    frame = spark.createDataFrame(rows, "id long, items array<string>, store string")
    lists = on_spark.partners(STORES, group_by="store", layout="wide")
    expected = [*local_lists(result, baskets, 5, groups), []]
    assert spark_lists(on_spark.recommend(lists, frame)) == expected
    assert expected[1][0].label == "Croissant"
    for arguments, message in [
        ((lists, frame.drop("store")), "one column 'store', since the lists are by that column"),
        ((lists, frame, "id"), "the column 'id' is bigint, and not a list of items"),
        ((result, frame, "items", 0), "n must be a whole number from 1 up"),
        ((lists.limit(3), frame), "a frame just as utminer returned it"),
        ((utminer_core.mine(SAMPLE), frame), "come from a result of `partners`"),
        ((result, [["B01"]]), "and then a Spark DataFrame"),
    ]:
        with pytest.raises(InputError, match=message):
            on_spark.recommend(*arguments)


def test_recommending_and_scoring_with_frames_alone(spark):
    frame = spark.createDataFrame([(0, ["B01"])], "id long, items array<string>")
    lines = spark.read.csv(SAMPLE, header=True)
    found = on_spark.recommend(lists := on_spark.partners(lines), frame)
    assert spark_lists(found) == local_lists(
        expected := utminer_core.partners(SAMPLE), [["B01"]], 5
    )
    assert same_rows(on_spark.score(lists, lines), utminer_core.score(expected, SAMPLE).to_arrow())


def test_again_on_spark_connect(connect_server):
    run = run_again(__file__, "with_frames_alone", UTMINER_TEST_CONNECT=connect_server)
    assert run.returncode == 0, run.stdout[-3000:]


def same_rows(frame, table):
    rows = [sorted(map(str, one.to_pylist())) for one in (collect_as_arrow(frame), table)]
    return rows[0] == rows[1] != []


@pytest.mark.parametrize("command", ["mine", "bundles"])
def test_scoring_the_frame_of_a_command(spark, command):
    later = spark.read.csv(STORES, header=True)
    found = on_spark.score(
        getattr(on_spark, command)(SAMPLE), later, group_by="store", layout="wide"
    )
    expected = utminer_core.score(getattr(utminer_core, command)(SAMPLE), STORES, group_by="store")
    assert same_rows(found, expected.to_arrow("wide"))


def test_scoring_a_stored_result(spark, tmp_path):
    (earlier := utminer_core.rules(STORES, group_by="store")).write(tmp_path / "out")
    expected = utminer_core.score(earlier, STORES, group_by="store", measures=True)
    found = on_spark.score(tmp_path / "out", STORES, group_by="store", measures=True)
    assert same_rows(found, expected.to_arrow())
    with pytest.raises(InputError, match="so it takes no top_k"):
        on_spark.score(earlier, STORES, top_k=3)
    with pytest.raises(CheckError, match="rows is 3"):
        on_spark.score(utminer_core.bundles(SAMPLE), STORES, check="rows>3")
