"""Every kind of result, and those of earlier formats, in the terminal, in exports and in pandas."""

import csv
import json
import shutil
from decimal import Decimal
from pathlib import Path

import pytest

import utminer_core
from utminer_core import read_result
from utminer_core.mining.search.preview import PREVIEW_SIZE

from support.data import PROJECT
from support.pages import page_rows

HERE, SAMPLE = Path(__file__).parent, PROJECT / "conf" / "sample_sales.csv"
FIRST_ROWS = {
    "format_1": {"items": ["B01", "C02"], "utility": Decimal("188.70"), "support": 26},
    "format_2/measures": {
        "items": ["B01", "C02"],
        "utility": Decimal("188.70"),
        "support": 26,
        "item_utilities": [Decimal("73.50"), Decimal("115.20")],
        "lift": pytest.approx(60 / 28),
        "all_confidence": pytest.approx(26 / 28),
        "bond": pytest.approx(26 / 28),
    },
    "format_2/rules": {
        "antecedent": ["B01"],
        "consequent": ["C02"],
        "support": 26,
        "utility": Decimal("188.70"),
        "confidence": 1.0,
        "lift": pytest.approx(60 / 28),
        "consequent_utility": Decimal("115.20"),
    },
    "format_2/scores": {
        "items": ["B01", "C02"],
        "utility": Decimal("5.5"),
        "support": 1,
        "earlier_utility": Decimal("188.70"),
        "earlier_support": 26,
    },
}
FIRST_ROWS["format_4/bundles"] = FIRST_ROWS["format_2/measures"] | {
    "adjusted_lift": pytest.approx(2.1266, abs=5e-5),
    "p_value": pytest.approx(5.5856e-8, rel=1e-4),
}
FIRST_ROWS["format_1_measured"] = FIRST_ROWS["format_1"]
_TRIPLE = {"items": ["B01", "C02", "J01"], "utility": Decimal("40.50"), "support": 3}
GROUPED_ROWS = {
    "itemsets": _TRIPLE,
    "rules": {
        "antecedent": ["B01", "C02"],
        "consequent": ["J01"],
        "support": 3,
        "utility": Decimal("40.50"),
        "confidence": 0.6,
        "lift": 2.0,
        "consequent_utility": Decimal("14.00"),
    },
    "scores": _TRIPLE | {"earlier_utility": Decimal("40.50"), "earlier_support": 3},
}


@pytest.mark.parametrize("kind", GROUPED_ROWS)
def test_a_stored_sample_with_groups(cli, tmp_path, kind):
    result = read_result(sample := HERE / "format_3" / kind)
    first = {"store": "Harbour", "date_month": "2026-01"} | GROUPED_ROWS[kind]
    assert (result.to_arrow().to_pylist()[0], list(result.to_pandas())) == (first, list(first))
    assert (result.to_arrow().num_rows, sum(result.groups["baskets"].to_pylist())) == (
        len(result),
        60,
    )
    assert "Gift mug (G02)" in cli("show", sample, "--group", "Station").out
    for command, name in (("export", "a.csv"), ("export", "a.txt"), ("report", "a.html")):
        assert cli(command, sample, *["-o"] * (command == "report"), tmp_path / name).status == 0
        assert "Harbour" in (tmp_path / name).read_text()
    result.write(tmp_path / "copy")
    assert repr(read_result(tmp_path / "copy")) == repr(result)


def test_a_stored_sample_of_bundles_by_group(cli, tmp_path):
    result = read_result(sample := HERE / "format_4" / "by_store")
    assert result.to_arrow()["support"].to_pylist() == [6, 7, 6, 13, 5]
    assert result.groups["passed"].to_pylist() == [3, 2]
    assert "'Station' has 2 bundles" in cli("show", sample, "--group", "Station").out
    assert cli("report", sample, "-o", tmp_path / "a.html").status == 0
    assert "where chance would give" in (tmp_path / "a.html").read_text()


def test_a_stored_sample_of_bundles_with_customers(cli, tmp_path):
    result = read_result(sample := HERE / "format_7")
    assert result.to_pandas()[["items", "customers", "recent_utility"]].round(2).to_dict(
        "list"
    ) == {
        "items": [["I01", "J02"], ["B01", "C02"], ["L01", "L02"]],
        "customers": [8, 15, 11],
        "recent_utility": [30.28, 27.84, 12.44],
    }
    shown = " ".join(cli("show", sample).out.split())
    assert "30.28 65.40 8 8 1.4 5.62 Ice cream (I01)" in shown
    assert cli("report", sample, "-o", tmp_path / "a.html").status == 0
    assert "weeks" in page_rows(tmp_path / "a.html")["I01", "J02"]


