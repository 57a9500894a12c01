"""Each piece of advice on a result is followed, and must end in an answer."""

import re
import shlex

import pytest

from support.data import PROJECT, as_spmf

OTHERS = range(10, 18)
HABIT = [{98: 1, 99: 1}] * 12
SMALL = [{item: 1, item + 1: 1} for item in range(200, 300, 2)]  # so that the habit stands out
INDEPENDENT = [{bit: 50 for bit in range(7) if number >> bit & 1} for number in range(1, 128)]


@pytest.fixture
def follow(cli, write):
    """Runs a command, and then the one that it advises. Gives both outputs."""

    def run(baskets, command, *flags):
        path = write(as_spmf(baskets))
        first = cli(command, path, *flags).out
        words = shlex.split(re.search(r" Try (.*?): ", first)[1])
        if words[0] == "utminer":
            return first, cli(words[1], path).out
        return first, cli(command, path, *flags, *words).out

    return run


@pytest.mark.parametrize(
    ("baskets", "flags", "finding"),
    [
        ([{item: 50} for item in range(300, 420)], "", "These are all single items"),
        (
            [dict.fromkeys(range(40), 9)] * 2,
            "--min-length 2 --top-k 10",
            "Fewer than 5 baskets stand behind 10 of the best 10",
        ),
        (
            [{1: 95, item: 5} for item in OTHERS] * 5,
            "--min-length 2 --top-k 8",
            "1 alone earns 95% of what the 8 best combinations earn",
        ),
        (
            [{1: 2, item: 5} for item in OTHERS] * 5,
            "--min-length 2 --top-k 8",
            "1 is in 8 of the 8 best combinations",
        ),
        (
            INDEPENDENT * 3,
            "--min-length 2 --max-length 2 --top-k 21",
            "merely popular items side by side",
        ),
    ],
    ids=["single items", "one-offs", "one earns all", "one is everywhere", "merely popular"],
)
def test_a_useless_top_leads_to_bundles(follow, baskets, flags, finding):
    first, then = follow(baskets + HABIT + SMALL, "mine", *flags.split())
    assert finding in first
    assert "98 [12] + 99 [12]" in then


def test_rules_that_the_top_100_crowd_out(follow):
    first, then = follow(INDEPENDENT + HABIT, "rules", "--min-lift", 2)
    assert "No rule of the 100 itemsets that earn the most" in first
    assert "98 -> 99" in then


def test_rules_that_no_itemset_gives(follow):
    first, then = follow([{1: 1, 2: 1}], "rules", "--min-lift", 2)
    assert ("--min-lift 0" in first, "1 -> 2" in then) == (True, True)


@pytest.mark.parametrize(
    ("baskets", "flags", "finding", "answer"),
    [
        (INDEPENDENT + HABIT, ["--candidates", 30], "cap of 30 candidates cut", "98 [12] + 99"),
        (
            HABIT[:5] + [{1: 1, 2: 1}] * 5,
            ["--significance", 0.01],
            "too few baskets to rule out luck",
            "98 [5] + 99",
        ),
        (INDEPENDENT, [], "No candidate sold together 1.5 times", "0 [1,600] + 1 [1,600]"),
        (HABIT[:4], [], "Of 0 candidates", "98 [4] + 99 [4]"),
    ],
    ids=["cut short", "few baskets", "independent", "no candidates"],
)
def test_finding_no_bundle(follow, baskets, flags, finding, answer):
    first, then = follow(baskets, "bundles", *flags)
    assert (first.startswith("0 bundles"), finding in first) == (True, True), first
    assert answer in then


def test_a_cap_that_leaves_nothing_out_is_not_blamed(cli):
    sample = PROJECT / "conf" / "sample_sales.csv"
    shown = [cli("bundles", sample, "--candidates", cap).out for cap in (5, 6)]
    assert ["cut the list short" in out for out in shown] == [True, False]
