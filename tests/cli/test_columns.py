"""`utminer columns`: through a real pseudo-terminal, and without one."""

import json
import sys
import tomllib

import pandas as pd
import pexpect
import pytest

from support.data import PROJECT

EXPORTS = PROJECT / "tests" / "readers" / "columns" / "exports"
TILL = (
    "a,b,c,d,e,f / 1,Shirt,M,2,10.00,ok / 1,Shirt,L,1,12.00,ok / 2,Cap,,1,5.00,ok / "
    "2,Shirt,M,1,10.00,ok / 3,Cap,,1,5.00,binned"
)


@pytest.fixture
def terminal(tmp_path):
    """Start the command in a terminal, and give it an answer after each of some texts."""
    started = []

    def converse(arguments, *steps):
        words = ["-m", "utminer_core", "columns", *map(str, arguments)]
        child = pexpect.spawn(sys.executable, words, cwd=tmp_path, encoding="utf-8", timeout=60)
        started.append(child)
        for expected, answer in steps:
            child.expect_exact(expected)
            if answer is not None:
                child.sendline(answer)
        return child

    yield converse
    for child in started:
        child.close(force=True)


def status_of(child):
    child.expect(pexpect.EOF)
    return child.wait()


def figures_with(cli, job):
    facts = json.loads(cli("inspect", "--config", job, "--budget", 0, "--json").out)
    return facts["baskets"], facts["items"], float(facts["net_utility"])


def test_answers_become_a_job_file(terminal, write, cli, tmp_path):
    child = terminal(
        [write(TILL, "till.csv")],
        ("What does a row hold?", "1"),
        ("names the basket?", "17"),
        ("'17' is not listed", "a"),
        ("names the product?", "2 3"),
        ("give one number", "2"),
        ("variants", "3"),
        ("readable name", "none"),
        ("What does a product earn?", "1"),
        ("has the amount", "2"),  # a wrong answer, which only the trial shows
        ("Leave out rows", ""),
        ("is given two roles", None),
        ("What does a row hold?", ""),
        ("[1]", ""),
        ("[2]", ""),
        ("[3]", ""),
        ("[none]", ""),
        ("What does a product earn?", "2"),
        ("the quantity?", "4"),
        ("unit price?", "5"),
        ("Leave out rows", "f"),
        ("2  'binned'", "2"),
        ("another column too?", ""),
        ("2 baskets, 3 items and a total of 47.00; one basket: 'Shirt / M' + 'Shirt / L'", ""),
        ("Save it as [till.toml]", ""),
        ("utminer bundles --config till.toml", None),
    )
    assert status_of(child) == 0
    assert figures_with(cli, tmp_path / "till.toml") == (2, 3, 47)
    for command in ("mine", "bundles", "items", "partners", "rules", "count"):
        assert cli(command, "--config", tmp_path / "till.toml").status == 0


@pytest.mark.parametrize(
    ("name", "answer"),
    [("toast.csv", (7, 4, 71)), ("style.csv", (4, 6, 8680)), ("counts.csv", (6360, 4, 13680))],
)
def test_enter_takes_the_likely_reading(terminal, cli, tmp_path, name, answer):
    child = terminal([EXPORTS / name, "-o", "job.toml"])
    while child.expect([r"\]: $", "Wrote job.toml"]) == 0:
        child.sendline("")
    assert (status_of(child), figures_with(cli, tmp_path / "job.toml")) == (0, answer)


def test_ctrl_c_writes_nothing(terminal, tmp_path):
    child = terminal([EXPORTS / "toast.csv", "-o", "job.toml"], ("Number [1]:", ""), ("]:", None))
    child.sendintr()
    assert (status_of(child), list(tmp_path.iterdir())) == (130, [])
    assert "Traceback" not in child.before


def test_without_a_terminal_it_prints_and_never_waits(cli):
    sure, unsure = cli("columns", EXPORTS / "tally.csv"), cli("columns", EXPORTS / "style.csv")
    assert (sure.status, unsure.status) == (0, 0)
    [row] = [line.split() for line in sure.out.splitlines() if line.startswith("2 ")]
    assert row == ["2", "Item", "Name", "item", "'Desk',", "'Lamp',", "'Chair'"]
    assert "5 baskets, 3 items and a total of 1,326" in sure.out
    assert "--transaction-col CUSTOMER --transaction-col DATE" in unsure.out


def test_only_a_sure_reading_is_saved_unasked(cli, tmp_path):
    job = tmp_path / "job.toml"
    refused = cli("columns", EXPORTS / "style.csv", "-o", job)
    assert (refused.status, job.exists()) == (2, False)
    named = "--transaction-col", "CUSTOMER", "--transaction-col", "DATE"
    assert cli("columns", EXPORTS / "style.csv", *named, "-o", job).status == 0
    assert figures_with(cli, job) == (4, 6, 8680)
    assert "already exists" in cli("columns", EXPORTS / "ebay.csv", "-o", job).err
    assert cli("columns", EXPORTS / "ebay.csv", "-o", job, "--overwrite").status == 0
    assert figures_with(cli, job) == (3, 3, 90)


def test_names_stay_text_on_the_screen_and_in_the_file(cli, write, tmp_path):
    name = 'it\x1b[2J"em\\ ${day} [red]😀'
    lines = pd.DataFrame({"order": [1, 1], name: ["\x1b[31mtea", "bun"], "amount": [2, 3]})
    lines.to_csv(path := tmp_path / "in.csv", index=False)
    run = cli("columns", path, "--item-col", name, "-o", job := tmp_path / "job.toml")
    assert "\x1b" not in run.out + job.read_text()
    assert figures_with(cli, job) == (1, 2, 5)


def test_a_sheet_and_a_query_are_saved_too(cli, write, tmp_path):
    lines = pd.DataFrame({"order": [1, 1], "item": ["tea", "bun"], "amount": [2, 3]})
    with pd.ExcelWriter(book := tmp_path / "in.xlsx") as writer:
        pd.DataFrame({"note": ["see the next sheet"]}).to_excel(writer, sheet_name="Notes")
        lines.to_excel(writer, sheet_name="March", index=False)
    assert "'tea', 'bun'" in cli("columns", book, "-o", job := tmp_path / "a.toml").out
    assert tomllib.loads(job.read_text())["sheet"] == "March"
    lines.to_csv(path := tmp_path / "in.csv", index=False)
    query = f"SELECT * FROM '{path}' WHERE item = :what"
    cli("columns", "--sql", query, "--var", "what=bun", "-o", job := tmp_path / "b.toml")
    assert figures_with(cli, job) == (1, 1, 3)


def test_a_stop_prints_the_command_for_its_input(cli):
    stop = cli("bundles", EXPORTS / "noitems.csv", "--top-k", 5, "--encoding", "utf-8")
    assert f"utminer columns {EXPORTS / 'noitems.csv'} --encoding utf-8\n" in stop.err
