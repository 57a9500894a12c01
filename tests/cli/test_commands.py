import inspect
import json
import re
from collections.abc import Iterable, Mapping
from datetime import date
from typing import get_args, get_type_hints

import pytest

import utminer_core
from utminer_core import read_result
from utminer_core.commands import ALL_FLAGS, COMMANDS, KEYWORD_FLAGS
from utminer_core.options.declaration import flag_name

from support.data import PROJECT, B, ones

SAMPLE = PROJECT / "conf" / "sample_sales.csv"


FUNCTIONS = [name for name, command in COMMANDS.items() if command.result_kinds]


def keyword_flags(name):
    listed = (flag for group in COMMANDS[name].flag_groups for flag in group.flags)
    return [flag for flag in listed if flag.name in {one.name for one in KEYWORD_FLAGS}]


def test_every_flag_is_in_the_manual():
    manual = (PROJECT / "docs" / "reference.md").read_text()
    assert [flag.name for flag in ALL_FLAGS if flag_name(flag.name) not in manual] == []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_an_editor_knows_each_keyword_and_that_it_takes_what_its_flag_gives(name):
    [typed] = get_args(get_type_hints(getattr(utminer_core, name))["keywords"])
    hints = get_type_hints(typed)
    assert set(hints) == {flag.name for flag in keyword_flags(name)}
    for flag in keyword_flags(name):
        accepted = get_args(hints[flag.name]) or (hints[flag.name],)
        kinds = (
            {Iterable[object], Iterable[str], Mapping[str, object]}
            if flag.is_repeatable
            else {flag.kind}
        )
        assert kinds & set(accepted), flag


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_lists_every_keyword(name):
    function = getattr(utminer_core, name)
    listed = re.findall(r"(?m)^    (\w+)=.*\n        \S", function.__doc__)
    assert listed == [flag.name for flag in keyword_flags(name)]
    assert list(inspect.signature(function).parameters)[-len(listed) :] == listed
    assert (PROJECT / "jobs" / f"{name}.py").exists()


def test_help_gives_a_commands_own_defaults():
    assert "min_contribution='20%'\n        Every item earns" in utminer_core.bundles.__doc__
    assert "per_item=3\n" in utminer_core.bundles.__doc__
    assert "per_item=10\n" in utminer_core.partners.__doc__


def test_results_go_to_stdout_and_progress_to_stderr(cli):
    run = cli("mine", SAMPLE, "--top-k", 1)
    assert re.search(
        r"188\.70 +26\.00% +26 +2\.14 +Croissant \(B01\) \[73\.50\] \+ Cappuccino", run.out
    )
    assert "item 'sku', quantity 'quantity', price 'unit_price'" in run.err
    assert "\x1b" not in run.out + run.err
    assert cli("mine", SAMPLE, "--quiet") == (0, "", "")
    assert json.loads(cli("count", SAMPLE, "--top-k", 7, "--json").out)["itemsets"] == 7


@pytest.mark.parametrize(
    ("filters", "utilities"),
    [
        (["-n", 2], ["188.70", "134.00"]),
        (["--contains", "Gift mug"], ["134.00", "38.00"]),
        (["--contains", "G02", "--exclude", "G01"], ["38.00"]),
        (["--min-length", 3, "--max-length", 3, "-n", 1], ["110.60"]),
        (["--contains", "nothing"], []),
    ],
)
def test_show(cli, tmp_path, filters, utilities):
    cli("mine", SAMPLE, "-o", tmp_path / "out")
    assert (
        re.findall(r"(?m)^ *([\d.]+) +[\d.]+%", cli("show", tmp_path / "out", *filters).out)
        == utilities
    )


def test_text_stays_text_in_the_terminal(cli, write):
    path = write("order,item,profit / 1,[bold]:smile:,1 / 1,\x1b[2J,1", "in.csv")
    assert "\\x1b[2J [1] + [bold]:smile: [1]" in cli("mine", path).out
    assert "\x1b" not in cli("mine", "\x1b[2J.csv").err


