"""Baskets that do not come as a line per item, and columns from other tables."""

import io
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import parquet

import utminer_core
from utminer_core import InputError

from support.advice import figures, first_reading
from support.data import utilities

PRICES = {"tea": 2, "bun": 3, "cake": 4}
BASKETS = [["tea", "bun", "cake"], ["tea", "bun"], ["tea"]]
BEST = {("bun", "tea"): 10, ("bun", "cake", "tea"): 9}
PRODUCTS = (
    "sku;name;aisle;price;cost / 1;tea;drinks;2,00;0,50 / 2;bun;bakery;3,00;1,00 / "
    "3;cake;bakery;4,00;2,25 / 4;unsold;;n/a;"
)
LINES = "order,sku,qty / 1,1,2 / 1,2,1 / 1,3,1 / 2,1,1"


@pytest.fixture
def prices(write):
    return write("item,price / tea,2 / bun,3 / cake,4", "prices.csv")


def test_a_basket_per_line(mine, write, prices):
    path = write("tea,bun,cake / tea, bun,, /  / tea", "in.csv")
    assert utilities(mine(path, format="baskets", prices=prices, min_utility=9)) == BEST
    with pytest.raises(InputError, match="--format baskets"):
        mine(path, prices=prices)


@pytest.mark.parametrize(
    ("text", "items"),
    [
        ("green tea;bun / bun", {"green tea", "bun"}),
        ("green tea / bun", {"green tea", "bun"}),
        ("1 2 / 2", {"1", "2"}),
        ('Item 1,Item 2 / "tea, hot",bun', {"tea, hot", "bun"}),
    ],
)
def test_what_parts_the_items_of_a_line(write, text, items):
    found = utminer_core.mine(write(text), format="baskets", utility_expr=1, max_length=1)
    assert {item for (item,) in utilities(found)} == items


def test_a_column_per_item(mine, write, prices):
    path = write("tea,bun / 1,1 / 2,0", "in.csv")
    found = mine(path, format="matrix", prices=prices, min_utility=4)
    assert utilities(found) == {("tea",): 6, ("bun", "tea"): 5}
    with pytest.raises(InputError, match="--format matrix"):
        mine(path)


def test_a_matrix_of_any_types(mine, tmp_path):
    columns = {
        "tid": [1, 2, 1],
        "a.b": [True, False, None],
        "c": [0, 2.5, np.nan],
        "d": ["", "0", "3"],
    }
    parquet.write_table(pa.table(columns), path := tmp_path / "in.parquet")
    found = mine(path, format="matrix", transaction_col="tid", min_utility=2)
    assert utilities(found) == {("a.b", "d"): 4, ("d",): 3, ("c",): 2.5}
    assert utilities(utminer_core.mine(path, format="matrix", min_utility=2)) == utilities(found)


def test_a_pivot_tables_totals_and_bad_cells(write):
    table = "order;tea;bun;Grand Total / 1;1,5;FALSE;1,5 / 2;TRUE;;1 / Grand Total;2,5;0;2,5"
    options = {"format": "matrix", "transaction_col": "order"}
    assert utilities(utminer_core.mine(write(table, "in.csv"), **options)) == {("tea",): 2.5}
    with pytest.raises(InputError, match=r"line 5: the cell under 'tea' .* 'some'; in a matrix"):
        utminer_core.mine(write(f"{table} / 3;some;;", "in.csv"), **options)


def test_workbooks_of_both_shapes(tmp_path):
    pd.DataFrame(map(pd.Series, BASKETS)).to_excel(tmp_path / "a.xlsx", header=False, index=False)
    one_hot().to_excel(tmp_path / "b.xlsx", index=False)
    for name, shape in (("a.xlsx", "baskets"), ("b.xlsx", "matrix")):
        found = utminer_core.mine(tmp_path / name, format=shape, prices=PRICES, min_utility=9)
        assert utilities(found) == BEST


@pytest.mark.parametrize("spell", [", ".join, str, lambda items: str(items).replace("'", '"')])
def test_items_in_one_cell(spell):
    frame = pd.DataFrame({"items": map(spell, BASKETS), "total": [9, 5, 2]})
    assert (
        utilities(utminer_core.mine(frame, item_separator=",", prices=PRICES, min_utility=9))
        == BEST
    )


