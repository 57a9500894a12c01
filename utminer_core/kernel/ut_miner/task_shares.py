"""Splitting one header item's search between tasks, and probing it to estimate its cost.

The search is laid out along a line. Each tree divides its interval among its items by a guess of
the work below them. A prefix with an interval of 1 or more is *shared*: every task builds its tree,
and builds it alike. A shorter interval belongs to one task, by where it starts. A poor guess thus
costs balance, never exactness. The guess uses only arithmetic that IEEE 754 rounds one way, so
different machines agree.

A probe walks the same line, but enters only the short intervals that cross a whole number, and
counts what it finds there as standing for the others (Knuth's estimate of a search tree's size).
"""

from utminer_core.kernel.array_types import Record
from utminer_core.kernel.compiler import inlined
from utminer_core.kernel.ut_miner.tree.nodes import path_of, vector_of
from utminer_core.kernel.ut_miner.workspace import Workspace

INTERVALS_PER_SHARE = 32
SKIPPED, OWN, SHARED = range(3)


@inlined
def start_interval(tree: Record, header_row: Record, state: Record) -> None:
    """Give a header item the whole line."""
    tree.shared, tree.stands_for = state.shares > 1 or state.probes > 0, 1.0
    header_row.start = 0.5
    header_row.weight = state.probes if state.probes else state.shares * INTERVALS_PER_SHARE


@inlined
def role_of_task(state: Record, tree: Record, header_row: Record) -> int:
    """What this task has to do with an item of a tree."""
    if not tree.shared:
        return OWN
    if header_row.weight >= 1:
        return SHARED
    if state.probes:
        return (
            SHARED if int(header_row.start + header_row.weight) > int(header_row.start) else SKIPPED
        )
    return OWN if int(header_row.start) % state.shares == state.share else SKIPPED


@inlined
def _divide_interval(space: Workspace, state: Record, tree: Record, parent_row: Record) -> None:
    eu_ru = space.items.scratch[: tree.width]
    for item in range(len(eu_ru)):
        eu_ru[item] = 0
    for node in space.nodes[tree.nodes_top - tree.nodes : tree.nodes_top]:
        path, vector = path_of(space.paths, node), vector_of(space.vectors, node)
        bound = node.prefix
        for at in range(len(path)):
            bound += max(vector[at], 0)
            eu_ru[path[at]] += max(bound, 0)
    header_rows = space.headers[tree.header : tree.header + tree.width]
    total = 1e-9
    for item in range(len(header_rows)):
        header_rows[item].weight = _guess_work(item, eu_ru[item], state.shared_threshold)
        header_rows[item].weight *= item >= tree.last_item
        total += header_rows[item].weight
    start, weight = parent_row.start, parent_row.weight
    if weight < 1:  # a probe goes on as an interval of 1, at the same place within it
        start, weight = (start - int(start) + weight - 1) / weight, 1.0
    for header_row in header_rows:
        header_row.start = start
        header_row.weight *= weight / total
        start += header_row.weight


@inlined
def _guess_work(ancestors: int, eu_ru: int, threshold: int) -> float:
    """Guess the work below an item.

    Work grows steeply with how many ancestors an itemset could lack and still be wanted.
    """
    if eu_ru < threshold:
        return 0.0
    spare = 1.0 + ancestors * (1.0 - threshold / eu_ru) / 4
    cube = spare * spare * spare
    return cube * cube


@inlined
def inherit_interval(
    space: Workspace, state: Record, tree: Record, header_row: Record, role: int
) -> None:
    """Give a new tree the interval of the item that it grew from."""
    child = space.trees[state.trees - 1]
    child.shared, child.stands_for = role == SHARED, _stands_for(state, tree, header_row, role)
    if child.shared:
        _divide_interval(space, state, child, header_row)


@inlined
def _stands_for(state: Record, tree: Record, header_row: Record, role: int) -> float:
    entered = state.probes > 0 and header_row.promising and role != SKIPPED
    return tree.stands_for / (min(header_row.weight, 1.0) if entered else 1.0)


@inlined
def work_counters(state: Record) -> tuple[int, int, int]:
    return state.work, state.found, state.found_items


@inlined
def record_work(
    space: Workspace, state: Record, tree: Record, header_row: Record, before: tuple[int, int, int]
) -> None:
    """Record a visit's work: in a probe's estimates, or as work that other tasks did too."""
    role = space.visits[0].role
    if state.probes:
        estimate = space.estimates[state.next_header - 1]
        stands_for = _stands_for(state, tree, header_row, role)
        for at, now in enumerate(work_counters(state)):
            estimate[at] += stands_for * (now - before[at])
    elif role != OWN and state.share > 0:
        state.repeated_work += state.work - before[0]
