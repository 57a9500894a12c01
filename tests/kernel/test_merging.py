"""Pruning, merging and indexing, against plain Python and on several threads."""

from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from utminer_core.kernel.data import baskets as kernel
from utminer_core.kernel.data.merging import merge
from utminer_core.kernel.ut_miner.tree.header_index import build_index

from support import strategies
from support.data import flat_baskets, listed_baskets

BASKETS = strategies.random_baskets(1, 5000, 30, 6, lowest=-3)


@pytest.mark.parametrize("length", [1, 15, 16, 17, 256, 257, 1000])
def test_a_pruned_basket_is_in_the_order_of_its_ranks(length):
    ranks = np.random.default_rng(length).permutation(length + 5).astype(np.int32) - 5
    ranks = np.maximum(ranks, -1)
    baskets = [{item: 100 + item for item in range(length + 5)}, {int(ranks.argmax()): 7}]
    whole, single = listed_baskets(kernel.prune(flat_baskets(baskets), ranks))
    kept = sorted((rank, 100 + item) for item, rank in enumerate(ranks.tolist()) if rank >= 0)
    assert (list(whole.items()), single) == (kept, {length - 1: 7})


@pytest.mark.parametrize("threads", [1, 3, 64])
def test_twins_add_up_where_the_first_was(threads):
    sums, counts = defaultdict(Counter), Counter()
    for basket in BASKETS:
        sums[frozenset(basket)].update(basket)
        counts[frozenset(basket)] += 1
    with ThreadPoolExecutor(2) as pool:
        merged = merge(flat_baskets(BASKETS), threads, pool.map)
    assert listed_baskets(merged) == list(map(dict, sums.values()))
    assert merged.counts.tolist() == list(counts.values())


@pytest.mark.parametrize("threads", [1, 3, 64])
@pytest.mark.parametrize("headers", [range(30), range(7, 12)])
def test_links_lead_to_an_items_baskets_in_order(threads, headers):
    wanted = slice(headers.start, headers.stop)
    index = build_index(flat_baskets(BASKETS), 30, headers=wanted, threads=threads)
    for item in range(30):
        assert index.links[index.starts[item] : index.starts[item + 1]].tolist() == [
            [number, sorted(basket).index(item) + 1]
            for number, basket in enumerate(BASKETS)
            if item in basket and item in headers
        ]
