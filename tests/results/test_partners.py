"""Stored partners and hold-out scores, in the terminal and in exports."""

import json
from decimal import Decimal
from pathlib import Path

import pytest

import utminer_core
from utminer_core import read_result

STORED = Path(__file__).with_name("format_5")


def squeezed(run):
    assert run.status == 0, run.err
    return " ".join(run.out.split())


@pytest.mark.parametrize("name", ["partners", "by_store", "hold_out", "hold_out_by_store"])
def test_a_stored_sample_opens_shows_exports_and_reports(cli, tmp_path, name):
    result = read_result(STORED / name)
    assert len(result.to_pandas()) == len(result) > 0
    word = "best sellers" if "hold_out" in name else "Cappuccino"
    assert word in squeezed(cli("show", STORED / name))
    assert word in result._repr_html_()
    squeezed(cli("report", STORED / name, "-o", tmp_path / "a.html"))
    assert word in (tmp_path / "a.html").read_text()
    squeezed(cli("export", STORED / name, tmp_path / "a.csv"))
    assert len((tmp_path / "a.csv").read_text().splitlines()) == len(result) + 1
    result.write(tmp_path / "copy")
    assert repr(read_result(tmp_path / "copy")) == repr(result)


def test_the_stored_figures():
    first = read_result(STORED / "partners").to_arrow().to_pylist()[0]
    assert list(first.values())[:5] == ["B01", "C02", 1, 26, 1]
    assert (first["partner_utility"], first["score"]) == (Decimal("115.20"), 26 / 46)
    [row] = read_result(STORED / "hold_out").to_arrow().to_pylist()
    assert (row["baskets"], round(row["hit_rate"], 3)) == (42, 0.81)


def test_looking_up_and_recommending(cli):
    shown = squeezed(cli("show", STORED / "partners", "--contains", "Tomato soup"))
    assert "83.3% 6.30 70.80 10 Tomato soup (L01) -> Cheese toastie (L02)" in shown
    assert "Croissant (B01) ->" not in shown
    assert "L02" not in squeezed(cli("show", STORED / "partners", "--exclude", "L02"))
    run = cli("show", STORED / "partners", "--basket", "L01", "--basket", "caviar", "-n", 9)
    assert "0.312 Cheese toastie (L02), with Tomato soup (L01)" in squeezed(run)
    assert ("a best seller" in run.out, "warning: 'caviar' is not" in run.err) == (True, True)
    assert cli("show", STORED / "by_store", "--basket", "L01").status == 2
    assert (
        "Cheese toastie"
        in cli("show", STORED / "by_store", "--basket", "L01", "--group", "Park").out
    )


def test_one_items_list_is_shown_beyond_its_first_three(cli, tmp_path):
    utminer_core.partners([dict.fromkeys(range(30), 1)] * 2, per_item=0).write(tmp_path / "out")
    assert cli("show", tmp_path / "out", "--contains", 7).out.count(" 7 -> ") == 20


def test_exports_keep_text_as_text(cli, tmp_path):
    names = ["</script>", "=1+1"]
    utminer_core.partners([dict.fromkeys(names, 3)] * 2).write(out := tmp_path / "out")
    for name in ("a.json", "a.csv", "a.txt"):
        squeezed(cli("export", out, tmp_path / name))
    text = (tmp_path / "a.json").read_text()
    figures = {"support": 2, "confidence": 1, "lift": 1, "adjusted_lift": 1, "score": 2 / 22}
    assert json.loads(text) == [
        {"item": item, "partners": [{"item": other, **figures, "partner_utility": "6"}]}
        for item, other in (names, names[::-1])
    ]
    assert "<" not in text
    assert (tmp_path / "a.csv").read_text().splitlines()[2].startswith('"""=1+1""",')
    assert (tmp_path / "a.txt").read_text().startswith("</script> ==> =1+1 #SUP: 2 #CONF: 1")


def test_json_names_each_lists_group(cli, tmp_path):
    squeezed(cli("export", STORED / "by_store", tmp_path / "a.json"))
    first = json.loads((tmp_path / "a.json").read_text())[0]
    assert (first["group"], first["item"], first["label"]) == (
        {"store": "Park"},
        "B01",
        "Croissant",
    )
    assert cli("export", STORED / "hold_out", tmp_path / "b.json").status == 2


def test_no_partners(cli, write, tmp_path):
    path, out = write("1 2:2:1 1"), tmp_path / "out"
    shown = squeezed(cli("partners", path, "-o", out, "--report", tmp_path / "a.html"))
    assert "Try --min-support 1 --min-adjusted-lift 0" in shown
    assert "1 -> 2" in squeezed(cli("partners", path, "--min-support", 1, "--min-adjusted-lift", 0))
    assert "2, a best seller" in squeezed(cli("show", out, "--basket", 1))
    squeezed(cli("export", out, tmp_path / "a.json"))
    assert json.loads((tmp_path / "a.json").read_text()) == []
