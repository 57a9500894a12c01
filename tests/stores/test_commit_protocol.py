"""A dense result in many parts reaches a store whole and once, whatever Spark does twice."""

import re
from contextlib import closing

import pytest
from pyarrow import parquet

import utminer_core
from utminer_core import read_result

from bench.ours import spark_settings, spark_submit
from support.data import SHORT_LIVED_JVM, as_spmf
from support.hadoop import hadoop
from support.processes import kill, started
from support.services import s3_for_spark, standalone
from support.strategies import random_baskets
from support.tables import CLOUD_COMMITTERS

pytestmark = [pytest.mark.spark, pytest.mark.slow, pytest.mark.xdist_group("cluster")]
THRESHOLD, TASKS = 5000, 12  # some millions of itemsets
# A copy of any task that is still running when a slot comes free.
EAGER_SPECULATION = {
    "spark.speculation": "true",
    "spark.speculation.interval": "10ms",
    "spark.speculation.quantile": 0.1,
    "spark.speculation.multiplier": 0.01,
    "spark.speculation.minTaskRuntime": "10ms",
    "spark.speculation.efficiency.enabled": "false",
    "spark.log.level": "INFO",
    "spark.executor.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
}


def mine_with_faults(tmp_path, write, out, flags):
    """Mine to `out`, with an executor killed and tasks run twice. Returns the right rows."""
    source = write(as_spmf(random_baskets(5, 200, 36, 200)))
    asked = [source, "--min-utility", THRESHOLD, "--partitions", TASKS, "-o", out]
    with standalone(tmp_path) as (master, workers):
        command = spark_submit(*flags, *spark_settings(EAGER_SPECULATION), master=master)
        with started([*command, *map(str, asked)]) as job:
            lines = []

            def wait_for_line(pattern):
                for line in job.stdout:
                    lines.append(line)
                    if found := re.search(pattern, line):
                        return found
                pytest.fail("".join(lines)[-5000:])

            stage = wait_for_line(r"missing tasks from ResultStage (\d+) .* at save at")[1]
            wait_for_line(rf"Finished task \S+ in stage {stage}\.")
            kill(workers[0].children(recursive=True))  # its worker starts another
            log = "".join(lines) + job.stdout.read()
            assert job.wait() == 0, log[-5000:]
    assert "Lost executor" in log
    assert re.search(rf"in stage {stage}\.\d+ .*as speculatable", log)
    assert re.search(rf"Killing attempt \d+ for task \S+ in stage {stage}\.|Commit denied", log)
    return utminer_core.mine(source, min_utility=THRESHOLD).to_arrow()


@pytest.mark.parametrize("committer", ["file", "magic"])
def test_on_s3(tmp_path, write, monkeypatch, committer):
    with closing(s3_for_spark(monkeypatch)) as s3:
        settings = s3.settings | {"spark.hadoop.fs.s3a.committer.name": committer}
        flags = [*s3.jars, *spark_settings(settings | CLOUD_COMMITTERS)]
        expected = mine_with_faults(tmp_path, write, "s3a://shop/out", flags)
        for key in s3.keys("shop", "out/"):
            if not key.endswith("/"):
                write(s3.get("shop", key), key)
    check(tmp_path / "out", expected)


def test_on_hdfs(tmp_path, write):
    with hadoop(tmp_path / "hadoop") as cluster:
        flags = spark_settings({"spark.driver.extraJavaOptions": SHORT_LIVED_JVM})
        expected = mine_with_faults(tmp_path, write, f"{cluster.address}/shop/out", flags)
        cluster.dfs("-get", "/shop/out", tmp_path / "out")
    check(tmp_path / "out", expected)


def check(folder, expected):
    assert read_result(folder).to_arrow() == expected
    assert len(parquet.read_table(folder)) == len(expected)  # as a reader without the manifest
    assert len(list(folder.glob("part-*.parquet"))) > TASKS // 2
