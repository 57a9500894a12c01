"""Reading a report, from its file or in a browser."""

import csv
import json
import re


def page_data(path):
    return json.loads(re.search(r'id="data">(.*?)</script>', path.read_text())[1])


def page_rows(path):
    """Each row's figures and extras, by the codes of its items."""
    data = page_data(path)
    return {
        tuple(data["items"][item][1] for item in data["itemsets"][itemset]): (
            dict(zip(data["headings"], figures.split("|"), strict=True)) | dict(*extras)
        )
        for _, itemset, figures, *extras in data["rows"]
    }


def column(page, heading, section="#list"):
    """In a browser: the texts under a heading."""
    headings = page.locator(f"{section} th button").all_text_contents()
    return page.locator(f"{section} td:nth-child({headings.index(heading) + 1})").all_inner_texts()


def downloaded(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    return list(csv.reader(download.value.path().read_text("utf-8-sig").splitlines()))
