"""Exports that write an order's fields on its first line only."""

import io
import json
import random

import pandas as pd
import pytest

import utminer_core
from utminer_core import InputError
from utminer_core.readers.formats import parse
from utminer_core.readers.formats.text import encodings

from support.advice import advice, figures

SHOPIFY = """\
Name,Financial Status,Source,Paid at,Email,Lineitem quantity,Lineitem name,Lineitem price,Vendor
#1001,paid,web,2026-01-30 10:00:00,a@example.com,1,Tea,2.00,Hill
#1001,,,,a@example.com,1,Bun,3.00,
#1002,refunded,pos,,a@example.com,1,Tea,2.00,Hill
#1002,,,,a@example.com,2,Jam,5.00,
#1003,paid,pos,2026-02-02 09:00:00,b@example.com,2,Tea,2.00,Hill
#1003,,,,b@example.com,1,Bun,3.00,
"""
ORDERS = SHOPIFY.partition("\n")[2]
UNKNOWN = f"order,Financial Status,Source,Paid at,Email,quantity,item,price,Vendor\n{ORDERS}"
ODOO = """\
Order Reference,Financial Status,Source,Paid at,Lines/Quantity,Lines/Product,Lines/Unit Price
S1001,paid,web,2026-01-30 10:00:00,1,Tea,2.00
,,,,1,Bun,3.00
S1002,refunded,pos,,1,Tea,2.00
,,,,2,Jam,5.00
,,,,,,
S1003,paid,pos,2026-02-02 09:00:00,2,Tea,2.00
,,,,1,Bun,3.00
"""
ODOO_WITH_LINE_KEYS = (
    "Lines/Order Reference,Financial Status,Source,Paid at,Lines/Email,Lines/Quantity,"
    f"Lines/Product,Lines/Unit Price,Lines/Vendor\n{ORDERS}"
)
EXPORTS = {"shopify": SHOPIFY, "unknown": UNKNOWN, "odoo": ODOO, "lines": ODOO_WITH_LINE_KEYS}
PAID = 2, 2, 12


def by_group(result):
    return [tuple(row.values())[:3] for row in result.groups.to_pylist()]


@pytest.mark.parametrize("export", EXPORTS)
def test_filters_see_whole_orders(mine, write, export):
    result = mine(write(EXPORTS[export], "in.csv"), where="Financial Status=paid")
    assert (figures(result), result.manifest["left_out_rows"] >= 2) == (PAID, True)
    assert result.manifest["warnings"] == []


@pytest.mark.parametrize("block", [encodings.BLOCK_BYTES, 7])
@pytest.mark.parametrize("export", EXPORTS)
def test_other_filters_groups_and_dates(write, monkeypatch, export, block):
    path = write(EXPORTS[export], "in.csv")
    if export != "unknown":  # where a chunk of one line would show nothing
        monkeypatch.setattr(encodings, "BLOCK_BYTES", block)
    assert figures(utminer_core.mine(path, where="Financial Status!=refunded")) == PAID
    assert figures(utminer_core.mine(path, where="Paid at>=2026-02-01")) == (1, 2, 7)
    assert figures(utminer_core.mine(path, where="Paid at=")) == (1, 2, 12)
    assert by_group(utminer_core.mine(path, group_by="Source")) == [("pos", 2, 19), ("web", 1, 5)]
    assert by_group(utminer_core.mine(path, group_by="Paid at:month")) == [
        *(("2026-01", 1, 5), ("2026-02", 1, 7), (None, 1, 12))
    ]


@pytest.mark.parametrize("export", EXPORTS)
def test_refunded_orders_draw_advice_that_works(write, export):
    path = write(EXPORTS[export], "in.csv")
    result = utminer_core.mine(path)
    assert figures(result) == (3, 3, 24)
    assert figures(utminer_core.mine(path, **advice(result))) == PAID


def test_a_lines_own_column_stays_its_own(write):
    assert figures(utminer_core.mine(write(SHOPIFY, "in.csv"), where="Vendor=")) == (3, 2, 16)


