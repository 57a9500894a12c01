"""Partners, recommendations and the hold-out score, against their definitions."""

import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import utminer_core
from utminer_core import InputError, LimitError
from utminer_core.commands.partners import pair_job
from utminer_core.kernel.partners import counting
from utminer_core.kernel.partners.hold_out import hidden_entries
from utminer_core.system.monitor import Monitor

from support import brute_force as definition
from support import strategies
from support.data import PROJECT, as_lines
from support.expected import close_to, listed

SAMPLE = PROJECT / "conf" / "sample_sales.csv"
MANY = strategies.random_baskets(5, 300, 25, 8, lowest=-2)
LATER = strategies.random_baskets(6, 200, 28, 5, lowest=-2)
any_baskets = strategies.baskets() | strategies.overlapping_baskets(9)
fewer = settings(max_examples=settings().max_examples // 2)
LISTS = st.fixed_dictionaries(
    {},
    optional={
        "per_item": st.integers(0, 4),
        "min_support": st.integers(1, 3),
        "min_adjusted_lift": st.sampled_from([0.5, 1, 1.25]),
        "rank_by": st.sampled_from(["support", "utility"]),
        "exclude": st.lists(st.integers(0, 8), max_size=2),
    },
)


def held_out(earlier, later, codes=None, **asked):
    """The row of a hold-out score. Only the choice of the hidden item is the product's."""
    rows, sums = definition.partners(earlier, **asked), np.zeros((2, 3))
    codes = codes or sorted({item for basket in later for item in basket})
    for basket in (basket for basket in later if len(basket) > 1):
        entries = np.array([[codes.index(item), utility] for item, utility in basket.items()])
        [at] = hidden_entries(np.array([0, len(basket)]), *entries.T)
        hidden = list(basket)[at]
        offers = (
            definition.recommend(earlier, own, basket.keys() - {hidden}, 5) for own in (rows, [])
        )
        sums += np.outer([1, max(basket[hidden], 0)], [1, *(hidden in offer for offer in offers)])
    rates = (sums[:, 1:] / np.maximum(sums[:, :1], 1)).ravel()
    names = ("hit_rate", "best_seller_hit_rate", "utility_share", "best_seller_utility_share")
    return {"baskets": sums[0, 0], "hidden_utility": sums[1, 0]} | dict(
        zip(names, rates, strict=True)
    )


@fewer
@given(any_baskets, LISTS, st.integers(1, 3))
def test_lists(baskets, asked, threads):
    found = utminer_core.partners(baskets, **asked, threads=threads)
    assert listed(found) == close_to(definition.partners(baskets, **asked))


@pytest.mark.filterwarnings("ignore:.*is ignored")
@fewer
@given(any_baskets, st.integers(1, 3), st.sets(st.integers(0, 9), max_size=3), st.integers(1, 6))
def test_recommendations(baskets, per_item, basket, count):
    rows = definition.partners(baskets, per_item, 1)
    found = utminer_core.partners(baskets, per_item=per_item, min_support=1).recommend(
        basket, count
    )
    assert [one.item for one in found] == definition.recommend(baskets, rows, basket, count)
    scores = {(row["item"], row["partner"]): float(row["score"]) for row in rows}
    assert [one.score for one in found] == [scores.get((one.because, one.item)) for one in found]


@fewer
@given(strategies.baskets(items=14), strategies.baskets(items=16), st.integers(1, 9))
def test_hold_out_scores(earlier, later, per_item):
    asked = {"per_item": per_item, "min_support": 1}
    found = utminer_core.score(utminer_core.partners(earlier, **asked), later)
    assert listed(found) == [held_out(earlier, later, **asked)]


def test_the_hidden_item_is_any_of_its_basket_alike():
    random = np.random.default_rng(0)
    items = np.sort([random.choice(50, 4, replace=False) for _ in range(4000)]).ravel()
    hidden = hidden_entries(np.arange(0, 16001, 4), items, np.ones_like(items))
    assert np.bincount(hidden % 4).tolist() == pytest.approx([1000] * 4, rel=0.1)


def test_over_many_tasks(engine, monkeypatch):
    monkeypatch.setattr("utminer_core.commands.partners.rows._ROWS_AT_ONCE", 30)
    asked, running = (
        {"per_item": 4, "min_adjusted_lift": 1, "rank_by": "utility"},
        {"engine": engine, "partitions": 3},
    )
    found = utminer_core.partners(MANY, **asked, **running)
    assert listed(found) == close_to(definition.partners(MANY, **asked))
    assert listed(utminer_core.score(found, LATER, **running)) == [held_out(MANY, LATER, **asked)]


def test_by_group(engine):
    stores = {"a": MANY[:200], "b": MANY[200:260], "c": MANY[260:], "d": [{1: 1}]}
    running = {"group_by": "store", "engine": engine}
    found = utminer_core.partners(as_lines(**stores), per_item=3, **running)
    assert listed(found) == close_to(
        {"store": name} | row for name, own in stores.items() for row in definition.partners(own, 3)
    )
    expected = definition.recommend(stores["b"], definition.partners(stores["b"], 3), {0}, 5)
    assert [one.item for one in found.recommend([0], group="b")] == expected
    later = {"b": LATER[:100], "c": LATER[100:], "new": LATER[:9]}
    codes = sorted({item for basket in LATER for item in basket})
    assert listed(utminer_core.score(found, as_lines(**later), **running)) == [
        {"store": name} | held_out(own, later.get(name, []), codes, per_item=3)
        for name, own in stores.items()
    ]


def test_one_set_of_lists_is_scored_in_each_group():
    later = {"x": LATER[:100], "y": LATER[100:]}
    found = utminer_core.score(utminer_core.partners(MANY), as_lines(**later), group_by="store")
    codes = sorted({item for basket in LATER for item in basket})
    assert listed(found) == [
        {"store": name} | held_out(MANY, own, codes) for name, own in later.items()
    ]


@pytest.mark.spark
def test_a_data_frame_gives_the_local_rows(spark):
    from utminer_core.spark import partners

    frame = spark.read.csv(str(SAMPLE), header=True)
    rows = partners(frame, partitions=2).sort("item", "rank").collect()
    assert [row.asDict() for row in rows] == listed(utminer_core.partners(SAMPLE))


@pytest.mark.parametrize("baskets", [[], [{1: 0}]], ids=["no baskets", "no pairs"])
def test_data_with_nothing_to_find(baskets):
    nothing = utminer_core.partners(baskets)
    assert (len(nothing), len(utminer_core.bundles(baskets)), nothing.recommend([], 9)[1:]) == (
        0,
        0,
        [],
    )
    assert listed(utminer_core.score(utminer_core.partners(MANY), baskets))[0]["baskets"] == 0
    assert listed(utminer_core.score(nothing, LATER))[0]["utility_share"] < 0.2


def test_unknown_items_and_best_sellers():
    found = utminer_core.partners(SAMPLE)
    with pytest.warns(UserWarning, match="'caviar' is not in these lists"):
        [first] = found.recommend(["Tomato soup", "caviar"], 1)
    assert first == ("L02", "Cheese toastie", 10 / 32, "L01", False)
    assert found.recommend([], 1) == [("C02", "Cappuccino", None, None, True)]


def test_huge_baskets_are_refused_with_a_flag_that_helps(monkeypatch):
    monkeypatch.setattr("utminer_core.commands.partners.steps._MOST_PAIRS", 1000)
    baskets = [dict.fromkeys(range(9000), 1)] * 3 + [{1: 1, 2: 1}] * 2
    with pytest.raises(LimitError, match=r"up to 9,000 items .* --min-support 4 leaves"):
        utminer_core.partners(baskets)
    assert len(utminer_core.partners(baskets, min_support=4)) == 2
    assert len(utminer_core.partners(baskets, max_itemsets=0)) == 90_000


def test_wrong_requests():
    with pytest.raises(InputError, match="takes no --top-k"):
        utminer_core.partners(SAMPLE, top_k=3)
    with pytest.raises(LimitError, match="Lower --per-item"):
        utminer_core.partners(SAMPLE, max_itemsets=5)
    with pytest.raises(InputError, match="a result of `partners`"):
        utminer_core.mine(SAMPLE).recommend(["B01"])
    with pytest.raises(InputError, match="itself a score"):
        utminer_core.score(utminer_core.score(utminer_core.partners(MANY), LATER), LATER)
    by_store = utminer_core.partners(as_lines(a=MANY, b=LATER), group_by="store")
    with pytest.raises(InputError, match="name one group"):
        by_store.recommend([1])
    with pytest.raises(InputError, match="give the same group_by"):
        utminer_core.score(by_store, LATER)
    with pytest.raises(InputError, match="n must be"):
        by_store.recommend([1], 0, group="a")


def test_tied_scores_go_to_the_partner_in_more_baskets():
    """Both partners lose money, so both score 0."""
    baskets = [{"tea": 1, "bag": -5}] * 3 + [{"tea": 1, "voucher": -1}] * 2
    rows = listed(utminer_core.partners(baskets, rank_by="utility"))
    own = [(row["partner"], row["score"]) for row in rows if row["item"] == "tea"]
    assert own == [("bag", 0), ("voucher", 0)]


def test_progress_counts_the_work_that_is_done(monkeypatch):
    shown, count_pairs, counted = [], counting.count_pairs, []

    def slowly(*arguments):
        before = len(shown)
        while len(shown) == before:  # until progress has been shown once more
            time.sleep(0.01)
        counted.append(count_pairs(*arguments))

    monkeypatch.setattr(pair_job, "_PAIRS_BETWEEN_CHECKS", 300)
    monkeypatch.setattr(counting, "count_pairs", slowly)
    monkeypatch.setattr(Monitor, "show_tasks", lambda _, *progress: shown.append(progress))
    utminer_core.partners([dict.fromkeys(range(40), 1)], min_support=1, threads=1)
    assert shown[0] == (0, len(counted)) != (0, 1)
    assert (len(counted) - 1, len(counted)) in shown
