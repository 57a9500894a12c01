import pytest
from hypothesis import given
from hypothesis import strategies as st

import utminer_core
from utminer_core import InputError, LimitError
from utminer_core.mining.search import basket_bound

from support import strategies
from support.brute_force import brute_force
from support.data import B, ones, rows, utilities

DENSE = strategies.random_baskets(5, 200, 60, 300)


@given(
    strategies.baskets() | strategies.baskets(lowest=0) | strategies.overlapping_baskets(),
    strategies.questions(),
    st.integers(1, 3),
    st.integers(1, 12),
)
def test_any_mix_of_options_equals_brute_force(baskets, question, threads, partitions):
    expected = brute_force(baskets, **question)
    # A limit of exactly the answer's size also shows that no proof from one basket overcounts.
    result = utminer_core.mine(
        baskets,
        **question,
        threads=threads,
        partitions=partitions,
        max_itemsets=max(len(expected), 1),
    )
    assert rows(result) == expected
    assert len(result) == len(expected)


@pytest.mark.parametrize(
    "question",
    [
        {"min_utility": 60},
        {"top_k": 300, "min_length": 3},
        {"top_k": 150, "closed": True, "exclude": [1]},
        {"min_utility": 40, "closed": True, "contains": [7], "max_length": 4},
        {"min_utility": 60, "maximal": True, "min_support": 2},
        {"top_k": 40, "maximal": True, "max_length": 2},
        {"min_utility": 9, "min_contribution": 0.2, "min_all_confidence": 0.03, "contains": [3]},
    ],
    ids=str,
)
def test_many_items_over_many_tasks(mine, question):
    baskets = strategies.random_baskets(4, 300, 50, 9, lowest=-2)
    assert rows(mine(baskets, **question, partitions=7)) == brute_force(baskets, **question)


@pytest.mark.parametrize("seed", range(12))
def test_a_rising_threshold_does_not_disturb_split_tasks(seed):
    baskets = strategies.random_baskets(seed, 60, 22, 14, lowest=-seed % 3)
    found = utminer_core.mine(baskets, top_k=40, min_support=2, threads=4, partitions=64)
    assert rows(found) == brute_force(baskets, top_k=40, min_support=2)


@given(strategies.baskets(lowest=-1), st.integers(1, 30), st.integers(1, 8))
def test_proofs_from_long_baskets_do_not_overcount(baskets, threshold, max_length):
    expected = brute_force(baskets, threshold, max_length=max_length)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(basket_bound, "_FREE_ITEMS", 4)
        patch.setattr(basket_bound, "_STEPS", 5)
        found = utminer_core.mine(
            baskets,
            min_utility=threshold,
            max_length=max_length,
            max_itemsets=max(len(expected), 1),
        )
    assert len(found) == len(expected)


def test_top_k_does_not_enumerate_ties_among_zeros():
    result = utminer_core.mine([{0: 10} | dict.fromkeys(range(1, 60), 0)], top_k=62)
    assert [items for items, *_ in rows(result)[-3:]] == [(0, 59), (0, 1, 2), (0, 1, 3)]


def test_top_k_of_a_very_long_basket(write):
    assert list(utilities(utminer_core.mine(write(ones(1500)))).values()) == [1500] + [1499] * 99


@pytest.mark.parametrize(("limits", "count"), [({}, 1), ({"max_length": 39}, 40)])
def test_maximal_does_not_enumerate_the_rest(write, limits, count):
    assert len(utminer_core.mine(write(ones(40)), min_utility=5, maximal=True, **limits)) == count


@pytest.mark.parametrize("values", [lambda item: 1 + item % 7, lambda item: 1 + item])
def test_contribution_in_one_long_basket_takes_little_work(values):
    result = utminer_core.mine([{item: values(item) for item in range(600)}], min_contribution=0.2)
    assert len(result) == 100
    assert result.manifest["work"] < 10**9


def test_the_guard_stops_what_no_single_basket_proves():
    with pytest.raises(LimitError, match=r"(?s)the result has more than.*--max-length 3.*--closed"):
        utminer_core.mine(DENSE, min_utility=600, max_itemsets=100_000)


def test_timeout(mine):
    with pytest.raises(LimitError, match="--timeout was reached"):
        mine(DENSE, min_utility=600, min_length=60, min_support=1, max_itemsets=0, timeout=0.01)


def test_an_unknown_item_draws_a_warning(write):
    result = utminer_core.mine(write(B), contains=[9], exclude="x")
    assert len(result) == 0
    assert [warning.split(":")[0] for warning in result.manifest["warnings"]] == [
        "--contains '9'",
        "--exclude 'x'",
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_utility": 0}, "above 0"),
        ({"min_utility": "nan"}, "above 0"),
        ({"min_utility": "101%"}, "at most 100%"),
        ({"min_utility": 0.3}, "write 0.3% or 30%"),
        ({"min_support": 0.5}, "whole number of baskets"),
        ({"min_contribution": 20}, "such as 0.2 or 20%"),
        ({"min_all_confidence": 0}, "above 0 and up to 1"),
        ({"min_lift": "5%"}, "a number from 0 up"),
        ({"top_k": 0}, "--top-k must be from 1"),
        ({"top_k": 2.5}, "a whole number"),
        ({"closed": True, "maximal": True}, "do not combine"),
        ({"closed": "no"}, "true or false"),
        ({"min_length": 3, "max_length": 2}, "is above"),
        ({"contains": 1, "exclude": 1}, "in both"),
        ({"min_utilty": 1}, "did you mean min_utility"),
        ({"encoding": "hex"}, "an encoding's name"),
        ({"utility_col": "a", "price_col": "b"}, "one way"),
    ],
)
def test_bad_options(write, options, message):
    with pytest.raises(InputError, match=message):
        utminer_core.mine(write(B), **options)


@pytest.mark.parametrize("question", [{"min_utility": 5}, {"top_k": 3}], ids=str)
def test_little_work_is_not_split_into_as_many_tasks_as_are_allowed(mine, write, question):
    result = mine(write(B), **question, partitions=2000)
    assert rows(result) == rows(utminer_core.mine(write(B), **question, partitions=1))
    assert len(result.manifest["task_seconds"]) <= 64
