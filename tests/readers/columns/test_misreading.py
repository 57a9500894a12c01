"""Ordinary exports that a guess from names would misread. Advice is followed, and must be right."""

import pyarrow as pa
import pytest
from pyarrow import parquet

import utminer_core
from utminer_core import InputError

from support.advice import advice, offers, total
from support.data import utilities

LINE_TOTAL = (
    "order_id,quantity,item_name,item_price / 1,1,tea,2 / 1,1,bun,3 / 2,2,tea,4 / 2,1,bun,3 / "
    "3,3,tea,6"
)
ORDER_TOTAL = (
    "order_id,product,quantity,total / 1,tea,2,7 / 1,bun,1,7 / 2,tea,1,12 / 2,cake,1,12 / "
    "2,bun,1,12"
)
DISCOUNT = "order_id,product_id,unit_price,quantity,discount / 1,tea,10.00,2,{} / 1,bun,4.00,1,{}"
REUSED = (
    "transaction_id,date,store,product_id,quantity,unit_price / 1,2024-01-01,A,tea,1,2 / "
    "1,2024-01-02,B,bun,1,3 / 2,2024-01-02,B,tea,1,2"
)
IN_ONE_CELL = 'order_id,items,total / 1,"tea, bun",5 / 2,"tea, cake",6 / 3,"bun, tea",5'


def test_a_price_that_is_the_lines_total(mine, write):
    path = write(LINE_TOTAL, "in.csv")
    assert total(mine(path)) == 18
    obeyed = utminer_core.mine(path, quantity_col="quantity", price_col="item_price")
    assert (total(obeyed), advice(obeyed)) == (34, {"utility_col": "item_price"})


def test_the_orders_total_on_each_line(mine, write):
    path = write(ORDER_TOTAL, "in.csv")
    assert [total(utminer_core.mine(path, **flags)) for flags in offers(mine, path)] == [6, 5]
    assert total(utminer_core.mine(path, prices={"tea": 2, "bun": 3, "cake": 7})) == 19
    obeyed = utminer_core.mine(path, utility_col="total")
    assert (total(obeyed), "per order" in obeyed.manifest["warnings"][0]) == (50, True)


def test_evidence_comes_from_all_the_data(write):
    """No basket has two lines near each other, or in one file."""
    for item in ("tea", "bun", "cake"):
        lines = (f"{order},{item},{5 + order % 9}" for order in range(6000))
        folder = write(" / ".join(["order,item,total", *lines]), f"in/{item}.csv").parent
    with pytest.raises(InputError, match="per order"):
        utminer_core.mine(folder)


def test_a_discount(mine, write):
    path = write(DISCOUNT.format(0.5, 0), "in.csv")
    gross = mine(path)
    assert (total(gross), total(mine(path, **advice(gross)))) == (24, 14)


@pytest.mark.parametrize(
    ("name", "cells", "net"),
    [
        ("discount", ("15%", ""), 21),
        ("Discount %", (15, 0), 21),
        ("discount", ("2.50", 0), 21.5),
        ("discount_amount", (0.5, 0), 23.5),
        ("discount", ("-$2.50", "$0"), 21.5),
    ],
)
def test_each_way_to_write_a_discount(write, name, cells, net):
    path = write(DISCOUNT.format(*cells).replace("discount", name), "in.csv")
    assert total(utminer_core.mine(path, **advice(utminer_core.mine(path)))) == net


def test_receipt_numbers_used_again(mine, write):
    path = write(REUSED, "in.csv")
    apart = mine(path, min_utility=1)
    assert (utilities(apart), apart.manifest["warnings"]) == ({("tea",): 4, ("bun",): 3}, [])
    joined = mine(path, transaction_col="transaction_id")
    assert (joined.manifest["baskets"], apart.manifest["baskets"]) == (2, 3)
    assert advice(joined) == {"transaction_col": ["transaction_id", "date"]}


def test_numbers_used_again_in_each_days_folder(mine, write):
    for day in (1, 2, 3):
        folder = write("receipt,item,amount / 1,tea,2 / 2,bun,3", f"in/day={day}/a.csv").parents[1]
    assert utminer_core.mine(folder, **offers(mine, folder)[0]).manifest["baskets"] == 6


def test_an_order_served_over_several_days_stays_whole(write):
    lines = (
        f"{n // 4},2026-01-{1 + n // 4 + n % 4 // 3:02},{n % 7},{2 + n % 7}" for n in range(80)
    )
    result = utminer_core.mine(write(" / ".join(["order,date,item,amount", *lines]), "in.csv"))
    assert (result.manifest["baskets"], advice(result)) == (
        20,
        {"transaction_col": ["order", "date"]},
    )


def test_a_basket_in_one_cell(mine, write):
    path = write(IN_ONE_CELL, "in.csv")
    [counted] = offers(mine, path)
    assert utilities(mine(path, min_utility=4, **counted)) == {("bun", "tea"): 4}
    assert utminer_core.mine(path, item_col="items").manifest["items"] == 3


def test_a_category_takes_no_products_name(mine, write):
    path = write(
        "order_id,category,product_name,sales / 1,Drinks,Tea,2 / 1,Bakery,Bun,3 / "
        "2,Drinks,Coffee,40 / 2,Bakery,Cake,50",
        "in.csv",
    )
    result = mine(path, item_col="category", min_utility=90)
    assert (utilities(result), result.labels) == ({("Bakery", "Drinks"): 95}, {})


