"""Each kind of report, in a real browser."""

import json
import re

import pytest
from playwright.sync_api import expect

import utminer_core
from utminer_core.commands.mine import report_rows

from support.data import PROJECT, ones
from support.pages import column, downloaded, page_data

HOSTILE = [
    "<script>document.title='x'</script>",
    '"><img src=x onerror=alert(1)>',
    "{{7*7}}",
    "=1+1",
]
SALES = PROJECT / "conf" / "sample_sales.csv"


def test_figures_sorting_and_searching(report):
    page = report(SALES)
    assert page.locator("#list tbody tr").first.locator("td").all_inner_texts()[1:] == [
        "Croissant B01 73.50 Cappuccino C02 115.20", "188.70", "26.00%", "26", "7.26", "2.14", "2",
    ]  # fmt: skip
    assert (len(column(page, "#")), page.locator(".dot").count()) == (25, 71)
    page.get_by_role("button", name="Per basket").click()
    assert column(page, "Per basket")[:3] == ["134.00", "96.00", "38.00"]
    assert page.locator(".dot.rare[title^='Coffee beans 1 kg + Gift mug']").count() == 1
    page.get_by_role("searchbox").fill("MUG beans")
    assert column(page, "Earns") == page.locator("#best b").all_inner_texts() == ["134.00"]
    assert (page.locator(".dot").count(), page.inner_text("#lengths .rows").split()) == (
        1,
        ["2", "products", "1"],
    )
    page.get_by_role("button", name="Clear").click()
    page.get_by_role("button", name="Show all").click()
    assert len(column(page, "#")) == 71
    assert page.evaluate("document.activeElement.sectionRowIndex") == 25


def test_a_phone_sorts_by_a_figure_that_it_shows(report):
    page = report(SALES)
    page.set_viewport_size({"width": 390, "height": 800})
    page.get_by_label("Sort by").select_option(label="Per basket ▼")
    assert page.locator("td[data-name='Per basket']:visible").first.inner_text() == "134.00"


@pytest.mark.parametrize("typed", ["50's cafe", "50’S CAFÉ"])
@pytest.mark.parametrize("name", ["50's Café", "50’s Cafe"])
def test_a_search_overlooks_accents_and_curly_quotes(report, write, name, typed):
    page = report(write(f"order,sku,profit / 1,{name},1 / 2,tea,1", "in.csv"))
    page.get_by_role("searchbox").fill(typed)
    assert page.locator("#list .item").all_inner_texts() == [name]


@pytest.mark.parametrize("command", ["mine", "rules", "bundles", "items", "partners", "score"])
def test_an_owner_reads_of_money_and_products(report, write, tmp_path, command):
    baskets = [("tea", "bun")] * 30 + [("jam", "ham"), ("egg", "oil"), ("fig", "nut")] * 30
    lines = [f"{order},{item},1.255" for order, own in enumerate(baskets) for item in own]
    source = write(" / ".join(["order,sku,profit", *lines, "0,bad,?"]), "private/in.csv")
    utminer_core.mine(source, skip_bad_rows=True).write(tmp_path / "earlier")
    earlier = [tmp_path / "earlier"] * (command == "score")
    page = report(*earlier, source, "--skip-bad-rows", command=command)
    text = page.inner_text("header") + page.inner_text("#rows")
    assert re.findall(r"(?i)utility|itemset|TWU|--\w+|\d\.\d{3}", text) == []
    assert "301.20" in text
    assert "in.csv: skipped 1 bad row" in page.text_content(".warnings")
    assert "private" not in page.content()


def test_products_recur_only_if_some_do_so_more_than_others(report, write):
    page = report(write(ones(4)))
    assert page.locator("#recurring").is_hidden()
    page.get_by_role("searchbox").fill("1")
    assert page.locator("#recurring b").all_inner_texts() == ["8", "4", "4", "4"]


def test_without_scripts_the_first_rows_show(browser, cli, tmp_path):
    assert cli("bundles", SALES, "--report", tmp_path / "a.html").status == 0
    page = browser.new_page(java_script_enabled=False)
    page.goto((tmp_path / "a.html").as_uri())
    assert page.locator("noscript p").nth(1).inner_text() == "Croissant Cappuccino Earns: 188.70"


