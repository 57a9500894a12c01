"""How data crosses Spark, and what that costs."""

import gc
import time

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyspark.sql import functions as F

import utminer_core
import utminer_core.spark
from utminer_core import InputError, LimitError
from utminer_core.basket_batch import MERGED_SCHEMA, as_arrays, basket_schema, merged_batch
from utminer_core.kernel.ut_miner.tree.cut_baskets import cut_for_ranges
from utminer_core.spark import engine
from utminer_core.spark.runtime import codec, sums
from utminer_core.spark.runtime.packing import packed_codec
from utminer_core.spark.runtime.partition_keys import (
    batches_by_task,
    for_tasks,
    keys_for_partitions,
    with_task_column,
)
from utminer_core.spark.runtime.step_frame import StepFrame
from utminer_core.spark.runtime.task import SideOutput
from utminer_core.spark.session.caller import InterruptibleCaller
from utminer_core.spark.session.cluster import Cluster
from utminer_core.system.monitor import Monitor

from support import strategies
from support.data import PROJECT, flat_baskets, listed_baskets, rows

SAMPLE = PROJECT / "conf" / "sample_sales.csv"


def test_baskets_arrive_by_task_in_few_small_rows():
    baskets = strategies.random_baskets(1, 3000, 50, 9)
    packing = packed_codec(with_task_column(MERGED_SCHEMA))
    sent = for_tasks(merged_batch(flat_baskets(baskets)), np.arange(3000) // 1000)
    packed = pa.record_batch(packing.encode(sent))
    assert 3 < len(packed) < 30
    arrived = batches_by_task(packing.decode([packed]))
    assert {task: listed_baskets(as_arrays(block)) for task, (block,) in arrived.items()} == {
        task: baskets[1000 * task :][:1000] for task in range(3)
    }


@pytest.mark.parametrize("edge", [255, 256, 2**16, -1, -(2**15) - 1, 2**31, -(2**62)])
def test_rows_of_different_widths_meet_in_a_batch_and_keep_their_columns(edge):
    schema = basket_schema(["group", "day", "customer"])
    sent = [
        pa.record_batch([[[1]], [[1]], [0], [None], ["ann"]], schema=schema),
        pa.record_batch([[[70_000, 2]], [[edge, 0]], [300], [20_000], [None]], schema=schema),
    ]
    packing = packed_codec(schema)
    table = pa.concat_tables(pa.table(packing.encode(batch)) for batch in sent)
    assert list(packing.decode(table.combine_chunks().to_batches())) == sent


def test_an_object_may_straddle_batches():
    values = [bytes(50_000), "small", list(range(9000))]
    table = pa.concat_tables(pa.table(codec.PICKLE_CODEC.encode(value)) for value in values)
    assert list(codec.PICKLE_CODEC.decode(table.combine_chunks().to_batches(3))) == values


@given(strategies.baskets(), st.integers(1, 4))
def test_a_cut_basket_keeps_only_the_tail_that_its_twins_share(baskets, width):
    expected = {}
    for basket in baskets:
        for group in {item // width for item in basket}:
            head = tuple(sorted(item for item in basket if item // width <= group))
            earned, tail = expected.get(head, (dict.fromkeys(head, 0), basket.keys() - head))
            expected[head] = (
                {item: earned[item] + basket[item] for item in head},
                tail & set(basket),
            )
    range_of = np.arange(9, dtype=np.int32) // width
    ((block, ranges),) = cut_for_ranges(flat_baskets(baskets), range_of, with_tails=True)
    found = {
        tuple(item for item in basket if item // width <= own): basket
        for basket, own in zip(listed_baskets(block), ranges, strict=True)
    }
    assert found == {
        head: earned | dict.fromkeys(tail, 0) for head, (earned, tail) in expected.items()
    }


@pytest.mark.spark
def test_each_route_has_a_partition_of_its_own(spark):
    routes = spark.createDataFrame(
        [(key,) for key in keys_for_partitions(2000).tolist()], "key long"
    )
    assert [row[0] for row in routes.select(F.pmod(F.hash("key"), F.lit(2000))).collect()] == list(
        range(2000)
    )


@pytest.mark.spark
@pytest.mark.parametrize("driver_rows", [sums.DRIVER_ROWS, 0], ids=["few items", "many items"])
def test_a_threshold_run_is_a_few_named_jobs(spark, spark_setting, monkeypatch, driver_rows):
    if not driver_rows:  # as in a session of our own
        spark_setting("spark.sql.adaptive.enabled", "false")
    monkeypatch.setattr(sums, "DRIVER_ROWS", driver_rows)
    context, group = spark.sparkContext, f"counted {driver_rows}"
    context.setJobGroup(group, "the caller's")
    try:
        result = utminer_core.mine(SAMPLE, min_utility="5%", engine="spark", partitions=2)
        assert context.getLocalProperty("spark.job.description") == "the caller's"
    finally:
        context._jsc.clearJobGroup()
    local = utminer_core.mine(SAMPLE, min_utility="5%")
    assert (rows(result), result.labels) == (rows(local), local.labels)
    context._jsc.sc().listenerBus().waitUntilEmpty()
    jobs = map(
        context._jsc.sc().statusStore().job, context.statusTracker().getJobIdsForGroup(group)
    )
    stages = [job.description().get().partition(":")[0] for job in jobs]
    # A caller's adaptive plans make a job of each shuffle, and on Spark 3.5 of each cache too.
    assert len(stages) <= (9 if driver_rows else 6)
    names = ["read", "prune_and_merge", "mine", "measure", *([] if driver_rows else ["twu"])]
    assert set(stages) == {f"utminer {name}" for name in names}


@pytest.mark.spark
@pytest.mark.parametrize("command", ["mine", "partners"])
def test_partitions_hold_in_every_stage_on_few_slots(spark, spark_setting, write, command):
    spark_setting("spark.sql.adaptive.enabled", "false")
    spark_setting("spark.sql.files.maxPartitionBytes", "10000")
    baskets = strategies.random_baskets(1, 3000, 200, 9)
    lines = (f"{at},{item},{one[item]}" for at, one in enumerate(baskets) for item in one)
    path, context = write(" / ".join(["order_id,sku,amount", *lines]), "in.csv"), spark.sparkContext
    context.setJobGroup(group := f"partitions of {command}", "")
    try:
        asked = {"min_utility": 100} if command == "mine" else {"min_adjusted_lift": 0}
        getattr(utminer_core, command)(path, **asked, engine="spark", partitions=7)
    finally:
        context._jsc.clearJobGroup()
    context._jsc.sc().listenerBus().waitUntilEmpty()
    tracker = context.statusTracker()
    jobs = map(tracker.getJobInfo, tracker.getJobIdsForGroup(group))
    stages = [tracker.getStageInfo(stage) for job in jobs for stage in job.stageIds]
    # A long session soon forgets the stages that a job skipped.
    assert min(stage.numTasks for stage in stages if stage) == 7


@pytest.mark.spark
def test_many_tasks_best_are_reduced_before_the_driver(spark, monkeypatch):
    monkeypatch.setattr(engine, "_DRIVER_ITEMSETS", 0)
    found = utminer_core.mine(SAMPLE, top_k=9, engine="spark", partitions=2)
    assert rows(found) == rows(utminer_core.mine(SAMPLE, top_k=9))


def endless(spark, amount):
    """Lines of which all but the first partition's take for ever."""
    waits = "if(id < 1000, null, reflect('java.lang.Thread', 'sleep', 20L))"
    return spark.range(0, 100_000, numPartitions=100).selectExpr(
        "id as basket", f"nvl2({waits}, 'a', 'b') as sku", f"{amount} as amount"
    )


def becomes_idle(spark):
    for _ in range(300):
        if not spark.sparkContext.statusTracker().getActiveJobsIds():
            return True
        time.sleep(0.1)
    return False


COLUMNS = {"transaction_col": "basket", "item_col": "sku", "utility_col": "amount"}


@pytest.mark.spark
def test_a_bad_row_does_not_wait_for_the_other_tasks(spark):
    with pytest.raises(InputError, match="row 8: the utility"):
        utminer_core.spark.mine(endless(spark, "nullif(id, 7)"), **COLUMNS, timeout=600)
    assert becomes_idle(spark)


@pytest.mark.spark
def test_the_timeout_ends_our_jobs_in_the_callers_session(spark):
    with pytest.raises(LimitError, match="--timeout was reached in the stage 'read'"):
        utminer_core.spark.mine(endless(spark, "id"), **COLUMNS, timeout=3)
    assert becomes_idle(spark)


@pytest.mark.spark
def test_later_tasks_leave_the_libraries_out_of_garbage_collection(spark):
    def count_objects(batches):
        yield SideOutput((len(gc.get_objects()), gc.get_freeze_count()))

    cluster = Cluster(spark, InterruptibleCaller(Monitor()))
    flow = StepFrame(cluster, spark.range(20, numPartitions=20), None).map_partitions(count_objects)
    visited, spared = min(flow.collect_side_outputs("count objects"))
    assert 10 * visited < spared


@pytest.mark.spark
def test_executors_with_another_version_are_named(spark, monkeypatch):
    for module in ("runtime.broadcast", "session.failures"):
        monkeypatch.setattr(f"utminer_core.spark.{module}.exact_version", lambda: "0.1.0+other")
    with pytest.raises(
        utminer_core.InputError,
        match=r"driver has utminer 0\.1\.0\+other, and .* has utminer \d.*\+",
    ):
        utminer_core.mine([{1: 1}], engine="spark")
