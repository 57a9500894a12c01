"""What the commands print of repeated flags, of losses, and of very large rows."""

import json

import pytest

import utminer_core

from support.data import PROJECT, ones

SAMPLE = PROJECT / "conf" / "sample_sales.csv"
RETURNS = "order,item,amount / 1,tea,10 / 1,bun,5 / 2,tea,10 / 2,trade-in,-20 / 3,bun,5"


def test_the_last_value_of_a_flag_wins_with_a_warning(cli):
    flags = ["--top-k", 5, "--top-k", 2, "--min-length", 1, "--min-length", 1, "--json"]
    run = cli("mine", SAMPLE, *flags, "--exclude", "B01", "--exclude", "C02")
    warning = "--top-k is given 2 times; only the last, '2', counts"
    assert (json.loads(run.out)["itemsets"], json.loads(run.out)["warnings"]) == (2, [warning])
    assert run.err.count(warning) == 1


def test_so_does_that_of_a_variable_and_of_a_command_that_reads_no_data(cli, tmp_path):
    query = "SELECT 1 order_id, :a sku, 1 amount"
    run = cli("mine", "--sql", query, "--var", "a=x", "--var", "a=y", "-o", tmp_path / "out")
    assert "--var 'a' is given 2 times; only the last, 'y', counts" in run.err
    assert "--top-k is given 2 times" in cli("show", tmp_path / "out", "-n", 1, "-n", 2).err


@pytest.mark.parametrize("command", ["mine", "bundles", "rules", "partners"])
def test_with_losses_both_totals_are_said(cli, write, command):
    assert "of 30 before losses and 10 after." in cli(command, write(RETURNS, "in.csv")).out


def test_also_of_a_group_and_in_a_report(cli, write, tmp_path):
    path, out, page = write(RETURNS, "day=1/in.csv"), tmp_path / "out", tmp_path / "page.html"
    cli("mine", path, "--group-by", "day", "-o", out, "--report", page)
    assert cli("show", out, "--group", 1).out.count("30 before losses and 10 after") == 2
    assert "30 before losses and 10 after" in page.read_text()
    assert "<dt>After losses</dt><dd>10</dd>" in page.read_text()


def test_a_very_long_itemset_is_cut_short_and_stored_whole(cli, write, tmp_path):
    run = cli("mine", write(ones(5000)), "--top-k", 2, "-o", tmp_path / "out")
    for shown in (run.out, cli("show", tmp_path / "out").out):
        assert " + 99 + 4,900 more […]" in shown
        assert ("marks what is too long to show" in shown, len(shown) < 4000) == (True, True)
    assert len(utminer_core.read_result(tmp_path / "out").to_arrow()["items"][0]) == 5000


def test_a_long_rule_keeps_its_consequent(cli, write):
    run = cli("rules", write(ones(2500)), "--top-k", 1, "--consequent", 7, "--measures")
    assert " + 2,399 more […] -> 7" in run.out


@pytest.mark.parametrize("command", ["mine", "rules", "partners"])
def test_very_long_labels_and_groups_are_cut_short(cli, write, command):
    long = "x" * 100_000
    lines = "".join(f" / {at // 2},{at % 2},{long}{at % 2},{long},1" for at in range(4))
    path = write(f"order,sku,name,store,amount{lines}", "in.csv")
    shown = cli(command, path, "--label-col", "name", "--group-by", "store").out
    assert ("marks what is too long to show" in shown, len(shown) < 6000) == (True, True)