@pytest.mark.parametrize("width", [340, 1280])
@pytest.mark.parametrize("command", ["mine", "rules", "score", "bundles"])
def test_text_stays_text_and_fits(report, write, tmp_path, width, command):
    quoted = ['"' + text.replace('"', '""') + '"' for text in [*HOSTILE, "w" * 300]]
    lines = " / ".join(f'1,{text},{text[:-1]}!",1' for text in quoted)
    source = write(f"order,sku,description,profit / {lines}", "<b>.csv")
    utminer_core.mine(source).write(tmp_path / "earlier")
    flags = "--min-support 1 --significance 0 --min-adjusted-lift 0" * (command == "bundles")
    page = report(
        *[tmp_path / "earlier"] * (command == "score"), source, *flags.split(), command=command
    )
    page.set_viewport_size({"width": width, "height": 800})
    assert all(text in page.inner_text("#list") for text in HOSTILE)
    assert page.title().endswith(" in <b>.csv")
    assert (page.locator("script").count(), page.locator("img").count()) == (2, 0)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    cells = {cell for line in downloaded(page)[1:] for cell in line}
    assert {json.dumps(text) for text in HOSTILE} <= cells
    assert [cell for cell in cells if cell.startswith(("=", "+", "@"))] == []


def test_a_page_holds_a_chains_500_stores_with_100_rows_each(cli, write, tmp_path):
    lines = [f"{store},1,{item},{item}" for store in range(500) for item in range(1, 8)]
    source = write(" / ".join(["store,order,sku,profit", *lines]), "in.csv")
    flags = ["--group-by", "store", "--transaction-col", "order", "--report", tmp_path / "a.html"]
    assert cli("mine", source, *flags).status == 0
    assert len(page_data(tmp_path / "a.html")["rows"]) == 50_000
    assert "This page holds" not in (tmp_path / "a.html").read_text()


@pytest.mark.parametrize(("limit", "most"), [("MOST_ROWS", 7), ("MOST_ITEMS", 21)])
def test_past_its_size_a_page_holds_each_groups_best(report, write, monkeypatch, limit, most):
    monkeypatch.setattr(report_rows, limit, most)
    sizes = {"north": 4, "south": 4, "kiosk": 1}
    lines = [f"{store},1,{item},{2**item}" for store in sizes for item in range(sizes[store])]
    source = write(" / ".join(["store,order,sku,profit", *lines]), "in.csv")
    page = report(source, "--group-by", "store", "--transaction-col", "order")
    assert page.inner_text("#left-out").startswith(
        "This page holds 7 of the 31 combinations: the best of each group."
    )
    assert column(page, "Earns") == ["15", "15", "14", "14", "13", "13", "1"]
    assert "utminer export OUT" in page.inner_text("#run")
    page.get_by_role("link", name="1 of 3").click()
    assert column(page, "Here", "#groups") == [
        "On the list, few baskets",
        *["Not on this page"] * 2,
    ]


def test_a_bar_is_split_by_what_each_item_earns(report, write):
    page = report(write("1 2:10:9 1"))
    first, second = (part.bounding_box()["width"] for part in page.locator(".split i").all())
    assert first / second == pytest.approx(9, rel=0.02)


def test_a_rule_reads_as_a_sentence(report):
    page = report(SALES, command="rules")
    assert " ".join(page.locator("#best li").first.inner_text().split()) == (
        "Who buys Croissant B01 also buys Cappuccino C02 100.0% of the time, 2.14 times as often "
        "as anyone. It earns 115.20 there, in 26 baskets."
    )


def test_a_bundle_says_what_it_earns_and_what_chance_would_give(report, write):
    page = report(SALES, command="bundles")
    assert " ".join(page.locator("#best li").nth(1).inner_text().split()) == (
        "Tomato soup L01 60.50 Cheese toastie L02 70.80 131.30 "
        "In 10 baskets, where chance would give 1.6: 6.25 times as many."
    )
    assert column(page, "By chance") == ["12", "1.6", "2.1"]
    assert "Of 0 candidates" in report(write(ones(2)), "--overwrite", command="bundles").content()


