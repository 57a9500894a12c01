"""Oversized inputs are refused before they fill the memory."""

import gzip
import subprocess
import sys
import zipfile

import pytest

import utminer_core
from utminer_core import InputError

from bench.ours import utminer
from support.data import ones

CAP_KIB = 1024 * 1024
ENDLESS = gzip.compress(b"1 " * 2**23) * 128  # 2 GiB without a line end


def refusal_under_a_memory_cap(path):
    if sys.platform != "linux":
        pytest.skip("the cap needs Linux")
    capped = ["bash", "-c", f'ulimit -d {CAP_KIB}; exec "$@"', "bash"]
    run = subprocess.run(
        [*capped, *utminer("mine", path, "--threads", 2)], capture_output=True, text=True
    )
    assert run.returncode == 2, run.stderr
    return run.stderr


@pytest.mark.parametrize(
    ("name", "start", "line"),
    [("in.txt.gz", b"", 1), ("in.txt.gz", b"1:1:1\n", 2), ("in.csv.gz", b"order,item,profit\n", 2)],
)
def test_line_length(write, name, start, line):
    message = refusal_under_a_memory_cap(write(gzip.compress(start) + ENDLESS, name))
    assert f"line {line}: the line is longer than the limit of 16 MiB" in message


def test_a_quote_that_never_closes(write):
    rest = gzip.compress((b"2,b," + b"1" * 250 + b"\n") * 2**16) * 128
    path = write(gzip.compress(b'order,item,profit\n1,"a,1\n') + rest, "in.csv.gz")
    assert "line 2: a quote opens here" in refusal_under_a_memory_cap(path)


def test_items_per_basket(write):
    assert "100,001 different items, past the limit" in refusal_under_a_memory_cap(
        write(ones(100_001))
    )


def test_workbook_size(tmp_path):
    with (
        zipfile.ZipFile(tmp_path / "in.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
        book.open("xl/sharedStrings.xml", "w") as member,
    ):
        for _ in range(1025):
            member.write(b" " * 2**20)
    assert "unpacks to 1,025 MiB" in refusal_under_a_memory_cap(tmp_path / "in.xlsx")


@pytest.mark.spark
@pytest.mark.usefixtures("spark")
def test_what_must_pass_through_the_driver(write, monkeypatch):
    monkeypatch.setattr("utminer_core.readers.limits.DRIVER_BYTES", 10)
    with pytest.raises(InputError, match="in parallel"):
        utminer_core.mine(
            write("order,item,profit\n1,a,1\n".encode("utf-16"), "in.csv"), engine="spark"
        )


LONG = "x" * (20 << 20)
IN_LINES = ("x" * 1023 + "\n") * (20 << 10)
OBJECT = '{"order": 1, "item": "a", "profit": 1, "note": "%s"}'


@pytest.mark.parametrize(
    ("name", "template", "filling", "where"),
    [
        ("in.json", f"[{OBJECT}]", LONG, "in.json: the object"),
        ("in.json", f"[\n{OBJECT}\n]", LONG, "in.json: the object"),
        ("in.json", f"[\n{OBJECT % ''},\n{OBJECT}\n]", LONG, "row 2: the object"),
        ("in.jsonl", f"{OBJECT % ''}\n{OBJECT}\n", LONG, "line 2: the line"),
        ("in.csv", 'order,item,profit,note\n1,a,1,\n1,b,1,"%s"\n', IN_LINES, "line 3: a quote"),
        ("in.csv", 'order,item,profit,note\n1,a,1,\n1,b,1,"%s"\n', LONG, "line 3: the line"),
    ],
    ids=["only object", "first object", "later object", "json line", "cell of lines", "cell"],
)
def test_a_valid_value_of_20_mib_names_the_limit(write, name, template, filling, where):
    with pytest.raises(InputError, match=f"{where} .*the limit of 16 MiB"):
        utminer_core.mine(write((template % filling).encode(), name))


def test_a_first_object_that_is_long_but_within_the_limit(write):
    path = write(f"[\n{OBJECT % LONG[: 3 << 20]}\n]".encode(), "in.json")
    assert len(utminer_core.mine(path)) == 1
