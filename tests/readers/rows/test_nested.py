"""Rows that hold their lines as a list of objects."""

import json

import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

import utminer_core
from utminer_core import InputError

from support.advice import figures, total
from support.data import utilities

ORDERS = [
    {"id": 1, "products": [{"id": 7, "total": 4}, {"id": 8, "total": 3}], "total": 7},
    {"id": 2, "products": [{"id": 7, "total": 2}], "total": 2},
    {"id": 3, "products": None, "total": 0},
]
SHOP = [
    {
        "order_id": 1,
        "rate": 2,
        "taxes": [{"title": "VAT", "price": 1}],
        "lines": [
            {"sku": "T", "name": "tea", "quantity": 2, "price": 2, "kind": "drink"},
            {"sku": "B", "name": "bun", "quantity": 1, "price": 3, "kind": "food"},
        ],
    },
    {"order_id": 1, "rate": 1, "lines": [{"sku": "T", "name": "tea", "quantity": 1, "price": 2}]},
]


def as_file(orders, tmp_path, kind):
    path = tmp_path / f"in.{kind}"
    if kind == "parquet":
        parquet.write_table(pa.Table.from_pylist(orders), path)
    else:
        path.write_text(
            json.dumps(orders) if kind == "json" else "\n".join(map(json.dumps, orders))
        )
    return path


@pytest.mark.parametrize("kind", ["json", "jsonl", "parquet"])
def test_each_row_is_a_basket(mine, tmp_path, kind):
    assert figures(mine(as_file(ORDERS, tmp_path, kind))) == (2, 2, 9)


def test_frames():
    for frame in (pd.DataFrame(ORDERS), pa.Table.from_pylist(ORDERS)):
        assert figures(utminer_core.mine(frame)) == (2, 2, 9)


@pytest.mark.spark
def test_a_spark_frame(spark, tmp_path):
    frame = spark.read.parquet(str(as_file(ORDERS, tmp_path, "parquet")))
    assert figures(utminer_core.mine(frame, engine="spark")) == (2, 2, 9)


@pytest.mark.parametrize("kind", ["jsonl", "parquet"])
def test_the_rows_fields_are_columns_of_each_line(tmp_path, kind):
    path = as_file(SHOP, tmp_path, kind)
    result = utminer_core.mine(path)
    assert (figures(result), result.labels) == ((1, 2, 9), {"B": "bun", "T": "tea"})
    formula = {"utility_expr": "quantity * price * rate", "item_col": "lines.name"}
    assert utilities(utminer_core.mine(path, **formula, where="kind!=food")) == {("tea",): 10}
    assert len(utminer_core.mine(path, group_by="kind").groups) == 3


def test_a_bad_line_is_known_by_its_row(tmp_path):
    path = as_file(
        [*ORDERS, {"products": [{"id": 7}, {"id": 8, "total": 1}]}, {"products": 5}],
        tmp_path,
        "jsonl",
    )
    with pytest.raises(
        InputError, match=r"line 4: the utility \(column 'products.total'\) is missing"
    ):
        utminer_core.mine(path)
    result = utminer_core.mine(path, skip_bad_rows=True)
    assert (total(result), result.manifest["skipped_rows"]) == (10, 2)
