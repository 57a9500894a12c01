import gzip
from decimal import Decimal

import pytest

import utminer_core
from utminer_core import InputError
from utminer_core.readers.formats.text import encodings

from support.data import rows, utilities

CLEAN = "Order,Item,Amount\n1,Käse,1234.50\n1,Öl,2.00\n2,Käse,-3.25\n"
ANSWER = [
    (("Käse", "Öl"), Decimal("1236.50"), 1),
    (("Käse",), Decimal("1231.25"), 2),
    (("Öl",), 2, 1),
]
EUROPEAN = (
    "Umsätze 2025\r\n\r\nOrder;Item;Amount\r\n1;Käse;1.234,50\r\n1;Öl;2,00\r\n2;Käse;-3,25\r\n"
)
ON_BOTH_ENGINES = {
    "european": EUROPEAN.encode("cp1252"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "bom and bare returns": CLEAN.replace("\n", "\r").encode("utf-8-sig"),
}
SAVED = {
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode()),
    "sep line": ("sep=|\n" + CLEAN.replace(",", "|")).encode(),
    "empty rows": CLEAN.replace("\n", "\n,,\n\n \n").encode(),
    "empty first rows": ("\n,,\n" + CLEAN).encode(),
    "padded": CLEAN.replace(",", " ,\u00a0 ").encode(),
    "padded quotes": CLEAN.replace("Käse", ' "Käse"').encode(),
    "decomposed": CLEAN.replace("1,Käse", "1,Ka\u0308se").encode(),
    "trailing separators": CLEAN.replace("0\n", "0,\n").encode(),
    "dressed numbers": CLEAN.replace("1234.50", '"$1,234.50"').replace("-3.25", "($3.25)").encode(),
    "header spelling": CLEAN.replace(
        "Order,Item,Amount", "ORDER NO.,item_id,Amount (EUR)"
    ).encode(),
    "dos ending": CLEAN.encode() + b"\x1a",
}


@pytest.mark.parametrize("name", ON_BOTH_ENGINES)
def test_as_saved_on_both_engines(mine, write, name):
    assert rows(mine(write(ON_BOTH_ENGINES[name], "in.csv"), min_utility=1)) == ANSWER


@pytest.mark.parametrize("block", [encodings.BLOCK_BYTES, 7])
@pytest.mark.parametrize("name", SAVED | ON_BOTH_ENGINES)
def test_as_saved(write, monkeypatch, name, block):
    monkeypatch.setattr(encodings, "BLOCK_BYTES", block)
    assert rows(utminer_core.mine(write((SAVED | ON_BOTH_ENGINES)[name], "in.csv"))) == ANSWER


@pytest.mark.parametrize("title", ["", "Report: 2025-01-31 10:00\n", "2025\n"])
def test_a_table_is_not_taken_for_spmf(write, title):
    assert rows(utminer_core.mine(write((title + CLEAN.replace(",", "\t")).encode()))) == ANSWER


def test_what_shows_late_in_a_file_holds_for_all_of_it(mine, write):
    content = "order;item;amount\n1;a;1.000\n" + "2;b;0\n" * 60_000 + "3;é;0,5\n"
    result = mine(write(content.encode("cp1252"), "in.csv"), min_utility=0.5)
    assert utilities(result) == {("a",): 1000, ("é",): Decimal("0.5")}


def test_ambiguous_number(cli, write, engine):
    run = cli(
        "mine", write("order;item;amount / 1;a;1,234 / 1;b;2,500", "in.csv"), "--engine", engine
    )
    assert run.status == 2
    assert "line 2: '1,234'" in run.err
    assert "--decimal-mark" in run.err


@pytest.mark.parametrize(("mark", "value"), [(",", Decimal("1.234")), (".", 1234)])
def test_the_flag_settles_it(write, mark, value):
    assert utilities(
        utminer_core.mine(write("order;item;amount / 1;a;1,234", "in.csv"), decimal_mark=mark)
    ) == {("a",): value}


def test_codes_are_never_retyped(mine, write):
    path = write("order,item,amount / 1,007,1 / 01,7,2 / 3,NA,3 / NA,1E5,4", "in.csv")
    assert utilities(mine(path, min_utility=1)) == {("007",): 1, ("7",): 2, ("NA",): 3, ("1E5",): 4}


