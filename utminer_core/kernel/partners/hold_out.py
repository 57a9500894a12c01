"""Hiding an item of each basket, and seeing whether the recommendations for the rest hold it."""

from typing import NamedTuple

import numpy as np

from utminer_core.kernel.array_types import Array, Int64Matrix, Int64s, ReadOnly
from utminer_core.kernel.compiler import compiled
from utminer_core.kernel.data.baskets import HASH_MULTIPLIER

RECOMMENDATIONS = 5
_HELD, _PRIORITY, _OFFERED = range(3)  # the rows of the room for work


class Recommender(NamedTuple):
    """Partners by item, and best sellers by group. An item has another code in each group."""

    starts: Int64s
    partners: Int64s
    priorities: Int64s  # above 0; the highest is recommended first
    seller_starts: Int64s
    sellers: Int64s


class TrialBaskets(NamedTuple):
    """Baskets in a recommender's codes, with -1 for the hidden item and for any unknown one."""

    offsets: Int64s
    items: Int64s
    hidden: Int64s
    groups: Int64s


def hidden_entries(offsets: Array, items: Array, utilities: Array) -> Array:
    """One entry of each basket. It goes by the basket's contents, so any engine picks the same."""
    lengths, codes = np.diff(offsets), items.astype(np.int64)
    seeds = np.add.reduceat(_scrambled(_scrambled(codes + 1) + utilities), offsets[:-1])
    draws = _scrambled(np.repeat(seeds, lengths) + codes)  # unequal within a basket
    return np.flatnonzero(draws == np.repeat(np.maximum.reduceat(draws, offsets[:-1]), lengths))


def _scrambled(values: Array) -> Array:
    for _ in range(3):
        values = values * HASH_MULTIPLIER
        values ^= values >> 32 & 0xFFFFFFFF
    return values


def find_hidden(recommender: Recommender, baskets: TrialBaskets) -> Array:
    """For each basket: do the recommendations hold its hidden item, and do the best sellers?"""
    hits = np.zeros((len(baskets.hidden), 2), np.int64)
    _find_hidden(recommender, baskets, np.zeros((3, len(recommender.starts)), np.int64), hits)
    return hits


@compiled
def _find_hidden(
    recommender: ReadOnly[Recommender],
    baskets: ReadOnly[TrialBaskets],
    room: Int64Matrix,
    hits: Int64Matrix,
) -> None:
    held, priorities, offered = room[_HELD], room[_PRIORITY], room[_OFFERED]
    for basket in range(len(baskets.hidden)):
        hidden, mark, count = baskets.hidden[basket], basket + 1, 0
        if hidden < 0:
            continue
        items = baskets.items[baskets.offsets[basket] : baskets.offsets[basket + 1]]
        for item in items:
            held[item] = mark  # -1 lands in a spare place at the end
        for item in items:
            if item < 0:
                continue
            for at in range(recommender.starts[item], recommender.starts[item + 1]):
                partner = recommender.partners[at]
                if held[partner] != mark:
                    offered[count] = partner
                    count += priorities[partner] == 0
                    priorities[partner] = max(priorities[partner], recommender.priorities[at])
        ahead, sellers_ahead, group = 0, 0, baskets.groups[basket]
        for at in range(count):
            ahead += priorities[offered[at]] > priorities[hidden]
        hits[basket, 0] = priorities[hidden] > 0 and ahead < RECOMMENDATIONS
        for at in range(recommender.seller_starts[group], recommender.seller_starts[group + 1]):
            seller = recommender.sellers[at]
            if seller == hidden:
                hits[basket, 0] |= ahead < RECOMMENDATIONS
                hits[basket, 1] = sellers_ahead < RECOMMENDATIONS
                break
            if held[seller] != mark:  # it may also fill up a short list
                sellers_ahead += 1
                ahead += priorities[seller] == 0
        for at in range(count):
            priorities[offered[at]] = 0
