"""Variants, quantities inside a cell, tables of attributes, and rows that stand for several."""

import pandas as pd
import pytest

import utminer_core
from utminer_core import InputError

from support.advice import figures
from support.data import rows, utilities

SHIRTS = (
    "order,sku,name,size,colour,qty / 1,7,Shirt,M,red,1 / 1,7,Shirt,L,red,2 / 1,8,Cap,,,1 / "
    "2,7,Shirt,M,,1"
)
IN_A_CELL = {"item_separator": ",", "item_quantities": True}


def test_variants(mine, write):
    flags = {"label_col": "name", "prices": {"7": 10, "8": 4}, "max_length": 1, "min_utility": 1}
    result = mine(write(SHIRTS, "in.csv"), variant_col=["size", "colour"], **flags)
    assert utilities(result) == {
        ("7 / M / red",): 10,
        ("7 / L / red",): 20,
        ("8",): 4,
        ("7 / M",): 10,
    }
    assert (result.labels["7 / L / red"], result.labels["8"]) == ("Shirt / L / red", "Cap")
    assert result.manifest["warnings"] == []


def test_variants_in_lists_and_of_a_level():
    frame = pd.DataFrame({"items": [["a", "a"]], "size": [[1, 2]], "utilities": [[3, 4]]})
    found = utminer_core.mine(frame, variant_col="size", max_length=1)
    assert utilities(found) == {("a / 1",): 3, ("a / 2",): 4}
    lines = pd.DataFrame({"order": 1, "item": ["a", "b"], "kind": "top", "size": "M", "amount": 2})
    assert utilities(utminer_core.mine(lines, level="kind", variant_col="size")) == {
        ("top / M",): 4
    }


def test_quantities_in_a_cell(mine, write):
    path = write(
        'day,what / 1,"2× Tea, 1 x Mug, large" / 1,"0.5 X Cheese,1 * 2xl shirt, -1×Tea" / 2,',
        "in.csv",
    )
    found = mine(path, min_utility=0.5, max_length=1, **IN_A_CELL)
    assert utilities(found) == {
        ("Tea",): 1,
        ("Mug, large",): 1,
        ("Cheese",): 0.5,
        ("2xl shirt",): 1,
    }
    assert found.manifest["baskets"] == 2


def test_quantities_after_their_items(mine, write):
    path = write(
        'day,what / 1,"Tea x2, Mug, large × 1" / 1,"2 x 4 timber (x3),Cheese X 0.5,Box2: 1x," / '
        "2,Tea×-1 / 2,",
        "in.csv",
    )
    found = mine(path, min_utility=0.5, max_length=1, **IN_A_CELL)
    assert utilities(found) == {
        ("Tea",): 1,
        ("Mug, large",): 1,
        ("2 x 4 timber",): 3,
        ("Cheese",): 0.5,
        ("Box2",): 1,
    }


@pytest.mark.spark
def test_a_spark_frame_shows_its_form_of_quantities_though_every_role_is_named(spark):
    frame = spark.sql("SELECT 1 AS receipt, 'Tea x2, Bun x1' AS what")
    roles = {"transaction_col": "receipt", "item_col": "what", "utility_expr": "quantity * 3"}
    assert figures(utminer_core.mine(frame, engine="spark", **roles, **IN_A_CELL)) == (1, 2, 9)


@pytest.mark.parametrize("cell", ["2 x Tea, 1 x Bun", "Tea x 2, Bun x 1"])
def test_quantities_between_no_break_spaces(write, cell):
    path = write(f'day,what / 1,"{cell}"'.replace(" x ", "\xa0x\xa0"), "in.csv")
    assert utilities(utminer_core.mine(path, max_length=1, **IN_A_CELL)) == {
        ("Tea",): 2,
        ("Bun",): 1,
    }


def test_a_size_at_the_end_of_a_name_is_no_quantity(write):
    path = write("what / 2 x Frame 10 x 15 / 1 x Frame 20 x 30", "in.csv")
    assert figures(utminer_core.mine(path, **IN_A_CELL)) == (2, 2, 3)


def test_quantities_take_prices_a_formula_and_a_key(write):
    path = write('order;what / 1;"1,5 x Ham, 2 x Tea" / 1;1 x Tea', "in.csv")
    flags = IN_A_CELL | {"prices": {"Ham": 4, "Tea": 2}}
    assert figures(utminer_core.mine(path, **flags)) == (2, 2, 12)
    assert figures(utminer_core.mine(path, transaction_col="order", **flags)) == (1, 2, 12)
    assert (
        figures(utminer_core.mine(path, utility_expr="quantity * (price - 1)", **flags))[2] == 7.5
    )


def test_attributes(mine, write):
    path = write("id,plan,age,store / a,gold,3,N / b,gold,,N / c,basic,3,S", "in.csv")
    found = mine(path, format="attributes", where="store=N", min_utility=2)
    assert utilities(found) == {("plan=gold",): 2, ("age=3", "plan=gold"): 2}


