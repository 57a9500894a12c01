"""Real spark-submit."""

import json
import os
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import dataset, parquet

import utminer_core
from utminer_core import read_result

from bench.ours import spark_settings, spark_submit
from support import downloads
from support.data import PROJECT, SHORT_LIVED_JVM, program, rows
from support.tables import CLOUD_COMMITTERS

pytestmark = pytest.mark.spark
SAMPLE = PROJECT / "conf" / "sample_sales.csv"
SLOTS = "SELECT DISTINCT spark_partition_id() FROM range(99)"  # a row for each


def submit(job, *arguments, settings=(), status=0):
    program("java")
    settings = ["--driver-java-options", SHORT_LIVED_JVM, *settings]
    run = subprocess.run(
        [*spark_submit(*settings, job=job), *map(str, arguments)], capture_output=True, text=True
    )
    assert run.returncode == status, run.stdout + run.stderr
    assert "Traceback" not in run.stdout + run.stderr
    return run.stdout


def test_everything_on_another_scheme_than_a_plain_path(write, tmp_path):
    write(SAMPLE.read_bytes(), "disk/sales 1/day=1/a.csv")
    utminer_core.mine([{"old": 1}]).write(tmp_path / "disk" / "out")
    mount = [
        "--conf",
        f"spark.hadoop.fs.viewfs.mounttable.shop.link./data={(tmp_path / 'disk').as_uri()}",
    ]
    places = [
        "viewfs://shop/data/sales 1",
        "-o",
        "viewfs://shop/data/out",
        "--work-dir",
        "viewfs://shop/data/work",
    ]
    flags = ["--min-utility", "5%", "--overwrite", "--json", "--report", tmp_path / "page.html"]
    manifest = json.loads(submit("mine.py", *places, *flags, settings=mount))
    assert rows(read_result(tmp_path / "disk" / "out")) == rows(
        utminer_core.mine(SAMPLE, min_utility="5%")
    )
    assert manifest["engine"] == "spark"
    assert len(manifest["task_seconds"]) > 1
    assert "Croissant" in (tmp_path / "page.html").read_text()
    assert sorted(path.name for path in (tmp_path / "disk").iterdir()) == ["out", "sales 1", "work"]


@pytest.mark.slow
def test_stage_jobs_hand_over(tmp_path):
    common = [
        SAMPLE,
        "--min-utility",
        "5%",
        "--work-dir",
        tmp_path / "work",
        "-o",
        tmp_path / "out",
        "--json",
    ]
    jobs = ("twu.py", "prune_and_merge.py", "partition_and_mine.py")
    reused = [json.loads(submit(job, *common))["reused_stages"] for job in jobs]
    assert reused == [[], ["baskets", "twu"], ["baskets", "twu", "merged"]]
    assert rows(read_result(tmp_path / "out")) == rows(utminer_core.mine(SAMPLE, min_utility="5%"))


def test_a_stage_job_needs_a_work_dir():
    assert "--work-dir" in submit("twu.py", SAMPLE, status=2)


@pytest.mark.slow
def test_bad_input_gives_status_2(write):
    assert "in.txt, line 2: 2 items but" in submit("mine.py", write("1:1:1 / 1 2:9:4"), status=2)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bundles", "items", "partners"])
def test_the_job_of_a_command(tmp_path, name):
    submit(f"{name}.py", SAMPLE, "-o", tmp_path / name)
    assert read_result(tmp_path / name).to_arrow() == getattr(utminer_core, name)(SAMPLE).to_arrow()


@pytest.mark.slow
def test_the_jobs_for_rules_and_scores(tmp_path):
    submit("rules.py", SAMPLE, "--min-utility", "5%", "--min-lift", 2, "-o", tmp_path / "rules")
    submit("score.py", tmp_path / "rules", SAMPLE, "-o", tmp_path / "scores")
    rules = utminer_core.rules(SAMPLE, min_utility="5%", min_lift=2)
    assert read_result(tmp_path / "rules").to_arrow() == rules.to_arrow()
    assert (
        read_result(tmp_path / "scores").to_arrow() == utminer_core.score(rules, SAMPLE).to_arrow()
    )


