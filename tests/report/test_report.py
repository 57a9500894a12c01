"""The report, in a real browser."""

import json

import pytest
from playwright.sync_api import sync_playwright

import utminer_core

from support.data import PROJECT, ones, program

HOSTILE = [
    "<script>document.title='x'</script>",
    '"><img src=x onerror=alert(1)>',
    "{{7*7}}",
    "=1+1",
]
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@pytest.fixture(scope="module")
def browser():
    path = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def report(browser, cli, tmp_path):
    """Opens the report of a run, which may neither fetch anything nor log an error."""
    page, events = browser.new_page(offline=True), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda happened: events.append(happened))
    page.on("request", lambda request: request.is_navigation_request() or events.append(request))

    def open_report(*arguments, command="mine"):
        assert cli(command, *arguments, "--report", tmp_path / "page.html").status == 0
        page.goto((tmp_path / "page.html").as_uri())
        return page

    yield open_report
    page.close()
    assert events == []


def column(page, number):
    return page.locator(f"tbody tr:visible td:nth-child({number})").all_inner_texts()


def test_figures_sorting_and_searching(report):
    page = report(PROJECT / "conf" / "sample_sales.csv")
    assert page.locator("tbody tr").first.locator("td").all_inner_texts()[1:] == [
        "Croissant B01 73.50 Cappuccino C02 115.20", "188.70", "26.00%", "26", "7.26", "2.14", "2",
    ]  # fmt: skip
    assert (len(column(page, 1)), page.locator(".dot").count()) == (25, 71)
    page.get_by_role("button", name="Per basket").click()
    assert column(page, 6)[:3] == ["134.00", "96.00", "38.00"]
    assert page.locator(".dot.rare[title^='Coffee beans 1 kg (G01) + Gift mug']").count() == 1
    page.get_by_role("searchbox").fill("MUG beans")
    assert column(page, 3) == ["134.00"]
    page.get_by_role("searchbox").fill("")
    page.get_by_role("button", name="Show all").click()
    assert len(column(page, 1)) == 71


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
    assert all(text in page.inner_text("#recurring") for text in HOSTILE)
    assert page.title().endswith(" in <b>.csv")
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_large_result_gives_a_small_page_that_says_what_it_left_out(report, write, tmp_path):
    page = report(write(ones(18)), "--min-utility", 1)
    assert "The best 500 of 262,143; the other 261,643 are left out" in page.inner_text("#left-out")
    assert "48,620" in page.inner_text("#lengths")
    assert "131,072" in page.inner_text("#recurring")
    assert (tmp_path / "page.html").stat().st_size < 10**6


def test_a_bar_is_split_by_what_each_item_earns(report, write):
    page = report(write("1 2:10:9 1"))
    first, second = (part.bounding_box()["width"] for part in page.locator(".split i").all())
    assert first / second == pytest.approx(9, rel=0.02)


def test_a_rule_reads_as_a_sentence(report):
    page = report(PROJECT / "conf" / "sample_sales.csv", command="rules")
    assert " ".join(page.locator("#rules li").first.inner_text().split()) == (
        "Who buys Croissant B01 also buys Cappuccino C02 100% of the time, 2.14 times as often as "
        "anyone. It earns 115.20 there, in 26 baskets."
    )


def test_a_bundle_says_what_it_earns_and_what_chance_would_give(report, write):
    page = report(PROJECT / "conf" / "sample_sales.csv", command="bundles")
    assert " ".join(page.locator("#best li").nth(1).inner_text().split()) == (
        "Tomato soup L01 60.50 Cheese toastie L02 70.80 131.30 "
        "In 10 baskets, where chance would give 1.6: 6.25 times as many."
    )
    assert column(page, 6) == ["12", "1.6", "2.1"]
    assert "Of 0 candidates" in report(write(ones(2)), "--overwrite", command="bundles").content()


