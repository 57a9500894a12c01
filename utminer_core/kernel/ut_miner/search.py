"""UT-Miner, as a loop over a stack of trees, so that it can pause after any item."""

from utminer_core.kernel.data.arrays import Array
from utminer_core.kernel.jit import Record, compiled, inlined, int64, spliced
from utminer_core.kernel.lanes import LANES
from utminer_core.kernel.ut_miner.absorption import absorb, mark_indispensable, unmark
from utminer_core.kernel.ut_miner.bounds import (
    choose_promising,
    forget_scores,
    score_ancestors,
    threshold_at,
)
from utminer_core.kernel.ut_miner.closure import mark_closure
from utminer_core.kernel.ut_miner.index import BASKET, EU_RU, ROWS, WORDS, HeaderIndex
from utminer_core.kernel.ut_miner.output import emit_prefix, emit_whole_paths, wanted
from utminer_core.kernel.ut_miner.projection import project, push_tree, rebuild
from utminer_core.kernel.ut_miner.shares import (
    OWN,
    SHARED,
    SKIPPED,
    STRETCHES_PER_SHARE,
    claim,
    divide_stretch,
)
from utminer_core.kernel.ut_miner.table import mine_table, table_pays
from utminer_core.kernel.ut_miner.tree import hand_up, merge_nodes, plant
from utminer_core.kernel.ut_miner.workspace import TABLE_ITEMS, Workspace

# Why `advance` returned.
DONE, PAUSED, STACKS_FULL, OUTPUT_FULL = range(4)
# Work is counted in path entries read; a node and a visit cost about this many.
NODE_WORK, VISIT_WORK = 8, 40


@compiled
def advance(
    space: Workspace, states: Array, index: HeaderIndex, work_limit: int
) -> tuple[int, int, int, int]:
    """Search on. Returns why it stopped and, if something is full, the sizes it needs."""
    state = states[0]
    while state.work < work_limit:
        if state.trees == 0:
            header = state.next_header
            if header >= state.end_header:
                return DONE, 0, 0, 0
            if index.totals[header, EU_RU] >= state.threshold:
                nodes, words = index.totals[header, ROWS] + 1, _words_to_plant(state, index, header)
                if nodes > len(space.nodes) or words > len(space.paths):
                    return STACKS_FULL, 0, nodes, words
                plant(space, state, index, header)
                state.repeated_work += space.trees[0].words * (state.share > 0)
                _lay_out(space.trees[0], space.headers[header], state)
            state.next_header += 1
            continue
        tree = space.trees[state.trees - 1]
        if tree.next_item < tree.last_item:
            state.trees -= 1
            continue
        headers = int64(tree.header + tree.width) + tree.next_item
        nodes = tree.nodes_top + tree.nodes + 1
        words = max(tree.paths_top, tree.vectors_top) + tree.words + LANES
        if headers > len(space.headers) or nodes > len(space.nodes) or words > len(space.paths):
            return STACKS_FULL, headers, nodes, words
        if state.store:
            itemsets, items = _most_output(space, state, tree)
            if (
                state.stored >= state.batch_size
                or state.stored + itemsets > len(space.output.utilities)
                or space.output.offsets[state.stored] + items > len(space.output.codes)
            ):
                return OUTPUT_FULL, itemsets, items, 0
        _step(space, state, tree)
    return PAUSED, 0, 0, 0


@inlined
def _words_to_plant(state: Record, index: HeaderIndex, header: int) -> int:
    words = index.totals[header, WORDS] + 1
    if state.closed or state.maximal:
        for at in range(index.starts[header], index.starts[header + 1]):
            basket = index.links[at, BASKET]
            words += index.baskets.offsets[basket + 1] - index.baskets.offsets[basket]
    return words


@inlined
def _lay_out(tree: Record, entry: Record, state: Record) -> None:
    tree.shared, tree.stands_for = state.shares > 1 or state.probes > 0, 1.0
    entry.start = 0.5
    entry.weight = state.probes if state.probes else state.shares * STRETCHES_PER_SHARE