def test_attributes_of_any_type_and_without_a_header(write):
    frame = pd.DataFrame({"a": [1.0, None], "b": [True, True], "c": pd.Categorical(["x", "x"])})
    found = utminer_core.mine(
        frame, format="attributes", max_length=1, prices={"a=1": 5, "b=true": 1, "c=x": 2}
    )
    assert utilities(found) == {("a=1",): 5, ("b=true",): 2, ("c=x",): 4}
    bare = utminer_core.mine(
        write("p,x / e,x / p,y", "in.csv"), format="attributes", no_header=True
    )
    assert utilities(bare)["1=p", "2=x"] == 2


COUNTED = {
    "a cell": ('items,n / "a,b",3 / a,2 / b,0', {"item_separator": ",", "utility_expr": 1}),
    "quantities": ('items,n / "1 x a, 1 x b",3 / 1 x a,2.0', IN_A_CELL),
    "a matrix": ("a,b,n / 1,1,3 / 1,0,2", {"format": "matrix"}),
    "nested lines": (
        '{"n": 3, "lines": [{"item": "a", "amount": 1}, {"item": "b", "amount": 1}]} / '
        '{"n": 2, "lines": [{"item": "a", "amount": 1}]}',
        {},
    ),
    "lists": (
        '{"n": 3, "items": ["a", "b"], "utilities": [1, 1]} / '
        '{"n": 2, "items": ["a"], "utilities": [1]}',
        {},
    ),
}


@pytest.mark.parametrize("shape", COUNTED)
def test_counted_rows(write, shape):
    text, flags = COUNTED[shape]
    found = utminer_core.mine(write(text, "in"), count_col="n", **flags)
    assert rows(found) == [(("a", "b"), 6, 3), (("a",), 5, 5), (("b",), 3, 3)]


def test_counted_rows_are_plain_baskets_to_every_command(engine, write):
    kinds = [("N", "tea,bun", 40), ("N", "jam,egg", 30), ("S", "tea,jam", 2), ("S", "egg", 25)]
    lines = [f'{store},"{items}",{count}' for store, items, count in kinds]
    counted = write(" / ".join(["store,items,n", *lines]), "counted.csv")
    spread = [line for line, (*_, count) in zip(lines, kinds, strict=True) for _ in range(count)]
    plain = write(" / ".join(["store,items,n", *spread]), "plain.csv")
    flags = {"item_separator": ",", "utility_expr": 1, "group_by": "store"}
    found = utminer_core.bundles(counted, count_col="n", engine=engine, **flags).to_arrow()
    assert len(found) == 2
    assert found.to_pylist() == utminer_core.bundles(plain, **flags).to_arrow().to_pylist()


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        ("a,n / 1,2 / 1,1.5", {"format": "matrix", "count_col": "n"}, "line 3: .* no whole number"),
        ("a,n / 1,-1", {"format": "matrix", "count_col": "n"}, "no whole number of baskets: '-1'"),
        ("a,n / 1,", {"format": "matrix", "count_col": "n"}, "no whole number"),
        ("a,n / 1,99000000000", {"format": "matrix", "count_col": "n"}, "past the limit"),
        ("order,item,amount,n / 1,a,2,3", {"count_col": "n"}, "these are lines"),
        ("a,n / 1,1", {"count_col": "n", "transaction_col": "a"}, "drop --transaction-col"),
        ("a,b", {"format": "baskets", "count_col": "n"}, "has no columns"),
        ("1 2:3:1 2", {"variant_col": "size"}, "no columns, which --variant-col needs"),
        ("what / 1 x a / b", IN_A_CELL | {"item_col": "what"}, "line 3: 'b' does not start with"),
        ("what / a x1 / b", IN_A_CELL | {"item_col": "what"}, "line 3: 'b' does not end with"),
        ("what,x / a,b", IN_A_CELL, "give --item-col"),
        ("what / 1 x a", {"item_quantities": True}, "needs --item-separator"),
        (SHIRTS, {"variant_col": "shade"}, "--variant-col 'shade' names no column"),
        (SHIRTS, {"variant_col": "sku", "item_col": "sku"}, "two roles"),
    ],
)
def test_bad_input(write, table, flags, message):
    with pytest.raises(InputError, match=message):
        utminer_core.mine(write(table, "in.csv"), **flags)


def test_a_matrix_says_which_columns_are_no_items(write, cli):
    path = write("date,place,tea,dates / 2026-01-02,Park,1,2 / 2026-01-03,Mall,0,1", "in.csv")
    run = cli("inspect", path, "--format", "matrix", "--budget", 0)
    assert "has no items in 'date', 'place'" in run.err
    assert "Items          2" in run.out