@pytest.mark.parametrize("width", [340, 1280])
def test_items_are_listed_by_group_and_sorted_by_their_losses(report, write, width):
    quoted = ['"' + text.replace('"', '""') + '"' for text in [*HOSTILE, "w" * 300]]
    lines = " / ".join(f"1,{text},{1000 * (2 - at)},<i>{at % 2}" for at, text in enumerate(quoted))
    source = write(f"order,sku,profit,store / {lines}", "in.csv")
    page = report(source, "--group-by", "store", "--transaction-col", "order", command="items")
    assert all(text in page.inner_text("#itemsets") for text in [*HOSTILE, "<i>1"])
    assert page.locator("#losses b").all_inner_texts() == ["-2,000", "-1,000"]
    page.get_by_role("button", name="Earns").click(click_count=2)
    assert column(page, 3) == ["-2,000", "-1,000", "0", "1,000", "2,000"]
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize("width", [340, 1280])
def test_looking_up_partners(report, write, width):
    quoted = ['"' + text.replace('"', '""') + '"' for text in [*HOSTILE, "w" * 300, "</script>"]]
    lines = " / ".join(f"{order},{text},2" for order in (1, 2) for text in quoted)
    page = report(write(f"order,sku,profit / {lines}", "in.csv"), command="partners")
    page.set_viewport_size({"width": width, "height": 800})
    assert page.inner_text("#shown") == "Showing 5 of 6"
    page.get_by_role("searchbox").fill("{{7")
    assert page.locator("h3").all_inner_texts() == ["{{7*7}} in 2 baskets"]
    assert all(text in page.inner_text("#lists") for text in HOSTILE)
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
    assert shown == [["1", "+0%"], ["2", "+100%"], ["3", "-100%"]]


def test_empty(report, write):
    assert "No itemset qualifies" in report(write(ones(2)), "--min-utility", 3).inner_text("main")


def test_notebook_display(browser):
    page = browser.new_page()
    page.set_content(utminer_core.mine([{HOSTILE[0]: 2}])._repr_html_())
    assert page.locator("td").all_inner_texts() == [HOSTILE[0], "2", "100.00%", "1"]


def test_picking_and_comparing_groups(report, write):
    sales = "order,date,sku,profit / 1,2026-01-05,tea,2 / 1,2026-01-05,bun,6 / 2,2026-01-06,jam,8"
    later = "3,2026-02-01,tea,1 / 3,2026-02-01,bun,1 / 4,2026-02-02,tea,3 / 4,2026-02-02,jam,3"
    page = report(write(f"{sales} / {later}", "in.csv"), "--group-by", "date:month")
    assert [row.split() for row in page.locator(".heat tr").all_inner_texts()] == [
        ["2026-01", "2026-02"],
        ["bun", "tea", "50.00%", "25.00%"],
        ["jam", "tea", "·", "75.00%"],
    ]
    assert page.locator(".panel:visible .remark").all_inner_texts() == ["new", ""]
    page.set_viewport_size({"width": 360, "height": 700})
    heading, cell = (
        page.locator(f".heat {row} > :nth-child(2)").first for row in ("thead tr", "tbody tr")
    )
    assert heading.bounding_box()["x"] == cell.bounding_box()["x"]
    page.get_by_label("Group", exact=True).select_option(label="2026-01")
    assert page.locator(".panel:visible").inner_text().startswith("2026-01: 2 baskets")
    page.locator(".heat").get_by_role("link", name="2026-02").click()
    assert page.locator(".panel:visible").inner_text().startswith("2026-02")
    page.get_by_role("searchbox").fill("jam")
    assert page.locator("#itemsets tbody tr:visible a").all_inner_texts() == ["2026-02"]


@pytest.mark.parametrize("command", ["mine", "rules", "score"])
def test_groups_stay_text(report, tmp_path, command):
    lines = [
        {"order": 1, "<i>": store, "sku": item, "profit": 1} for store in HOSTILE for item in "ab"
    ]
    (path := tmp_path / "in.json").write_text(json.dumps(lines))
    utminer_core.mine(path).write(tmp_path / "earlier")
    earlier = [tmp_path / "earlier"] * (command == "score")
    page = report(*earlier, path, "--group-by", "<i>", command=command)
    assert sorted(page.locator("option").all_inner_texts()) == sorted(HOSTILE)
    assert (page.locator("img").count(), page.title()[-6:]) == (0, "by <i>")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