@inlined
def _most_output(space: Workspace, state: Record, tree: Record) -> tuple[int, int]:
    """The most itemsets, and items in them, that visiting one item can emit."""
    if state.maximal:
        return tree.nodes + 1, (tree.nodes + 1) * (tree.length + 1) + tree.words
    longest = min(tree.length + tree.next_item + 2, len(space.prefix))
    in_table = min(tree.next_item, TABLE_ITEMS)
    return 1 << in_table, longest << in_table


@spliced
def _step(space: Workspace, state: Record, tree: Record) -> None:
    """Visit a tree's next item, and account for the work."""
    item = tree.next_item
    tree.next_item -= 1
    entry = space.headers[tree.header + item]
    if entry.nodes == 0:
        return
    work, found, found_items = state.work, state.found, state.found_items
    state.work += VISIT_WORK + NODE_WORK * int64(entry.nodes)
    rows = merge_nodes(space, entry, item)
    utility, support, eu_ru, words = hand_up(space, tree, item, rows)
    role, stands_for = claim(state, tree, entry), tree.stands_for
    if entry.promising and role != SKIPPED:
        state.candidates += role == OWN or state.share == 0
        if state.probes:
            stands_for /= min(entry.weight, 1.0)
        if support >= state.min_support and eu_ru >= threshold_at(state, tree.length + 1):
            space.prefix[tree.length] = entry.rank
            state.work += 2 * words
            if _expand(space, state, tree, item, rows, words, utility, support, role):
                child = space.trees[state.trees - 1]
                child.shared, child.stands_for = role == SHARED, stands_for
                if child.shared:
                    divide_stretch(space, state, child, entry)
    if state.probes:
        estimate = space.estimates[state.next_header - 1]
        estimate[0] += stands_for * (state.work - work)
        estimate[1] += stands_for * (state.found - found)
        estimate[2] += stands_for * (state.found_items - found_items)
    elif role != OWN and state.share > 0:
        state.repeated_work += state.work - work


@spliced
def _expand(
    space: Workspace,
    state: Record,
    tree: Record,
    item: int,
    rows: int,
    words: int,
    utility: int,
    support: int,
    role: int,
) -> bool:
    """Report the prefix with the item and deal with its extensions; true if that took a tree."""
    length = tree.length + 1
    reports = role == OWN or state.share == 0
    # Every task must build a shared tree alike, however far its own threshold has risen.
    threshold = state.shared_threshold if role == SHARED else threshold_at(state, length + 1)
    condensed = state.closed or state.maximal
    absorbing, subsumed = 0, False
    if state.maximal and emit_whole_paths(space, state, tree, rows, reports):
        return False
    if condensed:
        absorbing, left_behind = mark_closure(space, tree, rows, length)
        if state.maximal and length + min(item, words) >= state.max_length:
            # The closure may be too long to count as a superset of every extension.
            subsumed = absorbing + left_behind > 0 and length < state.max_length
            absorbing = 0
            unmark(space)
        elif left_behind:
            unmark(space)
            return False
    elif rows == 1 and state.single_path and utility < min(threshold, state.threshold):
        absorbing = mark_indispensable(space, threshold)

    room = state.max_length - length
    seen = score_ancestors(space, state, item, rows, words, room) if room > 0 and words else 0
    live = choose_promising(space, state, seen, threshold)
    if absorbing:
        length, utility = absorb(space, tree, rows, length)
        unmark(space)
    if reports and not subsumed and wanted(state, length, utility, support):
        emit_prefix(space, state, length, utility, support)

    grows = live > 0 and length < state.max_length and length + live >= state.min_length
    if grows and not condensed and table_pays(state, live, rows):
        grows = False
        if reports:
            mine_table(space, state, tree, rows, live, length)
    if grows:
        light = not absorbing and live >= state.project_from * item
        child = push_tree(space, state, item if light else live, length)
        if light:
            project(space, tree, child, rows)
        else:
            rebuild(space, state, tree, child, rows)
    forget_scores(space, seen)
    return grows
