"""The local engine on S3, against moto."""

import gzip
import io
import json
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pytest
from deltalake import write_deltalake
from pyarrow import parquet

import utminer_core
from utminer_core import InputError, read_result

from support import nights
from support.data import utilities
from support.nights import FIRST, NIGHTLY, SECOND
from support.services import S3, free_port

LINES = b"order_id,sku,amount\n1,tea,5\n1,bun,2\n"
ANSWER = {("tea",): 5, ("bun",): 2, ("bun", "tea"): 7}


@pytest.fixture
def s3(monkeypatch):
    server = S3()
    server.client.create_bucket(Bucket="shop")
    for name, value in server.environment.items():
        monkeypatch.setenv(name, value)
    yield server
    server.close()


def put(s3, key, content):
    if isinstance(content, pa.Table):
        parquet.write_table(content, sink := io.BytesIO())
        content = sink.getvalue()
    s3.client.put_object(Bucket="shop", Key=key, Body=content)


def files(s3, prefix=""):
    return [key for key in s3.keys("shop", prefix) if not key.endswith("/")]


def stored_rows(s3):
    """As boto3 and a plain Parquet reader see them."""
    return nights.comparable(
        row | {"day": key.split("/")[1].removeprefix("day=")}
        for key in files(s3, "bundles/")
        if key.endswith(".parquet")
        for row in parquet.read_table(io.BytesIO(s3.get("shop", key))).to_pylist()
    )


@pytest.mark.slow
def test_the_nightly_job_writes_two_days_one_again_and_fails_halfway(s3, cli):
    put(s3, "job.toml", NIGHTLY.read_bytes())

    def night(day, seed):
        put(s3, f"sales/day={day}/a.parquet", nights.sales(seed))
        variables = ["--var", "root=s3://shop", "--var", f"run_date={day}"]
        return cli("mine", "--config", "s3://shop/job.toml", *variables)

    for day, seed in [(FIRST, 1), (SECOND, 2), (FIRST, 3)]:
        assert (run := night(day, seed)).status == 0, run.err
    assert stored_rows(s3) == nights.expected_rows(first=3, second=2)
    for s3.busy in ("PUT .*draft.*part-", "PUT .*replaced.*_manifest", "PUT .*/day=.*/_SUCCESS"):
        assert (run := night(FIRST, 4)).status == 1, run.err
        s3.busy = None
        assert cli("mine", "no such file", "-o", f"s3://shop/bundles/day={FIRST}").status == 2
        assert stored_rows(s3) == nights.expected_rows(first=3, second=2)
    assert files(s3, ".") == []


def test_a_result_in_memory_is_written_there(s3):
    found = utminer_core.mine([{"tea": 5, "bun": 2}])
    found.write("s3://shop/copy")
    assert utilities(read_result("s3://shop/copy")) == ANSWER
    with pytest.raises(InputError, match="already exists"):
        found.write("s3://shop/copy")


@pytest.mark.parametrize(("output", "parts"), [("best/day=1", 1), ("best", 2)])
def test_a_day_is_one_file(s3, cli, write, output, parts):
    run = cli("mine", write(LINES), "--min-utility", 1, "--threads", 2, "-o", f"s3://shop/{output}")
    assert (run.status, len(files(s3, f"{output}/part-"))) == (0, parts), run.err
    assert utilities(read_result(f"s3://shop/{output}")) == ANSWER


@pytest.mark.parametrize(
    "location", ["s3://shop/a b/", "s3a://shop/a b/day=1", "s3://shop/a*/day=?/*.gz", "s3://shop"]
)
def test_folders_and_patterns(s3, location):
    put(s3, "a b/day=1/50% ü.csv.gz", gzip.compress(LINES))
    put(s3, "a b/_SUCCESS", b"")
    assert utilities(utminer_core.mine(location)) == ANSWER


def test_where_opens_no_other_day_and_prices_may_lie_there_too(s3):
    for day in (1, 2):
        put(s3, f"sales/day={day}/a.csv", b"order_id,sku,quantity\n1,tea,%d\n" % day)
    put(s3, "prices.csv", b"sku,price\ntea,3\n")
    s3.requests.clear()
    found = utminer_core.mine("s3://shop/sales", where="day=2", prices="s3://shop/prices.csv")
    assert utilities(found) == {("tea",): 6}
    assert not [request for request in s3.requests if "day=1" in request or "day%3D1" in request]


