"""Exports that are easy to misread, and others like them. A triple is baskets, items, total."""

import gzip
import json
import random
from pathlib import Path

import pandas as pd
import pytest

import utminer_core
from utminer_core import InputError

from support.advice import advice, figures, first_reading, offers

EXPORTS = Path(__file__).with_name("exports")
UNASKED = {
    "ebay.csv": (3, 3, 90),
    "toast.csv": (7, 4, 71),
    "odoo.csv": (7, 5, 3769),
    "shopee.csv": (5, 3, 1094500),
    "tally.csv": (5, 3, 1326),
    "wrapped.json": (3, 3, 15),
    "money.json": (3, 3, 1500),
    "split_rows.xlsx": (3, 3, 20),
}
AFTER_A_STOP = {
    "style.csv": (4, 6, 8680),
    "category.csv": (8, 3, 5650),
    "matrix.csv": (8, 4, 21),
    "rq.csv": (5, 4, 10),
    "counts.csv": (6360, 4, 13680),
    "attr.csv": (8, 8, 32),
}


@pytest.mark.parametrize("name", UNASKED)
def test_read_unasked(name):
    result = utminer_core.mine(EXPORTS / name)
    assert (figures(result), result.manifest["warnings"]) == (UNASKED[name], [])


@pytest.mark.parametrize("name", AFTER_A_STOP)
def test_the_first_offer_is_right(name):
    first = offers(utminer_core.mine, EXPORTS / name)[0]
    assert figures(utminer_core.mine(EXPORTS / name, **first)) == AFTER_A_STOP[name]


@pytest.mark.parametrize(
    ("name", "answer"), [("receipts.csv", (12, 3, 17)), ("woo.csv", (6, 3, 15))]
)
def test_reports_without_amounts_count_pieces_and_say_so(name, answer):
    result = utminer_core.mine(EXPORTS / name)
    assert figures(result) == answer
    assert "pieces are counted; --prices gives money" in result.manifest["warnings"][0]


def renamed(write, name, header):
    """A case under a header that no recipe knows."""
    _, body = (EXPORTS / name).read_text().split("\n", 1)
    return write(f"{header}\n{body}".encode(), name)


@pytest.mark.parametrize(
    ("name", "header", "answer"),
    [
        ("ebay.csv", "date,type,order,net,listing,product,quantity,subtotal", (3, 3, 90)),
        ("toast.csv", "ticket,date,item,amount,qty", (7, 4, 71)),
        ("odoo.csv", "order,quantity,product,delivered,price,subtotal,discount", (7, 5, 3769)),
        ("shopee.csv", "order,item,list,price with discount,qty,total", (5, 3, 1094500)),
        ("tally.csv", "invoice,item,quantity,rate,discount,amount", (5, 3, 1326)),
        ("receipts.csv", "date,receipt,total,description,till", (12, 3, 17)),
        ("woo.csv", "date,order,status,products,pieces,total", (6, 3, 15)),
    ],
)
def test_the_same_kinds_without_a_recipe(write, name, header, answer):
    result = first_reading(utminer_core.mine, renamed(write, name, header))
    assert (figures(result), result.manifest["warnings"]) == (answer, [])


def test_an_article_with_an_action(mine):
    flags = offers(utminer_core.mine, EXPORTS / "act.csv")[0]
    assert figures(mine(EXPORTS / "act.csv", variant_col="Action", **flags)) == (4, 7, 10)


def test_receipts_without_products():
    with pytest.raises(InputError, match="a row for each receipt, and no products") as stop:
        utminer_core.mine(EXPORTS / "noitems.csv")
    assert "utminer columns" in str(stop.value)
    assert not stop.value.suggestions


@pytest.mark.parametrize(
    ("table", "missing"),
    [
        ("sku,name,price / A,tea,2.00 / B,bun,3.00 / C,jam,4.50", "each product, and no receipts"),
        ("item,price / tea,2.50 / bun,3.00 / tea,2.50", "which lines were bought together"),
        (
            "date,item,price,channel / "
            + " / ".join(f"2026-01-1{n},{'abc'[n % 3]},2.50,{'xy'[n % 2]}z" for n in range(9)),
            "which lines were bought together",
        ),
        ("receipt,items,total / 1,Tea x1 at 2,2 / 2,Tea x3 at 2,6", "text after its quantities"),
        ('receipt,items,total / 1,"[{""a"": 1, ""b"": 2}]",2', "hold objects"),
    ],
)
def test_what_else_may_be_missing(write, table, missing):
    with pytest.raises(InputError, match=missing):
        utminer_core.mine(write(table, "in.csv"))


