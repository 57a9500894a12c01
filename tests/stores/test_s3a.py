"""The nightly job as it is run: from S3 to S3 through S3A, with each of its committers."""

import io
import os
import subprocess
import threading
from contextlib import closing
from datetime import timedelta

import pytest
from pyarrow import parquet

from bench.ours import spark_settings, spark_submit
from support import downloads, nights
from support.nights import FIRST, NIGHTLY, SECOND
from support.processes import kill, started
from support.services import s3_for_spark, standalone
from support.tables import CLOUD_COMMITTERS

pytestmark = [pytest.mark.spark, pytest.mark.slow, pytest.mark.xdist_group("cluster")]
DAYS = (FIRST, SECOND)


@pytest.fixture
def s3(monkeypatch):
    with closing(s3_for_spark(monkeypatch)) as server:
        yield server


def upload(s3, day, lines, files=1):
    for part in range(files):
        parquet.write_table(lines.take(list(range(part, len(lines), files))), sink := io.BytesIO())
        key = f"sales/day={day}/{part}.parquet"
        s3.client.put_object(Bucket="shop", Key=key, Body=sink.getvalue())
    return lines


def nightly(s3, day, master="local[2]", settings=None):
    settings = spark_settings(s3.settings | {"spark.log.level": "WARN"} | (settings or {}))
    flags = ["--config", str(NIGHTLY), "--var", "root=s3a://shop", "--var", f"run_date={day}"]
    return [*spark_submit(*s3.jars, *settings, master=master), *flags]


def run(command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    return done.returncode, done.stdout + done.stderr


def stored_rows(s3, table="bundles/"):
    """As boto3 and a plain Parquet reader see them."""
    return nights.comparable(
        row | {"day": key.split("/")[-2].removeprefix("day=")}
        for key in s3.keys("shop", table)
        if key.endswith(".parquet")
        for row in parquet.read_table(io.BytesIO(s3.get("shop", key))).to_pylist()
    )


def test_two_nights_with_a_worker_killed(s3, tmp_path):
    first, second = (upload(s3, day, nights.sales(day, 4000, 60, 12), 40) for day in DAYS)
    expected = nights.expected_rows(first=first, second=second)
    leave_a_killed_runs_file(s3)
    sizes, done = set(), threading.Event()

    def keep_reading():
        while not done.wait(0.2):
            for day in DAYS:
                parts = s3.keys("shop", f"bundles/day={day}/part-")
                tables = (parquet.read_table(io.BytesIO(s3.get("shop", key))) for key in parts)
                sizes.add((day, sum(map(len, tables))))

    reader = threading.Thread(target=keep_reading, daemon=True)
    reader.start()
    with standalone(tmp_path) as (master, workers):
        status, log = run(nightly(s3, FIRST, master))
        assert status == 0, log
        with started(nightly(s3, SECOND, master)) as job:
            assert any("] mining" in line for line in job.stdout)
            kill([workers[0], *workers[0].children(recursive=True)])
            log = job.stdout.read()
            assert (job.wait(), "Lost executor" in log) == (0, True), log
    done.set()
    reader.join()
    whole = {day: sum(row[0] == day for row in expected) for day in DAYS}
    assert sizes == {(day, size) for day in DAYS for size in (0, whole[day])}
    assert {key.split("/")[1] for key in s3.keys("shop", "bundles/")} - {""} == {
        f"day={day}" for day in DAYS
    }
    assert s3.keys("shop", ".") == []
    assert len({key.split("/")[1] for key in s3.keys("shop", "work/")} - {""}) == 2
    assert stored_rows(s3) == expected


def leave_a_killed_runs_file(s3):
    from moto.s3.models import s3_backends

    key = ".bundles%2Fday=2025-12-24.utminer-draft-0a/content/_begun"
    s3.client.put_object(Bucket="shop", Key=key, Body=b"")
    backend = s3_backends["123456789012"]["aws"]
    backend.get_object("shop", key).last_modified -= timedelta(days=4)


@pytest.mark.parametrize("committer", ["file", "directory", "magic"])
def test_a_table_gets_two_days_one_again_and_a_failure_halfway(s3, tmp_path, committer):
    settings = {
        "spark.sql.warehouse.dir": "s3a://shop/warehouse",
        "spark.hadoop.fs.s3a.committer.name": committer,
        "spark.hadoop.fs.s3a.committer.staging.tmp.path": tmp_path / "staging",
        **CLOUD_COMMITTERS,
    }

    def night(day, seed):
        upload(s3, day, nights.sales(seed))
        table = ["--output-table", "best", "--output-partition", f"day={day}"]
        return run([*nightly(s3, day, settings=settings), *table], cwd=tmp_path)

    for day, seed in [(FIRST, 1), (SECOND, 2), (FIRST, 3)]:
        status, log = night(day, seed)
        assert status == 0, log[-4000:]
    expected = nights.expected_rows(first=3, second=2)
    assert stored_rows(s3) == stored_rows(s3, "warehouse/best/") == expected
    s3.busy = f"PUT /shop/warehouse/best/day={FIRST}/_SUCCESS"  # the new rows are in place by then
    status, log = night(FIRST, 4)
    assert (status, stored_rows(s3, "warehouse/best/")) == (1, expected), log[-4000:]


def test_a_busy_store_gives_status_1(s3):
    upload(s3, FIRST, nights.sales(1))
    s3.busy = "sales"
    status, log = run(nightly(s3, FIRST))
    assert (status, "503" in log) == (1, True), log


def test_the_driver_asks_nothing_about_each_file(s3):
    upload(s3, FIRST, nights.sales(1), 40)
    s3.requests.clear()
    with started(nightly(s3, FIRST)) as job:
        assert any("] columns of" in line for line in job.stdout)
    # By then Spark's tasks have read each footer. Only the first file is asked for more.
    asked = [sum(f"/{part}.parquet" in request for request in s3.requests) for part in range(40)]
    assert max(asked[1:]) <= 4 < asked[0]


@pytest.mark.parametrize("lacking", [downloads.S3A, downloads.CLOUD_COMMITTERS])
def test_a_missing_jar_is_named_in_its_right_version(s3, lacking):
    upload(s3, FIRST, nights.sales(1))
    name = lacking.split(":")[1]
    s3.jars[1] = ",".join(jar for jar in s3.jars[1].split(",") if name not in os.path.basename(jar))
    status, log = run(nightly(s3, FIRST, settings=CLOUD_COMMITTERS))
    assert (status, f"add --packages {lacking}" in log) == (2, True), log[-4000:]
