"""`items`, against its definition and on real data."""

import csv
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from statistics import mean

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import utminer_core
import utminer_core.spark
from utminer_core import InputError, read_result

from support import strategies
from support.data import PROJECT, SHARED, as_lines, needs_shared
from support.pages import page_rows

SAMPLE, STORES = PROJECT / "conf" / "sample_sales.csv", PROJECT / "conf" / "sample_stores.csv"
ROLES = {"transaction_col": "order", "item_col": "sku", "utility_col": "profit"}
STORED = Path(__file__).parents[1] / "results" / "format_6"


def by_definition(baskets, min_support=1, exclude=()):
    baskets = [{item: basket[item] for item in basket if item not in exclude} for basket in baskets]
    entries = [
        (item, len(basket), utility, sum(basket.values()) - utility)
        for basket in baskets
        for item, utility in basket.items()
    ]
    usual = {
        size: mean(Fraction(rest) for _, other, _, rest in entries if other == size)
        for size in {size for _, size, _, _ in entries}
    }
    rows = []
    for item in {item for item, *_ in entries}:
        sizes, utilities, rests = zip(*(own[1:] for own in entries if own[0] == item), strict=True)
        extra = mean(rest - usual[size] for size, rest in zip(sizes, rests, strict=True))
        means = (pytest.approx(float(one), abs=1e-6) for one in (mean(rests), extra))
        if len(sizes) >= min_support:
            rows.append((item, len(sizes), sum(utilities), *means))
    return sorted(rows, key=lambda row: (-row[2], row[0]))


def listed(result):
    return [tuple(row.values()) for row in result.to_arrow().to_pylist()]


@settings(max_examples=150)
@given(
    st.lists(strategies.baskets(), min_size=1, max_size=3),
    st.integers(1, 3),
    st.lists(st.integers(0, 8), max_size=2),
)
def test_items_equal_their_definition(stores, min_support, exclude):
    asked = {"min_support": min_support, "exclude": exclude}
    assert listed(utminer_core.items(stores[0], **asked)) == by_definition(stores[0], **asked)
    lines = as_lines(**dict(zip("abc", stores, strict=False)))
    assert listed(utminer_core.items(lines, group_by="store", **ROLES, **asked)) == [
        (store, *row)
        for store, baskets in zip("abc", stores, strict=False)
        for row in by_definition(baskets, **asked)
    ]


@pytest.mark.spark
@pytest.mark.parametrize("group_by", [None, "store"])
def test_spark_gives_the_same_rows(spark, group_by):
    large, small = (
        strategies.random_baskets(seed, count, 30, 6) for seed, count in ((1, 400), (2, 9))
    )
    lines = as_lines(a=large, b=small, c=small[:4])
    asked = ROLES | {"transaction_col": ["store", "order"], "group_by": group_by, "exclude": [3]}
    local = listed(utminer_core.items(lines, **asked))
    assert listed(utminer_core.items(lines, engine="spark", **asked)) == local
    frame = utminer_core.spark.items(spark.createDataFrame(lines.to_pandas()), **asked)
    assert sorted(map(tuple, frame.collect())) == sorted(local)


@needs_shared
def test_online_retail():
    found = utminer_core.items(SHARED / "online_retail.csv.gz")
    rows = {item: figures for item, *figures in listed(found)}
    assert (len(rows), found.manifest["losing_items"]) == (4070, 26)
    means = [pytest.approx(955.9396, abs=5e-5), pytest.approx(171.5556, abs=5e-5)]
    assert rows["22423"] == [2172, Decimal("164762.19"), *means]
    assert rows["AMAZONFEE"][:2] == [34, Decimal("-221520.50")]


@pytest.fixture
def shop(write):
    """Thirty cheap items, so that neither the losses nor the cake are among the first rows."""
    lines = [f"{n},cheap {n},{50 + n}" for n in range(30)] + ["30,fee,-9", "31,refund,-2"]
    for n in range(40, 60):
        lines += [f"{n},cake,0", f"{n},wine,30", f"{n + 20},tea,1", f"{n + 20},bun,1"]
    return write(" / ".join(["order,sku,profit", *lines]), "shop.csv")


def test_the_terminal_names_losses_and_rich_baskets_beyond_its_table(cli, shop, tmp_path):
    printed = cli("items", shop, "-o", tmp_path / "out").out
    assert "2 items with a loss. The greatest: fee -9; refund -2." in printed
    assert "cake +22.00 in 20 baskets" in printed
    assert printed.startswith(cli("show", tmp_path / "out").out)
    picked = cli("show", tmp_path / "out", "--contains", "fee").out
    assert ("fee" in picked, "wine" in picked) == (True, False)


def test_the_report_and_the_exports(cli, write, tmp_path):
    path = write("order,sku,profit / 1,=1+1,5 / 1,<b>x,-2 / 2,=1+1,1", "in.csv")
    assert (
        cli("items", path, "-o", out := tmp_path / "out", "--report", tmp_path / "a.html").status
        == 0
    )
    page = (tmp_path / "a.html").read_text()
    assert "<b>x" not in page
    assert page_rows(tmp_path / "a.html")[("<b>x",)]["tags"] == ["loses money"]
    for name in ("a.csv", "a.txt"):
        assert cli("export", out, tmp_path / name).status == 0
    rows = list(csv.reader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))
    assert rows[1:] == [['"=1+1"', "2", "6", "-1", "-1.75"], ['"<b>x"', "1", "-2", "5", "3.5"]]
    assert (tmp_path / "a.txt").read_text().startswith("=1+1 #UTIL: 6 #SUP: 2\n")


def test_an_empty_result_still_shows_and_reports(cli, tmp_path):
    run = cli(
        "items",
        STORES,
        "--group-by",
        "store",
        "--min-support",
        999,
        "--report",
        tmp_path / "a.html",
    )
    assert (run.status, run.out.startswith("0 items in 2 groups")) == (0, True)
    assert "No item is left" in (tmp_path / "a.html").read_text()


def test_what_it_does_not_take(write):
    with pytest.raises(InputError, match="items takes no --top-k; it has a row for every item"):
        utminer_core.items(SAMPLE, top_k=5)
    with pytest.raises(InputError, match="holds nothing to score"):
        utminer_core.score(utminer_core.items(SAMPLE), SAMPLE)
    for name in ("rest_utility", "losing_items"):
        with pytest.raises(InputError, match="results have a column of that name"):
            utminer_core.items(write(f"order,sku,profit,{name} / 1,a,2,x", "in.csv"), group_by=name)


@pytest.mark.parametrize(
    ("sample", "data", "group_by"), [("items", SAMPLE, None), ("by_store", STORES, "store")]
)
def test_a_stored_sample(cli, tmp_path, sample, data, group_by):
    stored = read_result(STORED / sample)
    assert stored.manifest["format_version"] == 6
    assert listed(stored) == listed(utminer_core.items(data, group_by=group_by))
    assert "Cappuccino (C02)" in cli("show", STORED / sample).out
    assert cli("report", STORED / sample, "-o", tmp_path / "a.html").status == 0