def test_a_cell_of_items_beside_a_cell_of_amounts(write):
    path = write("order,items,amounts / 1,a|b,1|2.5 / 1,\"['a|b'|'it\\'s']\",4|8", "in.csv")
    found = utilities(utminer_core.mine(path, item_separator="|", max_length=1))
    assert found == {("a",): 1, ("b",): 2.5, ("a|b",): 4, ("it's",): 8}


def test_pamis_files(mine, write):
    numbered = write("1\t2\t3:9:2\t3\t4 / 1\t2:5:2\t3", "in.csv")
    assert utilities(mine(numbered, min_utility=10)) == {(1, 2): 10}
    named = write("green tea\tbun:5:2\t3 / green tea:2:2", "in.csv")
    assert utilities(mine(named, min_utility=4)) == {("bun", "green tea"): 5, ("green tea",): 4}


def one_hot():
    return pd.DataFrame([{item: item in basket for item in PRICES} for basket in BASKETS])


def lines():
    rows = [(order, item, PRICES[item]) for order, basket in enumerate(BASKETS) for item in basket]
    return pd.DataFrame(rows, columns=["order", "item", "amount"])


PYTHON = {
    "sums": lambda: (lines().groupby(["order", "item"]).amount.sum(), {}),
    "sizes": lambda: (lines().groupby(["order", "item"]).size().rename("qty"), {"prices": PRICES}),
    "lists": lambda: (BASKETS, {"prices": PRICES}),
    "tuples": lambda: (tuple(map(tuple, BASKETS)), {"prices": pd.Series(PRICES)}),
    "sets": lambda: (
        map(set, BASKETS),
        {"item_table": lines()[["item", "amount"]], "price_col": "amount"},
    ),
    "a series of lists": lambda: (lines().groupby("order")["item"].agg(list), {"prices": PRICES}),
    "a polars series": lambda: (
        pl.Series(BASKETS),
        {"prices": pl.from_pandas(lines()[["item", "amount"]])},
    ),
    "one-hot": lambda: (one_hot(), {"prices": PRICES}),
    "one-hot, sparse": lambda: (one_hot().astype(pd.SparseDtype(bool, False)), {"prices": PRICES}),
    "crosstab": lambda: (pd.crosstab(lines()["order"], lines()["item"]), {"prices": PRICES}),
    "pivot": lambda: (lines().pivot(index="order", columns="item"), {"format": "matrix"}),
}


@pytest.mark.parametrize("name", PYTHON)
def test_pythons_shapes(name):
    data, options = PYTHON[name]()
    assert utilities(utminer_core.mine(data, min_utility=9, **options)) == BEST


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (BASKETS, {}, "utility_expr='1'"),
        (lines().rename(columns={"order": "x"}), {}, "transaction_col='x'"),
        (lines(), {"top_k": 0}, "top_k must be"),
        (pa.chunked_array([[1, 2]]), {}, "must map items"),
        (pd.Series([1, 2]), {}, "clearly names the item"),
        (lines(), {"prices": 5.5}, "prices must be"),
        (lines(), {"item_table": PRICES}, "cannot be a dict"),
    ],
)
def test_errors_name_keywords(data, options, message):
    with pytest.raises(InputError, match=message) as stop:
        utminer_core.mine(data, **options)
    assert "--" not in str(stop.value)


def test_a_key_of_several_columns_keeps_its_parts_apart():
    table = pa.table(
        {"a": ["x\x1f", "x", "1", "11"], "b": ["y", "\x1fy", "11", "1"], "item": list("pqrs")}
    )
    found = utminer_core.mine(table, transaction_col=["a", "b"], utility_expr=1)
    assert found.manifest["baskets"] == 4


@pytest.fixture
def products(write):
    return write(PRODUCTS, "products.csv")


