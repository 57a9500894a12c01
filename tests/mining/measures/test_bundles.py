"""Bundles, against their definition."""

import random
from decimal import Decimal
from fractions import Fraction
from math import log

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import utminer_core
from utminer_core import InputError, LimitError
from utminer_core.commands.mine import measuring
from utminer_core.mining.measures.binomial import log_tail

from support import brute_force as definition
from support import strategies
from support.data import PROJECT, SHARED, as_lines, needs_shared
from support.expected import close_to, listed

SAMPLE = PROJECT / "conf" / "sample_sales.csv"
UNTESTED = {"min_adjusted_lift": 0, "significance": 0}


def shop(seed, count, planted=([8, 9], [3, 10], [5, 6, 11])):
    """Baskets of all sizes, a quarter of which also hold one of the planted itemsets."""
    source, baskets = random.Random(seed), strategies.random_baskets(seed, count, 14, 6, lowest=-1)
    for basket in source.sample(baskets, count // 4) if planted else ():
        basket |= {item: source.randint(3, 6) for item in source.choice(planted)}
    return baskets


def expected(baskets, **asked):
    return close_to(definition.bundles(baskets, **asked), 1e-9)


TESTS = st.fixed_dictionaries(
    {},
    optional={
        "candidates": st.integers(1, 30),
        "min_adjusted_lift": st.sampled_from([0, 1, 1.25, 2]),
        "significance": st.sampled_from([0, 0, 0.9, "1%"]),
        "per_item": st.integers(0, 2),
    },
)


@settings(max_examples=settings().max_examples // 2)
@given(strategies.baskets() | strategies.baskets(lowest=0), strategies.questions(), TESTS)
def test_small_baskets_with_any_options(baskets, question, test):
    assume(question.get("max_length") != 1)
    asked = {"min_support": 1} | UNTESTED | question | test
    assert listed(utminer_core.bundles(baskets, **asked)) == expected(baskets, **asked)


@settings(max_examples=settings().max_examples // 4)
@given(st.integers(0, 999), strategies.questions(), TESTS, st.integers(1, 3))
def test_shops_with_any_options(seed, question, test, threads):
    assume(question.get("max_length") != 1)
    baskets, asked = shop(seed, 150), {"candidates": 30} | question | test
    found = utminer_core.bundles(baskets, **asked, threads=threads)
    assert listed(found) == expected(baskets, **asked)


def test_what_was_planted_is_found_over_many_tasks_and_passes(engine, monkeypatch):
    monkeypatch.setattr(measuring, "ENTRIES_AT_ONCE", 600)
    baskets = shop(1, 600)
    found = utminer_core.bundles(baskets, candidates=50, exclude=[0], engine=engine, partitions=3)
    assert listed(found) == expected(baskets, candidates=50, exclude=[0])
    assert all(items in found.to_arrow()["items"].to_pylist() for items in ([8, 9], [5, 6, 11]))


def test_each_group_is_tested_on_its_own(engine):
    stores = {"large": shop(2, 700), "other": shop(3, 200, [[11, 12]]), "tiny": shop(4, 3)}
    asked = {"candidates": 25, "top_k": 4}
    found = utminer_core.bundles(as_lines(**stores), group_by="store", engine=engine, **asked)
    assert listed(found) == [
        {"store": store} | row for store, own in stores.items() for row in expected(own, **asked)
    ]
    totals = found.groups.select(["itemsets", "tried", "cut_short"]).to_pydict()
    assert totals == {"itemsets": [4, 1, 0], "tried": [25, 25, 0], "cut_short": [0, 1, 0]}


@pytest.mark.spark
def test_a_data_frame_gives_the_local_rows(spark):
    from utminer_core.spark import bundles

    frame = spark.read.csv(str(SAMPLE), header=True)
    rows = sorted(bundles(frame, partitions=2).collect(), key=lambda row: -row.utility)
    assert [row.asDict() for row in rows] == listed(utminer_core.bundles(SAMPLE))


def test_large_baskets_alone_make_no_bundle():
    source = random.Random(0)
    sizes = [source.choice([1, 2, 3] * 6 + [30]) for _ in range(3000)]
    baskets = [dict.fromkeys(source.sample(range(80), size), 1) for size in sizes]
    pairs = utminer_core.mine(baskets, min_length=2, max_length=2, measures=True)
    assert min(pairs.to_arrow()["lift"].to_pylist()) > 3
    found = utminer_core.bundles(baskets)
    assert (len(found), found.manifest["tried"]) == (0, 20_000)


def test_the_least_support_goes_by_each_groups_baskets():
    pair = [{1: 1, 2: 1}] * 9
    lines = as_lines(below=pair + [{3: 1}] * 9990, at=pair + [{3: 1}] * 9991)
    found = utminer_core.bundles(lines, group_by="store", **UNTESTED)
    assert found.to_arrow()["store"].to_pylist() == ["below"]


@pytest.mark.parametrize(
    ("least", "trials", "chance"),
    [(1, 1, 0.5), (3, 9, 1), (1, 40, 0.5), (500, 1000, 0.5), (501, 1000, 0.5), (900, 1000, 1 / 64)],
)
def test_the_binomial_tail(least, trials, chance):
    exact = definition.binomial_tail(least, trials, Fraction(chance))
    [found] = log_tail(*(np.array([value]) for value in (least, trials, float(chance))))
    assert found == pytest.approx(log(exact.numerator) - log(exact.denominator), abs=1e-9)


def figures(result):
    rows = listed(result)
    return [(str(row["utility"]), row["support"], round(row["adjusted_lift"], 4)) for row in rows]


def test_the_sample():
    known = [("188.70", 26, 2.1266), ("131.30", 10, 6.25), ("102.20", 11, 5.2037)]
    assert figures(utminer_core.bundles(SAMPLE)) == known


@needs_shared
def test_real_shops():
    takeaway = SHARED / "exports" / "chipotle.tsv.gz"
    known = [("205.60", 58, 2.0061), ("144.90", 35, 2.113), ("42.79", 15, 4.0124)]
    assert figures(utminer_core.bundles(takeaway)) == known
    [best] = listed(utminer_core.bundles(takeaway, top_k=1, **UNTESTED))
    assert (round(best["adjusted_lift"], 4), round(best["p_value"], 4)) == (1.1944, 0.0097)
    gifts = utminer_core.bundles(SHARED / "online_retail.csv.gz", ignore_case=True, candidates=50)
    assert (listed(gifts)[0]["items"], listed(gifts)[0]["support"]) == (["22386", "85099B"], 833)


def test_money_is_shown_to_the_cent_and_stored_exactly():
    found = utminer_core.bundles([{"a": Decimal("1.001"), "b": 1}] * 5, **UNTESTED)
    assert listed(found)[0]["utility"] == Decimal("10.005")
    assert " ".join(repr(found).split()).endswith("10.01 5 5.0 1.00 a [5.01] + b [5.00]")


def test_wrong_requests():
    with pytest.raises(InputError, match="a bundle needs two items"):
        utminer_core.bundles(SAMPLE, max_length=1)
    with pytest.raises(InputError, match="6 items cannot each earn 20%"):
        utminer_core.bundles(SAMPLE, min_length=6)
    with pytest.raises(InputError, match="significance must be a share"):
        utminer_core.bundles(SAMPLE, significance=5)
    with pytest.raises(LimitError, match="more than"):
        utminer_core.bundles(SAMPLE, max_itemsets=2)
    lines = as_lines(one=shop(0, 9)).rename_columns(["p_value", "order", "sku", "profit"])
    with pytest.raises(InputError, match="a column of that name"):
        utminer_core.bundles(lines, group_by="p_value")
    assert utminer_core.mine(lines, group_by="p_value").groups["p_value"].to_pylist() == ["one"]
    [warning] = utminer_core.mine(SAMPLE, per_item=1).manifest["warnings"]
    assert "no effect outside `bundles`" in warning
