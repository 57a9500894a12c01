"""A bound for wide trees, from the best that each group of a few items can add.

EU-RU supposes that an itemset takes every item above and keeps every basket. But each item that
it takes costs it the baskets without that item. A table finds what the best choice among a few
neighbouring items earns, that cost included. Items of other groups can only cost it more baskets,
so the groups' best values add up to a bound. Losses count as 0.
"""

from utminer_core.kernel.array_types import Array, Record
from utminer_core.kernel.compiler import inlined, int64, uint32
from utminer_core.kernel.ut_miner.shortcuts.subset_table import (
    SUPPORT,
    UTILITY,
    sum_supersets,
    table_bits,
)
from utminer_core.kernel.ut_miner.workspace import TABLE_WIDTH, Workspace

PREFIX = SUPPORT  # the lane that adds up over a cell's baskets holds prefix utility here
_FLOAT_MARGIN = 1 - 1e-9


@inlined
def first_item_in_reach(space: Workspace, state: Record, tree: Record, threshold: int) -> int:
    """No itemset of only the items above this one reaches the threshold. The tree must be new."""
    nodes = space.nodes[tree.nodes_top - tree.nodes : tree.nodes_top]
    # A table should cost a fraction of the visit that it may save, to an item of average support.
    size = table_bits(
        state.group_cells * tree.path_entries * tree.path_entries / (len(nodes) * tree.width)
    )
    if size < 2 or len(nodes) * tree.width > 8 * size * tree.path_entries:
        return 0
    prefix = gain = 0
    done = space.rows.bound[: len(nodes)]  # how far down its path each node has been read
    for row in range(len(nodes)):
        prefix += max(nodes[row].prefix, 0)
        gain += nodes[row].gain
        done[row] = 0
    bound = float(prefix)
    for first in range(0, int64(tree.width), size):
        items = min(size, tree.width - first)
        table = space.table[: TABLE_WIDTH << items]
        earned = _fill(space, table, nodes, done, first, first + items)
        sum_supersets(table, items)
        # Each group answers for a part of the prefix utility that its choice forfeits.
        weight, best = earned / max(gain, 1), 0.0
        for cell in range(TABLE_WIDTH, len(table), TABLE_WIDTH):
            forfeited = prefix - table[uint32(cell + PREFIX)]
            best = max(best, table[uint32(cell + UTILITY)] - weight * forfeited)
        bound += best
        state.work += len(nodes) + ((items + 2) << items)
        if bound >= threshold * _FLOAT_MARGIN:
            return first
    return int64(tree.width)


@inlined
def _fill(space: Workspace, table: Array, nodes: Array, done: Array, first: int, end: int) -> int:
    """Put each node's part of the group in its cell, and say what they earn in all."""
    for at in range(len(table)):
        table[at] = 0
    earned = 0
    for row in range(len(nodes)):
        node, start = nodes[row], done[row]
        stop, mask = start, 0
        while stop < node.depth and space.paths[uint32(node.path + stop)] < end:
            mask |= 1 << (int64(space.paths[uint32(node.path + stop)]) - first)
            stop += 1
        done[row], cell = stop, mask * TABLE_WIDTH
        table[uint32(cell + PREFIX)] += max(node.prefix, 0)
        for at in range(start, stop):
            gain = max(space.vectors[uint32(node.vector + at)], 0)
            lane = PREFIX + 1 + int64(space.paths[uint32(node.path + at)]) - first
            table[uint32(cell + lane)] += gain
            earned += gain
    return earned