def test_an_item_table_gives_names_prices_and_levels(mine, write, products):
    path = write(LINES, "in.csv")
    named = mine(path, item_table=products, min_utility=11)
    assert (utilities(named), named.labels["1"]) == ({("1", "2", "3"): 11}, "tea")
    margins = mine(
        path, item_table=products, level="aisle", utility_expr="qty * (price - cost)", min_utility=4
    )
    assert (utilities(margins), margins.labels) == (
        {("bakery", "drinks"): 6.75, ("drinks",): 4.5},
        {},
    )


def test_the_lines_own_column_wins(write, products):
    path = write("order,sku,qty,price / 1,1,2,10 / 1,9,1,1", "in.csv")
    found = utminer_core.mine(path, item_table=products, max_length=1)
    assert (utilities(found), found.labels) == ({("1",): 20, ("9",): 1}, {"1": "tea"})


def test_a_line_without_a_price_is_a_bad_row(write):
    path = write(
        "order,item,qty / 1,tea,2 / " + " / ".join(f"1,{x},1" for x in "abcdefg"), "in.csv"
    )
    with pytest.raises(
        InputError, match=r"line 3: .* for item 'a', 'b', 'c', 'd', 'e' and more in"
    ):
        utminer_core.mine(path, prices=PRICES)
    found = utminer_core.mine(path, prices=PRICES, skip_bad_rows=True)
    assert (utilities(found), found.manifest["skipped_rows"]) == ({("tea",): 4}, 7)


def test_a_spelling_keeps_its_own_price_when_case_is_ignored():
    found = utminer_core.mine(
        [["Tea"], ["tea"], ["BUN"]], prices={"Tea": 1, "tea": 10, "bun": 100}, ignore_case=True
    )
    assert utilities(found) == {("Tea",): 11, ("BUN",): 100}


def test_products_with_a_price_table_are_exact_or_refused():
    found = utminer_core.mine([{"tea": 0.125}], prices={"tea": Decimal("0.03333")})
    assert found.manifest["total_utility"] == "0.00416625"
    with pytest.raises(InputError, match="too large"):
        utminer_core.mine([{"tea": 10**30}], prices={"tea": Decimal("0.00000001")})


def test_prices_go_by_item_under_a_level(write):
    path = write(
        "order,item,aisle,qty / 1,tea,drinks,2 / 1,bun,bakery,1 / 1,cake,bakery,1", "in.csv"
    )
    for options in ({}, {"utility_expr": "qty * price"}):
        found = utminer_core.mine(path, prices=PRICES, level="aisle", max_length=1, **options)
        assert utilities(found) == {("drinks",): 4, ("bakery",): 7}
    with pytest.raises(InputError, match="does not use"):
        utminer_core.mine(path, prices=PRICES, utility_expr="qty")


@pytest.mark.parametrize(
    ("text", "options", "answer"),
    [
        ("1 2:9:4 5", {}, {(1,): 4, (2,): 5}),
        ("1 2:9:4 5", {"price_col": "price"}, {(1,): 8, (2,): 15}),
        ("1 2", {}, {(1,): 2, (2,): 3}),
        ("2 3:9:4 5", {"level": "aisle", "utility_expr": "quantity * cost"}, {("bakery",): 15.25}),
    ],
)
def test_an_item_table_beside_spmf_text(write, products, text, options, answer):
    found = utminer_core.mine(write(text), item_table=products, max_length=1, **options)
    assert utilities(found) == answer


def test_a_line_without_a_level_is_a_bad_row(write, products):
    path, options = write(f"{LINES} / 3,7,1", "in.csv"), {"level": "aisle", "utility_expr": "qty"}
    with pytest.raises(InputError, match=r"line 6: the level .* for item '7' in .*products\.csv"):
        utminer_core.mine(path, item_table=products, **options)
    found = utminer_core.mine(path, item_table=products, skip_bad_rows=True, **options)
    assert (found.manifest["skipped_rows"], found.manifest["total_utility"]) == (1, "5")


def test_an_item_table_that_disagrees_with_itself_or_fits_nothing(write):
    path = write(LINES, "in.csv")
    with pytest.raises(InputError, match=r"line 6: item '1' has both '2\.00' and '9\.00'"):
        utminer_core.mine(path, item_table=write(f"{PRODUCTS} / 1;tea;drinks;9,00;1", "t.csv"))
    other = pd.read_csv(io.StringIO("sku,name\nx,tea"))
    [warning] = utminer_core.mine(path, item_table=other, utility_expr="qty").manifest["warnings"]
    assert "a name for none of the items" in warning


