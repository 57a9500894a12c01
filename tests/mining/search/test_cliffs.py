"""A search's work must follow the size of its answer. Work is counted, never timed."""

import subprocess
import sys
from functools import partialmethod

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import utminer_core
from utminer_core import LimitError
from utminer_core.cli import progress
from utminer_core.kernel.ut_miner.miner import Miner, Techniques
from utminer_core.mining import pipeline
from utminer_core.mining.search import dry_run, planner

from bench.ours import utminer
from check_answers import differences, input_of, known_answers
from support import strategies
from support.brute_force import brute_force
from support.data import SHARED, as_spmf, needs_shared, ones, rows
from support.strategies import overlapping


@given(
    strategies.overlapping_baskets(),
    strategies.questions(),
    st.integers(1, 400),
    st.sampled_from([1, 4]),
    st.integers(1, 12),
)
def test_the_techniques_for_long_baskets_equal_brute_force(baskets, question, k, wide, partitions):
    """They start at a width that brute force cannot reach, so here they start at once."""
    if "top_k" in question:
        question["top_k"] = k
    how = Techniques(table_items=2, wide_from=wide, group_cells=2.0, least_row_group=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Miner, "__init__", partialmethod(Miner.__init__, techniques=how))
        patch.setattr(dry_run, "_ITEMS_BEFORE_TOP_K", 0)
        patch.setattr(dry_run, "_WORK_PER_ITEM_FOR_TOP_K", 10**9)
        found = utminer_core.mine(baskets, **question, threads=2, partitions=partitions)
    assert rows(found) == brute_force(baskets, **question)


def give_up_at_once(patch):
    """Have the first round of a top-k search give up, so that thresholds are guessed."""
    patch.setattr(planner, "_FIRST_ROUND", 3)
    patch.setattr(pipeline, "_ENTRIES_FOR_ROUNDS", 0)
    patch.setattr(planner.Planner, "work_limit_of_round", lambda self, search: 1)


@given(
    strategies.overlapping_baskets() | strategies.baskets(),
    strategies.questions(),
    st.integers(1, 200),
)
def test_guessed_thresholds_equal_brute_force(baskets, question, k):
    question["top_k"] = k
    with pytest.MonkeyPatch.context() as patch:
        give_up_at_once(patch)
        found = utminer_core.mine(baskets, **question, threads=2, partitions=2)
    assert rows(found) == brute_force(baskets, **question)


def test_guessed_thresholds_are_each_groups_own(mine, monkeypatch):
    stores = {"a": overlapping(30, 12, 0.5), "b": overlapping(25, 9, 0.8), "c": [{1: 2, 2: 3}]}
    lines = pa.Table.from_pylist(
        [
            {"store": store, "order_id": number, "item": item, "utility": utility}
            for store, baskets in stores.items()
            for number, basket in enumerate(baskets)
            for item, utility in basket.items()
        ]
    )
    give_up_at_once(monkeypatch)
    found = mine(lines, group_by="store", top_k=40).to_arrow().to_pylist()
    assert [(row["store"], tuple(row["items"]), row["utility"]) for row in found] == [
        (store, items, utility)
        for store, baskets in stores.items()
        for items, utility, _ in brute_force(baskets, top_k=40)
    ]


@pytest.mark.parametrize(
    "question", [{"max_length": 3}, {"closed": True}, {"maximal": True}], ids=str
)
def test_equal_wide_baskets_take_little_work(question):
    result = utminer_core.mine([dict.fromkeys(range(90_000), 1)] * 3, **question)
    triples = [((0, 1, 2 + at), 9, 3) for at in range(100)]
    whole = [(tuple(range(90_000)), 270_000, 3)]
    assert rows(result) == (triples if "max_length" in question else whole)
    assert result.manifest["work"] < 20e6  # loading the basket for each item would take 4e9


@pytest.mark.parametrize("step", [1, -1])
def test_short_itemsets_of_a_wide_basket_with_no_ties(step):
    values = range(1, 60_001)[::step]
    result = utminer_core.mine([dict(enumerate(values))], max_length=3, top_k=4)
    assert [utility for _, utility, _ in rows(result)] == [179_997, 179_996, 179_995, 179_995]
    assert result.manifest["work"] < 100e6


def test_maximal_searches_only_the_baskets_under_the_threshold():
    heavy, light = overlapping(40, 300, 0.5), [{item: 1, 300: 1} for item in range(300)]
    result = utminer_core.mine(heavy + light, min_utility=200, maximal=True, timeout=120)
    assert {items for items, *_ in rows(result)} == {*map(tuple, heavy), (300,)}
    assert result.manifest["work"] < 10e6


def test_ties_at_the_cut(mine):
    basket = {item: 1 + item % 7 for item in range(3000)}
    result = mine([basket], top_k=100, min_length=2, max_length=3)
    assert rows(result) == [((6, 13, 20 + 7 * at), 21, 1) for at in range(100)]
    assert result.manifest["candidates"] < 200_000  # of 13 million ties


