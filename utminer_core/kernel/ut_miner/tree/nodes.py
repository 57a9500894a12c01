"""The Utility-Tree: a prefix tree with a header table, and a utility vector for a gmap.

A node exists only while it holds a vector, and is known by the key of its path, so a tree needs
no child or parent pointers. Items are visited bottom-up. A visit merges the item's nodes that
share a path, reads the item's utility from them, and hands each vector up to the node's parent.
"""

from utminer_core.kernel.array_types import LANES, Array, Record
from utminer_core.kernel.compiler import inlined, inlined_as_source, int64, uint32, uint64
from utminer_core.kernel.data.baskets import HASH_MULTIPLIER, Baskets, same_items
from utminer_core.kernel.intrinsics import add_lanes, prefetch
from utminer_core.kernel.ut_miner.constraints.closure import intersect
from utminer_core.kernel.ut_miner.tree.header_index import BASKET, DEPTH, HeaderIndex
from utminer_core.kernel.ut_miner.workspace import MASK_BITS, Workspace


@inlined_as_source
def path_of(paths: Array, node: Record) -> Array:
    return paths[node.path : node.path + node.depth]


@inlined_as_source
def vector_of(vectors: Array, node: Record) -> Array:
    return vectors[node.vector : node.vector + node.depth]


@inlined
def link_node(header_row: Record, node: Record, number: int) -> None:
    """Put a node on the list of a row of the header table."""
    node.hlink = header_row.link
    header_row.link = number
    header_row.nodes += 1


@inlined
def load_header_item(space: Workspace, state: Record, index: HeaderIndex, header: int) -> None:
    """Start the stack with the nodes of one global header item, each basket cut after it."""
    baskets, tree, header_row = index.baskets, space.trees[0], space.headers[header]
    links = index.links[index.starts[header] : index.starts[header + 1]]
    header_row.link = header_row.nodes = 0
    # The items that every itemset must hold rank first, and join the prefix at once.
    required = min(state.required, header)
    tree.min_support = tree.item_utilities_top = 0
    for rank in range(required):
        space.prefix[rank] = rank
        tree.min_support = max(tree.min_support, space.least_supports[rank])
    top = count = 0
    for row in range(len(links)):
        _prefetch_baskets(baskets, links, row)
        if state.maximal and _lies_in_wanted_basket(space, state, baskets, links[row], header):
            continue
        count += 1
        node, basket = space.nodes[count], links[row, BASKET]
        start = baskets.offsets[basket]
        node.prefix, node.item_utilities = 0, tree.item_utilities_top
        for at in range(start, start + required):
            node.prefix += baskets.utilities[at]
            if state.contribution:
                space.item_utilities[tree.item_utilities_top] = baskets.utilities[at]
                tree.item_utilities_top += 1
        node.path = node.vector = top
        key, gain = int64(0), int64(0)
        at, end = start + required, start + links[row, DEPTH]
        while at < end:
            item = uint32(baskets.items[uint64(at)])
            utility = baskets.utilities[uint64(at)]
            space.paths[uint32(top)], space.vectors[uint32(top)] = item, utility
            key += space.keys[item]
            gain += max(utility, 0)
            at += 1
            top += 1
        node.depth, node.key, node.gain = top - node.path, key, gain
        node.count = baskets.counts[basket]
        node.common = top
        if state.closed or state.maximal:
            for rank in baskets.items[start + required : baskets.offsets[basket + 1]]:
                if state.closed or space.absorbable[uint32(rank)]:
                    space.paths[uint32(top)] = rank
                    top += 1
        node.common_length = top - node.common
        link_node(header_row, node, count)
    tree.header, tree.width, tree.length = 0, len(space.codes), required
    tree.next_item = tree.last_item = header
    tree.nodes, tree.nodes_top = count, count + 1
    tree.path_entries = tree.paths_top = tree.vectors_top = top
    state.trees = 1
    state.work += top


