"""A bound for long rows, from the best that each group of a few rows can give.

An extension that lies in some rows of a group earns no more there than all that those rows have in
common. The table of `row_table.py` has that sum for every subset of the group. An extension with
an ancestor lies only in that ancestor's rows, so the best subset of those, added up over the
groups, bounds it far below its local TWU. Losses count as 0.
"""

from utminer_core.kernel.array_types import Array, Record
from utminer_core.kernel.compiler import inlined, uint32
from utminer_core.kernel.ut_miner.bounds.local_twu import list_if_promising
from utminer_core.kernel.ut_miner.shortcuts.row_table import fill_row_table, list_rows
from utminer_core.kernel.ut_miner.shortcuts.subset_table import UTILITY, sum_supersets, table_bits
from utminer_core.kernel.ut_miner.task_shares import SHARED
from utminer_core.kernel.ut_miner.workspace import TABLE_WIDTH, Workspace

# In thresholds: from this EU-RU, or this sum of the groups' best, few ancestors would go.
_HOPELESS_EU_RU, _HOPELESS_SUM = 8, 2


@inlined
def prune_by_row_groups(space: Workspace, state: Record, visit: Record) -> None:
    """Drop the ancestors whose bound is under the threshold."""
    size = _group_size(state, visit)
    if not size:
        return
    bounds, masks = space.items.scratch[: visit.promising_count + 1], space.items.earned
    for at in range(len(bounds)):
        bounds[at] = 0
    best_sum, eu_ru_left = 0, visit.eu_ru
    for first in range(0, visit.rows, size):
        end = min(first + size, visit.rows)
        rows = list_rows(space, visit, first, end)
        table = space.table[: TABLE_WIDTH << rows]
        fill_row_table(space, table, rows, 0)
        sum_supersets(table, rows)
        _keep_best_of_subsets(table, rows)
        state.work += len(bounds) + ((rows + 2) << rows)
        best_sum += table[(1 << rows) - 1]
        for bound in space.rows.bound[first:end]:
            eu_ru_left -= bound
        if best_sum + eu_ru_left < visit.threshold:
            visit.promising_count = 0
            return
        if best_sum >= _HOPELESS_SUM * visit.threshold:
            return
        for at in range(len(bounds)):
            bounds[at] += table[uint32(masks[at])]
    # The groups depend on the order of the rows, and every task must build a shared tree alike.
    if visit.role != SHARED:
        _keep_reaching(space, visit, bounds)


@inlined
def _group_size(state: Record, visit: Record) -> int:
    """So that a table costs about as much as reading its rows; 0 where it is unlikely to pay."""
    size = table_bits(state.row_group_cells * visit.path_entries / visit.rows)
    pays = (
        size >= state.least_row_group
        and visit.rows * visit.promising_count <= 2 * size * visit.path_entries
        and visit.eu_ru < _HOPELESS_EU_RU * visit.threshold
        and visit.length + visit.promising_count <= state.max_length
    )
    return size * pays


@inlined
def _keep_best_of_subsets(table: Array, rows: int) -> None:
    """Leave in table[mask] the highest utility of any cell whose rows are among the mask's."""
    table[0] = 0
    for cell in range(1, 1 << rows):
        table[cell] = table[cell * TABLE_WIDTH + UTILITY]
    for row in range(rows):
        step = 1 << row
        for block in range(0, 1 << rows, 2 * step):
            for cell in range(block, block + step):
                table[uint32(cell + step)] = max(table[uint32(cell + step)], table[uint32(cell)])


@inlined
def _keep_reaching(space: Workspace, visit: Record, bounds: Array) -> None:
    items, count = space.items, 0
    for at in range(visit.promising_count):
        item, reaches = items.promising[at], bounds[at + 1] >= visit.threshold
        count = list_if_promising(space, count, item, reaches)
    visit.promising_count = count