def test_letter_case_in_a_join():
    table = pd.DataFrame({"item": ["TEA"], "price": [Decimal("1.5")]})
    found = utminer_core.mine([["tea"], ["Tea"]], item_table=table, ignore_case=True)
    assert utilities(found) == {("Tea",): 3}


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("order,tea / 1,2 / ,", {"format": "matrix", "transaction_col": "order"}),
        ("order,items,amounts / 1,tea,2 / ,,", {"item_separator": ";"}),
        ("order,item,price,discount / 1,tea,2, / ,,,", {"utility_expr": "price - discount"}),
    ],
)
def test_an_empty_row_is_not_bad_in_any_shape(write, table, options):
    assert utilities(utminer_core.mine(write(table, "in.csv"), **options)) == {("tea",): 2}


def test_items_that_differ_only_in_spacing():
    [warning] = utminer_core.mine([{"green tea": 1, "green\u00a0tea": 1}]).manifest["warnings"]
    assert "only spacing tells 1 item" in warning


def test_a_title_above_plain_baskets(write):
    path = write("Sales report,, / ,, / tea,bun,cake / tea", "in.csv")
    [warning] = utminer_core.mine(path, format="baskets", utility_expr=1).manifest["warnings"]
    assert "look like a title" in warning


@pytest.mark.parametrize(
    ("text", "shape", "answer"),
    [
        ("trans,tea,bun / 1,1,1 / 2,1,0 / 3,0,1", "matrix", (3, 2, 4)),
        ("x,tea,bun / A,1,1 / B,1,0 / C,0,1", "matrix", (3, 2, 4)),
        (" / ".join(["x,tea,bun", *(f"{n},1,{n % 2}" for n in range(1, 9))]), "matrix", (8, 2, 12)),
        (",tea,bun / 0,2,3 / 1,1,0 / 2,0,4", "matrix", (3, 2, 10)),
        (",tea,bun / 0,True,True / 1,True,False / 2,False,True", "matrix", (3, 2, 4)),
        ('"tea,bun" / "tea,bun,jam" / "bun,jam"', "baskets", (3, 3, 7)),
        ("Item(s),Item 1,Item 2 / 2,tea,bun / 1,tea,", "baskets", (2, 2, 3)),
        ("nr,vara1,vara2,dag / 1,tea,bun,Mon / 2,tea,,Mon", "baskets", (2, 2, 3)),
        ("P1,P2 / P2,P1 / P1,", "baskets", (3, 2, 5)),
    ],
)
def test_a_basket_in_each_row(write, text, shape, answer):
    path, counted = write(text, "in.csv"), {"utility_expr": 1} if shape == "baskets" else {}
    assert figures(utminer_core.mine(path, format=shape, **counted)) == answer
    assert figures(first_reading(utminer_core.mine, path)) == answer


def test_a_numpy_matrix():
    held = np.array([[True, True], [True, False]])
    assert utilities(utminer_core.mine(held)) == {("0",): 2, ("1",): 1, ("0", "1"): 2}
    assert figures(utminer_core.mine(held * 2.5, format="matrix")) == (2, 2, 7.5)
    assert figures(utminer_core.mine(np.array([[5, 6], [5, 7]]), utility_expr=1)) == (2, 3, 4)


def test_no_header_is_obeyed(mine, write):
    path = write("order,tea / order,item", "in.csv")
    options = {"transaction_col": 1, "item_col": 2, "utility_expr": 1}
    assert figures(mine(path, no_header=True, **options)) == (1, 2, 2)


@pytest.mark.parametrize(
    ("text", "options"), [("{} bun:5:2 3", {}), ("{} bun", {"format": "spmf", "utility_expr": 1})]
)
def test_a_no_break_space_does_not_split_an_item(write, text, options):
    found = utminer_core.mine(write(text.format("green\u00a0tea")), max_length=1, **options)
    assert set(utilities(found)) == {("green\u00a0tea",), ("bun",)}