@inlined
def _lies_in_wanted_basket(
    space: Workspace, state: Record, baskets: Baskets, link: Array, header: int
) -> bool:
    """Is the basket surely wanted whole, and longer than its part up to the header item?

    Then nothing in that part is maximal; see `maximal_look_ahead.py`.
    """
    start, end = baskets.offsets[link[BASKET]], baskets.offsets[link[BASKET] + 1]
    if (
        state.losses
        or state.contribution
        or state.all_confidence
        or state.across
        or not max(state.min_length, link[DEPTH] + 1) <= end - start <= space.trees[0].max_length
        or baskets.counts[link[BASKET]] < space.least_supports[header]
    ):
        return False
    utility = 0
    while start < end and utility < state.threshold:
        utility += baskets.utilities[uint64(start)]
        start += 1
    return utility >= state.threshold


@inlined
def _prefetch_baskets(baskets: Baskets, links: Array, row: int) -> None:
    """Prefetch the baskets of later rows.

    On sparse data an item's baskets lie far apart, and waiting for memory is the main cost.
    """
    if row + 24 < len(links):
        prefetch(baskets.offsets, links[row + 24, BASKET])
        prefetch(baskets.counts, links[row + 24, BASKET])
    if row + 8 < len(links):
        start = baskets.offsets[links[row + 8, BASKET]]
        for at in range(start, start + min(links[row + 8, DEPTH], 64) + LANES - 1, LANES):
            prefetch(baskets.items, at)
            prefetch(baskets.utilities, at)


@inlined
def merge_nodes(space: Workspace, header_row: Record, item: int, item_utilities: int) -> int:
    """Follow an item's hlinks, adding up nodes with one path. Lists the rest as rows."""
    size = 16
    while size < 4 * header_row.nodes:
        size *= 2
    slots = space.rows.slots[:size]
    for slot in range(size):
        slots[slot] = 0
    rows, number = 0, header_row.link
    while number:
        node = space.nodes[number]
        slot = ((node.key ^ (node.key >> 29)) * HASH_MULTIPLIER >> 32) & (size - 1)
        while slots[slot]:
            twin = space.nodes[slots[slot]]
            if twin.key == node.key and (
                item < MASK_BITS
                or same_items(path_of(space.paths, twin), path_of(space.paths, node))
            ):
                _add_node(space.paths, space.vectors, twin, node)
                for at in range(item_utilities):
                    space.item_utilities[twin.item_utilities + at] += space.item_utilities[
                        node.item_utilities + at
                    ]
                break
            slot = (slot + 1) & (size - 1)
        else:
            slots[slot] = space.rows.node[rows] = number
            rows += 1
        number = node.hlink
    return rows


@inlined
def _add_node(paths: Array, vectors: Array, twin: Record, node: Record) -> None:
    twin.count += node.count
    twin.prefix += node.prefix
    twin.gain += node.gain
    depth = int64(node.depth)
    for at in range(0, depth, LANES):
        add_lanes(vectors, twin.vector + at, node.vector + at, depth - at)
    if twin.common_length:
        twin.common_length = intersect(
            paths[twin.common : twin.common + twin.common_length],
            paths[node.common : node.common + node.common_length],
        )


@inlined
def move_to_parents(
    space: Workspace, tree: Record, item: int, count: int
) -> tuple[int, int, int, int]:
    """Move each row's vector to its parent, keeping in the row what the item itself added.

    Returns the itemset's utility, support and EU-RU, and the length of the paths above it.
    """
    rows = space.rows
    utility = support = eu_ru = path_entries = 0
    for row in range(count):
        node = space.nodes[rows.node[row]]
        node.depth -= 1
        own = space.vectors[node.vector + node.depth]
        node.key -= space.keys[item]
        node.gain -= max(own, 0)
        exact = node.prefix + own
        bound = max(exact + node.gain, 0)
        rows.utility[row], rows.bound[row] = exact, bound
        utility += exact
        support += node.count
        eu_ru += bound
        path_entries += int64(node.depth)
        if node.depth:
            parent = space.paths[uint32(node.path + node.depth - 1)]
            link_node(space.headers[tree.header + parent], node, rows.node[row])
    return utility, support, eu_ru, path_entries
