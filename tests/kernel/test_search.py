import os
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from utminer_core.basket_batch import merged_batch
from utminer_core.kernel.array_types import records
from utminer_core.kernel.data import baskets as kernel
from utminer_core.kernel.data.arrays import offsets_from_lengths
from utminer_core.kernel.data.itemsets import Itemsets, best_first, concatenate
from utminer_core.kernel.data.merging import merge
from utminer_core.kernel.ut_miner.constraints.contribution import contributes
from utminer_core.kernel.ut_miner.constraints.maximal_filter import maximal_only
from utminer_core.kernel.ut_miner.miner import (
    Constraints,
    Miner,
    SearchTask,
    Techniques,
    TopKCutoff,
)
from utminer_core.kernel.ut_miner.paper_algorithm import UtilityTree
from utminer_core.kernel.ut_miner.tree.header_index import build_index
from utminer_core.kernel.ut_miner.workspace import STATE, UNLIMITED
from utminer_core.mining.item_filter import NO_FILTER
from utminer_core.mining.queries import ItemTotalsQuery
from utminer_core.mining.search.setup import least_supports

from support import strategies
from support.brute_force import brute_force, closed_by_intersection
from support.data import run_again

techniques = st.builds(
    Techniques,
    table_items=st.sampled_from([0, 2, 12]),
    project_from=st.sampled_from([0.0, 1.0, 2.0]),
    wide_from=st.sampled_from([1, 3, 48]),
    narrow=st.booleans(),
    gap_bound=st.booleans(),
    group_cells=st.sampled_from([0.25, 2.0, 1000.0]),
    row_group_cells=st.sampled_from([0.0, 1.0, 4.0, 1000.0]),
    least_row_group=st.just(1),
    reorder=st.booleans(),
    single_path=st.booleans(),
)


def miner_for(baskets, constraints, how=Techniques(), all_confidence=0, names=None):
    """Items are their own ranks: no order may change the answer. `names` are their codes."""
    count = max(map(max, baskets)) + 1
    flat = kernel.Baskets(
        offsets_from_lengths([len(basket) for basket in baskets]),
        np.array([item for basket in baskets for item in basket], np.int32),
        np.array([utility for basket in baskets for utility in basket.values()]),
        np.ones(len(baskets), np.int64),
    )
    codes = np.arange(count, dtype=np.int32)
    index = build_index(merge(kernel.prune(flat, codes)), count, constraints.max_length)
    totals = ItemTotalsQuery(NO_FILTER, count).add_up([merged_batch(flat)])
    least = least_supports(Fraction(all_confidence), totals[:, kernel.SUPPORT])
    codes = codes if names is None else np.array(names[:count], np.int32)
    return Miner(index, codes, totals[:, kernel.LOSS] < 0, constraints, how, least)


def search(baskets, constraints, how=Techniques(), shares=1, batch_size=1000, all_confidence=0):
    batches = []
    for share in range(shares):
        # Each share sees the baskets in another order, as Spark's tasks do.
        miner = miner_for(baskets[share:] + baskets[:share], constraints, how, all_confidence)
        batches += filter(
            None, miner.run(SearchTask(0, max(map(max, baskets)) + 1, share, shares), batch_size)
        )
    found = concatenate(batches)
    if constraints.maximal:
        found = maximal_only(found, lambda: None)
    return as_rows(found)


def as_rows(found):
    found = found.take(best_first(found))
    items = [tuple(codes.tolist()) for codes in np.split(found.codes, found.offsets[1:])]
    return list(zip(items, found.utilities.tolist(), found.supports.tolist(), strict=False))


@given(strategies.baskets(lowest=1), st.integers(1, 80), techniques)
def test_kernel_equals_literal_equals_brute_force(baskets, threshold, how):
    expected = brute_force(baskets, threshold)
    assert search(baskets, Constraints(threshold), how) == expected
    visits = UtilityTree(baskets, threshold).mine()
    literal = {
        tuple(sorted(items)): visit.utility
        for items, visit in visits.items()
        if visit.utility >= threshold
    }
    assert literal == {items: utility for items, utility, _ in expected}