def test_inspect(cli, write):
    path = write(f"{B} / {ones(30)}")
    facts = json.loads(cli("inspect", path, "--json").out)
    assert (facts["baskets"], facts["items"], facts["total_utility"]) == (5, 30, "61")
    assert facts["lengths"] == {"min": 1, "median": 2, "mean": 7.6, "max": 30}
    assert facts["heaviest_baskets"][0]["name"].endswith("line 5")
    counted = [row for row in facts["thresholds"] if row["itemsets"] is not None]
    assert len(counted) >= 3
    for row in counted:
        assert cli("count", path, "--min-utility", row["percentage"]).out == f"{row['itemsets']}\n"
    assert "not counted in time" in cli("inspect", path, "--budget", 0).out


def test_job_file_variables_and_precedence(cli, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(B, "2026-01-31.txt")
    job = write(
        'inputs = "${day}.txt" / output = "out-${today}-$${x}" / '
        'top_k = 5 / [variables] / day = "none"',
        "job.toml",
    )
    run = cli("mine", "--config", job, "--var", "day=2026-01-31", "--top-k", 2, "--json")
    assert json.loads(run.out)["itemsets"] == 2
    assert (tmp_path / f"out-{date.today()}-${{x}}" / "_SUCCESS").exists()


@pytest.mark.parametrize(
    ("job", "message"),
    [
        ("min_utilty = 5", "unknown option 'min_utilty'; did you mean min_utility"),
        ('output = "${day}"', "give --var day=VALUE"),
        ("output = 5", "output must be text"),
        ('top_k = "many"', "--top-k must be a whole number"),
        ("top_k = ", "not valid TOML"),
        ('command = "show"', "command must be one of bundles, items, mine"),
        (
            'command = "rules"',
            "is for the command rules; run it with utminer rules or jobs/rules.py",
        ),
    ],
)
def test_bad_job_files(cli, write, job, message):
    run = cli("mine", SAMPLE, "--config", write(job, "job.toml"))
    assert (run.status, message in run.err) == (2, True)


def test_the_job_file_for_bundles(cli, write, tmp_path):
    write(SAMPLE.read_bytes(), "sales/day=2026-01-04/store_id=7/part.csv")
    write("order_id,sku,quantity,unit_price / 1,x,oops,1", "sales/day=2026-01-03/store_id=7/a.csv")
    variables = "--var", f"root={tmp_path}", "--var", "run_date=2026-01-31"
    job = "bundles", "--config", PROJECT / "conf" / "bundles.toml", *variables
    assert cli(*job).status == 4  # it has one day of 28
    assert cli(*job, "--check", "days=1").status == 0  # a flag takes the place of the file's checks
    found = read_result(tmp_path / "weekly_bundles" / "day=2026-01-31").to_arrow()
    assert (found["store_id"].to_pylist(), found["support"].to_pylist()) == (
        ["7"] * 3,
        [26, 10, 11],
    )


def test_the_nightly_job_file(cli, write, tmp_path):
    write(SAMPLE.read_bytes(), "sales/day=1/store_id=7/part.csv")
    run = cli(
        "mine",
        "--config",
        PROJECT / "conf" / "nightly.toml",
        "--var",
        f"root={tmp_path}",
        "--var",
        "run_date=1",
    )
    assert run.status == 0
    best = read_result(tmp_path / "bundles" / "day=1").to_arrow().to_pylist()[0]
    assert (best["store_id"], best["items"], round(best["lift"], 2)) == ("7", ["B01", "C02"], 2.14)


@pytest.mark.parametrize(
    "arguments",
    [
        [],
        ["mine"],
        ["mine", "absent.csv"],
        ["mine", "ftp://b/k"],
        ["mine", "--nope"],
        ["show", "."],
    ],
)
def test_bad_usage(cli, arguments):
    assert cli(*arguments).status == 2


@pytest.mark.parametrize("command", [[], ["mine"], ["show"], ["inspect"], ["export"]], ids=str)
def test_help_shows_no_python_types(cli, command):
    shown = cli(*command, "--help").out
    assert ("--help" in shown, re.findall(r"<\w.*>|x>=|\{OUT", shown)) == (True, [])
