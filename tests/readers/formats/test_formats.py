"""Parquet, JSON Lines, Excel and frames."""

from datetime import date
from decimal import Decimal

import duckdb
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import parquet

import utminer_core
from utminer_core import InputError

from support.data import rows, utilities

LINES = {"order": [1, 1, 2], "sku": ["a", "b", "a"], "profit": [1.5, 2.0, 3.0]}
BASKETS = {"items": [["a", "b"], [], ["a"]], "utilities": [[1.5, 2.0], [], [3.0]]}
ANSWER = {("a",): Decimal("4.5"), ("a", "b"): Decimal("3.5"), ("b",): 2}
FRAMES = {
    "pandas": pd.DataFrame,
    "arrow": pa.table,
    "polars": pl.DataFrame,
    "duckdb": lambda columns: duckdb.from_arrow(pa.table(columns)),
}


@pytest.mark.parametrize("columns", [LINES, BASKETS], ids=["lines", "baskets"])
@pytest.mark.parametrize("library", FRAMES)
def test_frames(library, columns):
    assert utilities(utminer_core.mine(FRAMES[library](columns))) == ANSWER


def test_polars_categories():
    frame = pl.DataFrame(LINES).cast({"sku": pl.Categorical})
    assert utilities(utminer_core.mine(frame)) == ANSWER


def test_awkward_pandas():
    frame = pd.DataFrame(LINES | {"junk": [object(), 1, "x"], 5: 0}).astype({"sku": "category"})
    assert utilities(utminer_core.mine(frame.set_index("order"))) == ANSWER
    mixed = pd.DataFrame({"order": [1, 2], "sku": [7, "x"], "profit": [1, "2.5"]})
    assert utilities(utminer_core.mine(mixed)) == {("7",): 1, ("x",): Decimal("2.5")}


@pytest.mark.parametrize(
    "items",
    [
        pa.array([10, 9], pa.int16()),
        pa.array([2**64 - 1, 9], pa.uint64()),
        pa.array([10.5, 9.0]),
        pa.array([date(2025, 1, 2), date(2025, 1, 1)]),
    ],
    ids=lambda items: str(items.type),
)
def test_items_keep_their_type_and_its_order(items, tmp_path):
    utminer_core.mine(pa.table({"order": [1, 1], "item": items, "profit": [1, 1]})).write(
        tmp_path / "out"
    )
    found = utminer_core.read_result(tmp_path / "out").to_arrow()["items"][0].values
    assert found.equals(items[::-1])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([{"a": 1}, {"a": None}], "row 2: the utility is missing"),
        ([{"a": "x"}], "row 1: .* 'x'"),
        ([["a", "b"]], "lists of items have no amounts"),
        ({"a": 1}, "cannot mine a dict"),
        (
            pa.table({"items": [["a"], ["a", "b"]], "utilities": [[1], [1]]}),
            "row 2: 2 items but 1 utility value",
        ),
        (
            pa.table({"items": [["a"], None], "utilities": [[1], [1]]}),
            "row 2: .* missing or not a list",
        ),
        (pa.table({"items": [["a"]], "utilities": [1]}), "clearly holds the amounts"),
    ],
)
def test_bad_data_in_memory(data, message):
    with pytest.raises(InputError, match=message):
        utminer_core.mine(data)


def test_no_baskets_in_memory():
    assert len(utminer_core.mine([], min_utility="1%")) == 0


def test_parquet_with_lists_keeps_the_item_type(mine, tmp_path):
    items = pa.array([[10, 9], [10]], pa.list_(pa.int32()))
    table = pa.table(
        {"items": items, "utilities": [[1, 2], [3]], "at": pa.array([1, 2], pa.timestamp("ns"))}
    )
    parquet.write_table(table, tmp_path / "in.parquet")
    result = mine(tmp_path / "in.parquet", min_utility=3)
    assert rows(result) == [((10,), 4, 2), ((9, 10), 3, 1)]
    assert result.to_arrow()["items"].type.value_type == pa.int32()


def test_a_parquet_part_without_row_groups(mine, tmp_path):
    parquet.ParquetWriter(tmp_path / "part-0.parquet", pa.table(LINES).schema).close()
    parquet.write_table(pa.table(LINES), tmp_path / "part-1.parquet")
    assert utilities(mine(tmp_path, min_utility=1)) == ANSWER


def test_partitioned_parquet(mine, tmp_path):
    table = pa.table(LINES | {"sku": ["007", "b/c d", "007"]})
    parquet.write_to_dataset(table, tmp_path / "sales", partition_cols=["sku"])
    assert utilities(mine(tmp_path / "sales", min_utility=3)) == {
        ("007",): 4.5,
        ("007", "b/c d"): 3.5,
    }


def test_json_lines(mine, write):
    lines = write(
        '{"order": 1, "sku": "a", "profit": 1.5} /  / {"sku": "b", "order": "1", "profit": "2"}',
        "a.jsonl",
    )
    baskets = write('{"items": ["a"], "utilities": [3]}', "b.ndjson")
    assert utilities(mine([lines, baskets], min_utility=1)) == ANSWER


@pytest.mark.parametrize(
    "line",
    [
        "{",
        "[1]",
        '{"x": 1}',
        '{"order": 1, "sku": {}, "profit": 1}',
        '{"order": 1, "sku": 1, "profit": NaN}',
    ],
)
def test_bad_json_lines(write, line):
    with pytest.raises(InputError, match="line 2"):
        utminer_core.mine(write('{"order": 1, "sku": "a", "profit": 1} / ' + line, "in.jsonl"))


def test_a_nan_in_a_column_that_is_not_read_does_no_harm_to_a_json_array(write):
    path = write('[{"order": 1, "sku": "a", "profit": 2, "note": NaN}]', "in.json")
    assert utilities(utminer_core.mine(path)) == {("a",): 2}


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append(row)
        sheet["B5"].number_format = "000"
    book.save(path)
    return path


SHEET = [
    ["Sales"],
    [],
    ["Order", "Item", "Amount"],
    [1, 7, 0.1 + 0.2],
    [1.0, 7, "2.5"],
    [],
    [2, "7", 1],
]


def test_excel(mine, tmp_path):
    result = mine(workbook(tmp_path / "in.xlsx", Data=SHEET), min_utility=2)
    assert utilities(result) == {("007", "7"): Decimal("2.8"), ("007",): Decimal("2.5")}


def test_excel_sheets_and_bad_cells(tmp_path):
    path = workbook(tmp_path / "in.xlsx", Jan=SHEET, Feb=[*SHEET, [3, "#N/A", 1]])
    with pytest.raises(InputError, match=r"several sheets fit .* --sheet"):
        utminer_core.mine(path)
    with pytest.raises(InputError, match="row 8: the item"):
        utminer_core.mine(path, sheet="feb")
    assert len(utminer_core.mine(path, sheet=2)) == 3
    with pytest.raises(InputError, match=r"row 8: .* '#DIV/0!'"):
        utminer_core.mine(workbook(path, Data=[*SHEET, [3, "a", "#DIV/0!"]]))