@pytest.mark.parametrize(
    "table",
    [
        "order,item,amount / 1,a,5 / 1,b,5 / 2,a,5 / 2,c,5",
        "order,item,qty,amount / 1,a,2,10 / 1,b,2,10 / 2,a,1,5 / 2,b,1,5",
        "order,item,qty,amount / "
        + " / ".join(f"{n},{item},{n},{5 * n}" for n in range(1, 20) for item in "ab"),
        "order,item,utility / 1,a,7 / 1,b,7 / 2,a,12 / 2,b,12",
        "order,item,qty,price / 1,a,1,5 / 1,b,2,5 / 2,a,3,5 / 2,b,12,4",
        "order,item,amount,sales_price / 1,a,60,30 / 1,b,50,50",
        "order,item,qty,product_price,amount / 1,a,2,30,55 / 1,b,1,50,45",
        "order,item,qty,price,discount / 1,a,1,5,0 / 1,b,2,5,",
        "order,date,item,amount / 1,2024-01-01 10:00,a,1 / 1,2024-01-01 10:01,b,2",
        'order,item,amount / 1,"Tea, large",3 / 2,"Tea, small",2 / 3,"Coffee, large",4',
    ],
)
def test_no_false_alarm(write, table):
    assert utminer_core.mine(write(table, "in.csv")).manifest["warnings"] == []


SHOPS = {
    "common names": (
        "SalesOrderID,itemDescription,OrderQty,Product Price / 1,tea,2,2 / 1,bun,1,3 / 2,tea,1,2"
    ),
    "an empty column": (
        "Order ID,Item Name,Quantity,Price,SKU / 1,tea,2,2.00, / 1,bun,1,3.00, / 2,tea,1,2.00,"
    ),
    "the order's total beside prices": (
        "order,item,qty,price,total / 1,tea,2,2,7 / 1,bun,1,3, / 2,tea,1,2,2"
    ),
    "a number for each line": (
        "transaction_id,order_id,item,amount / 1,1,tea,4 / 2,1,bun,3 / 3,2,tea,2"
    ),
    "a price alone": "order_id,product_id,price / 1,tea,4 / 1,bun,3 / 2,tea,2",
}


def by_name(result):
    return {
        tuple(sorted(result.labels.get(item, item) for item in items)): utility
        for items, utility in utilities(result).items()
    }


@pytest.mark.parametrize("shop", SHOPS)
def test_exports_that_need_no_flags(write, shop):
    result = utminer_core.mine(write(SHOPS[shop], "in.csv"))
    assert by_name(result) == {("tea",): 6, ("bun", "tea"): 7, ("bun",): 3}
    assert result.manifest["warnings"] == []


def test_files_with_the_same_columns_are_read_alike(mine, tmp_path):
    for day, sku in enumerate([None, "T1"]):
        odd = {"date": pa.array([1], pa.timestamp("ns")), "store": pa.array([1], pa.time64("us"))}
        columns = {"order": [day], "sku": pa.array([sku], pa.string()), "item_name": ["tea"]}
        parquet.write_table(pa.table(columns | odd | {"amount": [2]}), tmp_path / f"{day}.parquet")
    assert utilities(mine(tmp_path, min_utility=1)) == {("tea",): 4}


def test_no_amounts(mine, write):
    path = write("Transaction,Item / 1,Bread / 1,Tea / 2,Tea", "in.csv")
    [counted] = offers(mine, path)
    assert utilities(mine(path, min_utility=1, **counted))["Tea",] == 2


JOINED = (
    "date,order,item,amount / d,1,tea,2.50 / date,order,item,amount / d,1,Total,1 / "
    "d,Subtotal,,3.50 / Total,,,3.50 / Grand Total,3.50"
)


def test_files_joined_and_report_rows(mine, write):
    result = mine(write(JOINED, "in.csv"), min_utility=3)
    assert (utilities(result), result.manifest["skipped_rows"]) == ({("Total", "tea"): 3.5}, 0)
    assert "left out 4 rows" in result.manifest["warnings"][0]


def test_a_header_again_is_no_item_where_there_are_no_amounts(write):
    path = write("order,item / 1,tea / order,item", "in.csv")
    assert utilities(utminer_core.mine(path, utility_expr=1)) == {("tea",): 1}


@pytest.mark.parametrize(
    ("table", "remedy"),
    [
        ("order,sku,item_name,amount / 1,A,tea,2 / 1,,bun,3", "use --item-col item_name"),
        ("order,item,total / 1,tea,5 / 1,bun, / 2,tea,2", "it is the basket's"),
        ("order,item,amount / 1,tea,2 / ,bun,3", "fill it down"),
    ],
)
def test_skipping_is_not_advised_where_it_would_mislead(write, table, remedy):
    with pytest.raises(InputError, match=remedy) as stop:
        utminer_core.mine(write(table, "in.csv"))
    assert "--skip-bad-rows" not in str(stop.value)


def test_most_rows_skipped(mine, write):
    path = write("order,sku,item_name,amount / 1,A,tea,2 / 1,,bun,3 / 2,,bun,3", "in.csv")
    [named] = offers(mine, path, skip_bad_rows=True)
    result = utminer_core.mine(path, skip_bad_rows=True, **named)
    assert (total(result), "most rows were skipped" in result.manifest["warnings"][-1]) == (2, True)
