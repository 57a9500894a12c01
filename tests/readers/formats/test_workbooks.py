import zipfile
from datetime import datetime
from decimal import Decimal

import openpyxl
import pandas as pd
import pytest
import xlwt

import utminer_core
from utminer_core import InputError
from utminer_core.readers.formats import excel, xlsx_prescan

from support.advice import first_reading, offers, total
from support.data import utilities

TABLE = [["Order", "Item", "Amount"], [1, "tea", 1.5], [1, 7, 2], [2, "tea", 3]]
ANSWER = {("tea",): Decimal("4.5"), ("7", "tea"): Decimal("3.5"), ("7",): 2}


def save(path, table, top=0, left=0, **cells):
    if path.suffix == ".ods":
        frame = pd.DataFrame(table[1:], columns=table[0])
        frame.to_excel(path, engine="odf", index=False, startrow=top, startcol=left)
        return path
    book = xlwt.Workbook() if path.suffix == ".xls" else openpyxl.Workbook()
    sheet = book.add_sheet("Data") if path.suffix == ".xls" else book.active
    for row, values in enumerate(table, top):
        for column, value in enumerate(values, left):
            if path.suffix == ".xls":
                sheet.write(row, column, value)
            else:
                sheet.cell(row + 1, column + 1, value)
    for address, value in cells.items():
        sheet[address] = value
    book.save(path)
    return path


@pytest.mark.parametrize("suffix", excel.FORMATS)
def test_a_table_away_from_the_corner(tmp_path, suffix):
    path = save(tmp_path / f"in.{suffix}", TABLE, top=3, left=2)
    result = utminer_core.mine(path.rename(tmp_path / "no suffix"))
    assert (utilities(result), result.manifest["inputs"][0]["format"]) == (ANSWER, suffix)
    with pytest.raises(InputError, match=r"row 8: .* 'many'"):
        utminer_core.mine(save(path, [*TABLE, [3, "tea", "many"]], top=3, left=2))


def test_text_named_xls(write):
    path = write("Order\tItem\tAmount / 1\ttea\t2", "report.xls")
    assert utilities(utminer_core.mine(path)) == {("tea",): 2}


def test_a_far_cell_does_not_fill_the_memory(tmp_path):
    """As a rectangle, this sheet would take 100 GB."""
    assert utilities(utminer_core.mine(save(tmp_path / "in.xlsx", TABLE, XFD200000="x"))) == ANSWER


def test_both_readers_of_xlsx_agree(tmp_path, monkeypatch):
    items = [datetime(2025, 1, 2), True, 2.5, "007", " padded ", "a&<b>", 111]
    path = save(tmp_path / "in.xlsx", [TABLE[0], *([1, item, 1] for item in items)], left=27)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content.replace(b"<v>111<", b"<v>12345678901234567891<"))
    with monkeypatch.context() as patch:
        patch.setattr(xlsx_prescan.SheetScanner, "exact_cells", lambda *arguments: None)
        streamed = utilities(utminer_core.mine(path, max_length=1))
    with path.open("rb") as file:
        assert xlsx_prescan.SheetScanner(file).exact_cells("Sheet") == {
            8: {28: 12345678901234567891}
        }
    assert utilities(utminer_core.mine(path, max_length=1)) == streamed
    assert len(streamed) == len(items)


def workbook(path, hidden=(), merged=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(path)
    return path


def test_several_sheets(mine, cli, tmp_path):
    february = [["Item", "Order", "Amount"], ["tea", 3, 10]]
    sheets = {"Notes": [["Sales"]], "Jan": TABLE, "Feb": february, "Old": TABLE}
    path = workbook(tmp_path / "in.xlsx", hidden=["Old"], **sheets)
    assert total(mine(path, sheet="*")) == 16.5
    assert [total(utminer_core.mine(path, **one)) for one in offers(mine, path)] == [16.5, 6.5, 10]
    assert '"16.5"' in cli("count", path, "--sheet", "Jan", "--sheet", "3", "--json").out


def test_only_a_hidden_sheet_fits(tmp_path):
    result = utminer_core.mine(
        workbook(tmp_path / "in.xlsx", ["Raw"], Notes=[["Sales"]], Raw=TABLE)
    )
    assert "the hidden sheet 'Raw' is read" in result.manifest["warnings"][0]


def test_a_sheet_without_a_header(tmp_path):
    path = workbook(tmp_path / "in.xlsx", Notes=[["Sales"]], Data=TABLE[1:])
    assert utilities(first_reading(utminer_core.mine, path)) == ANSWER


@pytest.mark.parametrize("far", [False, True], ids=["by calamine", "streamed"])
def test_merged_cells_share_their_name_and_not_their_amount(tmp_path, monkeypatch, far):
    if far:
        monkeypatch.setattr(xlsx_prescan.SheetScanner, "exact_cells", lambda *_: None)
    rows = [["Store", *TABLE[0]], ["A", 1, "tea", 1], [None, None, "bun", 2], [None, 2, "tea", 4]]
    path = workbook(tmp_path / "in.xlsx", merged=["A2:A4", "B2:B3"], Data=rows)
    [store] = utminer_core.mine(path, group_by="Store").groups.to_pylist()
    assert (store["Store"], store["baskets"], store["total_utility"]) == ("A", 2, 7)
    path = workbook(tmp_path / "in.xlsx", merged=["B2:B3", "D2:D3"], Data=rows)
    with pytest.raises(InputError, match=r"row 3: the utility .* is missing"):
        utminer_core.mine(path)


@pytest.mark.parametrize("suffix", ["xlsx", "zip"])
def test_a_file_is_not_opened_again_for_each_of_its_sheets_or_members(
    mine, tmp_path, monkeypatch, suffix
):
    def openings(parts):
        rows = [[["order", "item", "amount"], [part, "tea", 2]] for part in range(parts)]
        path = tmp_path / f"{parts}.{suffix}"
        if suffix == "zip":
            with zipfile.ZipFile(path, "w") as archive:
                for at, (header, row) in enumerate(rows):
                    archive.writestr(f"{at}.csv", f"{','.join(header)}\n{row[0]},tea,2\n")
        else:
            book = openpyxl.Workbook(write_only=True)
            for sheet, own in ((book.create_sheet(), own) for own in rows):
                sheet.append(own[0])
                sheet.append(own[1])
            book.save(path)
        opened.clear()
        assert mine(path, sheet="*").manifest["baskets"] == parts
        return len(opened)

    opened, open_zip = [], zipfile.ZipFile.__init__
    monkeypatch.setattr(
        zipfile.ZipFile, "__init__", lambda *given, **more: opened.append(open_zip(*given, **more))
    )
    assert openings(20) == openings(2)
