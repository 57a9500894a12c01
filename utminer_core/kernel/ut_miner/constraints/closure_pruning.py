"""Making the next tree of a closed or maximal search smaller.

An item can be common to the baskets of a wanted extension only if its local TWU reaches the
threshold, so the others leave the nodes' lists. And if every row that holds an ancestor also holds
one item left behind, no extension with that ancestor is closed. Dropping such a *tied* ancestor
spares its visit, and lowers the bounds of the others.
"""

from utminer_core.kernel.array_types import Array, Record
from utminer_core.kernel.compiler import inlined, int64, uint32
from utminer_core.kernel.ut_miner.bounds.local_twu import list_if_promising
from utminer_core.kernel.ut_miner.constraints.closure import common_items
from utminer_core.kernel.ut_miner.tree.nodes import path_of, vector_of
from utminer_core.kernel.ut_miner.workspace import MASK_BITS, UNLIMITED, Workspace

_HALVINGS = 7


@inlined
def prune_by_closure(space: Workspace, state: Record, tree: Record, visit: Record) -> None:
    """Afterwards the rows are copies, whose lists lie at the start of the next tree's paths."""
    scored_count = _score_common_items(space, visit)
    _copy_rows(space, tree, visit)
    left_behind = _list_left_behind(space, tree, visit, scored_count)
    state.work += visit.path_entries + 2 * visit.common_entries
    # A maximal itemset that is as long as it may be need not be closed.
    if left_behind and (state.closed or state.max_length == UNLIMITED):
        _drop_tied_ancestors(space, visit, left_behind)


@inlined
def _score_common_items(space: Workspace, visit: Record) -> int:
    """Put their local TWU in `in_closure`, by rank, and list them in `closure`."""
    twu, scored, scored_count = space.items.in_closure, space.items.closure, 0
    for row in range(visit.rows):
        node, bound, promising = space.nodes[space.rows.node[row]], space.rows.utility[row], 0
        path, vector = path_of(space.paths, node), vector_of(space.vectors, node)
        for at in range(len(path)):
            bound += max(vector[at], 0) * (space.items.renamed[path[at]] > 0)
            promising |= space.items.renamed[path[at]]
        if promising and bound > 0:
            for rank in common_items(space.paths, node):
                scored[uint32(scored_count)] = rank
                scored_count += twu[rank] == 0
                twu[rank] += bound
    for rank in space.prefix[: visit.length]:
        twu[rank] = 0
    return scored_count


@inlined
def _copy_rows(space: Workspace, tree: Record, visit: Record) -> None:
    twu, top, threshold = space.items.in_closure, tree.paths_top, visit.threshold
    for row in range(visit.rows):
        source, number = space.nodes[space.rows.node[row]], tree.nodes_top + tree.nodes + row
        node, start = space.nodes[number], top
        for rank in common_items(space.paths, source):
            space.paths[uint32(top)] = rank
            top += twu[rank] >= threshold
        node.path, node.vector, node.depth = source.path, source.vector, source.depth
        node.key, node.gain, node.count = source.key, source.gain, source.count
        node.common, node.common_length = start, top - start
        space.rows.node[row] = number
    visit.common_entries = top - tree.paths_top


@inlined
def _list_left_behind(space: Workspace, tree: Record, visit: Record, scored_count: int) -> int:
    """Keep in `closure` those of highest local TWU, no more than a word has bits; clear the TWU."""
    items, twu = space.items, space.items.in_closure
    ranks, scores = items.closure[:scored_count], items.order[:scored_count]
    for item in items.promising[: visit.promising_count]:
        twu[space.headers[tree.header + item].rank] = 0
    too_many, few_enough = visit.threshold - 1, visit.threshold
    for at in range(scored_count):
        scores[at], twu[ranks[at]] = twu[ranks[at]], 0
        few_enough = max(few_enough, scores[at] + 1)
    # Sorting would cost more than all the rest, so a few halvings look for the least TWU to keep.
    least = visit.threshold
    for _ in range(_HALVINGS):
        if _count_reaching(scores, least) <= MASK_BITS:
            few_enough = least
        else:
            too_many = least
        if few_enough - too_many <= 1:
            break
        least = (too_many + few_enough) // 2
    count = 0
    for at in range(scored_count):
        if scores[at] >= few_enough:
            ranks[count] = ranks[at]
            count += 1
    return count


@inlined
def _count_reaching(scores: Array, least: int) -> int:
    count = 0
    for score in scores:
        count += score >= least
    return count


@inlined
def _drop_tied_ancestors(space: Workspace, visit: Record, left_behind: int) -> None:
    items, bits, ties = space.items, space.items.in_closure, space.items.scratch
    for at in range(left_behind):
        bits[items.closure[at]] = int64(1) << at
    for item in items.promising[: visit.promising_count]:
        ties[item] = -1
    for row in range(visit.rows):
        node, held = space.nodes[space.rows.node[row]], int64(0)
        for rank in common_items(space.paths, node):
            held |= bits[rank]
        for item in path_of(space.paths, node):
            ties[item] &= held
    for rank in items.closure[:left_behind]:
        bits[rank] = 0
    count = 0
    for item in items.promising[: visit.promising_count]:
        count = list_if_promising(space, count, item, ties[item] == 0)
    visit.promising_count = count