@given(
    strategies.baskets()
    | strategies.baskets(lowest=0)
    | strategies.baskets(items=200)
    | strategies.overlapping_baskets(10),
    st.integers(1, 40),
    st.fixed_dictionaries(
        {
            "min_length": st.integers(1, 3),
            "min_support": st.integers(1, 2),
            "max_length": st.sampled_from([UNLIMITED, 3, 4]),
        }
    ),
    st.sampled_from([{}, {"closed": True}, {"maximal": True}]),
    techniques,
    st.integers(1, 4),
    st.sampled_from([1, 1000]),
)
def test_any_rules_techniques_split_and_batch_size(
    baskets, threshold, limits, kind, how, shares, batch_size
):
    found = search(baskets, Constraints(threshold, **limits, **kind), how, shares, batch_size)
    assert found == brute_force(baskets, threshold, **limits, **kind)


@given(
    strategies.baskets()
    | strategies.baskets(lowest=1, items=6)
    | strategies.overlapping_baskets(9),
    st.integers(1, 30),
    st.sampled_from([0, Fraction(1, 100), Fraction(1, 8), Fraction(1, 5), Fraction(1, 3)]),
    st.sampled_from([0, Fraction(1, 4), Fraction(1, 2), Fraction(3, 4)]),
    st.sampled_from([{}, {"closed": True}, {"maximal": True}]),
    st.sampled_from([UNLIMITED, 3]),
    techniques,
    st.integers(1, 3),
)
def test_any_rules_for_each_item(baskets, threshold, share, confidence, kind, longest, how, shares):
    asked = {"max_length": longest, **kind}
    conditions = {"contribution": share.numerator, "contribution_of": share.denominator}
    constraints = Constraints(threshold, **asked, **conditions, all_confidence=confidence > 0)
    assert search(baskets, constraints, how, shares, all_confidence=confidence) == brute_force(
        baskets, threshold, **asked, min_contribution=share, min_all_confidence=confidence
    )


@given(
    st.integers(0, 10**6),
    st.integers(1, 30),
    st.sampled_from([0, 3]),
    st.sampled_from([1.0, 4.0, 1000.0]),
    st.integers(1, 3),
)
@settings(max_examples=100)
def test_row_groups_at_the_utility_of_an_itemset_equal_brute_force(seed, k, cut, cells, shares):
    """Only a threshold that an itemset just reaches shows a bound that is a little too low."""
    baskets = filter(None, strategies.overlapping(14, 9, 0.7, seed))
    baskets = [{item: utility - cut for item, utility in one.items()} for one in baskets]
    threshold = brute_force(baskets, top_k=k)[-1][1]
    how = Techniques(wide_from=1, table_items=0, row_group_cells=cells, least_row_group=1)
    assert search(baskets, Constraints(threshold), how, shares) == brute_force(baskets, threshold)


@given(st.integers(0, 10**6), st.integers(-1, 1), st.sampled_from([3, 5, UNLIMITED]))
def test_maximal_at_the_utility_of_a_whole_basket_equals_brute_force(seed, slip, longest):
    """Baskets that are wanted whole leave the search, and those just short of it must not."""
    baskets = list(filter(None, strategies.overlapping(6, 8, 0.6, seed)))
    threshold = max(sum(baskets[0].values()) + slip, 1)
    found = search(baskets, Constraints(threshold, max_length=longest, maximal=True))
    assert found == brute_force(baskets, threshold, max_length=longest, maximal=True)


@given(
    strategies.few_wide_baskets(),
    st.floats(0.01, 1.5),
    techniques,
    st.integers(1, 3),
)
def test_closed_with_more_items_left_behind_than_a_word_has_bits(baskets, level, how, shares):
    threshold = max(int(level * max(sum(basket.values()) for basket in baskets)), 1)
    found = search(baskets, Constraints(threshold, closed=True), how, shares)
    assert found == closed_by_intersection(baskets, threshold)


@given(
    strategies.overlapping_baskets(9),
    st.integers(1, 30),
    st.integers(1, 4),
    st.permutations(range(9)),
    st.booleans(),
)
def test_header_items_that_lose_ties_hold_none_of_the_top_k(baskets, k, longest, codes, closed):
    coded = [{codes[item]: utility for item, utility in basket.items()} for basket in baskets]
    if best := brute_force(coded, top_k=k, max_length=longest, closed=closed):
        items, utility, _ = best[-1]
        miner = miner_for(baskets, Constraints(1, max_length=longest, closed=closed), names=codes)
        miner.raise_threshold(TopKCutoff(utility, len(items), np.array(items, np.int32)))
        batches = filter(None, miner.run(SearchTask(0, max(map(max, baskets)) + 1)))
        assert as_rows(concatenate(list(batches)))[:k] == best


