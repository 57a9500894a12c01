"""The last levels of a closed search, in a table with a cell for each subset of the rows.

A closed itemset is all that some rows have in common, so few rows hold few of them, however long
they are. This is the table of `subset_table.py` with rows and items exchanged: an item goes to the
cell that names its rows, and each cell then totals the items that all its rows hold.
"""

from utminer_core.kernel.array_types import Array, Record
from utminer_core.kernel.compiler import inlined, inlined_as_source, int64, uint32, uint64
from utminer_core.kernel.intrinsics import lowest_bit
from utminer_core.kernel.ut_miner.constraints.all_confidence import least_support
from utminer_core.kernel.ut_miner.constraints.closure import common_items
from utminer_core.kernel.ut_miner.output import finish_itemset, meets_constraints
from utminer_core.kernel.ut_miner.shortcuts.subset_table import (
    UTILITY,
    list_hits,
    sort_codes,
    sum_supersets,
)
from utminer_core.kernel.ut_miner.tree.nodes import path_of, vector_of
from utminer_core.kernel.ut_miner.workspace import TABLE_WIDTH, Workspace

MOST_CODES = 1 << 20  # in all the itemsets of one table
_MOST_CELLS_PER_ITEM = 48
# A cell's lanes after UTILITY. An ancestor adds 1 to ITEMS; items left behind add far more.
ITEMS, FIRST_ROW = 1, 2
_LEFT_BEHIND = 1 << 32
_ANY_LOSS = -(1 << 62)


@inlined_as_source
def finish_in_row_table(space: Workspace, state: Record, tree: Record, visit: Record) -> bool:
    """Report the itemset's closed extensions, if a table is cheaper than a tree. True if it is."""
    if visit.rows > 2 * state.table_items:  # seldom do so many lack every promising ancestor
        return False
    rows = list_rows(space, visit, 0, visit.rows)
    if (
        rows > state.table_items
        or (1 << rows) > _MOST_CELLS_PER_ITEM * visit.promising_count
        or (visit.length + visit.promising_count) << rows > MOST_CODES
    ):
        return False
    if visit.reports:
        table = space.table[: TABLE_WIDTH << rows]
        fill_row_table(space, table, rows, _ANY_LOSS)
        for mask in space.items.earned[1 : visit.promising_count + 1]:
            table[uint32(mask * TABLE_WIDTH + ITEMS)] += 1
        _add_left_behind(space, tree, visit, table, rows)
        sum_supersets(table, rows)
        state.work += 2 * visit.path_entries
        _emit(space, state, tree, visit, list_hits(space, state, rows), rows)
    return True


@inlined
def list_rows(space: Workspace, visit: Record, first: int, end: int) -> int:
    """List in `slots` those of these rows that have a promising ancestor, and count them.

    Each ancestor gets a mask of its rows in `earned`, under its new number.
    """
    masks, renamed, count = space.items.earned, space.items.renamed, 0
    for at in range(visit.promising_count + 1):
        masks[at] = 0
    for row in range(first, end):
        promising = 0
        for item in path_of(space.paths, space.nodes[space.rows.node[row]]):
            masks[renamed[item]] |= 1 << count
            promising |= renamed[item]
        space.rows.slots[count] = row
        count += promising > 0
    masks[0] = 0  # the unpromising ones go to the cell of no rows, which is never read
    return count


@inlined
def fill_row_table(space: Workspace, table: Array, rows: int, least: int) -> None:
    """Put each ancestor's utilities, raised to `least`, in the cell of its listed rows."""
    masks, renamed = space.items.earned, space.items.renamed
    for at in range(len(table)):
        table[at] = 0
    for bit in range(rows):
        row, lane = space.rows.slots[bit], FIRST_ROW + bit
        node = space.nodes[space.rows.node[row]]
        path, vector = path_of(space.paths, node), vector_of(space.vectors, node)
        for at in range(len(path)):
            table[uint32(masks[renamed[path[at]]] * TABLE_WIDTH + lane)] += max(vector[at], least)
        table[len(table) - TABLE_WIDTH + lane] += space.rows.utility[row]  # all hold the prefix


@inlined
def _add_left_behind(
    space: Workspace, tree: Record, visit: Record, table: Array, rows: int
) -> None:
    """Count the common items that no extension can take: with one, it would not be closed."""
    masks, listed, count = space.items.in_closure, space.items.closure, 0
    for bit in range(rows):
        for rank in common_items(space.paths, space.nodes[space.rows.node[space.rows.slots[bit]]]):
            listed[uint32(count)] = rank
            count += masks[rank] == 0
            masks[rank] |= 1 << bit
    for rank in space.prefix[: visit.length]:
        masks[rank] = 0
    for item in space.items.promising[: visit.promising_count]:
        masks[space.headers[tree.header + item].rank] = 0
    for rank in listed[:count]:
        table[uint32(masks[rank] * TABLE_WIDTH + ITEMS)] |= _LEFT_BEHIND
        masks[rank] = 0


@inlined
def _emit(
    space: Workspace, state: Record, tree: Record, visit: Record, hits: int, rows: int
) -> None:
    size, is_sorted = visit.length + visit.promising_count, False
    codes, masks = space.items.order[:size], space.items.scratch[:size]
    for cell in space.hits[:hits]:
        ancestors = space.table[cell * TABLE_WIDTH + ITEMS]
        if not (0 < ancestors < _LEFT_BEHIND and _has_all_its_rows(space.table, cell, rows)):
            continue
        utility, support = space.table[cell * TABLE_WIDTH + UTILITY], _support(space, cell)
        if meets_constraints(state, visit.length + ancestors, utility, support) and (
            not state.all_confidence or _is_confident(space, tree, visit, cell, support)
        ):
            if state.store:
                if not is_sorted:
                    for at in range(visit.promising_count):
                        masks[visit.length + at] = space.items.earned[at + 1]
                    sort_codes(space, tree, visit.length, visit.promising_count)
                    is_sorted = True
                top = int64(space.output.offsets[state.stored])
                for at in range(size):
                    space.output.codes[uint64(top)] = codes[at]
                    top += masks[at] & cell == cell
            finish_itemset(space, state, visit.length + ancestors, utility, support)


@inlined
def _has_all_its_rows(table: Array, cell: int, rows: int) -> bool:
    """Does each other row lack one of the cell's items? If not, a larger cell has its itemset."""
    items, others = table[cell * TABLE_WIDTH + ITEMS], (1 << rows) - 1 - int64(cell)
    while others and table[(cell | others & -others) * TABLE_WIDTH + ITEMS] < items:
        others &= others - 1
    return others == 0


@inlined
def _support(space: Workspace, cell: int) -> int:
    support, rest = 0, int64(cell)
    while rest:
        support += space.nodes[space.rows.node[space.rows.slots[lowest_bit(rest)]]].count
        rest &= rest - 1
    return support


@inlined
def _is_confident(space: Workspace, tree: Record, visit: Record, cell: int, support: int) -> bool:
    for at in range(visit.promising_count):
        is_held = space.items.earned[at + 1] & cell == cell
        if is_held and support < least_support(space, tree, space.items.promising[at]):
            return False
    return True