def late_baskets(orders):
    """Lines without a header, where only the last two orders have a second line."""
    bikes = [("Bike A", 900), ("Bike B", 700), ("Bike C", 500), ("Bike D", 820), ("Bike E", 640)]
    dice = random.Random(1)
    days = pd.date_range("2019-07-01", periods=orders // 8 + 1).strftime("%Y-%m-%d")
    rows = [(f"SO{43000 + n}", 1, days[n // 8], *dice.choice(bikes)) for n in range(orders)]
    rows[-2:] = [line for row in rows[-2:] for line in (row, (row[0], 2, row[2], "Cap", 9))]
    frame = pd.DataFrame(rows, columns=["a", "b", "c", "d", "f"])
    frame.insert(4, "e", 1)
    return frame


@pytest.mark.parametrize("orders", [1102, 20_000])
@pytest.mark.parametrize("form", ["csv", "csv.gz", "utf-16", "jsonl", "parquet", "frame"])
def test_rows_from_across_the_data_decide(tmp_path, form, orders):
    frame = data = late_baskets(orders)
    if form == "parquet":
        frame.to_parquet(data := tmp_path / "in.parquet", row_group_size=5000)
    elif form == "jsonl":
        frame.to_json(data := tmp_path / "in.jsonl", orient="records", lines=True)
    elif form != "frame":
        text = frame.to_csv(header=False, index=False).encode("utf-16" if "16" in form else "utf-8")
        (data := tmp_path / "in.csv").write_bytes(gzip.compress(text) if "gz" in form else text)
    assert figures(utminer_core.mine(data)) == (orders, 6, int(frame["f"].sum()))


@pytest.mark.parametrize("customer", ["Member_number", "Customer ID"])
def test_a_customer_and_a_day_come_first(write, customer):
    dice = random.Random(1)
    visits = {(dice.randint(1000, 3000), f"2015-03-{dice.randint(10, 28)}") for _ in range(9000)}
    items = ["milk", "bread", "beef", "soda", "eggs", "tea"]
    lines = [f"{who},{day},{item}" for who, day in sorted(visits) for item in dice.sample(items, 2)]
    dice.shuffle(lines)
    path = write(" / ".join([f"{customer},Date,itemDescription", *lines]), "in.csv")
    assert offers(utminer_core.mine, path)[0]["transaction_col"] == [customer, "Date"]


def test_a_basket_of_several_guessed_columns_is_only_offered(write):
    path = write(
        "customer,date,item,amount / ann,2026-01-01,tea,2 / ann,2026-01-01,bun,3 / "
        "bo,2026-01-01,tea,2 / ann,2026-01-02,jam,4 / ann,2026-01-02,tea,2",
        "in.csv",
    )
    assert figures(utminer_core.mine(path, **offers(utminer_core.mine, path)[0])) == (3, 3, 13)


@pytest.mark.parametrize(
    ("table", "answer"),
    [
        (
            "seller,item,price,date / "
            + " / ".join(
                f"{'abc'[n // 3 % 3]}o,dish {n % 7},{2 + n % 7},2026-01-1{n // 6}"
                for n in range(36)
            ),
            (12, 7, 177),
        ),
        (
            "id,user,items,total,time / 1,7,tea,2,2026-01-02 10:00 / "
            '2,7,"bun, jam",7,2026-01-02 11:00'
            " / 3,8,tea,2,2026-01-03 10:00",
            (3, 3, 4),
        ),
        ("invoice,fee_type,amount / 1,lab,45 / 1,exam,7 / 2,lab,15 / 2,exam,20", (2, 2, 87)),
        ("receipt,items,total / 1,Tea x1; Bun x2,8 / 2,Tea x3,6 / 3,Jam x1; Tea x1,6", (3, 3, 8)),
        ('receipt,items / 1,"1 x Mug, big, red; 2 x Tea" / 2,"3 x Mug, big, red"', (2, 2, 6)),
        ("receipt,item,total / 1,Frame 10 x 15,8 / 2,Frame 20 x 30,9", (2, 2, 17)),
        ("Order ID,Item ID,Quantity,Address / A1,tea,1,x / A2,bun,2,", (2, 2, 3)),
        ("order,item,amount / 1,6 x Cola,Rp9 / 1,12 x Eggs,IDR 4 / 2,6 x Cola,9", (2, 2, 22)),
    ],
)
def test_other_tills(write, table, answer):
    assert figures(first_reading(utminer_core.mine, write(table, "in.csv"))) == answer


def test_a_total_before_its_discount_still_draws_the_warning(write):
    path = write(
        "order,item,qty,price,discount,total / 1,tea,2,5,1,10 / 1,bun,3,4,0,12 / 2,tea,3,5,2,15",
        "in.csv",
    )
    assert figures(utminer_core.mine(path, **advice(utminer_core.mine(path)))) == (2, 2, 34)


ORDERS = json.loads((EXPORTS / "wrapped.json").read_text())["orders"]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"orders": ORDERS}),
        json.dumps({"errors": [{"code": 1}], "data": {"orders": ORDERS}, "next": None}, indent=1),
        json.dumps({"page": 1, "kept": ORDERS}),
        "".join(json.dumps({"orders": page}, indent=1) for page in (ORDERS[:2], ORDERS[2:])),
    ],
)
def test_orders_wrapped_in_an_object(write, text):
    assert figures(utminer_core.mine(write(text.encode(), "in.json"))) == (3, 3, 15)


def test_a_wrapped_array_that_is_cut_short(write):
    with pytest.raises(InputError, match="not valid JSON"):
        utminer_core.mine(write(json.dumps({"orders": ORDERS}, indent=1)[:-8].encode(), "in.json"))


@pytest.mark.parametrize("form", ["jsonl", "parquet"])
def test_the_fields_of_objects_are_columns(mine, tmp_path, form):
    rows = [
        {"order": {"id": order}, "product": {"name": item}, "total": {"net": {"amount": amount}}}
        for order, item, amount in ((1, "tea", 2.5), (1, "bun", 3), (2, "tea", 5))
    ]
    frame, path = pd.DataFrame(rows), tmp_path / f"in.{form}"
    frame.to_parquet(path) if form == "parquet" else frame.to_json(
        path, orient="records", lines=True
    )
    assert figures(mine(path, min_utility=1)) == (2, 2, 10.5)
