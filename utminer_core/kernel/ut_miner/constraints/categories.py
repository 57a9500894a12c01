"""Categories: no two items of an itemset may share one.

An itemset that breaks this has no extension that keeps it. And since an extension takes at most one
item from each category, a row gains at most the best of each.
"""

from utminer_core.kernel.array_types import Record
from utminer_core.kernel.compiler import inlined, uint32
from utminer_core.kernel.ut_miner.tree.nodes import path_of, vector_of
from utminer_core.kernel.ut_miner.workspace import Workspace

_TAKEN = 2**62  # as a category's best gain: no item of it can beat this


@inlined
def category_of(space: Workspace, tree: Record, item: int) -> int:
    return uint32(space.categories[space.headers[tree.header + item].rank])


@inlined
def prefix_spans_categories(space: Workspace, length: int) -> bool:
    """Has each item of the prefix a category of its own?"""
    holders, spans = space.items.by_category, True
    for rank in space.prefix[:length]:
        holders[space.categories[rank]] += 1
        spans &= holders[space.categories[rank]] == 1
    for rank in space.prefix[:length]:
        holders[space.categories[rank]] = 0
    return spans


@inlined
def promising_span_categories(space: Workspace, tree: Record, visit: Record) -> bool:
    """Could an extension take all the promising ancestors?"""
    holders, spans = space.items.by_category, True
    for item in space.items.promising[: visit.promising_count]:
        holders[category_of(space, tree, item)] += 1
        spans &= holders[category_of(space, tree, item)] == 1
    for item in space.items.promising[: visit.promising_count]:
        holders[category_of(space, tree, item)] = 0
    return spans


@inlined
def bound_by_category(space: Workspace, tree: Record, visit: Record) -> None:
    """Put in `scratch` the most that an extension with each promising ancestor can earn.

    It is 0 for one whose category the prefix has.
    """
    items, best = space.items, space.items.by_category
    for item in items.promising[: visit.promising_count]:
        items.scratch[item] = 0
    for rank in space.prefix[: visit.length]:
        best[space.categories[rank]] = _TAKEN
    for row in range(visit.rows):
        node, bound = space.nodes[space.rows.node[row]], space.rows.utility[row]
        path, vector = path_of(space.paths, node), vector_of(space.vectors, node)
        for at in range(len(path)):
            if items.renamed[path[at]] or items.absorbed[path[at]]:
                category = category_of(space, tree, path[at])
                bound += max(vector[at] - best[category], 0)
                best[category] = max(vector[at], best[category])
        for at in range(len(path)):
            if items.renamed[path[at]]:
                rival = best[category_of(space, tree, path[at])]
                items.scratch[path[at]] += max(bound - rival + vector[at], 0)
        for item in path:
            category = category_of(space, tree, item)
            best[category] *= best[category] == _TAKEN
    for rank in space.prefix[: visit.length]:
        best[space.categories[rank]] = 0
