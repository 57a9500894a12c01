"""What only Spark has to get right about groups."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest
from pyarrow import parquet

import utminer_core
from utminer_core.cli import entry
from utminer_core.cli.commands import job_app
from utminer_core.results.commit import staging
from utminer_core.spark import engine
from utminer_core.spark.runtime.callbacks import iterate_callbacks
from utminer_core.spark.stages.by_group import split_by_size

pytestmark = pytest.mark.spark


def sales(write, stores):
    """One store has most of the orders."""
    lines = (
        f"{order},{order % stores if order < 200 else 'large'},{item},{1 + order * item % 7}"
        for order in range(600)
        for item in range(order % 3, 4)
    )
    return write(" / ".join(["order,note,sku,profit", *lines]), f"{stores}.csv")


def test_the_jobs_do_not_grow_with_the_groups(spark, write):
    context, jobs = spark.sparkContext, []
    for stores in (2, 200):
        path, question = sales(write, stores), {"group_by": "note", "min_utility": "10%"}
        context.setJobGroup(name := f"{stores} stores", "")
        try:
            found = utminer_core.mine(path, **question, engine="spark")
        finally:
            context._jsc.clearJobGroup()
        local = utminer_core.mine(path, **question)
        assert (found.to_arrow(), found.groups, repr(found)) == (
            local.to_arrow(),
            local.groups,
            repr(local),
        )
        context._jsc.sc().listenerBus().waitUntilEmpty()
        jobs.append(len(context.statusTracker().getJobIdsForGroup(name)))
    assert 0 < jobs[0] == jobs[1]


def chain_of(stores, spread):
    """The lines of each store of a chain with 10 billion."""
    sizes = np.random.default_rng(0).lognormal(0, spread, stores)
    return (sizes / sizes.sum() * 10**10).astype(np.int64)


@pytest.mark.parametrize("command", ["mine", "bundles", "partners"])
def test_a_large_chain_takes_few_jobs(spark, spark_setting, write, command):
    """The jobs of one pack and of the other groups are counted; the rest follows from the sizes."""
    spark_setting("spark.sql.adaptive.enabled", "false")  # as in a session of our own
    context, items = spark.sparkContext, 5_000_000
    context.setJobGroup(command, "")
    try:
        getattr(utminer_core, command)(sales(write, 5), group_by="note", engine="spark")
    finally:
        context._jsc.clearJobGroup()
    context._jsc.sc().listenerBus().waitUntilEmpty()
    counted = len(context.statusTracker().getJobIdsForGroup(command))
    rounds = len(list(engine._PLANNING_BUDGET.windows(items)))
    unfused = 2  # so many items are gathered in a job of their own, and so are the groups' totals
    for spread in (0, 0.25, 0.5):
        packs, others = split_by_size(chain_of(400, spread), items, 800)
        assert len(packs) * (counted + rounds) + unfused <= 40
        assert sorted(np.concatenate([*packs, others])) == list(range(400))


def test_packs_go_by_what_they_save_and_not_by_the_number_of_groups():
    def large(sizes, items):
        return [pack.tolist() for pack in split_by_size(np.array(sizes), items, 800)[0]]

    assert large([10**9, 10**7, 3 * 10**9, 10**7], 5_000_000) == [[2], [0]]
    assert large([10**9, 10**7, 3 * 10**9, 10**7], 1000) == [[0, 1, 2, 3]]
    assert [len(large([10**8] * stores, 5_000_000)) for stores in (10, 100, 700)] == [1, 1, 1]
    assert large([5] * 900, 1000) == []


def test_a_frame_goes_by_the_sessions_days(spark, spark_setting):
    spark_setting("spark.sql.session.timeZone", "Asia/Tokyo")
    rows = [(day, 1, "tea", 5, datetime(2026, 3, day, 23, tzinfo=UTC)) for day in (1, 2, 31)]
    frame = spark.createDataFrame(
        rows, "order int, `a.b` int, sku string, profit int, at timestamp"
    )
    found = utminer_core.spark.mine(frame, group_by=["a.b", "at:month"], min_utility=1)
    assert found.dtypes[:2] == [("a.b", "int"), ("at_month", "string")]
    assert sorted(map(tuple, found.collect())) == [
        (1, "2026-03", ["tea"], 10, 2),
        (1, "2026-04", ["tea"], 5, 1),
    ]


def test_stages_and_a_partition_in_one_part(spark, write, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(staging, "renames_atomically", lambda folder: False)
    path = sales(write, 5)

    def run(stage, out):
        flags = [path, "--group-by", "note", "--work-dir", tmp_path / "work", "-o", out, "--json"]
        assert entry.run(job_app(stage), list(map(str, flags)), "job") == 0
        return json.loads(capsys.readouterr().out)

    run("twu", tmp_path / "twu")
    twu = parquet.read_table(tmp_path / "twu").to_pylist()
    assert {row["note"]: row["support"] for row in twu if row["item"] == "3"} == {
        "large": 400,
        **dict.fromkeys("01234", 40),
    }
    manifest = run("partition_and_mine", out := tmp_path / "table" / "day=1")
    assert (manifest["reused_stages"], len(manifest["files"])) == (["baskets"], 1)
    local = utminer_core.mine(path, group_by="note")
    assert utminer_core.read_result(out).to_arrow() == local.to_arrow()


def test_work_that_is_relayed_ends_with_its_task():
    sent = []

    def work(send):
        for number in range(100):
            send(number)
            sent.append(number)

    values = iterate_callbacks(work, lambda: None)
    assert next(values) == 0
    values.close()
    assert len(sent) < 5
    with pytest.raises(ZeroDivisionError):
        list(iterate_callbacks(lambda send: send(1 / 0), lambda: None))