@pytest.mark.parametrize("width", [340, 1280])
def test_items_are_listed_by_group_and_sorted_by_their_losses(report, write, width):
    quoted = ['"' + text.replace('"', '""') + '"' for text in [*HOSTILE, "w" * 300]]
    lines = " / ".join(f"1,{text},{1000 * (2 - at)},<i>{at % 2}" for at, text in enumerate(quoted))
    source = write(f"order,sku,profit,store / {lines}", "in.csv")
    page = report(source, "--group-by", "store", "--transaction-col", "order", command="items")
    assert all(text in page.inner_text("#list") for text in [*HOSTILE, "<i>1"])
    assert page.locator("#losses b").all_inner_texts() == ["-2,000", "-1,000"]
    page.get_by_role("button", name="Earns").click(click_count=2)
    assert column(page, "Earns") == ["-2,000", "-1,000", "0", "1,000", "2,000"]
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize("width", [340, 1280])
def test_looking_up_partners(report, write, width):
    quoted = ['"' + text.replace('"', '""') + '"' for text in [*HOSTILE, "w" * 300, "</script>"]]
    lines = " / ".join(f"{order},{text},2" for order in (1, 2) for text in quoted)
    page = report(write(f"order,sku,profit / {lines}", "in.csv"), command="partners")
    page.set_viewport_size({"width": width, "height": 800})
    assert page.inner_text("[data-shown]") == "Showing 6 of 6"
    page.get_by_role("searchbox").fill("{{7")
    assert page.locator("h3").all_inner_texts() == ["{{7*7}} in 2 baskets"]
    assert all(text in page.inner_text("#list") for text in HOSTILE)
    assert page.locator("tbody tr").first.locator("td").all_inner_texts()[1:] == [
        "100.0%",
        "2",
        "1.00",
        "4",
    ]
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_score_sorts_itemsets_by_what_became_of_them(report, write, tmp_path):
    utminer_core.mine([{1: 10}, {2: 10}, {3: 10}] * 99).write(tmp_path / "earlier")
    page = report(
        tmp_path / "earlier", write(" / ".join(["1:100:100 / 2:200:200"] * 99)), command="score"
    )
    shown = [page.inner_text(f"#{verdict} ol").split() for verdict in ("held", "grew", "faded")]
    assert shown == [["1", "+0%"], ["2", "+100%"], ["3", "not", "sold"]]
    page.get_by_label("Show only").select_option("faded")
    assert page.inner_text("#chosen") == "1 combination marked “faded”."
    assert [text.split() for text in column(page, "Products, and what each earns now")] == [
        ["3", "faded", "not", "sold"]
    ]


def test_empty(report, write):
    assert "No combination qualifies" in report(write(ones(2)), "--min-utility", 3).inner_text(
        "main"
    )


def test_notebook_display(browser):
    page = browser.new_page()
    page.set_content(utminer_core.mine([{HOSTILE[0]: 2}])._repr_html_())
    assert page.locator("td").all_inner_texts() == [HOSTILE[0], "2", "100.00%", "1"]


def test_going_from_a_partner_to_its_own_list(report):
    page = report(PROJECT / "conf" / "sample_stores.csv", "--group-by", "store", command="partners")
    page.get_by_label("store").select_option("Park")
    page.get_by_role("searchbox").fill("soup")
    assert page.locator("h3 .item").all_inner_texts() == ["Tomato soup L01"]
    page.get_by_role("link", name="Cheese toastie").click()
    assert re.fullmatch(r"Cheese toastie L02 in \d+ baskets, Park", page.inner_text("h3"))
    heading, first, *_ = downloaded(page)
    assert heading[:7] == [
        "store",
        "Rank",
        "Item",
        "Item code",
        "Partner",
        "Partner code",
        "How often",
    ]
    assert first[:6] == ["Park", "1", "Cheese toastie", "L02", "Tomato soup", "L01"]
    page.go_back()
    expect(page.locator("h3 .item")).to_have_text(["Tomato soup L01"])


@pytest.mark.parametrize("command", ["mine", "rules", "score"])
def test_groups_stay_text(report, tmp_path, command):
    lines = [
        {"order": 1, "<i>": store, "sku": item, "profit": 1} for store in HOSTILE for item in "ab"
    ]
    (path := tmp_path / "in.json").write_text(json.dumps(lines))
    utminer_core.mine(path).write(tmp_path / "earlier")
    earlier = [tmp_path / "earlier"] * (command == "score")
    page = report(*earlier, path, "--group-by", "<i>", command=command)
    assert page.get_by_label("<i>").locator("option").all_inner_texts()[0] == "Every <i>"
    for store in HOSTILE:
        page.get_by_label("<i>").select_option(store)
        page.reload()
        assert set(column(page, "Group")) == {store}
        assert downloaded(page)[1][0] == json.dumps(store)
    assert (page.locator("img").count(), page.title()[-6:]) == (0, "by <i>")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