def test_bundles_of_format_4_have_no_customers_whatever_was_asked(tmp_path):
    shutil.copytree(HERE / "format_4" / "bundles", out := tmp_path / "out")
    manifest = json.loads((out / "_manifest.json").read_text())
    manifest["parameters"]["customer_col"] = "buyer"
    (out / "_manifest.json").write_text(json.dumps(manifest))
    assert read_result(out).to_arrow() == read_result(HERE / "format_4" / "bundles").to_arrow()


def test_a_stored_score_keeps_the_verdicts_that_it_counted(cli):
    shown = cli("show", HERE / "format_2" / "scores").out
    assert ("unclear" in shown, "even one that noise would explain" in shown) == (False, True)


@pytest.mark.parametrize("sample", FIRST_ROWS)
def test_a_stored_sample_opens_shows_exports_and_reports(cli, tmp_path, sample):
    result, first = read_result(HERE / sample), FIRST_ROWS[sample]
    assert (result.to_arrow().to_pylist()[0], result.to_arrow().num_rows) == (first, len(result))
    assert list(result.to_pandas()) == list(first)
    shown = cli("show", HERE / sample, "--contains", "Cappuccino").out
    assert "Croissant (B01)" in shown
    assert ("lift" in shown) == (sample != "format_1")
    for command, name in (("export", "a.csv"), ("export", "a.txt"), ("report", "a.html")):
        assert (
            cli(command, HERE / sample, *["-o"] * (command == "report"), tmp_path / name).status
            == 0
        )
        assert "C02" in (tmp_path / name).read_text()
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))
    assert len(rows) == len(result)
    assert {name: json.loads(rows[0][name]) for name in first} == json.loads(
        result.to_pandas().iloc[0].to_json(double_precision=15),
        parse_float=lambda text: pytest.approx(float(text)),
    )
    result.write(tmp_path / "copy")
    assert repr(read_result(tmp_path / "copy")) == repr(result)


def test_a_plain_result_shows_measures_later_and_keeps_its_columns(cli, engine, tmp_path):
    out, flags = tmp_path / "out", ["--min-utility", "5%", "--engine", engine, "--partitions", 2]
    row = "2.14   Croissant (B01) [73.50] + Cappuccino (C02) [115.20]"
    assert row in cli("mine", SAMPLE, *flags, "-o", out).out
    assert row in cli("show", out).out
    stored = read_result(out)
    assert "[115.20]" in stored._repr_html_()
    assert stored.to_arrow().column_names == ["items", "utility", "support"]
    assert stored.manifest["format_version"] == 1


def test_bundles_are_measured_however_many_single_items_come_first(cli, tmp_path):
    singles = [{item: 50} for item in range(3, PREVIEW_SIZE + 9)]
    utminer_core.mine([*singles, {1: 2, 2: 3}], min_utility=1).write(tmp_path / "out")
    assert "1 [2] + 2 [3]" in cli("show", tmp_path / "out", "--min-length", 2).out


def test_rules_and_scores_from_the_command_line(cli, write, tmp_path):
    run = cli("rules", SAMPLE, "--top-k", 1, "--min-confidence", "95%", "-o", tmp_path / "rules")
    assert "1 rule from 1 itemset" in run.out
    assert "100.0% 2.14 115.20 26 Croissant (B01) -> Cappuccino (C02)" in " ".join(run.out.split())
    later = write("order,sku,profit / 1,B01,1 / 1,C02,1 / 2,x,2", "later.csv")
    shown = " ".join(cli("score", tmp_path / "rules", later).out.split())
    assert "0 held, 0 grew and 0 faded; 1 had too few baskets to tell" in shown
    assert "unclear +92% 26.00% 50.00% 2 1 2.00 Croissant (B01) [1]" in shown
    refused = cli("score", tmp_path / "rules", later, "-o", tmp_path / "rules", "--overwrite")
    assert (refused.status, "which this run uses" in refused.err) == (2, True)
