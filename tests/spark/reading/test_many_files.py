"""Folders of more files than the driver opens, and large files with a fault."""

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

import utminer_core
from utminer_core import InputError
from utminer_core.spark.reading import binary_parquet, reader
from utminer_core.system.filesystem import LocalFileSystem

from support.data import rows

pytestmark = [pytest.mark.spark, pytest.mark.usefixtures("spark")]


def lines(day):
    return {"order_id": [day, day], "sku": ["tea", f"bun {day % 2}"], "amount": [day, 2]}


def save(path, columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".parquet":
        return parquet.write_table(pa.table(columns), path)
    body = [list(columns), *zip(*columns.values(), strict=True)]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in body))


def days(folder, suffix):
    for day in range(10, 22):
        save(folder / f"day={day}" / f"part.{suffix}", lines(day))
    return folder


def on_spark(data, **options):
    return utminer_core.mine(data, min_utility=20, engine="spark", partitions=2, **options)


@pytest.fixture
def suffix(request, spark_gets):
    """A suffix that starts with the way in which tasks get the files."""
    spark_gets(request.param.partition(".")[0])
    return request.param


@pytest.mark.parametrize(
    "suffix",
    ["mounted.csv", "rows.csv", "mounted.parquet", "bytes.parquet", "rows.parquet"],
    indirect=True,
)
def test_the_driver_opens_only_the_first(tmp_path, monkeypatch, suffix):
    expected = rows(utminer_core.mine(days(tmp_path, suffix), min_utility=20))
    opened, real = set(), LocalFileSystem.open
    monkeypatch.setattr(
        LocalFileSystem, "open", lambda self, path: opened.add(path) or real(self, path)
    )
    assert rows(on_spark(tmp_path)) == expected
    assert [path for path in opened if "day=" in path] == [f"{tmp_path}/day=10/part.{suffix}"]


@pytest.mark.parametrize(
    ("suffix", "odd"),
    [
        ("rows.csv", {"order_id": [7], "amount": [50], "sku": [9]}),
        ("mounted.csv", {"order_id": [7], "amount": [50], "sku": [9]}),
        (
            "rows.parquet",
            {"order_id": [7], "sku": ["jam"], "amount": [50], "product_name": ["Jam"]},
        ),
        ("bytes.parquet", {"order_id": [7], "sku": ["jam"], "amount": [50.5]}),
        ("mounted.parquet", {"order_id": [7], "sku": ["jam"], "amount": [50.5]}),
    ],
    ids=["another order", "mounted order", "another column", "another type", "mounted type"],
    indirect=["suffix"],
)
def test_a_file_that_differs_is_read_as_it_is(tmp_path, suffix, odd):
    save(days(tmp_path, suffix) / "day=15" / f"odd.{suffix}", odd)
    found, local = on_spark(tmp_path), utminer_core.mine(tmp_path, min_utility=20)
    assert (rows(found), found.labels) == (rows(local), local.labels)


@pytest.mark.parametrize("suffix", ["rows.parquet"], indirect=True)
def test_a_file_without_a_column_is_not_skipped_as_bad_rows(tmp_path, suffix):
    save(days(tmp_path, suffix) / "day=15" / "odd.parquet", {"order_id": [7], "amount": [1]})
    with pytest.raises(InputError, match=r"odd\.parquet: .* and no products"):
        on_spark(tmp_path, skip_bad_rows=True)


@pytest.mark.parametrize("way", ["mounted", "bytes"])
def test_tasks_share_the_row_groups_of_one_file(tmp_path, monkeypatch, spark_gets, way):
    spark_gets(way)
    monkeypatch.setattr(binary_parquet, "_BYTES_PER_SHARE", 1)
    at = np.arange(900_000)
    table = pa.table(
        {"order_id": at // 2, "sku": at % 2, "amount": pa.array(at * 0 + 1, mask=at == 700_000)}
    )
    parquet.write_table(table, tmp_path / "in.parquet", row_group_size=300_000)
    found = on_spark(tmp_path, skip_bad_rows=True)
    assert rows(found)[0] == ((0, 1), 899_998, 449_999)
    assert "the first is row 700001" in found.manifest["warnings"][0]


@pytest.fixture(params=["mounted", "rows"])
def in_haste(request, monkeypatch, spark_setting, spark_gets):
    spark_gets(request.param)
    monkeypatch.setattr(reader, "QUICK_BYTES_PER_SLOT", 0)
    spark_setting("spark.sql.files.maxPartitionBytes", "300")


@pytest.mark.usefixtures("in_haste")
def test_a_halted_job_still_names_the_first_bad_line(write):
    body = [f"{at},tea,{'x' if at in (60, 90) else 1}" for at in range(2, 100)]
    with pytest.raises(InputError, match="line 60: the utility"):
        on_spark(write(" / ".join(["order_id,sku,amount", *body]), "in.csv"))


@pytest.mark.usefixtures("in_haste")
def test_a_halt_inside_a_cell_of_many_lines_is_no_bad_row(write):
    source = write(f'order_id,sku,amount,note / 1,tea,30,"{"word / " * 90}" / 1,bun,2,', "in.csv")
    assert rows(on_spark(source)) == [(("bun", "tea"), 32, 1), (("tea",), 30, 1)]