@pytest.mark.slow
@pytest.mark.parametrize("lines", [2_400_000, 5_000_000], ids=["read whole", "read by Spark"])
def test_parquet_files_that_crowd_a_small_heap(tmp_path, lines):
    """A slot of 512 MiB reads files of up to about 27 MB whole. These have 23 MB and 48 MB."""
    random, total, files = np.random.default_rng(1), 0, 24_000_000 // lines
    (sales := tmp_path / "sales").mkdir()
    for number in range(files):
        amounts, skus = random.integers(1, 1 << 30, lines), random.integers(0, 60_000, lines)
        baskets = (number * lines + np.arange(lines)) // 8
        table = pa.table({"order_id": baskets, "sku": skus, "amount": amounts})
        parquet.write_table(table, sales / f"{number}.parquet")
        total += int(amounts.sum())
    submit("twu.py", sales, "-o", tmp_path / "out", settings=["--driver-memory", "1g"])
    assert sum(parquet.read_table(tmp_path / "out")["utility"].to_pylist()) == total


@pytest.mark.slow
def test_a_large_file_with_nanoseconds_on_a_small_heap(tmp_path):
    random, lines = np.random.default_rng(1), 23_000_000
    times = pa.array(random.integers(1_767 * 10**15, 1_770 * 10**15, lines), pa.timestamp("ns"))
    amounts, skus = random.integers(1, 1 << 30, lines), random.integers(0, 60_000, lines)
    table = pa.table({"order_id": np.arange(lines) // 8, "sku": skus, "amount": amounts})
    parquet.write_table(table.append_column("at", times), path := tmp_path / "sales.parquet")
    assert path.stat().st_size > 400_000_000
    flags = ["--group-by", "at:month", "-o", tmp_path / "out"]
    submit("twu.py", path, *flags, settings=["--driver-memory", "1g"])
    assert sum(parquet.read_table(tmp_path / "out")["utility"].to_pylist()) == amounts.sum()


@pytest.mark.slow
def test_executors_without_python():
    setting = ["--conf", "spark.pyspark.python=/no/python"]
    setting += ["--conf", f"spark.pyspark.driver.python={sys.executable}"]
    assert "executors cannot run utminer" in submit("mine.py", SAMPLE, settings=setting, status=2)


def test_the_sites_settings_the_master_and_a_shipped_job_file_all_count(write, tmp_path):
    """Through the installed `__main__.py`, which is no job and would start a session of its own."""
    program("java")
    write(f"spark.driver.extraJavaOptions {SHORT_LIVED_JVM} -Dsite=kept", "spark-defaults.conf")
    site = "reflect('java.lang.System', 'getProperty', 'site')"
    query = f"SELECT 1 order_id, {site} sku, count(*) amount FROM ({SLOTS})"
    job = write(f'sql = "{query}" / partitions = 1', "far away/job.toml")
    main = PROJECT / "utminer_core" / "__main__.py"
    command = spark_submit("--files", job.as_uri(), job=main, master="local[3]")
    flags = ["mine", "--engine", "spark", "--config", job.name, "-o", tmp_path / "out"]
    settings = os.environ | {"SPARK_CONF_DIR": str(tmp_path)}
    done = subprocess.run([*command, *flags], env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert rows(read_result(tmp_path / "out")) == [(("kept",), 3, 1)]


@pytest.mark.slow
def test_orc_partitions_are_replaced_with_the_manifest_committer(tmp_path, write, monkeypatch):
    """The default on gs:// and abfs://. On Spark 4.1 its dynamic overwrite keeps the old rows."""
    for name, value in downloads.spark_release("4.1").items():
        monkeypatch.setenv(name, value)
    monkeypatch.chdir(tmp_path)
    factory = "org.apache.hadoop.mapreduce.lib.output.committer.manifest.ManifestCommitterFactory"
    settings = CLOUD_COMMITTERS | {
        "spark.hadoop.mapreduce.outputcommitter.factory.class": factory,
        "spark.sql.sources.default": "orc",
        "spark.jars": downloads.jars(alone=[downloads.CLOUD_COMMITTERS])[0],
    }
    for amount in (1, 2):
        target = ["--output-table", "best", "--output-partition", "day=1", "--overwrite"]
        submit("mine.py", write(f"7:{amount}:{amount}"), *target, settings=spark_settings(settings))
    stored = dataset.dataset(tmp_path / "spark-warehouse" / "best", format="orc").to_table()
    assert stored["utility"].to_pylist() == [2]
