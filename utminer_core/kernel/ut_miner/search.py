"""UT-Miner. Line numbers are those of the paper's Algorithm 1.

`visit_next` is one turn of the loop in line 1. Where the paper calls itself, it leaves a tree on
the stack, and `search_loop.py` turns to that tree next. What the paper does not have is a named
step beside its lines: sharing the work, closed and maximal itemsets, conditions on each item, and
three shortcuts.
"""

from utminer_core.kernel.array_types import Record
from utminer_core.kernel.compiler import inlined, inlined_as_source, int64
from utminer_core.kernel.ut_miner.bounds.gap_bound import gaps_rule_out
from utminer_core.kernel.ut_miner.bounds.item_groups import first_item_in_reach
from utminer_core.kernel.ut_miner.bounds.local_twu import (
    clear_local_twu,
    find_promising,
    threshold_at,
)
from utminer_core.kernel.ut_miner.bounds.narrowing import narrow
from utminer_core.kernel.ut_miner.constraints.absorption import absorb, unmark_absorbed
from utminer_core.kernel.ut_miner.constraints.all_confidence import closure_is_confident
from utminer_core.kernel.ut_miner.constraints.categories import (
    prefix_spans_categories,
    promising_span_categories,
)
from utminer_core.kernel.ut_miner.constraints.closure import mark_closure
from utminer_core.kernel.ut_miner.constraints.closure_pruning import prune_by_closure
from utminer_core.kernel.ut_miner.constraints.contribution import (
    contributes,
    shorten_single_path,
    split_utility_by_item,
)
from utminer_core.kernel.ut_miner.constraints.maximal_look_ahead import emit_wanted_rows
from utminer_core.kernel.ut_miner.output import emit_prefix, meets_constraints
from utminer_core.kernel.ut_miner.shortcuts.row_table import finish_in_row_table
from utminer_core.kernel.ut_miner.shortcuts.single_path import (
    all_subsets_contribute,
    begin_listing,
    is_single_path,
)
from utminer_core.kernel.ut_miner.shortcuts.subset_table import mine_table, table_is_cheaper
from utminer_core.kernel.ut_miner.task_shares import (
    OWN,
    SHARED,
    SKIPPED,
    inherit_interval,
    record_work,
    role_of_task,
    work_counters,
)
from utminer_core.kernel.ut_miner.tree.nodes import merge_nodes, move_to_parents
from utminer_core.kernel.ut_miner.tree.projection import project, push_tree, rebuild
from utminer_core.kernel.ut_miner.workspace import Workspace

# Work is counted in path entries read; a node and a visit cost about this many.
NODE_WORK, VISIT_WORK = 8, 40


@inlined_as_source
def visit_next(space: Workspace, state: Record, tree: Record) -> None:
    visit = space.visits[0]
    # Lines 1 and 2: the next item, bottom-up, extends the prefix.
    visit.extension, visit.length = tree.next_item, tree.length + 1
    tree.next_item -= 1
    header_row = space.headers[tree.header + visit.extension]
    if header_row.nodes == 0:
        return
    before = work_counters(state)
    state.min_support = max(tree.min_support, space.least_supports[header_row.rank])
    state.max_length = tree.max_length
    # Line 3: sumEU and sumRU, from the item's nodes.
    state.work += VISIT_WORK + NODE_WORK * int64(header_row.nodes)
    visit.rows = merge_nodes(
        space, header_row, visit.extension, tree.length * (state.contribution > 0)
    )
    visit.utility, visit.support, visit.eu_ru, visit.path_entries = move_to_parents(
        space, tree, visit.extension, visit.rows
    )
    if _take_share(state, tree, header_row, visit) and _could_qualify(state, visit):
        space.prefix[tree.length] = header_row.rank
        state.work += 2 * visit.path_entries
        if _expand(space, state, tree, visit):
            inherit_interval(space, state, tree, header_row, visit.role)
    record_work(space, state, tree, header_row, before)


@inlined_as_source
def _expand(space: Workspace, state: Record, tree: Record, visit: Record) -> bool:
    """Run lines 4 to 15. True if they left a tree on the stack."""
    visit.absorbing, subsumed = 0, False
    if state.closed or state.maximal:
        if state.maximal and not (state.contribution or state.across):
            emit_wanted_rows(space, state, tree, visit)
            if not _could_qualify(state, visit):
                return False
        left_behind = _mark_closure(space, tree, visit)
        if state.maximal and _may_outgrow(state, visit):
            subsumed = _give_up_closure(space, state, visit, left_behind)
        elif left_behind:  # the branch of an item that was left behind has all these itemsets
            unmark_absorbed(space)
            return False

    if not _items_may_qualify(space, state, tree, visit):
        unmark_absorbed(space)
        return False

    # Line 7 comes first, since it must see the rows before marked items join the itemset.
    find_promising(space, state, tree, visit)
    if visit.absorbing:
        visit.length, visit.utility = absorb(space, tree, visit.rows, visit.length)
        unmark_absorbed(space)
    if state.across and not prefix_spans_categories(space, visit.length):
        clear_local_twu(space, visit.scored_count)  # it was a required item, or the closure
        return False
    # Lines 4 to 6: report the itemset.
    if visit.reports and not subsumed and _qualifies(state, visit):
        emit_prefix(space, state, visit.length, visit.utility, visit.support)
    # Lines 8 to 12: stop if no extension can qualify, or if a shortcut finds them all.
    grows = _update_bound(space, state, tree, visit) and not _finish_without_tree(
        space, state, tree, visit
    )
    # Lines 13 to 15: project, and go on in the new tree. Popping it is line 17.
    if grows:
        _project(space, state, tree, visit)
    clear_local_twu(space, visit.scored_count)
    return grows


