"""Finding the columns from their values. A triple is baskets, items and total."""

import re
import shlex
from functools import partial

import pandas as pd
import pytest

import utminer_core
from utminer_core import InputError

from support import shops
from support.advice import advice, figures, first_reading, offers, total

mine_singles = partial(utminer_core.mine, top_k=1, max_length=1)


def columns(result):
    return ",".join(result.manifest["inputs"][0]["columns"].values())


@pytest.mark.parametrize("header", shops.HEADERS)
def test_shops_of_many_kinds(write, header):
    stops = 0
    for seed in range(24):
        text, *answer = shops.export(seed + 100 * shops.HEADERS.index(header), header)
        path = write(text.encode(), "in.csv")
        result = first_reading(mine_singles, path)
        assert (list(figures(result)), result.manifest["warnings"]) == (answer, []), text[:300]
        # Where no name says so, a receipt's number with its day is only ever offered.
        stops += isinstance(result.manifest["parameters"].get("transaction_col"), str)
    assert stops <= (0 if header == "English" else 4)


@pytest.mark.spark
@pytest.mark.parametrize(("seed", "header"), [(11, "none"), (11, "nonsense")])
def test_both_engines_choose_alike(spark, write, seed, header):
    path = write(shops.export(seed, header).text.encode(), "in.csv")
    inputs = [path]
    if header != "none":
        inputs.append(spark.createDataFrame(pd.read_csv(path, dtype=str)).coalesce(1))
    local = mine_singles(path)
    for data in inputs:
        on_spark = mine_singles(data, engine="spark")
        assert (columns(on_spark), figures(on_spark)) == (columns(local), figures(local))


@pytest.mark.spark
def test_both_engines_offer_alike(spark, write):
    path, messages = write(shops.export(7, "none").text.encode(), "in.csv"), []
    for engine in ("local", "spark"):
        with pytest.raises(InputError, match="--transaction-col 3:day") as stop:
            mine_singles(path, engine=engine)
        messages.append(str(stop.value))
    assert messages[0] == messages[1]


