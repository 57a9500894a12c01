"""The two ways from an item's rows to the tree of the longer prefix."""

from utminer_core.kernel.array_types import LANES, Array, Record
from utminer_core.kernel.compiler import inlined, int64, uint32
from utminer_core.kernel.data.sorting import sort_pairs
from utminer_core.kernel.intrinsics import copy_lanes, lowest_bit
from utminer_core.kernel.ut_miner.tree.nodes import link_node, path_of, vector_of
from utminer_core.kernel.ut_miner.workspace import MASK_BITS, Workspace


@inlined
def push_tree(space: Workspace, state: Record, width: int, length: int) -> Record:
    parent, tree = space.trees[state.trees - 1], space.trees[state.trees]
    state.trees += 1
    tree.header, tree.width, tree.length = parent.header + parent.width, width, length
    tree.next_item, tree.last_item = width - 1, 0
    tree.nodes, tree.path_entries = 0, space.visits[0].common_entries
    tree.nodes_top = parent.nodes_top
    tree.paths_top, tree.vectors_top = parent.paths_top + tree.path_entries, parent.vectors_top
    tree.item_utilities_top = space.visits[0].item_utilities_top
    tree.min_support, tree.max_length = state.min_support, state.max_length
    for header_row in space.headers[tree.header : tree.header + tree.width]:
        header_row.link = header_row.nodes = 0
    return tree


@inlined
def project(space: Workspace, parent: Record, tree: Record, rows: int) -> None:
    """The paper's lightweight projection: keep the paths, and give them local vectors."""
    for item in range(int64(tree.width)):
        header_row = space.headers[tree.header + item]
        header_row.rank = space.headers[parent.header + item].rank
        header_row.promising = space.items.renamed[item] > 0
    for row in range(rows):
        source, node = space.nodes[space.rows.node[row]], space.nodes[tree.nodes_top]
        if source.depth:
            node.path, node.depth = source.path, source.depth
            node.key, node.gain = source.key, source.gain
            for at in range(0, int64(source.depth), LANES):
                copy_lanes(space.vectors, tree.vectors_top + at, source.vector + at)
            _attach(space, tree, node, source, row)


@inlined
def rebuild(space: Workspace, state: Record, parent: Record, tree: Record, rows: int) -> None:
    """Build a new conditional tree: promising items only, in descending order of local TWU."""
    items, width = space.items, int64(tree.width)
    promising, order = items.promising[:width], items.order[:width]
    for at in range(width):
        order[at] = -items.twu[promising[at]] if state.reorder else 0
    sort_pairs(order, promising)
    for at in range(width):
        header_row = space.headers[tree.header + at]
        header_row.rank = space.headers[parent.header + promising[at]].rank
        header_row.promising = True
        items.renamed[promising[at]] = at + 1
    for row in range(rows):
        source, node = space.nodes[space.rows.node[row]], space.nodes[tree.nodes_top]
        path, vector = path_of(space.paths, source), vector_of(space.vectors, source)
        node.path, node.vector = tree.paths_top, tree.vectors_top
        node.depth = node.key = node.gain = 0
        # Setting a bit per item and reading the bits back sorts the path.
        if width < MASK_BITS:
            bits = int64(0)
            for at in range(len(path)):
                renamed = items.renamed[path[at]]
                items.scratch[renamed] = vector[at]
                bits |= int64(1) << int64(renamed)
            _extend_path(space, node, bits & ~1, 0)
        else:
            _scatter(items.renamed, path, vector, items.scratch, items.bits)
            for word in range(width // MASK_BITS + 1):
                if items.bits[word]:
                    _extend_path(space, node, items.bits[word], word * MASK_BITS)
                    items.bits[word] = 0
        if node.depth:
            tree.paths_top += node.depth
            _attach(space, tree, node, source, row)


@inlined
def _scatter(renames: Array, path: Array, vector: Array, scratch: Array, bits: Array) -> None:
    for at in range(len(path)):
        renamed = int64(renames[path[at]])
        scratch[renamed] = vector[at]
        bits[renamed >> 6] |= int64(renamed > 0) << (renamed & 63)


@inlined
def _extend_path(space: Workspace, node: Record, bits: int, first: int) -> None:
    depth, key, gain = node.depth, node.key, node.gain
    path, vector = node.path, node.vector
    while bits:
        renamed = uint32(first + lowest_bit(bits))
        bits &= bits - 1
        item, utility = uint32(renamed - 1), space.items.scratch[renamed]
        space.paths[path + depth], space.vectors[vector + depth] = item, utility
        depth = uint32(depth + 1)
        key += space.keys[item]
        gain += max(utility, 0)
    node.depth, node.key, node.gain = depth, key, gain


@inlined
def _attach(space: Workspace, tree: Record, node: Record, source: Record, row: int) -> None:
    """Finish the node on top of the stack, whose path and vector are in place."""
    node.vector, node.count, node.prefix = tree.vectors_top, source.count, space.rows.utility[row]
    node.item_utilities = space.rows.item_utilities[row]
    node.common, node.common_length = source.common, source.common_length
    item = space.paths[uint32(node.path + node.depth - 1)]
    link_node(space.headers[tree.header + item], node, tree.nodes_top)
    tree.nodes += 1
    tree.nodes_top += 1
    tree.path_entries += int64(node.depth)
    tree.vectors_top += int64(node.depth)
