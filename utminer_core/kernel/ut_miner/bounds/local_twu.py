"""Local TWU: which ancestors can still extend the prefix to a wanted itemset."""

from utminer_core.kernel.array_types import Array, Record
from utminer_core.kernel.compiler import inlined, uint32
from utminer_core.kernel.data.sorting import keep_largest
from utminer_core.kernel.ut_miner.constraints.all_confidence import least_support
from utminer_core.kernel.ut_miner.constraints.categories import bound_by_category
from utminer_core.kernel.ut_miner.constraints.contribution import bound_earnings, least_gain
from utminer_core.kernel.ut_miner.tree.nodes import path_of, vector_of
from utminer_core.kernel.ut_miner.workspace import Workspace


@inlined
def threshold_at(state: Record, length: int) -> int:
    """The least utility wanted at a length: in a top-k search, longer itemsets lose ties."""
    return state.threshold + (length > state.tie_length)


@inlined
def find_promising(space: Workspace, state: Record, tree: Record, visit: Record) -> None:
    """Score the ancestors, list the promising ones, and number those in `renamed`."""
    room, visit.scored_count = state.max_length - visit.length, 0
    if room > 0 and visit.path_entries:
        visit.scored_count = _score_ancestors(space, state, visit.extension, visit.rows, room)
    visit.promising_count = _choose_promising(space, state, visit.scored_count, visit.threshold)
    if visit.promising_count and state.across:
        _keep_other_categories(space, tree, visit)
    if visit.promising_count and (state.contribution or state.all_confidence):
        _keep_fitting(space, state, tree, visit)


@inlined
def _keep_other_categories(space: Workspace, tree: Record, visit: Record) -> None:
    bound_by_category(space, tree, visit)
    items, promising_count = space.items, 0
    for item in items.promising[: visit.promising_count]:
        fits = items.scratch[item] >= visit.threshold
        promising_count = list_if_promising(space, promising_count, item, fits)
    visit.promising_count = promising_count


@inlined
def _keep_fitting(space: Workspace, state: Record, tree: Record, visit: Record) -> None:
    """Keep those of the promising ancestors that contribution and all-confidence allow."""
    items, promising_count, least = space.items, 0, least_gain(state, visit.threshold)
    if state.contribution:
        bound_earnings(space, visit)
    for item in items.promising[: visit.promising_count]:
        fits = (items.support[item] >= least_support(space, tree, item)) & (
            (state.contribution == 0) | (items.scratch[item] >= least)
        )
        promising_count = list_if_promising(space, promising_count, item, fits)
    visit.promising_count = promising_count


@inlined
def _score_ancestors(space: Workspace, state: Record, item: int, rows: int, room: int) -> int:
    """Fill in the local TWU and support of the items above, and list them in `items.scored`.

    `room` is how many more items an itemset may take.
    """
    items = space.items
    tighten = state.losses or room < item
    scored_count = 0
    for row in range(rows):
        node = space.nodes[space.rows.node[row]]
        path, vector = path_of(space.paths, node), vector_of(space.vectors, node)
        bound, least, count = space.rows.bound[row], 0, node.count
        if room < len(path):
            gain, least = largest_gains(vector, items.order[:room])
            bound = space.rows.utility[row] + gain
        for at in range(len(path)):
            ancestor = path[at]
            items.scored[uint32(scored_count)] = ancestor
            scored_count += items.support[ancestor] == 0
            items.support[ancestor] += count
            # An ancestor outside the largest gains takes the place of the least of them.
            items.twu[ancestor] += max(bound + min(vector[at] - least, 0), 0) if tighten else bound
    return scored_count


@inlined
def largest_gains(vector: Array, largest: Array) -> tuple[int, int]:
    """The sum of as many of the largest gains as `largest` holds, and the least of them."""
    total = 0
    for at in range(len(largest)):
        largest[at] = 0
    for utility in vector:
        total += keep_largest(largest, utility)
    return total, largest[0]


@inlined
def _choose_promising(space: Workspace, state: Record, scored_count: int, threshold: int) -> int:
    items, promising_count = space.items, 0
    for item in items.scored[:scored_count]:
        is_promising = (
            (items.twu[item] >= threshold)
            & (items.support[item] >= state.min_support)
            & (items.absorbed[item] == 0)
        )
        promising_count = list_if_promising(space, promising_count, item, is_promising)
    return promising_count


@inlined
def list_if_promising(space: Workspace, count: int, item: int, is_promising: bool) -> int:
    """Add an item to the `count` promising ones, or rename it 0. Returns the new count."""
    space.items.promising[count] = item
    count += is_promising
    space.items.renamed[item] = count * is_promising
    return count


@inlined
def clear_local_twu(space: Workspace, scored_count: int) -> None:
    items = space.items
    for item in items.scored[:scored_count]:
        items.twu[item] = items.support[item] = items.renamed[item] = 0