# The paper's steps.


@inlined
def _could_qualify(state: Record, visit: Record) -> bool:
    return visit.support >= state.min_support and visit.eu_ru >= threshold_at(state, visit.length)


@inlined
def _qualifies(state: Record, visit: Record) -> bool:
    return meets_constraints(state, visit.length, visit.utility, visit.support) and (
        not state.contribution or contributes(state, visit.least_earned, visit.utility)
    )


@inlined
def _can_grow(state: Record, visit: Record) -> bool:
    return (
        visit.promising_count > 0
        and visit.length < state.max_length
        # A single path may have lowered the greatest length below the least.
        and min(visit.length + visit.promising_count, state.max_length) >= state.min_length
    )


@inlined_as_source
def _update_bound(space: Workspace, state: Record, tree: Record, visit: Record) -> bool:
    """Could an extension still qualify? Where many ancestors are left, look harder."""
    visit.narrowed = (
        state.narrow and visit.promising_count >= state.wide_from and _can_grow(state, visit)
    )
    if visit.narrowed:
        state.narrowings += 1
        narrow(space, state, tree, visit)
        if state.gap_bound and visit.promising_count and gaps_rule_out(space, state, visit):
            state.gap_prunings += 1
            return False
    if state.contribution and _can_grow(state, visit) and _is_free_path(space, state, tree, visit):
        shorten_single_path(space, state, visit)
    return _can_grow(state, visit)


@inlined_as_source
def _project(space: Workspace, state: Record, tree: Record, visit: Record) -> None:
    if _order_holds(space, state, visit):
        state.projected += 1
        project(space, tree, push_tree(space, state, visit.extension, visit.length), visit.rows)
        return
    state.rebuilt += 1
    child = push_tree(space, state, visit.promising_count, visit.length)
    rebuild(space, state, tree, child, visit.rows)
    if visit.promising_count >= state.wide_from:
        child.last_item = first_item_in_reach(space, state, child, visit.threshold)
        state.item_group_prunings += child.last_item > 0


@inlined
def _order_holds(space: Workspace, state: Record, visit: Record) -> bool:
    """Would a rebuilt tree be the same? A stale order can cost orders of magnitude."""
    if (
        visit.absorbing
        or visit.narrowed
        or visit.promising_count < state.project_from * visit.extension
    ):
        return False
    twu, in_order = space.items.twu, True
    for item in range(1, visit.extension):
        in_order &= twu[item] <= twu[item - 1]
    return in_order


# Sharing the work.


@inlined
def _take_share(state: Record, tree: Record, header_row: Record, visit: Record) -> bool:
    """Has this task anything to do with the itemset?"""
    visit.role = role_of_task(state, tree, header_row)
    if not header_row.promising or visit.role == SKIPPED:
        return False
    visit.reports = visit.role == OWN or state.share == 0
    state.candidates += visit.reports
    # Every task must build a shared tree alike, however far its own threshold has risen.
    own_threshold = threshold_at(state, visit.length + 1)
    visit.threshold = state.shared_threshold if visit.role == SHARED else own_threshold
    return True


# Closed and maximal itemsets.


@inlined
def _mark_closure(space: Workspace, tree: Record, visit: Record) -> int:
    """Mark the ancestors that all the itemset's baskets hold; count such items left behind."""
    visit.absorbing, left_behind = mark_closure(space, tree, visit.rows)
    return left_behind


@inlined
def _may_outgrow(state: Record, visit: Record) -> bool:
    """Could an extension be so long that it has no room for the closure?"""
    return visit.length + min(visit.extension, visit.path_entries) >= state.max_length


@inlined
def _give_up_closure(space: Workspace, state: Record, visit: Record, left_behind: int) -> bool:
    """Search on as if there were none. True if it still shows that this itemset is not maximal."""
    subsumed = visit.absorbing + left_behind > 0 and visit.length < state.max_length
    visit.absorbing = 0
    unmark_absorbed(space)
    return subsumed


# Contribution and all-confidence.


@inlined
def _items_may_qualify(space: Workspace, state: Record, tree: Record, visit: Record) -> bool:
    """Can the items meet contribution and all-confidence, here or in any extension?"""
    if (
        state.all_confidence
        and visit.absorbing
        and not closure_is_confident(space, state, tree, visit)
    ):
        return False
    return not state.contribution or split_utility_by_item(space, state, tree, visit)


# Shortcuts.


@inlined
def _is_free_path(space: Workspace, state: Record, tree: Record, visit: Record) -> bool:
    """Is it a single path, of which an extension may take any subset?"""
    return is_single_path(space, visit) and (
        not state.across or promising_span_categories(space, tree, visit)
    )


@inlined_as_source
def _finish_without_tree(space: Workspace, state: Record, tree: Record, visit: Record) -> bool:
    """True if a shortcut has found all the wanted extensions, or closures leave none."""
    if state.closed or state.maximal:
        if not state.maximal and finish_in_row_table(space, state, tree, visit):
            state.row_tables += 1
            return True
        prune_by_closure(space, state, tree, visit)
        return not _can_grow(state, visit)
    if table_is_cheaper(state, visit.promising_count, visit.rows):
        state.subset_tables += 1
        if visit.reports:
            mine_table(space, state, tree, visit.rows, visit.promising_count, visit.length)
        return True
    if state.single_path and _is_free_path(space, state, tree, visit):
        if state.contribution and not all_subsets_contribute(space, state, visit):
            return False
        state.single_paths += 1
        begin_listing(space, state, tree, visit)
        return True
    return False