def test_letter_case(mine, write):
    path = write("order,item,amount / 1,85123A,1 / 2,85123a,2", "in.csv")
    apart = mine(path, min_utility=1)
    assert utilities(apart) == {("85123A",): 1, ("85123a",): 2}
    assert "--ignore-case" in apart.manifest["warnings"][0]
    assert utilities(mine(path, min_utility=1, ignore_case=True, contains="85123a")) == {
        ("85123A",): 3
    }


def test_scattered_basket(mine, write):
    first = write("order,item,amount / 1,a,1 / 2,a,1 / 1,b,2", "one.csv")
    second = write("Amount;SKU;Basket / 4;c;1", "two.csv")
    assert rows(mine([first, second], min_utility=7)) == [(("a", "b", "c"), 7, 1)]


def test_quantity_times_price_with_labels(mine, write):
    path = write(
        "InvoiceNo,StockCode,Description,Quantity,UnitPrice / "
        "1,a,tea,3,0.10 / 2,a,?,-1,0.10 / 3,a,tea,1.5,0.125",
        "in.csv",
    )
    result = mine(path, min_utility="1%")
    assert (utilities(result), result.labels) == ({("a",): Decimal("0.3875")}, {"a": "tea"})


@pytest.fixture
def many_splits(engine, request, monkeypatch):
    monkeypatch.setattr(encodings, "BLOCK_BYTES", 64)
    if engine == "spark":
        request.getfixturevalue("spark_setting")("spark.sql.files.maxPartitionBytes", 700)


@pytest.mark.usefixtures("many_splits")
def test_cells_of_several_lines_and_line_numbers_across_splits(mine, write):
    content = "order,item,amount,note\n" + "".join(
        f'{n},a,1,"x\n{n},b,1,y\n""z""\nend"\n' for n in range(60)
    )
    assert rows(mine(write(content.encode(), "in.csv"), min_utility=1)) == [(("a",), 60, 60)]
    with pytest.raises(InputError, match=r"in\.csv, line 242: the item"):
        mine(write(content.encode() + b"9,,1,\n", "in.csv"))


@pytest.mark.usefixtures("many_splits")
def test_bad_rows_are_counted_across_splits(mine, write):
    path = write("order,item,amount / " + "1,a,1 / " * 300 + "1,a,NaN / ,a,1 / 1,a", "in.csv")
    result = mine(path, skip_bad_rows=True, min_utility=1)
    assert (utilities(result), result.manifest["skipped_rows"]) == ({("a",): 300}, 3)
    assert "skipped 3 bad rows; the first is line 302" in result.manifest["warnings"][0]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (",b,1", r"line 3: the transaction \(column 'order'\) is missing"),
        ("1,b,", "line 3: the utility .* is missing"),
        ("1,b,inf", "line 3: .* not a finite number: 'inf'"),
        ("1,b,5%", "line 3: .* not a finite number"),
        ("1,b,1,5", "line 3: the row has 4 cells and the header 3"),
        ('1,"b,1 / 2,c,1', "line 3: a quote opens here and is never closed"),
        ('1,"b,1 / 2,"c",1', "line 3: a stray quote"),
        ('1,b,"1,5"', "line 3: '1,5' has another decimal mark than '1.5' on line 2"),
        ("1,b\0,1", "line 3: a NUL byte"),
    ],
)
def test_bad_rows(write, lines, message):
    with pytest.raises(InputError, match=message):
        utminer_core.mine(write(f"order,item,amount / 1,a,1.5 / {lines}", "in.csv"))


def test_damaged_utf8_is_not_read_as_a_code_page(write):
    with pytest.raises(InputError, match=r"line 5: this is not utf-8 text.*--encoding"):
        utminer_core.mine(write(CLEAN.encode() + b"3,\xe4,1\n", "in.csv"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no baskets"),
        (b"order,item,amount\n", "no baskets"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "gzip data is damaged"),
        (b"\xd0\xcf\x11\xe0....", "old or password-protected Excel"),
        (b"PAR1junk", "not a readable Parquet"),
        (b"PK\x03\x04junk", "not a readable .xlsx"),
    ],
)
def test_unusable_files(write, content, message):
    with pytest.raises(InputError, match=message):
        utminer_core.mine(write(content, "in.csv"))