CASES = {
    "another language": (
        "id_venta,id_producto,cantidad,precio_unitario,importe / 1,tea,2,2,4 / 1,bun,1,3,3 / "
        "2,tea,1,2,2",
        (2, 2, 9),
    ),
    "all numbers": (
        "id_venta,id_producto,cantidad,importe / 1,10,2,4 / 1,11,1,3 / 2,10,1,2",
        (2, 2, 9),
    ),
    "ids in other digits": (
        "id_venta,id_producto,cantidad,importe / １,10,2,4 / １,11,1,3 / 2E+00,10,1,2",
        (2, 2, 9),
    ),
    "a title above foreign names": (
        "Value,,, / id_venta,id_producto,cantidad,importe / 1,10,2,4 / 1,11,1,3 / 2,10,1,2",
        (2, 2, 9),
    ),
    "commas that may mark thousands": (
        'order,item,amount / 1,tea,"2,902" / 1,bun,469',
        (1, 2, 3371),
    ),
    "no header": (
        "A1,1,2026-01-02,tea,2,2.00 / A1,2,2026-01-02,bun,1,3.00 / A2,1,2026-01-03,tea,1,2.00",
        (2, 2, 9),
    ),
    "no header, with times": (
        "A1,tea,4.00,2026-01-02 10:00:01 / A1,bun,3.00,2026-01-02 10:00:01 / "
        "A2,tea,2.00,2026-01-03 11:00:00",
        (2, 2, 9),
    ),
    "a column without values": (
        "order_id,bar_code,dish_name,amount / 1,NA,tea,2 / 1,NA,bun,3 / 2,NA,tea,2",
        (2, 2, 7),
    ),
    "a constant column": (
        "order_id,bar_code,dish_name,amount / 1,0,tea,2 / 1,0,bun,3 / 2,0,tea,2",
        (2, 2, 7),
    ),
    "a unit price beside a count": (
        "order_id,item,counts,amounts / 1,tea,3,2 / 1,bun,1,3 / 2,tea,1,2 / 2,bun,2,3 / 3,tea,2,2",
        (3, 2, 21),
    ),
    "a key that needs the store": (
        "transaction_id,transaction_date,sales_outlet_id,item,amount / 1,2026-01-01,3,tea,2 / "
        "1,2026-01-01,5,bun,3 / 1,2026-01-02,3,jam,4",
        (3, 3, 9),
    ),
    "a key that needs the day": (
        "invoice_id,created_at,item,amount / 1,2026-01-01 10:00:01,tea,2 / "
        "1,2026-01-02 09:00:00,bun,3 / 2,2026-01-02 11:00:01,tea,2 / 2,2026-01-02 11:00:02,bun,3",
        (3, 2, 10),
    ),
    "a customer's visit": (
        "Member_number,Date,itemDescription / 1,d1,tea / 1,d2,tea / 1,d2,bun",
        (2, 2, 3),
    ),
    "a line's number called item": (
        "order,item_no,description,amount / 1,1,tea,2 / 1,2,bun,3 / 2,1,cake,4 / 2,2,tea,2 / "
        "3,1,bun,3",
        (3, 3, 14),
    ),
    "a quantity called amount": (
        "order_id,product_id,AMOUNT,SALES_PRICE / 1,11,2,30 / 1,12,1,50 / 2,11,1,30",
        (2, 2, 140),
    ),
    "pieces beside a price": ("order,item,no_of_pieces,price / 1,tea,3,2", (1, 1, 6)),
    "a line's id called item": (
        " / ".join(
            ["item_id,pedido,vara,importe"]
            + [f"L{n * 7919 % 97},{n // 2},P{n % 5},{2 + n % 5}.50" for n in range(40)]
        ),
        (20, 5, 180),
    ),
    "a description that was edited": (
        " / ".join(
            ["pedido,plato,detalle,importe"]
            + [
                f"{n // 2},dish {n % 9},{'hot ' * (n == 20)}with rice and dish {n % 9} "
                f"on the side,{2 + n % 9}.00"
                for n in range(36)
            ]
        ),
        (18, 9, 216),
    ),
    "a sale on each line": (
        " / ".join(["ID,Produkt,Wartość", *(f"{n},{'abc'[n % 3]},{n}.50" for n in range(1, 31))]),
        (30, 3, 480),
    ),
    "sorted by item": (
        " / ".join(
            ["id_transaksi,id_makanan,jumlah"]
            + [f"{3 * (n % 1000)},{1 + n // 1000},{1 + n % 3}" for n in range(1500)]
        ),
        (1000, 2, 3000),
    ),
    "two lines": ("ID_struk,ID_barang,jumlah,total_harga / 1,1,2,2000 / 1,2,4,8000", (1, 2, 10000)),
    "pandas' index": (",nr,vara,belopp / 0,1,tea,4.00 / 1,1,bun,3.00 / 2,2,tea,2.00", (2, 2, 9)),
}


@pytest.mark.parametrize("case", CASES)
def test_the_first_reading_is_right(write, case):
    table, answer = CASES[case]
    assert figures(first_reading(utminer_core.mine, write(table, "in.csv"))) == answer


def test_a_till_with_voids(mine, write):
    path = write(
        "Order Id,Menu Item,Gross Price,Discount,Net Price,Qty,Void? / 901,tea,4,0,4,2,False / "
        "901,bun,3,1,2,1,False / 902,tea,2,0,2,1,False / 902,jam,5,0,5,1,True",
        "in.csv",
    )
    named = offers(utminer_core.mine, path)[0]
    with_voids = mine(path, **named)
    assert (total(with_voids), advice(with_voids)) == (13, {"where": "Void?!=True"})
    without = mine(path, **named, **advice(with_voids))
    assert (total(without), without.manifest["warnings"]) == (8, [])


