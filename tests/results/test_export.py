import csv
import json

import pytest

import utminer_core
from utminer_core.results import export

from support.data import B


@pytest.mark.parametrize("sorted_up_to", [100, 0])
def test_spmf_form(cli, write, tmp_path, monkeypatch, sorted_up_to):
    monkeypatch.setattr(export, "SHEET_ROWS", sorted_up_to)
    cli("mine", write(B), "--min-utility", 12, "-o", tmp_path / "out")
    assert cli("export", tmp_path / "out", tmp_path / "x.txt").status == 0
    assert sorted((tmp_path / "x.txt").read_text().splitlines(True)) == [
        "1 2 #UTIL: 15\n",
        "2 3 #UTIL: 12\n",
    ]


def test_csv_keeps_text_as_text(cli, tmp_path, engine, write):
    items = ["=1+1", "007", 'a;=2,"b"', "-é\n@x"]
    lines = " / ".join(
        json.dumps({"order": n, "sku": item, "description": f"+{item}", "profit": 4.5 - n})
        for n, item in enumerate(items)
    )
    cli("mine", write(lines, "in.jsonl"), "-o", tmp_path / "out", "--engine", engine)
    cli("export", tmp_path / "out", tmp_path / "x.csv")
    content = (tmp_path / "x.csv").read_bytes()
    assert content.startswith(
        b'\xef\xbb\xbfitems,labels,utility,support\r\n"[""=1+1""]","[""+=1+1""]",4.5,1\r\n'
    )
    assert b";" not in content
    _, *table = csv.reader(content.decode().splitlines())
    assert [json.loads(row[0]) for row in table] == [[item] for item in items]


def test_refusals(cli, tmp_path):
    utminer_core.mine([{"a": 1}], min_utility=5).write(tmp_path / "out")
    assert cli("export", tmp_path / "out", tmp_path / "x.csv").status == 0
    assert (tmp_path / "x.csv").read_text("utf-8-sig") == "items,utility,support\n"
    for name, message in [
        ("x.csv", "already exists"),
        ("x.xls", ".csv or .txt or .xlsx"),
        ("out/x.csv", "inside"),
    ]:
        assert message in cli("export", tmp_path / "out", tmp_path / name).err


@pytest.mark.parametrize("suffix", ["txt", "csv", "json"])
def test_no_export_steers_a_terminal(cli, tmp_path, suffix):
    name = "a\x1b[2J\x9b\x7f\u202e"
    utminer_core.partners([{name: 1, "b": 2}] * 2).write(tmp_path / "out")
    path = tmp_path / f"out.{suffix}"
    assert cli("export", tmp_path / "out", path).status == 0
    text = path.read_text("utf-8-sig")
    assert "".join(text.splitlines()).isprintable()
    if suffix == "json":
        assert json.loads(text)[0]["item"] == name
    else:
        assert ("a\\x1b[2J" if suffix == "txt" else "a\\u001b[2J") in text
