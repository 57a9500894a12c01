"""Closures: the items that every basket of an itemset holds.

Each node lists the items common to the whole baskets merged into it. That includes items below
the node, which the search has left behind and which still make an itemset non-closed. It leaves
out the tree's prefix, and items that no wanted itemset's baskets can all hold.
"""

from utminer_core.kernel.array_types import Array, Record
from utminer_core.kernel.compiler import inlined, inlined_as_source, int64
from utminer_core.kernel.ut_miner.workspace import Workspace


@inlined_as_source
def common_items(paths: Array, node: Record) -> Array:
    return paths[node.common : node.common + node.common_length]


@inlined
def intersect(kept: Array, other: Array) -> int:
    """Keep at the front of a sorted list what another also holds; returns how many."""
    size = here = there = 0
    while here < len(kept) and there < len(other):
        mine, theirs = kept[here], other[there]
        kept[size] = mine  # size <= here, so nothing unread is lost
        size += mine == theirs
        here += mine <= theirs
        there += theirs <= mine
    return size


@inlined
def mark_closure(space: Workspace, tree: Record, rows: int) -> tuple[int, int]:
    """Mark the ancestors in the prefix's closure as absorbed.

    Returns how many they are, and how many items of the closure were left behind.
    """
    items, first = space.items, space.nodes[space.rows.node[0]]
    in_prefix = int64(space.absorbable[space.prefix[tree.length]])
    # Counting each item's rows is quicker than intersecting lists, whose steps wait for each other.
    held_by, size = items.in_closure, int64(first.common_length)
    for rank in common_items(space.paths, first):
        held_by[rank] = 1
    row = 1
    while row < rows and size > in_prefix:
        size = 0
        for rank in common_items(space.paths, space.nodes[space.rows.node[row]]):
            is_common = held_by[rank] == row
            held_by[rank] += is_common
            size += is_common
        row += 1
    ahead = 0
    if size > in_prefix:
        for item in space.paths[first.path : first.path + first.depth]:
            items.absorbed[item] = held_by[space.headers[tree.header + item].rank] == rows
            ahead += items.absorbed[item]
    for rank in common_items(space.paths, first):
        held_by[rank] = 0
    return ahead, size - in_prefix - ahead
