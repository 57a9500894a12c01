"""Contribution: every item must earn a share P of its itemset's utility.

Each node then carries `item_utilities`, its prefix utility item by item. An item's gains in an
itemset's baskets bound what it earns in every extension, and so must reach P times the threshold.
"""

from utminer_core.kernel.array_types import Record
from utminer_core.kernel.compiler import inlined, int64
from utminer_core.kernel.ut_miner.tree.nodes import path_of, vector_of
from utminer_core.kernel.ut_miner.workspace import Workspace

_FLOAT_MARGIN = 1e-9


@inlined
def contributes(state: Record, earned: int, utility: int) -> bool:
    """Does `earned` reach its share of `utility`?

    It compares continued fractions, since the products could overflow.
    """
    if earned <= 0 or utility <= 0:
        return False
    top = earned
    bottom = utility
    other_top = state.contribution
    other_bottom = state.contribution_of
    while top // bottom == other_top // other_bottom:
        top, other_top = top % bottom, other_top % other_bottom
        if top == 0 or other_top == 0:
            return other_top == 0
        top, bottom, other_top, other_bottom = other_bottom, other_top, bottom, top
    return top // bottom > other_top // other_bottom


@inlined
def least_gain(state: Record, threshold: int) -> float:
    return threshold * (state.contribution / state.contribution_of) * (1 - _FLOAT_MARGIN)


@inlined
def split_utility_by_item(space: Workspace, state: Record, tree: Record, visit: Record) -> bool:
    """Fill in each row's item utilities, marked ancestors included. Can every item earn enough?"""
    if visit.length + visit.absorbing > state.max_length:
        return False
    item_utilities, top = space.item_utilities, tree.item_utilities_top
    for row in range(visit.rows):
        node = space.nodes[space.rows.node[row]]
        space.rows.item_utilities[row] = top
        for at in range(tree.length):
            item_utilities[top + at] = item_utilities[node.item_utilities + at]
        item_utilities[top + tree.length] = space.rows.utility[row] - node.prefix
        top += visit.length
        if visit.absorbing:
            path, vector = path_of(space.paths, node), vector_of(space.vectors, node)
            for at in range(len(path)):
                if space.items.absorbed[path[at]]:
                    item_utilities[top] = vector[at]
                    top += 1
    visit.item_utilities_top = top
    gain = _find_weakest_item(space, visit, visit.length + visit.absorbing)
    return gain >= least_gain(state, state.threshold)


@inlined
def _find_weakest_item(space: Workspace, visit: Record, length: int) -> int:
    """Note the least that an item earns, and which gains least; returns that gain."""
    least = visit.least_earned = int64(2**62)
    for at in range(length):
        earned = gain = int64(0)
        for row in range(visit.rows):
            part = space.item_utilities[space.rows.item_utilities[row] + at]
            earned += part
            gain += max(part, 0)
        visit.least_earned = min(visit.least_earned, earned)
        if gain < least:
            least, visit.weakest = gain, at
    return least


@inlined
def bound_earnings(space: Workspace, visit: Record) -> None:
    """Put in `scratch` the most that both a promising ancestor and the weakest item can earn."""
    own, weakest = space.items.earned, space.items.scratch
    for item in space.items.scored[: visit.scored_count]:
        own[item] = weakest[item] = 0
    for row in range(visit.rows):
        node = space.nodes[space.rows.node[row]]
        path, vector = path_of(space.paths, node), vector_of(space.vectors, node)
        gain = max(space.item_utilities[space.rows.item_utilities[row] + visit.weakest], 0)
        for at in range(len(path)):
            own[path[at]] += max(vector[at], 0)
            weakest[path[at]] += gain
    for item in space.items.promising[: visit.promising_count]:
        weakest[item] = min(weakest[item], own[item])


@inlined
def shorten_single_path(space: Workspace, state: Record, visit: Record) -> None:
    """Lower the length limit on a single path.

    All extensions keep these baskets, so each new item's share comes out of the others'.
    """
    _find_weakest_item(space, visit, visit.length)
    room = 0.0
    if visit.least_earned > 0:
        most = state.contribution_of / state.contribution * (1 + _FLOAT_MARGIN)
        room = min(max(most - visit.utility / visit.least_earned, 0.0), visit.promising_count)
    state.max_length = min(state.max_length, visit.length + int64(room))
