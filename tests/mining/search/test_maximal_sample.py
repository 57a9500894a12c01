"""The sample never claims more maximal itemsets than there are, and sees most of them."""

from functools import partial
from math import comb

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import utminer_core
from utminer_core import LimitError
from utminer_core.mining import pipeline
from utminer_core.mining.search import maximal_sample
from utminer_core.mining.search.guard import ResultGuard
from utminer_core.mining.search.maximal_sample import mean_is_surely_over_1

from support import strategies
from support.brute_force import brute_force


def losing_basket(losses, kept):
    """It earns 1 with any `kept` of its losses, and nothing with more."""
    return {0: kept + 1} | dict.fromkeys(range(1, losses + 1), -1)


def is_refused(baskets, limit, **question):
    """By the sample, which a small answer would otherwise never meet."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pipeline, "ResultGuard", partial(ResultGuard, most_candidates=1))
        patch.setattr(maximal_sample, "_DRAWS_PER_ROUND", 2500)
        try:
            utminer_core.mine(baskets, maximal=True, max_itemsets=limit, **question)
        except LimitError as error:
            return "leaving losses out" in str(error)
    return False


@given(
    strategies.overlapping_baskets(9) | strategies.baskets(lowest=-9),
    st.fixed_dictionaries(
        {"min_utility": st.integers(1, 8)},
        optional={
            "min_length": st.integers(1, 4),
            "max_length": st.integers(4, 7),
            "min_support": st.integers(1, 2),
            "contains": st.lists(st.integers(0, 8), max_size=1),
            "min_contribution": st.just("10%"),
        },
    ),
)
@settings(max_examples=100)
def test_it_never_shows_more_than_brute_force_finds(baskets, question):
    count = len(brute_force(baskets, maximal=True, **question))
    assert not is_refused(baskets, max(count, 1), **question)


@pytest.mark.parametrize(
    ("others", "question", "count"),
    [
        ([], {}, comb(14, 5)),
        ([], {"contains": [3]}, comb(13, 4)),
        ([losing_basket(14, 5)], {"min_support": 2}, comb(14, 5)),
        # Here the first 10 losses are wanted all together, which swallows their subsets.
        ([dict.fromkeys(range(11), 5)], {}, comb(14, 5) - comb(10, 5)),
    ],
)
def test_it_comes_within_a_tenth_of_the_count(others, question, count):
    baskets = [losing_basket(14, 5), *others]
    assert is_refused(baskets, int(0.9 * count), **question)
    assert not is_refused(baskets, count, **question)


def test_a_hopeless_question_is_refused_before_the_search(mine):
    baskets = [losing_basket(3000, 1000), losing_basket(40, 13)]
    with pytest.raises(LimitError, match=r"(?s)more maximal itemsets than the 50,0.*--closed"):
        mine(baskets, maximal=True, timeout=120)


def test_a_rare_large_draw_is_no_proof():
    """Their mean here is 100, but draws with a mean of 1 look like this once in a hundred times."""
    assert not mean_is_surely_over_1(np.array([100_000.0]), 1000)
    assert mean_is_surely_over_1(np.full(500, 4.0), 1000)
