"""Results with groups in the terminal, in exports and on disk."""

import csv
import json

import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

import utminer_core
from utminer_core import InputError, read_result

SALES = (
    "order,store,date,sku,profit / 1,North,2026-01-05,tea,2 / 1,North,2026-01-05,bun,6 / "
    "2,South,2026-01-09,tea,30 / 2,South,2026-01-09,jam,10 / 3,,2026-02-01,bun,1 / "
    "4,North,2026-02-02,tea,2"
)


@pytest.fixture
def out(cli, write, tmp_path):
    flags = ["--group-by", "store", "--group-by", "date:month", "-o", tmp_path / "out", "-q"]
    assert cli("mine", write(SALES, "in.csv"), *flags).status == 0
    return tmp_path / "out"


def table_of(shown):
    return [" ".join(line.split()) for line in shown.out.splitlines() if "%" in line]


def of_stores(stores, path):
    count = len(stores)
    lines = {"order": range(count), "sku": ["a"] * count, "profit": [1] * count, "store": stores}
    utminer_core.mine(pa.table(lines), group_by="store").write(path)
    return path


def test_the_largest_groups_come_first(cli, write):
    shown = cli("mine", write(SALES, "in.csv"), "--group-by", "store", "--top-k", 1)
    assert [row.split()[0] for row in table_of(shown)] == ["South", "North", "(empty)"]
    assert "Fewer than 5 baskets stand behind 2 of the best 3" in shown.out


def test_several_keys_stay_in_order_and_shares_are_the_groups_own(cli, out):
    assert table_of(cli("show", out, "-n", 1)) == [
        "North 2026-01 8 100.00% 1 1.00 bun [6] + tea [2]",
        "North 2026-02 2 100.00% 1 tea",
        "South 2026-01 40 100.00% 1 1.00 jam [10] + tea [30]",
        "(empty) 2026-02 1 100.00% 1 bun",
    ]


@pytest.mark.parametrize(
    ("values", "rows"),
    [(["North"], 4), (["North", "2026-01"], 3), (["date_month=2026-02"], 2), ([""], 1)],
)
def test_show_picks_groups(cli, out, values, rows):
    shown = cli("show", out, *(word for value in values for word in ("--group", value)))
    assert (len(table_of(shown)), "filters" in shown.out) == (rows, False)


def test_a_group_that_is_not_there(cli, out, tmp_path):
    shown = cli("show", out, "--group", "East")
    assert (shown.status, "no group 'East'; among the 4 are: store 'North'" in shown.err) == (
        2,
        True,
    )
    assert cli("show", out, "--group", "South", "--group", "2026-02").status == 2
    utminer_core.mine([{1: 1}]).write(tmp_path / "plain")
    assert "has no groups" in cli("show", tmp_path / "plain", "--group", "1").err


def test_the_manifest_and_other_readers(out):
    manifest = read_result(out).manifest
    assert (manifest["format_version"], manifest["group_count"]) == (3, 4)
    assert manifest["groups"][0] == {
        "store": "North",
        "date_month": "2026-01",
        "baskets": 1,
        "total_utility": "8",
        "net_utility": "8",
        "min_utility": "1",
        "itemsets": 3,
    }
    assert list(pd.read_parquet(out)) == ["store", "date_month", "items", "utility", "support"]


def test_many_groups_are_listed_in_a_side_file(cli, tmp_path):
    result = read_result(out := of_stores(range(700), tmp_path / "out"))
    assert ("groups" in result.manifest, len(result.groups)) == (False, 700)
    assert pd.read_feather(out / "_groups.arrow")["store"].tolist() == list(range(700))
    assert table_of(cli("show", out, "--group", 699)) == ["699 1 100.00% 1 a"]
    (out / "_groups.arrow").unlink()
    with pytest.raises(InputError, match="damaged"):
        read_result(out)


def test_count_and_inspect(cli, write):
    flags = [write(SALES, "in.csv"), "--group-by", "store"]
    counted = cli("count", *flags, "--min-utility", "50%")
    assert (counted.out, "store 'South': 2 itemsets" in counted.err) == ("5\n", True)
    groups = json.loads(cli("count", *flags, "--min-utility", "50%", "--json").out)["groups"]
    assert [(group["store"], group["itemsets"]) for group in groups] == [
        ("North", 2),
        ("South", 2),
        (None, 1),
    ]
    assert "3, of 1 to 2 baskets" in cli("inspect", *flags).out


def test_values_stay_text_in_a_spreadsheet(cli, tmp_path):
    plain = ["Côte d'Ivoire", "Korea, South"]
    risky = ["=1+1", "+1", "@A1", "007", "2026-03", "Mar 26", "TRUE", "a;=1", 'a"\n=1', "\t=1"]
    cli("export", of_stores([*plain, *risky, None], tmp_path / "out"), tmp_path / "a.csv")
    text = (tmp_path / "a.csv").read_text("utf-8-sig")
    cells = [row["store"] for row in csv.DictReader(text.splitlines())]
    assert {json.loads(cell) for cell in cells if cell.startswith('"')} == set(risky)
    assert ([cell for cell in cells if not cell.startswith('"')], ";" in text) == (
        [*plain, ""],
        False,
    )
    cli("export", tmp_path / "out", tmp_path / "a.txt")
    assert "a #UTIL: 1 #GROUP: Korea,_South" in (tmp_path / "a.txt").read_text().splitlines()


def test_values_stay_text_in_a_terminal_and_a_notebook(cli, tmp_path):
    out = of_stores(["\x1b[31m[bold]<b>"], tmp_path / "out")
    for shown in (cli("show", out).out, repr(read_result(out))):
        assert "\\x1b[31m[bold]<b>" in shown
    assert "[bold]&lt;b&gt;" in read_result(out)._repr_html_()


def test_an_empty_result_keeps_its_columns(cli, write, tmp_path):
    flags = ["--group-by", "store", "--min-utility", 999, "-o", tmp_path / "out"]
    assert cli("mine", write(SALES, "in.csv"), *flags, "--report", tmp_path / "a.html").status == 0
    assert parquet.read_table(tmp_path / "out").column_names[:2] == ["store", "items"]
    assert cli("show", tmp_path / "out", "--group", "North").status == 0
