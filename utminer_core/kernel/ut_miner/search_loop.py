"""UT-Miner's recursion as a loop over a stack of trees, so that it can pause after any item."""

from typing import Annotated

from utminer_core.kernel.array_types import LANES, Array, ArrayType, ReadOnly, Record
from utminer_core.kernel.compiler import compiled, inlined, int64
from utminer_core.kernel.ut_miner.bounds.header_pruning import header_is_ruled_out
from utminer_core.kernel.ut_miner.search import visit_next
from utminer_core.kernel.ut_miner.shortcuts.row_table import MOST_CODES
from utminer_core.kernel.ut_miner.shortcuts.single_path import list_subsets
from utminer_core.kernel.ut_miner.task_shares import start_interval
from utminer_core.kernel.ut_miner.tree.header_index import BASKET, PATH_ENTRIES, ROWS, HeaderIndex
from utminer_core.kernel.ut_miner.tree.nodes import load_header_item
from utminer_core.kernel.ut_miner.workspace import STATE, TABLE_ITEMS, Workspace

# Why `advance` returned.
DONE, PAUSED, STACKS_FULL, OUTPUT_FULL = range(4)


@compiled
def advance(
    space: Workspace,
    states: Annotated[Array, ArrayType(STATE)],
    index: ReadOnly[HeaderIndex],
    work_limit: int,
) -> tuple[int, int, int, int]:
    """Search on. Returns why it stopped and, if something is full, the sizes it needs."""
    state = states[0]
    while state.work < work_limit:
        if state.listing:
            most = _room_to_list(space, state)
            if most <= 0:
                listing = space.subsets.progress[0]
                return OUTPUT_FULL, 1, listing.length + listing.most, 0
            list_subsets(space, state, work_limit, most)
            continue
        if state.trees == 0:
            header = state.next_header
            if header >= state.end_header:
                return DONE, 0, 0, 0
            if not header_is_ruled_out(space, state, index, header):
                nodes = index.totals[header, ROWS] + 1
                path_entries = _entries_to_load(state, index, header)
                if nodes > len(space.nodes) or path_entries > len(space.paths):
                    return STACKS_FULL, 0, nodes, path_entries
                load_header_item(space, state, index, header)
                state.repeated_work += space.trees[0].path_entries * (state.share > 0)
                start_interval(space.trees[0], space.headers[header], state)
            state.next_header += 1
            continue
        tree = space.trees[state.trees - 1]
        if tree.next_item < tree.last_item:
            state.trees -= 1
            continue
        headers = int64(tree.header + tree.width) + tree.next_item
        # Room for the next tree, and above it for narrowed copies of the rows.
        nodes = tree.nodes_top + 2 * tree.nodes + 1
        path_entries = max(tree.paths_top, tree.vectors_top) + 2 * (tree.path_entries + LANES)
        if state.contribution:
            path_entries = max(
                path_entries,
                tree.item_utilities_top + tree.nodes * (tree.length + 1) + tree.path_entries,
            )
        if (
            headers > len(space.headers)
            or nodes > len(space.nodes)
            or path_entries > len(space.paths)
        ):
            return STACKS_FULL, headers, nodes, path_entries
        if state.store:
            itemsets, items = _most_output(space, state, tree)
            if (
                state.stored >= state.batch_size
                or state.stored + itemsets > len(space.output.utilities)
                or space.output.offsets[state.stored] + items > len(space.output.codes)
            ):
                return OUTPUT_FULL, itemsets, items, 0
        visit_next(space, state, tree)
    return PAUSED, 0, 0, 0


@inlined
def _entries_to_load(state: Record, index: HeaderIndex, header: int) -> int:
    path_entries = index.totals[header, PATH_ENTRIES] + 1
    if state.closed or state.maximal:
        for at in range(index.starts[header], index.starts[header + 1]):
            basket = index.links[at, BASKET]
            path_entries += index.baskets.offsets[basket + 1] - index.baskets.offsets[basket]
    return path_entries


@inlined
def _most_output(space: Workspace, state: Record, tree: Record) -> tuple[int, int]:
    """The most itemsets, and items in them, that visiting one item can emit."""
    if state.maximal:
        return tree.nodes + 1, (tree.nodes + 1) * (tree.length + 1) + tree.path_entries
    if state.closed:
        longest = len(space.prefix)
        return 1 << TABLE_ITEMS, longest + min(longest << TABLE_ITEMS, MOST_CODES)
    in_table = min(tree.next_item, TABLE_ITEMS)
    return 1 << in_table, (tree.length + in_table + 2) << in_table


@inlined
def _room_to_list(space: Workspace, state: Record) -> int:
    """How many more subsets of the single path are sure to fit in the batch."""
    if not state.store:
        return 1
    output, listing = space.output, space.subsets.progress[0]
    fit = (len(output.codes) - output.offsets[state.stored]) // (listing.length + listing.most)
    return min(fit, min(state.batch_size, len(output.utilities)) - state.stored)