def test_a_delta_table_is_read_at_one_version_which_the_manifest_names(s3, tmp_path):
    for amount in (1, 5):
        lines = pa.table({"order_id": [1], "sku": ["tea"], "amount": [amount]})
        write_deltalake(tmp_path, lines, mode="overwrite")
    for file in filter(lambda path: path.is_file(), tmp_path.rglob("*")):
        put(s3, f"sales/{file.relative_to(tmp_path)}", file.read_bytes())
    found = utminer_core.mine("s3://shop/sales")
    snapshot = {"table": "s3://shop/sales", "format": "delta", "version": "1"}
    assert (utilities(found), found.manifest["snapshots"]) == ({("tea",): 5}, [snapshot])


def test_a_large_file_takes_few_requests(s3):
    put(s3, "in.csv.gz", gzip.compress(LINES + b"2,tea,1\n" * 2_500_000, 0))
    s3.requests.clear()
    assert utilities(utminer_core.mine("s3://shop/in.csv.gz"))[("tea",)] == 2_500_005
    assert len(s3.requests) < 40  # reads of 256 KB would take 80


def test_reports_and_exports(s3, cli, write):
    run = cli("mine", write(LINES), "-o", "s3://shop/out", "--report", "s3://shop/a/page.html")
    assert (run.status, b"tea" in s3.get("shop", "a/page.html")) == (0, True), run.err
    for command in (["export"], ["report", "-o"]):
        target = [command[0], "s3://shop/out", *command[1:]]
        assert cli(*target, "s3://shop/a/b.csv", "--overwrite").status == 0
        assert b"tea" in s3.get("shop", "a/b.csv")
        assert "already exists" in cli(*target, "s3://shop/a/b.csv").err
        assert "lies inside" in cli(*target, "s3://shop/out/b.csv").err
    assert files(s3, "a/") == ["a/b.csv", "a/page.html"]


def test_keys_and_options_are_neither_printed_nor_stored(s3, cli):
    put(s3, "sales/a.csv", b"order_id,sku,quantity\n1,tea,2\n")
    put(s3, "prices.csv", b"sku,price\ntea,3\n")

    def uri(key):
        return f"s3://dummy:hush@shop/{key}?region=hush"

    flags = ["--prices", uri("prices.csv"), "-o", uri("out"), "--report", uri("page.html")]
    run = cli("mine", uri("sales"), *flags)
    stored = b"".join(s3.get("shop", key) for key in files(s3)).decode(errors="replace")
    assert (run.status, "hush" in run.out + run.err + stored) == (0, False), run.err
    inputs = json.loads(s3.get("shop", "out/_manifest.json"))["inputs"]
    assert inputs[0]["path"] == "s3://shop/sales/a.csv"


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["s3://shop/none"], 2, "no such file"),
        (["s3://none/in.csv"], 2, "no such file"),
        (["s3://shop/in/a.csv", "-o", "s3://none/out"], 2, "cannot write to s3://none/out"),
        (["s3://shop/in/a.csv", "-o", "s3a://shop/in", "--overwrite"], 2, "which this run uses"),
        (["hdfs://127.0.0.1:1/in.csv"], 2, "add --engine spark"),
        (["s3://shop/in?endpoint_override=127.0.0.1:{closed}&scheme=http"], 1, "cannot be read"),
    ],
)
def test_refusals(s3, cli, arguments, status, message):
    put(s3, "in/a.csv", LINES)
    run = cli("mine", *(word.format(closed=free_port()) for word in arguments))
    assert (run.status, message in run.err, files(s3)) == (status, True, ["in/a.csv"]), run.err


def test_writers_at_once_leave_one_whole_result(s3):
    results = [utminer_core.mine([{"tea": amount}]) for amount in (1, 2, 3)]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda found: found.write("s3://shop/t/day=1", overwrite=True), results))
    assert utilities(read_result("s3://shop/t/day=1")) in map(utilities, results)