@pytest.mark.parametrize(
    ("name", "kept", "cancelled"), [("status", "paid", "cancelled"), ("x", "pagado", "Anulado")]
)
def test_cancelled_orders(write, name, kept, cancelled):
    lines = (
        f"{n // 2},{'ab'[n % 2]},{1 + n % 2},{cancelled if n > 5 else kept}" for n in range(10)
    )
    path = write(" / ".join([f"order,item,amount,{name}", *lines]), "in.csv")
    assert total(utminer_core.mine(path, **advice(utminer_core.mine(path)))) == 9


@pytest.mark.parametrize("header", ["Order Id,Item Id,Menu Item,Amount", "a,b,c,d"])
def test_ids_that_a_spreadsheet_rounded(write, header):
    path = write(f"{header} / 5E+17,5E+17,tea,2 / 5E+17,5E+17,bun,3", "in.csv")
    with pytest.raises(InputError, match=r"a spreadsheet seems to have rounded .* '5E\+17'"):
        utminer_core.mine(path)


@pytest.mark.parametrize(
    ("table", "flags", "chosen"),
    [
        ("Order ID,Product Name,Profit / 1,a,2", {}, "Order ID,Product Name,Profit"),
        ("order,sku,product,utility,sales / 1,a,b,2,3", {}, "order,sku,utility,product"),
        ("receipt,item,qty,price,total / 1,a,2,3,6", {}, "receipt,item,total"),
        ("order,item,qty,price,total / 1,a,2,3,5", {"price_col": "price"}, "order,item,qty,price"),
        ("a,b,c / 1,x,2", {"transaction_col": "A", "item_col": "b", "utility_col": "c"}, "a,b,c"),
        ("who,order,item,sales / 1,1,a,2", {"transaction_col": "who"}, "who,item,sales"),
        (
            "order,sku,description,product / 1,7,a long text,tea",
            {"utility_expr": 1},
            "order,sku,product",
        ),
        (
            "order,item,amount,rating / 1,a,2,1 / 1,b,3,5 / 2,a,2,2 / 3,a,2,1",
            {},
            "order,item,amount",
        ),
    ],
)
def test_names_break_ties(write, table, flags, chosen):
    assert columns(utminer_core.mine(write(table, "in.csv"), **flags)) == chosen


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        ("order,item,sales,profit / 1,a,2,1", {}, "the utility could be 'sales' or 'profit'"),
        ("order,invoice,item,sales / 1,1,a,2 / 1,2,b,3 / 2,2,a,2", {}, "'order' or 'invoice'"),
        ("order,item,qty,price,total / 1,a,2,3,5", {}, "could be 'total' or 'qty' × 'price'"),
        ("order,item,amount,price / 1,a,2,3", {}, "'amount' could be a quantity"),
        ("order,item,qty / 1,a,2", {}, "found no column that clearly holds the amounts"),
        ("order,item,sales,sales / 1,a,2,3", {"utility_col": "sales"}, "more than one column"),
        ("a,b,c / 1,tea,2", {}, "names the basket(.|\n)*Its columns: 'a', 'b', 'c'"),
        ("order,item,sales / 1,a,2", {"item_col": "sku"}, "--item-col 'sku' names no column"),
        ("order,item,sales / 1,a,2", {"transaction_col": "order:month"}, "no other period"),
    ],
)
def test_no_clear_winner(write, table, flags, message):
    with pytest.raises(InputError, match=message):
        utminer_core.mine(write(table, "in.csv"), **flags)


def test_a_stop_prints_whole_commands_that_give_what_it_says(write, cli):
    path = write(
        "order,invoice,item,Gross Sales,Net Sales / 1,1,tea,5,4 / 1,2,bun,3,2 / 2,2,tea,5,4.5 / "
        "2,3,jam,,",
        "it's.csv",
    )
    stop = cli("inspect", path, "--budget", 0, "--ignore-case")
    found = re.findall(
        r": utminer (.*)\n    gives (\d+) baskets, (\d+) items .* of ([\d.]+)", stop.err
    )
    assert (stop.status, len(found)) == (2, 3)
    assert "without 1 bad row; one basket: 'tea' + 'bun'" in stop.err
    for command, *said in found:
        run = cli(*shlex.split(command))
        assert "--ignore-case" in command
        assert re.findall(r"(?m)^(?:Baskets|Items|Total utility) +([\d.]+)", run.out) == said


