"""Stored results at a URI."""

import os
import subprocess

import pyarrow as pa
import pytest
from pyarrow import parquet

import utminer_core
from utminer_core import InputError, read_result
from utminer_core.results.format import parquet_parts

from bench.ours import utminer
from support.data import utilities
from support.services import S3, free_port


@pytest.fixture
def out(tmp_path):
    utminer_core.mine([{"tea": 5}]).write(tmp_path / "disk" / "day=1 a")
    return tmp_path / "disk" / "day=1 a"


@pytest.mark.spark
def test_through_the_sessions_hadoop(spark, spark_setting, cli, out, tmp_path):
    spark_setting("fs.viewfs.mounttable.results.link./data", out.parent.as_uri())
    uri = f"viewfs://results/data/{out.name}"
    assert utilities(read_result(uri)) == {("tea",): 5}
    assert utilities(utminer_core.score(uri, [{"tea": 7}])) == {("tea",): 7}
    assert "tea" in cli("show", uri).out
    for command in (
        ["export", uri, tmp_path / "a.csv"],
        ["report", uri, "-o", tmp_path / "a.html"],
    ):
        assert (cli(*command).status, "tea" in command[-1].read_text()) == (0, True)
    with pytest.raises(InputError, match="no such folder"):
        read_result(uri + "x")
    with pytest.raises(InputError, match="No FileSystem for scheme"):
        read_result("nothing://results/out")


@pytest.fixture
def store(out):
    """An S3 server that has the result in the bucket `results`."""
    server = S3()
    server.client.create_bucket(Bucket="results")
    for file in out.iterdir():
        key = f"{out.name}/{file.name}"
        server.client.put_object(Bucket="results", Key=key, Body=file.read_bytes())
    yield server
    server.close()


def show(store, uri, home, **changes):
    settings = store.environment | {"JAVA_HOME": str(home), "HOME": str(home), "PATH": os.defpath}
    run = subprocess.run(
        utminer("show", uri), env=settings | changes, capture_output=True, text=True
    )
    return run.returncode, run.stdout + run.stderr


@pytest.mark.parametrize("scheme", ["s3", "s3a"])
def test_on_s3_without_java(store, out, tmp_path, scheme):
    status, printed = show(store, f"{scheme}://results/{out.name}", tmp_path)
    assert (status, "tea" in printed) == (0, True), printed


@pytest.mark.parametrize("busy", ["results", "GET /results/day=1 a/part-"])
def test_a_busy_store_is_no_damage(store, out, tmp_path, busy):
    store.busy = busy
    status, printed = show(store, f"s3://results/{out.name}", tmp_path)
    assert (status, "damaged" in printed) == (1, False), printed


def test_a_uris_options_reach_arrow_and_its_secrets_are_not_printed(store, out, tmp_path):
    options = f"?endpoint_override=127.0.0.1:{store.server.port}&scheme=http&region=us-east-1"
    elsewhere = {"AWS_ENDPOINT_URL_S3": f"http://127.0.0.1:{free_port()}"}
    root = "s3://dummy:hush%2Fhush@results"
    assert show(store, f"{root}/{out.name}/{options}", tmp_path, **elsewhere)[0] == 0
    for uri in (f"{root}/missing{options}", f"{root}/{out.name}{options}&sig=hush"):
        status, printed = show(store, uri, tmp_path)
        assert (status, "hush" in printed, "s3://dummy:***@results/" in printed) == (2, False, True)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("abfss://c@a.example/out?sv=1&sig=a%2Fb: gone", "abfss://c@a.example/out?***: gone"),
        ("'postgresql://me:p@s/s@db:5432/shop'", "'postgresql://me:***@db:5432/shop'"),
        ("hdfs://node:8020/a@b/day=2026-01-0?", "hdfs://node:8020/a@b/day=2026-01-0?"),
    ],
)
def test_what_counts_as_a_secret(text, shown):
    assert str(InputError(text)) == shown


def test_parts_for_another_storage_are_sent_as_they_fill(monkeypatch):
    monkeypatch.setattr(parquet_parts, "DRAFT_BYTES", 0)
    sent = []

    class Store:
        def write(self, path, content):
            sent.append(parquet.read_table(pa.BufferReader(bytes(content)))["utility"].to_pylist())

    with parquet_parts.batch_writer(Store(), "store://out") as write:
        for utility in (1, 2):
            write(pa.record_batch({"utility": [utility]}))
        assert sent == [[1], [2]]
    assert len(sent) == 2
