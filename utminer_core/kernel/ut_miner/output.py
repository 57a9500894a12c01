"""Writing found itemsets into the buffers of an Arrow list array."""

from utminer_core.kernel.data.sorting import sort_pairs
from utminer_core.kernel.jit import Record, inlined
from utminer_core.kernel.ut_miner.bounds import threshold_at
from utminer_core.kernel.ut_miner.tree import path_of, vector_of
from utminer_core.kernel.ut_miner.workspace import Output, Workspace


@inlined
def wanted(state: Record, length: int, utility: int, support: int) -> bool:
    return (
        (utility >= threshold_at(state, length))
        & (support >= state.min_support)
        & (length >= state.min_length)
        & (length <= state.max_length)
    )


@inlined
def finish_itemset(output: Output, state: Record, length: int, utility: int, support: int) -> None:
    """Count an itemset; if it is to be stored, its items are already in place."""
    state.found += 1
    state.found_items += length
    if state.store:
        at = state.stored
        output.utilities[at], output.supports[at] = utility, support
        output.offsets[at + 1] = output.offsets[at] + length
        state.stored += 1


@inlined
def emit_prefix(space: Workspace, state: Record, length: int, utility: int, support: int) -> None:
    if state.store:
        codes = space.output.codes[space.output.offsets[state.stored] :][:length]
        for at in range(length):
            codes[at] = space.codes[space.prefix[at]]
        sort_pairs(codes, space.items.spread[:length])
    finish_itemset(space.output, state, length, utility, support)


@inlined
def _whole_path_utility(space: Workspace, row: int) -> int:
    utility = space.rows.utility[row]
    for value in vector_of(space.vectors, space.nodes[space.rows.node[row]]):
        utility += value
    return utility


@inlined
def emit_whole_paths(space: Workspace, state: Record, tree: Record, rows: int, emit: bool) -> bool:
    """Look ahead for maximal itemsets: if each row is wanted whole, nothing shorter is maximal.

    A row inside another gets too small a utility here, but is dropped later as not maximal.
    """
    length = tree.length + 1
    for row in range(rows):
        node = space.nodes[space.rows.node[row]]
        if not wanted(state, length + node.depth, _whole_path_utility(space, row), node.count):
            return False
    for row in range(rows if emit else 0):
        node = space.nodes[space.rows.node[row]]
        path = path_of(space.paths, node)
        for at in range(len(path)):
            space.prefix[length + at] = space.headers[tree.header + path[at]].rank
        emit_prefix(space, state, length + len(path), _whole_path_utility(space, row), node.count)
    return True