def test_ties_among_baskets_that_overlap():
    shared = dict.fromkeys(range(1500), 1)
    baskets = [shared | dict.fromkeys(range(start, start + 500), 1) for start in (2000, 3000)]
    result = utminer_core.mine(baskets, max_length=3, threads=1)
    assert rows(result) == [((0, 1, 2 + at), 6, 2) for at in range(100)]
    assert result.manifest["work"] < 300e6


def test_very_wide_baskets_need_memory_only_for_their_answer(write, tmp_path):
    if sys.platform != "linux":
        pytest.skip("the cap needs Linux")
    command = utminer("mine", write(" / ".join([ones(90_000)] * 3)), "-o", tmp_path / "out", "-q")
    capped = ["bash", "-c", 'ulimit -d 2000000; exec "$@"', "bash"]
    subprocess.run([*capped, *command, "--threads", "2"], check=True)
    result = utminer_core.read_result(tmp_path / "out")
    table = result.to_arrow()
    assert table["utility"].to_pylist() == [270_000] + [269_997] * 99
    sums = [sum(items) for items in table["items"].to_pylist()]
    assert [sums[0] - total for total in sums[1:]] == list(range(89_999, 89_900, -1))
    assert result.manifest["work"] < 200e6


@pytest.mark.parametrize("limits", [{}, {"min_support": 5}, {"min_length": 50}], ids=str)
def test_top_k_on_a_cliff_takes_little_more_work_than_its_threshold(limits):
    baskets = overlapping(12, 200, 1.0) + overlapping(40, 400, 0.25)
    best = utminer_core.mine(baskets, top_k=5000, threads=1, **limits)
    told = utminer_core.mine(baskets, min_utility=best.manifest["min_utility"], threads=1, **limits)
    assert rows(best) == rows(told)[:5000]
    assert best.manifest["work"] < 100e6


def test_baskets_that_are_alike_but_not_equal_are_ruled_out_early():
    """EU-RU is twice the threshold for some 10^9 itemsets, and none is wanted."""
    baskets = overlapping(100, 200, 0.9)
    result = utminer_core.mine(baskets, min_utility=45_000, threads=1, timeout=120)
    assert (len(result), result.manifest["work"] < 100e6) == (0, True)


def test_a_few_long_baskets_with_many_gaps_are_ruled_out_early():
    """EU-RU is four times the threshold, which is beyond the gap bound."""
    baskets = overlapping(20, 300, 0.8)
    threshold = sum(sum(basket.values()) for basket in baskets) // 4
    result = utminer_core.mine(baskets, min_utility=threshold, threads=1, timeout=120)
    assert (len(result), result.manifest["work"] < 20e6) == (0, True)


@pytest.mark.parametrize("foreseen", [True, False])
def test_the_guard_blames_baskets_that_overlap_before_much_is_written(
    mine, engine, write, monkeypatch, foreseen
):
    if not foreseen:
        monkeypatch.setattr(
            "utminer_core.mining.search.planner.is_mostly_output", lambda *estimates: False
        )
    source = write(as_spmf(overlapping(12, 300, 1.0)))
    with pytest.raises(LimitError, match=r"(?s)long baskets overlap.*12 baskets.*--min-support 36"):
        # 50 million of them would be 60 GB. On Spark a task looks ahead only in its own share.
        mine(source, min_utility=17_000, timeout=300, partitions=1 if engine == "spark" else 3)


def test_maximal_looks_ahead_past_returns():
    sales = overlapping(6, 80, 0.7)
    returns = [dict.fromkeys(range(start, 80, 4), -1) for start in range(4)]
    result = utminer_core.mine(sales + returns, maximal=True, timeout=120)
    assert {items for items, *_ in rows(result)} == {tuple(basket) for basket in sales}
    assert result.manifest["work"] < 1e6


def test_progress_shows_what_is_found_and_the_threshold(cli, write, monkeypatch):
    monkeypatch.setattr(progress, "_LOG_EVERY_SECONDS", -1)
    monkeypatch.setattr("utminer_core.system.threads._POLL_SECONDS", 0.0001)
    run = cli("mine", write(as_spmf(overlapping(60, 40, 0.6))), "--top-k", 3000)
    shown = [
        line.rpartition("threshold ")[2]
        for line in run.err.splitlines()
        if "3,000 itemsets" in line
    ]
    thresholds = [int(text.replace(",", "")) for text in shown]
    assert thresholds == sorted(thresholds)
    assert thresholds[-1] > 100


HARD = [
    row
    for row in (known_answers(SHARED, "expected_more.tsv") if SHARED.is_dir() else [])
    if row["data"] in ("kosarak_100k", "bms") or row["options"] == "--top-k 10000"
]


@needs_shared
@pytest.mark.parametrize(
    "row", HARD or [None], ids=lambda row: row and f"{row['data']} {row['options']}"
)
def test_real_cliffs(cli, row, tmp_path):
    out = tmp_path / "out"
    run = cli("mine", input_of(row, SHARED, tmp_path), *row["options"].split(), "-o", out, "-q")
    assert (run.status, differences(row, out)) == (0, [])
    assert utminer_core.read_result(out).manifest["work"] < 2e9