def test_the_order_need_not_be_the_basket(write):
    asked = {"transaction_col": "Email", "where": "Financial Status=paid"}
    assert figures(utminer_core.mine(write(SHOPIFY, "in.csv"), **asked)) == PAID


@pytest.mark.parametrize("form", ["xlsx", "parquet", "jsonl", "frame"])
@pytest.mark.parametrize("export", ["shopify", "unknown", "odoo"])
def test_every_reader(tmp_path, monkeypatch, export, form):
    monkeypatch.setattr(parse, "_PYTHON_ROWS", 3)
    data = frame = pd.read_csv(io.StringIO(EXPORTS[export]), parse_dates=["Paid at"])
    if form == "jsonl":
        rows = (row.dropna().astype(str).to_dict() for _, row in frame.iterrows())
        (data := tmp_path / "in.jsonl").write_text("\n".join(map(json.dumps, rows)))
    elif form != "frame":
        data = tmp_path / f"in.{form}"
        (frame.to_excel if form == "xlsx" else frame.to_parquet)(data, index=False)
    assert figures(utminer_core.mine(data, where="Financial Status=paid")) == PAID
    assert figures(utminer_core.mine(data, where="Paid at>=2026-02-01")) == (1, 2, 7)


def test_a_table_in_any_order_and_in_many_parts(mine, engine, request):
    header, *lines = SHOPIFY.splitlines()
    lines = [line.replace("#", f"#{copy}") for copy in range(40) for line in lines]
    random.Random(0).shuffle(lines)
    frame = pd.read_csv(io.StringIO("\n".join([header, *lines])), dtype=str, na_filter=False)
    if engine == "spark":
        rows = frame.to_numpy().tolist()
        frame = request.getfixturevalue("spark").createDataFrame(rows, header.split(","))
    assert figures(mine(frame, where="Financial Status=paid")) == (80, 2, 480)


def test_orders_of_several_lines_that_come_late(mine, write):
    single = "".join(f"{order},paid,tea,1\n" for order in range(1500))
    late = "a,paid,tea,1\na,,bun,1\nb,void,tea,1\nb,,bun,n/a\n"
    path = write(f"order,status,item,amount\n{single}{late}", "in.csv")
    assert figures(mine(path, where="status!=void")) == (1501, 2, 1502)


def test_a_sparse_column_is_the_orders_only_beyond_chance(write):
    def without_promotions(orders, last=""):
        lines = "".join(f"{at},tea,1,yes\n{at},bun,1,\n" for at in range(orders))
        path = write(f"order,item,amount,promo\n{lines}z,tea,1,\nz,bun,1,{last}\n", "in.csv")
        return utminer_core.mine(path, where="promo=")

    assert figures(without_promotions(10)) == (1, 2, 2)
    assert figures(few := without_promotions(2)) == (3, 2, 4)
    assert "'promo' is filled on the first line of a few" in few.manifest["warnings"][0]
    assert figures(own := without_promotions(10, last="yes")) == (11, 2, 11)
    assert own.manifest["warnings"] == []


def test_an_order_with_two_values_is_named(write):
    path = write(SHOPIFY + "#1001,refunded,web,,a@example.com,1,Tea,2.00,\n", "in.csv")
    with pytest.raises(InputError, match="order '#1001' has both 'paid' and 'refunded'"):
        utminer_core.mine(path, where="Financial Status=paid")


def test_a_continued_row_is_never_parted_from_its_order_in_silence(write, monkeypatch):
    path = write(ODOO.rstrip().encode(), "in.csv")  # the last line has no end
    assert figures(utminer_core.mine(path, where="Financial Status=paid")) == PAID
    monkeypatch.setattr(parse, "_MOST_JOINED_BLOCKS", 0)
    with pytest.raises(InputError, match="line 8: this line has no order"):
        utminer_core.mine(path, where="Financial Status=paid", skip_bad_rows=True)