def test_a_preview_of_long_data_says_so(write, monkeypatch):
    monkeypatch.setattr("utminer_core.local.previews.PREVIEW_LINES", 1)
    for day in (1, 2):
        folder = write("order,item / 1,tea / 1,bun", f"in/{day}.csv").parent
    with pytest.raises(InputError, match="its first lines give 1 basket, 2 items"):
        utminer_core.mine(folder)


@pytest.mark.parametrize(
    ("flags", "objection"),
    [
        ({"transaction_col": "id"}, "one line only"),
        ({"item_col": "line"}, "count each basket's lines"),
        ({"item_col": "store"}, "the same on all lines of each basket"),
        ({"utility_col": "order_value"}, "per order and not per line"),
        ({"utility_col": "unit_price"}, "for one piece"),
    ],
)
def test_flags_that_look_wrong_are_obeyed_with_a_warning(write, flags, objection):
    names = "id order_id line store sku quantity unit_price order_value"
    text, *answer = shops.export(3, "English", names.split())
    right = {"transaction_col": "order_id", "item_col": "sku"}
    obeyed = mine_singles(path := write(text.encode(), "in.csv"), **right | flags)
    assert objection in obeyed.manifest["warnings"][0]
    assert set(flags.values()) <= set(columns(obeyed).split(","))
    assert list(figures(mine_singles(path, **right | advice(obeyed)))) == answer


def test_one_product_was_renamed(write):
    lines = "1,801,mug,5 / 2,801,mug,5 / 3,801,mug,5 / 4,801,gift mug,5 / 4,802,tin,3"
    path = write(f"Order ID,Listing ID,Item Name,Item Total / {lines}", "in.csv")
    assert utminer_core.mine(path).labels == {"801": "mug", "802": "tin"}


@pytest.mark.parametrize(
    "table",
    [
        "sku,product_description,product / 1,Leaves from the hills,tea",
        "sku,description,name / 1,Leaves from the hills,tea",
        "product,product_description / 1,tea",
        "codigo,categoria,nombre / 1,bebidas,tea",
    ],
)
def test_an_item_tables_name_comes_before_its_description(write, table):
    lines = write("order,sku,amount / 1,1,2", "in.csv")
    assert utminer_core.mine(lines, item_table=write(table, "items.csv")).labels == {"1": "tea"}


@pytest.mark.parametrize("option", ["prices", "item_table"])
@pytest.mark.parametrize(
    "header", ["ProductKey,Unit Cost USD,Unit Price USD", "id_producto,costo,precio_unitario"]
)
def test_a_price_among_other_columns(write, option, header):
    lines = write("order,ProductKey,Quantity / 1,1,2 / 1,2,1", "in.csv")
    assert (
        total(utminer_core.mine(lines, **{option: write(f"{header} / 1,1,2 / 2,1,3", "p.csv")}))
        == 7
    )


@pytest.mark.parametrize("key", ["order_id", "Order ID"])
def test_orders_given_as_the_item_table(write, cli, key):
    lines = write("order_id,product_id,amount / 1,2,4 / 1,3,3 / 2,1,2", "lines.csv")
    orders = write(f"{key},order_date / 1,2026-01-02 / 2,2026-02-02 / 3,2026-03-02", "it's.csv")
    stop = cli("mine", lines, "--item-table", orders, "--group-by", "order_date:month")
    [command] = re.findall(r"To join them: utminer (.*)", stop.err)
    out = cli(*shlex.split(command)).out
    assert re.search(r"(?s)2026-01.* 7 .*2026-02.* 2 ", out), out
