"""The nightly job on YARN and HDFS, deployed as the manual says."""

import os
import re
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest
from pyarrow import dataset, parquet

from utminer_core import read_result

from bench.ours import spark_settings, utminer
from support import downloads, nights
from support.data import PROJECT, SHORT_LIVED_JVM
from support.hadoop import hadoop
from support.nights import FIRST, LATE, SECOND
from support.processes import kill, started, wait_for

pytestmark = [pytest.mark.spark, pytest.mark.slow, pytest.mark.xdist_group("cluster")]
# The manual's flags for containers that have only Python.
LIBRARIES = [
    *("--archives", "hdfs:///apps/utminer-libs.tar.gz#libs"),
    *spark_settings({"spark.executorEnv.PYTHONPATH": "libs"}),
    *spark_settings({"spark.yarn.appMasterEnv.PYTHONPATH": "libs"}),
]
SMALL = {
    "spark.driver.memory": "1g",
    "spark.executor.instances": 2,
    "spark.executor.cores": 1,
    "spark.executor.memory": "1g",
    "spark.executor.memoryOverhead": "512m",
}


class Site:
    """A cluster whose Python is bare, and a folder that `utminer pack` has filled."""

    def __init__(self, cluster, folder):
        self.cluster, self.home, self.folder = cluster, folder / "home", folder
        self.spark = downloads.spark_release("4.1")
        subprocess.run(utminer("pack", self.home, "--libraries"), check=True)
        cluster.dfs("-mkdir", "/apps")
        cluster.dfs("-put", self.home / "utminer-libs.tar.gz", "/apps")
        subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder / "bare"], check=True)
        # The job cannot run without these, so they show that the site's settings stay.
        defaults = {
            "spark.yarn.jars": f"local:{self.spark['SPARK_HOME']}/jars/*",
            "spark.pyspark.python": folder / "bare" / "bin" / "python",
            "spark.ui.enabled": "false",
            "spark.driver.extraJavaOptions": SHORT_LIVED_JVM,
            "spark.executor.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
        }
        (cluster.folder / "spark-defaults.conf").write_text(
            "".join(f"{name} {value}\n" for name, value in defaults.items())
        )

    def load(self, root, day, lines):
        parquet.write_table(lines, file := self.folder / "lines.parquet")
        self.cluster.dfs("-mkdir", "-p", folder := f"{root}/sales/day={day}")
        self.cluster.dfs("-put", "-f", file, folder)

    def environment(self, folder):
        """The start of a command that runs in this folder, and finds the cluster."""
        places = dict.fromkeys(["HADOOP_CONF_DIR", "SPARK_CONF_DIR"], self.cluster.folder)
        variables = self.spark | places | {"SPARK_LOCAL_IP": "127.0.0.1"}
        return ["env", "-C", folder, *(f"{name}={value}" for name, value in variables.items())]

    def nightly(self, mode, root, day, *flags, shipped=LIBRARIES):
        own = {"spark.pyspark.driver.python": sys.executable} if mode == "client" else {}
        return [
            *self.environment(self.home),
            *("jobs/submit", "conf/spark-cluster.conf", "--master", "yarn", "--deploy-mode", mode),
            *spark_settings(SMALL | own),
            *shipped,
            *("--files", "conf/nightly.toml", "jobs/mine.py", "--config", "nightly.toml"),
            *("--var", f"root=hdfs://{root}", "--var", f"run_date={day}", *flags),
        ]

    def fetched(self, path):
        local = self.folder / re.sub(r"\W", "_", path)
        self.cluster.dfs("-get", path, local)
        return local

    def stored_rows(self, root):
        table = dataset.dataset(self.fetched(f"{root}/bundles"), partitioning="hive").to_table()
        return nights.comparable(table.to_pylist())

    def last_application(self):
        """Its id and its final state."""
        listed = self.cluster.yarn("application", "-list", "-appStates", "ALL")
        found = re.findall(r"(?m)^(application_\w+).*\s([A-Z]+)\s+[0-9]+%", listed)
        return max(found, default=("", "none was submitted"))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("yarn")
    with hadoop(folder / "hadoop", with_yarn=True) as cluster:
        yield Site(cluster, folder)


def run(command):
    done = subprocess.run(command, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


@pytest.mark.parametrize("mode", ["client", "cluster"])
def test_two_days_one_again_and_a_late_one(site, mode):
    root = f"/{mode}"
    for day, seed in [(FIRST, 1), (SECOND, 2), (FIRST, 3)]:
        site.load(root, day, nights.sales(seed))
        status, log = run(site.nightly(mode, root, day, "--report", f"hdfs://{root}/page.html"))
        assert (status, site.last_application()[1]) == (0, "SUCCEEDED"), log[-5000:]

    status, log = run(site.nightly(mode, root, LATE))
    application, state = site.last_application()
    assert (status, state) == (2 if mode == "client" else 1, "FAILED"), log[-5000:]
    log = log if mode == "client" else site.cluster.container_logs(application)
    assert f"error: hdfs://{root}/sales/day={LATE}: no such file or folder" in log
    assert site.stored_rows(root) == nights.expected_rows(first=3, second=2)
    assert "<html" in site.fetched(f"{root}/page.html").read_text()


def test_the_tutorial(site, tmp_path):
    page = (PROJECT / "docs" / "tutorial-nightly.md").read_text()
    blocks = re.findall(r"(?ms)^```(sh|bash)\n(.*?)^```", page)
    steps = [code for language, code in blocks if language == "bash" or "submit" not in code]
    (programs := tmp_path / "bin").mkdir()
    site.cluster.write_hdfs_script(programs / "hdfs")
    path = os.pathsep.join([str(programs), os.path.dirname(sys.executable), os.environ["PATH"]])
    status, log = run([*site.environment(tmp_path), f"PATH={path}", "bash", "-ec", "".join(steps)])
    assert (status, site.last_application()[1]) == (0, "SUCCEEDED"), log[-5000:]
    on_yarn, local = site.fetched("/tutorial/bundles"), tmp_path / "shop" / "bundles"
    rows = [read_result(root / "day=2026-01-30").to_arrow() for root in (on_yarn, local)]
    assert len(rows[0]) > 0
    assert rows[0].to_pylist() == rows[1].to_pylist()


def test_containers_without_the_libraries_say_so(site):
    site.load("/bare", FIRST, nights.sales(1))
    status, log = run(site.nightly("client", "/bare", FIRST, shipped=["--py-files", "utminer.zip"]))
    assert (status, "lacks numpy, pandas, pyarrow" in log) == (2, True), log[-5000:]


def test_a_container_that_is_killed_while_it_mines_changes_nothing(site):
    site.load("/killed", FIRST, lines := nights.sales(5, 4000, 60, 12))

    def busy_executor():
        for manager in site.cluster.node_managers:
            for worker in manager.children(recursive=True):
                with suppress(psutil.NoSuchProcess):
                    if "pyspark.daemon" in worker.cmdline() and worker.status() == "running":
                        return next(one for one in worker.parents() if one.name() == "java")
        return None

    with started(site.nightly("client", "/killed", FIRST, "--partitions", "16")) as job:
        assert any("] mining" in line for line in job.stdout)
        executor = wait_for(busy_executor, job)
        kill([executor, *executor.children(recursive=True)])
        log = job.stdout.read()
        assert (job.wait(), "Lost task" in log) == (0, True), log[-5000:]
    assert site.stored_rows("/killed") == nights.expected_rows(first=lines)
