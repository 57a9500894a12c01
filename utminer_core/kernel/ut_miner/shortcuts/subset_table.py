"""The last levels of the search, in a table with a cell for each subset instead of a tree.

With few promising items left, every possible node gets a cell in a table, at the bit mask of its
path. Handing vectors up is then a fixed pattern of SIMD adds, after which each cell holds the
utility and support of the itemset that its mask names.
"""

from utminer_core.kernel.array_types import LANES, Array, Record
from utminer_core.kernel.compiler import inlined, inlined_as_source, int64, uint32, uint64
from utminer_core.kernel.data.sorting import sort_pairs
from utminer_core.kernel.intrinsics import add_lanes, lowest_bit
from utminer_core.kernel.ut_miner.constraints.all_confidence import least_support
from utminer_core.kernel.ut_miner.output import finish_itemset, meets_constraints
from utminer_core.kernel.ut_miner.tree.nodes import path_of, vector_of
from utminer_core.kernel.ut_miner.workspace import TABLE_ITEMS, TABLE_WIDTH, Workspace

# A cell's lanes. The item renamed r is in lane SUPPORT + r; dropped items (r = 0) spill into
# SUPPORT, which is restored after them.
UTILITY, SUPPORT = 0, 1


@inlined
def table_bits(cells: float) -> int:
    """How many items or rows a table of at most this many cells can cover."""
    bits = 0
    while bits < TABLE_ITEMS and (2 << bits) <= cells:
        bits += 1
    return bits


@inlined
def table_is_cheaper(state: Record, promising_count: int, rows: int) -> bool:
    return promising_count <= state.table_items and (1 << promising_count) <= 64 + 4 * rows


@inlined_as_source
def mine_table(
    space: Workspace, state: Record, tree: Record, rows: int, promising_count: int, length: int
) -> None:
    table = space.table[: TABLE_WIDTH << promising_count]
    _fill(space, table, rows)
    sum_supersets(table, promising_count)
    hits = list_hits(space, state, promising_count)
    if hits:
        _emit(space, state, tree, space.hits[:hits], promising_count, length)


@inlined
def _fill(space: Workspace, table: Array, rows: int) -> None:
    renamed = space.items.renamed
    for at in range(len(table)):
        table[at] = 0
    for row in range(rows):
        node = space.nodes[space.rows.node[row]]
        path, vector = path_of(space.paths, node), vector_of(space.vectors, node)
        mask = 0
        for item in path:
            mask |= 1 << int64(renamed[item])
        cell = table[uint32((mask >> 1) * TABLE_WIDTH) :]
        support = cell[SUPPORT] + node.count
        for at in range(len(path)):
            cell[SUPPORT + renamed[path[at]]] += vector[at]
        cell[SUPPORT] = support
        cell[UTILITY] += space.rows.utility[row]


@inlined
def sum_supersets(table: Array, promising_count: int) -> None:
    for item in range(promising_count - 1, -1, -1):
        step = TABLE_WIDTH << item
        lane = SUPPORT + 1 + item
        for block in range(0, len(table), 2 * step):
            for parent in range(block, block + step, TABLE_WIDTH):
                cell = parent + step
                add_lanes(table, parent, cell, LANES)
                if lane > LANES:  # only the items above this one are needed again
                    add_lanes(table, parent + LANES, cell + LANES, LANES)
                add_lanes(table, cell + UTILITY, cell + lane, 1)


@inlined
def list_hits(space: Workspace, state: Record, bits: int) -> int:
    """List in `hits` the cells that reach the threshold, and count them."""
    table, hits, threshold = space.table, 0, state.threshold
    for cell in range(1, 1 << bits):
        space.hits[uint32(hits)] = cell
        hits += table[uint32(cell * TABLE_WIDTH + UTILITY)] >= threshold
    state.candidates += (1 << bits) - 1
    state.work += (bits + 2) << bits
    return hits


@inlined
def sort_codes(space: Workspace, tree: Record, length: int, promising_count: int) -> None:
    """Sort the codes of the prefix and the promising items once, for each cell to pick its own.

    They go to `order`. The caller has put the promising items' bits in `scratch`, after `length`.
    """
    size = length + promising_count
    codes, bits = space.items.order[:size], space.items.scratch[:size]
    for at in range(length):
        codes[at], bits[at] = space.codes[space.prefix[at]], -1
    for at in range(promising_count):
        rank = space.headers[tree.header + space.items.promising[at]].rank
        codes[length + at] = space.codes[rank]
    sort_pairs(codes, bits)


@inlined
def _emit(
    space: Workspace, state: Record, tree: Record, cells: Array, promising_count: int, length: int
) -> None:
    codes = space.items.order[: length + promising_count]
    bits = space.items.scratch[: length + promising_count]
    if state.store:
        for at in range(promising_count):
            bits[length + at] = 1 << at
        sort_codes(space, tree, length, promising_count)
    for cell in cells:
        size, rest = length, int64(cell)
        while rest:
            size += 1
            rest &= rest - 1
        utility = space.table[cell * TABLE_WIDTH + UTILITY]
        support = space.table[cell * TABLE_WIDTH + SUPPORT]
        if meets_constraints(state, size, utility, support) and _is_confident(
            space, state, tree, cell, support
        ):
            if state.store:
                top = int64(space.output.offsets[state.stored])
                for at in range(len(codes)):
                    space.output.codes[uint64(top)] = codes[at]
                    top += (bits[at] & cell) != 0
            finish_itemset(space, state, size, utility, support)


@inlined
def _is_confident(space: Workspace, state: Record, tree: Record, cell: int, support: int) -> bool:
    rest = int64(cell) * state.all_confidence
    while rest and support >= least_support(space, tree, space.items.promising[lowest_bit(rest)]):
        rest &= rest - 1
    return rest == 0
