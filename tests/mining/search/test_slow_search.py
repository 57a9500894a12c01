"""A slow search says why, and its advice leads to an answer."""

import re

import pytest

import utminer_core
from utminer_core import LimitError
from utminer_core.commands.mine import measuring
from utminer_core.mining import timed_stage
from utminer_core.system.monitor import DeadlineExceeded, Monitor

from support.data import as_spmf
from support.strategies import overlapping, random_baskets

DENSE = overlapping(200, 25, 0.6)
WITH_LOSSES = [{item: v if item % 2 else -2 * v for item, v in one.items()} for one in DENSE]
SHORT = random_baskets(1, 3000, 2000, 6)


@pytest.fixture
def out_of_time_in_the_search(monkeypatch):
    """The deadline passes as the search begins, whatever the clock says."""

    def show_stage(self, name):
        if name in ("count", "mine"):
            raise DeadlineExceeded("")

    monkeypatch.setattr(Monitor, "show_stage", show_stage)
    return monkeypatch


@pytest.mark.parametrize(
    ("baskets", "question", "cause", "flags"),
    [
        (SHORT + overlapping(40, 200, 0.9), {"top_k": 5000}, "40 long baskets", {"max_length": 3}),
        (DENSE, {"min_utility": 900}, "dense: .* 15 of its 25 items", {"max_length": 3}),
        (DENSE, {"min_utility": 900, "max_length": 3}, "dense", {"top_k": 100}),
        (WITH_LOSSES, {"maximal": True}, "leaving losses out", {"closed": True, "top_k": 100}),
        (DENSE, {"maximal": True, "min_support": 9}, "little it", {"closed": True, "top_k": 100}),
        (SHORT, {"min_utility": 30}, "3,000 baskets, though they are neither", {"max_length": 3}),
    ],
    ids=["long", "dense", "short already", "losses", "no threshold", "sparse"],
)
def test_a_timeout_gives_the_cause_and_a_flag_that_helps(
    out_of_time_in_the_search, baskets, question, cause, flags
):
    with pytest.raises(LimitError, match=f"--timeout was reached.* slow because .*{cause}") as stop:
        utminer_core.mine(baskets, **question)
    advised = re.findall(
        r"--([a-z-]+) ?(\d*)", re.split("[:,]", str(stop.value).splitlines()[1])[0]
    )
    assert {name.replace("-", "_"): int(value or True) for name, value in advised} == flags
    out_of_time_in_the_search.undo()
    result = utminer_core.mine(baskets, **question | flags | {"maximal": False}, timeout=120)
    assert len(result) > 0
    assert result.manifest["work"] < 300e6


def test_a_timeout_does_not_blame_the_search_for_slow_reading(monkeypatch):
    def show_stage(self, name):
        if name == "mine":
            self.seconds["read"] = 400
            raise DeadlineExceeded("")

    monkeypatch.setattr(Monitor, "show_stage", show_stage)
    with pytest.raises(LimitError, match=r"'mine'; reading took most .* a longer --timeout"):
        utminer_core.mine(DENSE, timeout=600)
    with pytest.raises(LimitError, match="'mine'; the search is slow"):
        utminer_core.mine(DENSE, timeout=900)


def test_the_advice_for_bundles_names_their_own_flag(out_of_time_in_the_search):
    with pytest.raises(LimitError, match="fewer --candidates") as stop:
        utminer_core.bundles(DENSE)
    assert "--top-k" not in str(stop.value)


@pytest.mark.parametrize(
    ("engine", "patience", "notes"),
    [("local", -1, 1), ("local", 600, 0), pytest.param("spark", -1, 1, marks=pytest.mark.spark)],
    indirect=["engine"],
)
def test_a_search_explains_itself_once(cli, write, engine, monkeypatch, patience, notes):
    monkeypatch.setitem(timed_stage._PATIENCE_SECONDS, engine, patience)
    monkeypatch.setattr("utminer_core.system.threads._POLL_SECONDS", 0.0001)
    run = cli("mine", write(as_spmf(DENSE)), "--min-utility", 800, "--engine", engine, "--json")
    assert run.err.count("slow because the data is dense") == notes
    assert "slow" not in run.out  # a manifest does not depend on the clock


def test_rules_too_long_to_write_are_refused(cli, write):
    source = write(as_spmf([dict.fromkeys(range(90_000), 1)] * 3))
    run = cli("rules", source, "--top-k", 2)
    assert (run.status, "--max-length 3" in run.err) == (3, True)
    assert len(utminer_core.rules(source, max_length=3)) == 300
    assert len(utminer_core.rules(source, top_k=2, consequent=7)) == 2


def test_the_rules_of_one_itemset_come_in_batches(monkeypatch):
    baskets = overlapping(5, 30, 0.9)
    whole = utminer_core.rules(baskets, top_k=7, measures=True).to_arrow()
    monkeypatch.setattr(measuring, "ENTRIES_AT_ONCE", 70)
    split = utminer_core.rules(baskets, top_k=7, measures=True)
    assert split.to_arrow().equals(whole)
    assert whole.num_rows > 70
