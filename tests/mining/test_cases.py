"""Small inputs with known answers, on both engines."""

from decimal import Decimal

import pandas as pd
import pytest

import utminer_core
from utminer_core import InputError, LimitError

from support.brute_force import brute_force
from support.data import PAPER, B, as_spmf, ones, rows, utilities

MINING = {
    "single path": ("1 2 3 4:10:1 2 3 4", 8, {(1, 3, 4): 8, (2, 3, 4): 9, (1, 2, 3, 4): 10}),
    "single items": ("1 2:11:1 10 / 1 2:11:1 10 / 1:30:30", 20, {(1,): 32, (2,): 20, (1, 2): 22}),
    "on the threshold": ("1:7:7 / 2:18:18", "28%", {(1,): 7, (2,): 18}),
    "money": ("1:0.70:0.70 / 1:0.10:0.10", 0.80, {(1,): Decimal("0.80")}),
    "past 32 bits": ("1:2000000000:2000000000 / 1:2000000000:2000000000", 100, {(1,): 4 * 10**9}),
    "ids": ("0 4000000000:9:4 5", 4, {(0,): 4, (4 * 10**9,): 5, (0, 4 * 10**9): 9}),
    "depth": (ones(3000), 3000, {tuple(range(3000)): 3000}),
}
QUESTIONS = {
    "a loss hides a gain": ("1 2:2:10 -8 / 1:1:1", {"min_utility": 10}, {(1,): 11}),
    "both signs": (
        "1 2:11:5 6 / 1 2:3:5 -2 / 2:-4:-4",
        {"min_utility": 10},
        {(1,): 10, (1, 2): 14},
    ),
    "contains": (B, {"min_utility": 8, "contains": 3}, {(3,): 8, (2, 3): 12, (1, 2, 3): 9}),
    "exclude keeps the base": (B, {"min_utility": "22%", "exclude": [2]}, {(3,): 8, (4,): 7}),
    "support": (B, {"min_utility": 1, "min_support": "75%"}, {(2,): 10}),
    "closed": (
        B,
        {"min_utility": 8, "closed": True},
        {(2,): 10, (1, 2): 15, (2, 3): 12, (1, 2, 3): 9},
    ),
    "maximal": (B, {"min_utility": 10, "maximal": True}, {(1, 2): 15, (2, 3): 12}),
    "explosion, closed": (ones(28), {"min_utility": 14, "closed": True}, {tuple(range(28)): 28}),
}


@pytest.mark.parametrize("partitions", [1, 4])
@pytest.mark.parametrize("name", MINING)
def test_mining(mine, write, name, partitions):
    text, threshold, expected = MINING[name]
    result = mine(write(text), min_utility=threshold, partitions=partitions)
    assert utilities(result) == expected
    assert result.manifest["warnings"] == []


@pytest.mark.parametrize("name", QUESTIONS)
def test_questions(mine, write, name):
    text, question, expected = QUESTIONS[name]
    assert utilities(mine(write(text), **question)) == expected


@pytest.mark.parametrize("partitions", [2, 9])
def test_the_papers_example(mine, write, partitions):
    result = mine(write(as_spmf(PAPER)), min_utility=20, partitions=partitions)
    assert utilities(result)["C", "F"] == 29
    assert rows(result) == brute_force(PAPER, 20)


def test_merged_baskets_keep_their_support(mine, write):
    result = mine(write("1 2:5:2 3 / 2 1:11:7 4 / 1 2:5:2 3"), min_utility=10)
    assert rows(result) == [((1, 2), 21, 3), ((2,), 13, 3)]


def test_repeated_item(mine, write):
    assert rows(mine(write("1 2 1:12:3 4 5"), min_utility=8)) == [((1, 2), 12, 1), ((1,), 8, 1)]


@pytest.mark.parametrize("ansi", ["true", "false"])
def test_past_the_limit(mine, write, engine, request, ansi):
    if engine == "spark":
        request.getfixturevalue("spark_setting")("spark.sql.ansi.enabled", ansi)
    big = 5 * 10**18
    with pytest.raises(InputError, match=r"10\^18"):
        mine(write(f"1:{big}:{big} / 1:{big}:{big}"), min_utility=1)


def test_the_limit_is_exact_and_counts_losses(write):
    half = 5 * 10**17
    assert utilities(utminer_core.mine([{1: half}, {1: half - 1}])) == {(1,): 10**18 - 1}
    with pytest.raises(InputError, match=r"10\^18"):
        utminer_core.mine([write(f"1:{half}:{half}"), write(f"1:-{half}:-{half}", "more.txt")])


def test_wrong_total_field(mine, write):
    result = mine(write("1 2:1:4 5 / 3 4:2:2 -1"), min_utility=9)
    assert utilities(result) == {(1, 2): 9}
    [warning] = result.manifest["warnings"]
    assert "on 1 line, first line 1, the total" in warning


def test_empty(cli, write, engine, tmp_path):
    run = cli("mine", write(B), "--min-utility", 16, "-o", tmp_path / "out", "--engine", engine)
    assert run.status == 0
    assert "the data has a total utility of 31" in run.err
    frame = pd.read_parquet(tmp_path / "out")
    assert (list(frame.columns), len(frame)) == (["items", "utility", "support"], 0)


def test_split_groups(mine, write, engine, request):
    if engine == "spark":
        request.getfixturevalue("spark_setting")("spark.sql.execution.arrow.maxRecordsPerBatch", 1)
    result = mine([write(B, f"{copy}.txt") for copy in range(3)], min_utility=24)
    assert utilities(result) == {(2,): 30, (3,): 24, (1, 2): 45, (2, 3): 36, (1, 2, 3): 27}


def test_ties(mine, write):
    found = utilities(mine(write(B), top_k=7))
    assert (len(found), found[1,], (1, 3) in found) == (7, 6, False)


def test_explosion(mine, cli, write, engine, tmp_path):
    path = write(ones(28))
    assert len(utilities(mine(path, min_utility=27))) == 29
    assert len(utilities(mine(path, min_utility=2, max_length=2))) == 378
    assert cli("count", path, "--min-utility", 14, "--engine", engine).out == "154276028\n"
    refused = cli("mine", path, "--min-utility", 14, "--engine", engine, "-o", tmp_path / "out")
    assert refused.status == 3
    assert "in.txt, line 1 (28 items, utility 28) alone holds at least 154,276,028" in refused.err
    assert "--top-k" in refused.err
    assert list(tmp_path.iterdir()) == [path]


def test_the_guard_is_exact(mine, write):
    assert len(mine(write(B), min_utility=6, max_itemsets=8)) == 8
    with pytest.raises(LimitError, match="more than the 7 that --max-itemsets allows"):
        mine(write(B), min_utility=6, max_itemsets=7)


def test_contribution_does_not_let_a_single_path_end_below_the_least_length(engine, cli, write):
    """98 and 97 are each under a quarter of the whole basket, and enough in an itemset of three."""
    flags = ["--min-length", 4, "--min-contribution", "25%", "--engine", engine]
    assert cli("count", write("1 2 3 4:477:98 97 140 142"), *flags).out == "0\n"


def test_nor_in_bundles_and_rules():
    baskets = [{1: 138, 2: 146, 3: 116, 4: 92, 5: 106, 6: 122}] * 5
    untested = {"min_adjusted_lift": 0, "significance": 0}
    assert len(utminer_core.bundles(baskets, min_length=5, **untested)) == 0
    assert len(utminer_core.rules(baskets, min_length=5, min_contribution="20%")) == 0
