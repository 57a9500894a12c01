"""The export to Excel."""

import csv
import subprocess
from datetime import date, datetime

import openpyxl
import pyarrow as pa
import pytest
from python_calamine import CalamineWorkbook

import utminer_core
from utminer_core.results import workbook

from support.data import program

NAMES = {
    "007": "=1+1",
    "1E5": "#N/A",
    "123456789012345678": "_x0041_ <b>&",
    "03-04": "Café \x07 😀",
}


@pytest.fixture
def export(cli, tmp_path):
    def write_workbook(result, *flags):
        result.write(tmp_path / "out", overwrite=True)
        return cli("export", tmp_path / "out", tmp_path / "a.xlsx", *flags)

    return write_workbook


@pytest.fixture
def odd_names(export, tmp_path):
    result = utminer_core.mine([{item: 1234567.25 - at} for at, item in enumerate(NAMES)])
    result.labels = NAMES
    assert export(result).status == 0
    return tmp_path / "a.xlsx"


def test_names_are_text_and_numbers_are_numbers(odd_names):
    book = CalamineWorkbook.from_path(odd_names)
    assert book.get_sheet_by_index(0, load_merged_cells=False).to_python() == [
        ["rank", "items", "labels", "utility", "support"],
        *([at + 1, *pair, 1234567.25 - at, 1] for at, pair in enumerate(NAMES.items())),
    ]
    sheet = openpyxl.load_workbook(odd_names).active
    assert [cell.data_type for cell in sheet[2]] == ["n", "s", "s", "n", "n"]
    assert (sheet["A1"].font.bold, sheet.freeze_panes) == (True, "A2")
    assert sheet.column_dimensions["B"].width > len("123456789012345678")
    assert sheet.column_dimensions["D"].width > len("1,234,567.25")


@pytest.mark.slow
def test_libreoffice_shows_them_so(odd_names, tmp_path):
    command = [program("soffice"), f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"]
    command += ["--headless", "--convert-to", "csv:Text - txt - csv (StarCalc):44,34,76"]
    subprocess.run([*command, "--outdir", tmp_path, odd_names], check=True, capture_output=True)
    assert list(csv.reader((tmp_path / "a.csv").read_text().splitlines()))[1:] == [
        [str(at + 1), *pair, f"{1234567.25 - at:,}", "1"] for at, pair in enumerate(NAMES.items())
    ]


def test_items_are_text_and_keys_keep_their_kind(export, tmp_path):
    keys = {"store": [7], "card": [2**60], "day": [date(2026, 1, 4)], "region": [None]}
    lines = pa.table(keys | {"order": [1], "sku": [2**60 + 1], "profit": [-3]})
    columns = {"transaction_col": "order", "item_col": "sku", "utility_col": "profit"}
    assert export(utminer_core.items(lines, **columns, group_by=list(keys))).status == 0
    row = [cell.value for cell in openpyxl.load_workbook(tmp_path / "a.xlsx").active[2]]
    assert row[:8] == [7, str(2**60), datetime(2026, 1, 4), None, 1, str(2**60 + 1), 1, -3]


def test_what_does_not_fit_is_refused(export, tmp_path, monkeypatch):
    run = export(utminer_core.mine([{"x" * 20_000: 1, "y" * 20_000: 1}]))
    assert (run.status, "40,003 characters, and Excel holds 32,767" in run.err) == (2, True)
    monkeypatch.setattr(workbook, "SHEET_ROWS", 3)
    run = export(three := utminer_core.mine([{"a": 1, "b": 1}]), "--layout", "long")
    assert (run.status, "4 rows are more than the 3" in run.err, ".csv" in run.err) == (
        2,
        True,
        True,
    )
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert export(three).status == 0
