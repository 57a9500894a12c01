"""Pruning a wide itemset's rows and ancestors in turn, until little more goes.

The paper removes unpromising items once. In long baskets that lowers the bounds of the others, so
it pays to go on. Rows can be unpromising too: an itemset that occurs in a row earns no more than
that row's items earn in all the rows together. Without such a row, only itemsets that were out of
reach anyway lose utility, so every wanted one keeps all its baskets.
"""

from utminer_core.kernel.array_types import LANES, Record
from utminer_core.kernel.compiler import inlined, int64, uint32
from utminer_core.kernel.ut_miner.bounds.local_twu import (
    clear_local_twu,
    find_promising,
    largest_gains,
)
from utminer_core.kernel.ut_miner.bounds.row_groups import prune_by_row_groups
from utminer_core.kernel.ut_miner.tree.nodes import path_of, vector_of
from utminer_core.kernel.ut_miner.workspace import Workspace

_WORTH_ANOTHER_TURN = 0.8  # if at most this share of rows times items is left


@inlined
def narrow(space: Workspace, state: Record, tree: Record, visit: Record) -> None:
    """Prune rows and ancestors in turn.

    Afterwards the rows are copies, and the visit's figures are theirs.
    """
    while True:
        promising_count, rows = visit.promising_count, visit.rows
        prune_by_row_groups(space, state, visit)
        state.row_group_prunings += visit.promising_count < promising_count
        if not visit.promising_count:
            return
        state.work += 3 * visit.path_entries
        _keep_promising_items(space, state, tree, visit)
        _keep_promising_rows(space, state, visit)
        clear_local_twu(space, visit.scored_count)
        find_promising(space, state, tree, visit)
        if (
            not visit.promising_count
            or visit.promising_count * visit.rows >= _WORTH_ANOTHER_TURN * promising_count * rows
        ):
            return


@inlined
def _keep_promising_items(space: Workspace, state: Record, tree: Record, visit: Record) -> None:
    """Copy the rows to above where the next tree will be, and total what each item earns."""
    items, rows = space.items, space.rows
    for item in items.promising[: visit.promising_count]:
        items.earned[item] = 0
    path_top = tree.paths_top + tree.path_entries + LANES
    vector_top = tree.vectors_top + tree.path_entries + LANES
    kept = 0
    for row in range(visit.rows):
        source, number = space.nodes[rows.node[row]], tree.nodes_top + tree.nodes + kept
        path, vector = path_of(space.paths, source), vector_of(space.vectors, source)
        depth = gain = 0
        for at in range(len(path)):
            item, utility = path[at], vector[at]
            space.paths[uint32(path_top + depth)] = item
            space.vectors[uint32(vector_top + depth)] = utility
            depth += items.renamed[item] > 0
        if depth and visit.length + depth >= state.min_length:
            node = space.nodes[number]
            node.path, node.vector, node.depth = path_top, vector_top, depth
            node.count, node.common = source.count, source.common
            node.common_length = source.common_length
            path, vector = path_of(space.paths, node), vector_of(space.vectors, node)
            for at in range(len(path)):
                gain += max(vector[at], 0)
                items.earned[path[at]] += max(vector[at], 0)
            rows.node[kept], rows.utility[kept] = number, rows.utility[row]
            rows.item_utilities[kept] = rows.item_utilities[row]
            rows.bound[kept] = max(rows.utility[row] + gain, 0)
            path_top += depth
            vector_top += depth
            kept += 1
    visit.rows = kept


@inlined
def _keep_promising_rows(space: Workspace, state: Record, visit: Record) -> None:
    items, rows, room = space.items, space.rows, state.max_length - visit.length
    base = 0
    for row in range(visit.rows):
        base += max(rows.utility[row], 0)
    kept = visit.utility = visit.support = visit.eu_ru = visit.path_entries = 0
    for row in range(visit.rows):
        node = space.nodes[rows.node[row]]
        path, reach = path_of(space.paths, node), 0
        if room < len(path):
            earned = items.scratch[: len(path)]
            for at in range(len(path)):
                earned[at] = items.earned[path[at]]
            reach, _ = largest_gains(earned, items.order[:room])
        else:
            for item in path:
                reach += items.earned[item]
        if base + reach >= visit.threshold:
            rows.node[kept], rows.utility[kept] = rows.node[row], rows.utility[row]
            rows.bound[kept], rows.item_utilities[kept] = rows.bound[row], rows.item_utilities[row]
            visit.utility += rows.utility[row]
            visit.support += node.count
            visit.eu_ru += rows.bound[row]
            visit.path_entries += int64(node.depth)
            kept += 1
    visit.rows = kept
