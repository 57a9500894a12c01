"""A page of bundles by group, in a real browser: comparing, search, links, download and print."""

import io
import re

import pandas
import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

import utminer_core
from utminer_core.commands.bundles import group_supports
from utminer_core.report.page import write_report
from utminer_core.results.commit.single_file import check_target
from utminer_core.stored_results import filesystem_for

from support.pages import column, downloaded, page_data

pytestmark = pytest.mark.xdist_group("groups_page")
PAIRS = 30
STORES = ["2", "9", "10", "11", "12"]


def sales():
    """Stores 2, 9 and 10 have the same pairs. Holly and ivy are a bundle in 9, and meet once in 10.

    Store 11 sells them apart, and store 12 sells nothing but salt.
    """
    common = [(f"left{pair}", f"right{pair}") for pair in range(PAIRS)] * 8
    baskets = {
        "2": common,
        "9": common + [("holly", "ivy")] * 6,
        "10": [*common, ("holly", "ivy")],
        "11": [("holly",), ("ivy",)],
        "12": [("salt",)],
    }
    lines = [
        (store, f"2026-{STORES.index(store) + 1:02}-01", f"{store}-{order}", item, 1000.5)
        for store, own in baskets.items()
        for order, items in enumerate(own)
        for item in items
    ]
    return pandas.DataFrame(lines, columns=["store", "date", "order_id", "sku", "amount"])


def written(path, **options):
    result = utminer_core.bundles(sales(), **options)
    write_report(result._data, check_target(filesystem_for, str(path), False, []))
    return path


@pytest.fixture(scope="module")
def by_store(tmp_path_factory):
    return written(tmp_path_factory.mktemp("stores") / "page.html", group_by="store").as_uri()


@pytest.fixture(params=[390, 1280], ids=["phone", "desktop"])
def stores(request, page, by_store):
    page.set_viewport_size({"width": request.param, "height": 800})
    page.goto(by_store)
    yield page
    assert page.evaluate("document.documentElement.scrollWidth") <= request.param


def test_a_search_reads_every_row_of_every_group(stores):
    stores.get_by_role("searchbox").fill("right29")
    assert stores.inner_text("#chosen") == "3 bundles in 3 groups for “right29”."
    assert column(stores, "Group", "#groups") == ["2", "9", "10"]
    assert column(stores, "Listed in", "#compared") == ["3 of 5"]
    assert stores.locator("#best li").count() == len(column(stores, "#")) == 3


def test_all_of_a_groups_rows_can_be_reached(stores):
    picker = stores.get_by_label("store")
    assert picker.locator("option").all_inner_texts() == ["Every store", *STORES]
    picker.select_option("9")
    assert stores.inner_text("#list [data-shown]") == "Showing 25 of 31"
    stores.locator("#list").get_by_role("button", name="Show all").click()
    assert column(stores, "#") == [str(rank) for rank in range(1, 32)]
    picker.select_option("12")
    assert stores.inner_text("#chosen") == "0 bundles for store 12."


def test_did_not_pass_is_told_from_did_not_sell(stores):
    stores.get_by_label("Compare").select_option(label="Special to one group")
    assert column(stores, "Products", "#compared") == ["holly ivy"]
    assert column(stores, "Sold in", "#compared") == ["2"]
    stores.get_by_role("link", name="1 of 5").click()
    told = (column(stores, heading, "#groups") for heading in ("Group", "Baskets with it", "Here"))
    assert list(zip(*told, strict=True)) == [
        ("9", "6", "On the list"),
        ("10", "1", "Sold, but did not pass"),
        *((store, "0", "Did not sell") for store in ("2", "11", "12")),
    ]
    expect(stores.locator("#groups h2")).to_be_in_viewport()


def test_back_and_a_shared_link_keep_the_choice(stores, browser):
    def choice(page):
        controls = page.get_by_role("searchbox"), page.get_by_label("store")
        return [*(control.input_value() for control in controls), column(page, "Group")]

    stores.get_by_label("store").select_option("10")
    stores.get_by_role("searchbox").press_sequentially("left7")
    chosen = ["left7", "10", ["10"]]
    assert choice(stores) == chosen
    other = browser.new_page(offline=True)
    other.goto(stores.url)
    assert choice(other) == chosen
    other.close()

    stores.goto("about:blank")
    stores.go_back()
    assert choice(stores) == chosen
    stores.go_back()
    expect(stores.get_by_role("searchbox")).to_have_value("")
    assert choice(stores) == ["", "10", ["10"] * 25]


def test_the_download_has_all_that_is_filtered(stores):
    stores.get_by_label("store").select_option("9")
    heading, *lines = downloaded(stores)
    assert heading[:7] == ["store", "Rank", "Item 1", "Item 2", "Earns", "Per basket", "Baskets"]
    assert len(lines) == PAIRS + 1
    assert lines[-1][:7] == ['"9"', "31", "holly", "ivy", "12006.00", "2001.00", "6"]


def test_print_has_all_that_is_filtered_with_headings_on_each_sheet(stores):
    stores.get_by_role("searchbox").fill("left")
    sheets = [
        " ".join(sheet.extract_text().split())
        for sheet in PdfReader(io.BytesIO(stores.pdf(format="A4"))).pages
    ]
    row = r"16,008.00 2,001.00 8 [\d.]+ [\d.]+"  # up to its last column
    with_rows = [text for text in sheets if re.search(row, text)]
    assert sum(len(re.findall(row, text)) for text in with_rows) == 3 * PAIRS
    assert len(with_rows) > 1
    assert all("Per basket" in text for text in with_rows)
    assert "90 bundles in 3 groups for “left”" in sheets[0]
    assert len(column(stores, "#")) == 25


def test_the_months_of_a_bundle(page, tmp_path):
    page.goto(written(tmp_path / "page.html", group_by="date:month").as_uri())
    assert column(page, "Where", "#compared")[0].strip() == "2026-01 to 2026-03"
    page.get_by_label("Compare").select_option(label="In at most half of the periods")
    assert column(page, "Where", "#compared")[0].strip() == "2026-02"
    bars = page.locator("#compared td .strip i").all()
    kinds = ["unsold", "listed", "sold", "unsold", "unsold"]
    assert [bar.get_attribute("class") for bar in bars] == kinds


def test_each_key_has_a_picker(page, tmp_path):
    page.goto(written(tmp_path / "page.html", group_by=["store", "date:year"]).as_uri())
    page.get_by_label("date_year").select_option("2026")
    page.get_by_label("store").select_option("2")
    assert page.inner_text("#chosen") == "30 bundles for store 2, date_year 2026."


def test_both_engines_count_the_most_listed_bundles_in_every_group(engine, tmp_path, monkeypatch):
    every = page_data(written(tmp_path / "all.html", group_by="store", engine=engine))["supports"]
    assert sorted(every.values()) == ["1,0,0,0,6", *["8,0,0,8,8"] * PAIRS]  # 10, 11, 12, 2, 9
    monkeypatch.setattr(group_supports, "MOST_COUNTS", PAIRS * len(STORES))
    some = page_data(written(tmp_path / "some.html", group_by="store"))["supports"]
    assert list(some.values()) == ["8,0,0,8,8"] * PAIRS
