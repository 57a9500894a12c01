"""Bundles are marked unasked, and the advice on each mark deals with it."""

import random
import re
import shlex
from datetime import date, timedelta

import pandas
import pytest

import utminer_core
from utminer_core import read_result

from support.pages import page_rows


def shop():
    """A year in which four pairs sell together, each for a reason of its own."""
    source, lines = random.Random(0), []
    for order in range(2400):
        day, buyer = date(2025, 1, 1) + timedelta(order * 365 // 2400), f"c{source.randrange(300)}"
        items = {f"plain{item}" for item in source.sample(range(30), 3)}
        if day.month == 12:
            items = {*source.sample(["tinsel", "stollen", "holly", "punch"], 3)}
        elif order % 40 == 0:
            items, buyer = {"oats", "kefir", min(items)}, "standing order"
        elif order % 40 == 1:
            items = {"red mug", "blue mug", min(items)}
        elif order % 40 == 2:
            items = {"tea", "scone", min(items)}
        kinds = {item: "mugs" if "mug" in item else item for item in items}
        lines += [
            (order, day.isoformat(), buyer, item, kinds[item], 2 + len(item) % 3)
            for item in sorted(items)
        ]
    return pandas.DataFrame(
        lines, columns=["order_id", "date", "customer_id", "sku", "category", "amount"]
    )


@pytest.fixture(scope="module")
def sales(tmp_path_factory):
    shop().to_csv(path := tmp_path_factory.mktemp("shop") / "sales.csv", index=False)
    return path


def marks_in(result):
    rows = result._data.display_rows(result.to_arrow())
    return {" ".join(row.items): row.tags for row in rows if len(row.items) == 2}


def test_each_is_marked_and_no_row_changes(sales, engine):
    result = utminer_core.bundles(sales, engine=engine, per_item=0)
    marks = marks_in(result)
    assert marks.pop("kefir oats") == ["few buyers"]
    assert marks.pop("blue mug red mug") == ["variants"]
    assert marks.pop("scone tea") == []
    assert list(marks.values()) == [["season"]] * 6
    bare = shop()[["order_id", "sku", "amount"]]
    assert result.to_arrow() == utminer_core.bundles(bare, per_item=0).to_arrow()
    assert (result.manifest["format_version"], result.manifest["warnings"]) == (4, [])
    assert result.manifest["marks"]["few_buyers"] == {"column": "customer_id", "bundles": 1}


def test_too_few_baskets_in_a_month_are_no_season():
    """Tea and scones sell all year, and pass the test only with all the months together."""
    source, lines = random.Random(0), []
    for order in range(360):
        day = date(2025, 1, 1) + timedelta(order)
        items = ["tea", "scone"] if order % 90 == 0 else source.sample(range(40), 2)
        lines += [(order, str(day), str(item), 1) for item in items]
    sales = pandas.DataFrame(lines, columns=["order_id", "date", "sku", "amount"])
    limits = {"min_support": 4, "significance": "0.002%"}
    assert len(utminer_core.bundles(sales, within="date:month", **limits)) == 0
    assert marks_in(utminer_core.bundles(sales, **limits)) == {"scone tea": []}


def test_following_the_advice_leaves_the_true_bundle(cli, sales, tmp_path):
    shown = cli("bundles", sales).out
    advice = re.findall(r"Marked '(.*?)', .* Try (--.*?): it", shown)
    assert advice == [
        ("season", "--within date:month"),
        ("few buyers", "--customer-col customer_id --min-customers 5"),
        ("variants", "--across category"),
    ]
    flags = [word for _, own in advice for word in shlex.split(own)]
    again = cli("bundles", sales, *flags, "-o", tmp_path / "out")
    assert "Marked" not in again.out
    assert read_result(tmp_path / "out").to_arrow()["items"].to_pylist() == [["scone", "tea"]]


def test_the_report_holds_customers_and_weeks(cli, sales, tmp_path):
    for flags in ([], ["--group-by", "date:year"]):
        page = tmp_path / "a.html"
        assert cli("bundles", sales, *flags, "--report", page, "--overwrite").status == 0
        rows = page_rows(page)
        assert rows["kefir", "oats"]["Customers"] == "1"
        assert "from that of 2024-12-30 to that of 2025-12-29" in page.read_text()
        assert re.match(r"(0,){48}[1-9]", rows["holly", "punch"]["weeks"])


@pytest.mark.parametrize(
    ("column", "spoil", "mark"),
    [
        ("date", lambda cells: cells.mask(cells.index == 5000, "n/a"), "season"),
        ("date", lambda cells: cells.str[5:7] + "/01/2025", "season"),  # in either order
        ("customer_id", lambda cells: cells.mask(cells.index == 5000, "other"), "few_buyers"),
        ("customer_id", lambda cells: cells.mask(cells < "c2", "Guest"), "few_buyers"),
    ],
)
def test_a_likely_column_that_will_not_do_is_left_alone(sales, column, spoil, mark):
    lines = shop()
    result = utminer_core.bundles(lines.assign(**{column: spoil(lines[column])}))
    assert result.to_arrow() == utminer_core.bundles(sales).to_arrow()
    assert result.manifest["marks"].keys() == {"season", "few_buyers", "variants"} - {mark}
    assert (result.manifest["warnings"], result.manifest["skipped_rows"]) == ([], 0)


def test_categories_from_an_item_table_with_gaps(cli, tmp_path):
    lines = shop()
    items = (
        lines[["sku", "category"]].drop_duplicates().assign(product_name=lambda t: "The " + t.sku)
    )
    items[items.sku != "plain7"].to_csv(tmp_path / "items.csv", index=False)
    lines.drop(columns="category").to_csv(tmp_path / "sales.csv", index=False)
    run = "bundles", tmp_path / "sales.csv", "--item-table", tmp_path / "items.csv"
    flags = re.search(r"Marked 'variants'.* Try (--.*?): it", cli(*run).out)[1]
    assert flags == "--across category --where 'category!='"
    again = cli(*run, *shlex.split(flags))
    assert (again.status, "mug" in again.out, "scone" in again.out) == (0, False, True)


def test_strata_that_are_too_small_are_named_as_the_cause(cli, sales):
    run = cli("bundles", sales, "--within", "date:day", "--within", "customer_id")
    assert "The strata are so small that hardly anything could pass" in run.out
    assert "--significance 0" not in run.out
    assert (
        "the strata are too small for the test"
        in cli("partners", sales, "--within", "order_id").err
    )


def test_too_few_customers_are_named_as_the_cause(cli, sales):
    run = cli("bundles", sales, "--customer-col", "customer_id", "--min-customers", 1000)
    assert "passed the test, but too few customers bought them. Try --min-customers 1" in run.out
