import gc
import os
import sys
from functools import partial
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

import utminer_core
from utminer_core.cli import entry
from utminer_core.cli.commands import app

from support.data import SHORT_LIVED_JVM, program
from support.services import free_port

READING = "utminer_core.spark.reading"

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=int(os.environ.get("UTMINER_EXAMPLES", 300)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Should a test name a store without starting one, Arrow finds a closed port and asks no one else.
os.environ.update(AWS_ENDPOINT_URL_S3="http://127.0.0.1:1", AWS_EC2_METADATA_DISABLED="true")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Give one worker all tests of the shared Spark session, so that only one Java warms up."""
    for item in items:
        if item.get_closest_marker("spark") and {"spark", "engine"} & set(item.fixturenames):
            item.add_marker(pytest.mark.xdist_group("spark"))


def pytest_collection_finish():
    gc.freeze()  # or each collection would visit the objects of all the libraries imported


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    program("java")
    os.environ.update(PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1")
    from pyspark.sql import SparkSession

    if server := os.environ.get("UTMINER_TEST_CONNECT"):
        yield SparkSession.builder.remote(server).getOrCreate()
        return
    builder = SparkSession.builder.config(
        map={
            "spark.driver.host": "127.0.0.1",
            "spark.driver.memory": "4g",
            "spark.ui.enabled": "false",
            "spark.ui.showConsoleProgress": "false",
            "spark.log.level": "OFF",
            "spark.sql.shuffle.partitions": "2",
            "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
            "spark.driver.extraJavaOptions": SHORT_LIVED_JVM,
            "spark.connect.grpc.binding.address": "127.0.0.1",
            "spark.connect.grpc.binding.port": str(free_port()),
            # These halve a tiny job's time. Runs through spark-submit go without them.
            "spark.python.unix.domain.socket.enabled": "true",
            "spark.python.sql.dataFrameDebugging.enabled": "false",
            "spark.sql.artifact.isolation.enabled": "false",
            "spark.sql.ui.explainMode": "simple",
        }
    )
    session = builder.master("local[2]").getOrCreate()
    yield session
    session.stop()


@pytest.fixture(scope="session")
def connect_server(spark):
    """The address of a Spark Connect server in the shared session's Java, which is warm."""
    if spark.version < "4":
        pytest.skip("this PySpark has no Connect server")
    spark._jvm.org.apache.spark.sql.connect.service.SparkConnectService.start(spark._jsc.sc())
    return f"sc://127.0.0.1:{spark.conf.get('spark.connect.grpc.binding.port')}"


@pytest.fixture
def spark_setting(spark):
    """Change the shared session's settings for one test."""
    changed = []

    def change(name, value):
        changed.append(name)
        spark.conf.set(name, value)

    yield change
    for name in changed:
        spark.conf.unset(name)


@pytest.fixture
def spark_gets(monkeypatch):
    """Choose how tasks get files: "mounted", or as from HDFS, Parquet as "bytes" or as "rows"."""

    def choose(way):
        if way != "mounted":
            monkeypatch.setattr(f"{READING}.mounted_files.is_suitable", lambda *_: False)
        if way == "rows":
            monkeypatch.setattr(f"{READING}.binary_parquet.LARGEST_BYTES", 0)

    return choose


@pytest.fixture(params=["local", pytest.param("spark", marks=pytest.mark.spark)])
def engine(request):
    if request.param == "spark":
        request.getfixturevalue("spark")
    return request.param


@pytest.fixture
def mine(engine):
    """`mine` on each engine in turn."""
    return partial(utminer_core.mine, engine=engine, partitions=3)


@pytest.fixture
def write(tmp_path):
    """Write a file. In text, " / " ends a line."""

    def write_file(content, name="in.txt"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        text = isinstance(content, str)
        path.write_bytes((content.replace(" / ", "\n") + "\n").encode() if text else content)
        return path

    return write_file


class CommandOutput(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    def run(*arguments):
        capsys.readouterr()
        status = entry.run(app, list(map(str, arguments)), "utminer")
        return CommandOutput(status, *capsys.readouterr())

    return run