@given(st.integers(0, 10**6), st.integers(0, 500), st.integers(1, 40), st.sampled_from([1, 10**7]))
@settings(max_examples=60)
def test_the_maximal_filter_equals_its_definition(seed, count, items, work_per_call):
    sets = sorted({tuple(sorted(one)) for one in strategies.random_baskets(seed, count, items, 25)})
    codes = np.array([item for one in sets for item in one], np.int32)
    ones = np.ones(len(sets), np.int64)
    candidates = Itemsets(offsets_from_lengths(list(map(len, sets))), codes, ones, ones)
    kept = {row[0] for row in as_rows(maximal_only(candidates, lambda: None, work_per_call))}
    assert kept == {one for one in sets if not any(map(set(one).__lt__, map(set, sets)))}


@given(st.integers(1, 10**18), st.integers(1, 10**18), st.integers(-1, 1))
def test_contribution_is_exact_where_products_overflow(utility, parts, slip):
    state = records(1, STATE)[0]
    state.contribution, state.contribution_of = parts, 10**18
    earned = utility * parts // 10**18 + slip
    plain = getattr(contributes, "py_func", contributes)
    assert plain(state, earned, utility) == (earned * 10**18 >= utility * parts)


@pytest.mark.parametrize("kind", [{}, {"closed": True}, {"max_length": 3}])
@pytest.mark.parametrize("shares", [1, 5])
def test_trees_wider_than_a_bit_mask(kind, shares):
    # Item 300 is in every basket, so its tree has more than 64 promising items.
    baskets = [basket | {300: 9} for basket in strategies.random_baskets(1, 400, 300, 6, lowest=-2)]
    assert search(baskets, Constraints(25, **kind), shares=shares) == brute_force(
        baskets, 25, **kind
    )


def test_the_largest_table():
    baskets = [basket | {14: 1} for basket in strategies.random_baskets(2, 3000, 12, 12)]
    assert search(baskets, Constraints(900)) == brute_force(baskets, 900)


@pytest.mark.parametrize("batch_size", [1, 100_000])
@pytest.mark.parametrize(("rows", "items"), [(12, 200), (13, 200), (12, 600)])
def test_the_largest_row_table(rows, items, batch_size):
    """With 600 items its itemsets would be too many for a batch, so a tree goes first."""
    baskets = [basket | {items: 1} for basket in strategies.overlapping(rows, items, 0.8)]
    found = search(baskets, Constraints(1, closed=True), batch_size=batch_size)
    assert found == closed_by_intersection(baskets, 1)
    assert len(found) > 2**rows * 0.9


def test_a_row_table_heeds_the_least_support_of_each_ancestor():
    baskets = strategies.overlapping(10, 9, 0.8) + [{0: 1, 1: 1}] * 2
    half, asked = Fraction(1, 2), Constraints(1, closed=True, all_confidence=True)
    expected = brute_force(baskets, 1, closed=True, min_all_confidence=half)
    assert search(baskets, asked, all_confidence=half) == expected


@pytest.mark.parametrize("seed", range(4))
def test_shares_agree_on_their_trees_though_their_row_groups_differ(seed):
    baskets = strategies.overlapping(30, 14, 0.5, seed)
    expected = brute_force(baskets, top_k=60)
    how = Techniques(wide_from=1, table_items=0, row_group_cells=16, least_row_group=1)
    assert search(baskets, Constraints(expected[-1][1]), how, shares=5)[:60] == expected


def test_batches_are_bounded():
    miner = miner_for([dict.fromkeys(range(18), 1)], Constraints(1))
    sizes = [batch.size for batch in miner.run(SearchTask(0, 18), 500) if batch]
    assert sum(sizes) == 2**18 - 1
    assert max(sizes) <= 500 + 2**12


def test_probes_estimate_the_count():
    baskets = strategies.random_baskets(3, 300, 26, 60)
    miner = miner_for(baskets, Constraints(1500))
    list(miner.run(SearchTask(0, 26), batch_size=0))
    prober = miner_for(baskets, Constraints(1500))
    estimate = prober.probe(SearchTask(0, 26), probes=32, work_limit=10**12)[:, 1].sum()
    assert 0.6 < estimate / miner.state.found < 1.6
    assert prober.state.found < miner.state.found / 2


@pytest.mark.skipif("NUMBA_DISABLE_JIT" in os.environ, reason="this is that pass")
def test_again_with_the_jit_off():
    """NumPy then checks every index."""
    chosen = "brute_force or any_rules or wider or lose_ties"
    run = run_again(
        __file__, chosen, "-Wignore:overflow", NUMBA_DISABLE_JIT="1", UTMINER_EXAMPLES="50"
    )
    assert run.returncode == 0, run.stdout[-3000:]
