"""A damaged result says so."""

import json
import random

import pyarrow as pa
import pytest
from pyarrow import parquet

import utminer_core
from utminer_core import InputError, read_result

from support.data import PROJECT, ones

STORES = PROJECT / "conf" / "sample_stores.csv"


def whole(folder):
    result = read_result(folder)
    return result.to_arrow(), result.labels, result.groups


def forget_checksums(folder):
    """Make the manifest that of a result from before it had any."""
    manifest = json.loads((path := folder / "_manifest.json").read_text())
    manifest.pop("checksums", None)
    path.write_text(json.dumps(manifest))


def with_flipped_bits(path, tries, end=None):
    """Flip a bit of the file before each turn."""
    good = path.read_bytes()
    for bit in random.Random(0).sample(range(8 * len(good[:end])), tries):
        content = bytearray(good)
        content[bit // 8] ^= 1 << bit % 8
        path.write_bytes(content)
        yield


@pytest.fixture
def out(tmp_path):
    utminer_core.mine(STORES, top_k=4, group_by="store").write(tmp_path / "out")
    return tmp_path / "out"


@pytest.mark.parametrize("name", ["part-*", "_labels.json", "_groups.arrow", "_measures.arrow"])
def test_one_flipped_bit(out, name):
    for _ in with_flipped_bits(next(out.glob(name)), 300):
        with pytest.raises(InputError, match="damaged"):
            whole(out)


def test_a_large_part_has_checksums_of_its_pages(cli, write, engine, tmp_path):
    flags = ["--min-utility", 1, "--partitions", 1, "--threads", 1, "--engine", engine]
    assert cli("mine", write(ones(18)), "-o", tmp_path / "out", *flags).status == 0
    forget_checksums(tmp_path / "out")
    part = max((tmp_path / "out").glob("part-*"), key=lambda path: path.stat().st_size)
    for _ in with_flipped_bits(part, 10, end=part.stat().st_size // 2):
        with pytest.raises(InputError, match="damaged"):
            whole(tmp_path / "out")


def test_without_checksums_damage_is_still_no_crash(out):
    forget_checksums(out)
    refused = 0
    for _ in with_flipped_bits(next(out.glob("part-*")), 1000):
        try:
            whole(out)
        except InputError:
            refused += 1
    assert refused > 300


@pytest.mark.parametrize("has_checksums", [True, False])
def test_truncated_labels(out, cli, has_checksums):
    if not has_checksums:
        forget_checksums(out)
    (out / "_labels.json").write_bytes((out / "_labels.json").read_bytes()[:20])
    run = cli("show", out)
    assert (run.status, "damaged" in run.err) == (2, True)


def test_missing_labels(out):
    (out / "_labels.json").unlink()
    with pytest.raises(InputError, match=r"damaged.*_labels\.json"):
        read_result(out)


@pytest.mark.parametrize("way", ["mounted", "rows"])
def test_an_inputs_checksums_are_verified_too(mine, tmp_path, spark_gets, way):
    spark_gets(way)
    amounts = [1] * 30_000 + [0x1234567]
    lines = pa.table({"order": range(30_001), "item": ["tea"] * 30_001, "amount": amounts})
    plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    path = tmp_path / "in.parquet"
    parquet.write_table(lines, path, write_page_checksum=True, row_group_size=10_000, **plain)
    path.write_bytes(path.read_bytes().replace(b"\x67\x45\x23\x01", b"\x66\x45\x23\x01"))
    with pytest.raises(InputError, match=r"(?i)checksum"):
        mine(path)
