"""Listing the subsets of a single path, for when every row holds every promising item.

They all have the same baskets, so utilities simply add up. With the values in descending order,
the first m are the best subset of size m. Every other is reached from it in one way, by moving
members to the right, the last member first. No move improves a subset, in utility or in the order
of ties, so the listing turns back at the first unwanted one. Its time follows its output.
"""

from utminer_core.kernel.array_types import Array, Record
from utminer_core.kernel.compiler import inlined, uint64
from utminer_core.kernel.data.sorting import sort_pairs
from utminer_core.kernel.ut_miner.bounds.local_twu import largest_gains, threshold_at
from utminer_core.kernel.ut_miner.constraints.contribution import contributes
from utminer_core.kernel.ut_miner.output import comes_before, finish_itemset
from utminer_core.kernel.ut_miner.task_shares import SHARED
from utminer_core.kernel.ut_miner.tree.nodes import path_of, vector_of
from utminer_core.kernel.ut_miner.workspace import UNLIMITED, SinglePath, Workspace

_SUBSETS_PER_TURN = 256
_PROBED_SUBSETS, _BEYOND_THE_PROBE = 1 << 14, 16
_MOST_COUNTED_AT_ONCE = 1 << 24


@inlined
def is_single_path(space: Workspace, visit: Record) -> bool:
    for item in space.items.promising[
        : visit.promising_count
    ]:  # Numba has no generator expressions
        if space.items.support[item] != visit.support:
            return False
    return True


@inlined
def begin_listing(space: Workspace, state: Record, tree: Record, visit: Record) -> None:
    """Set the path up for `list_subsets`."""
    subsets, listing = space.subsets, space.subsets.progress[0]
    # Tasks can take turns only if they list alike, which a rising threshold would upset.
    in_turns = visit.role == SHARED and state.store and not state.top_k
    if not (visit.reports or in_turns):
        return
    _gather(space, tree, visit)
    listing.items, listing.length = visit.promising_count, visit.length
    listing.prefix_utility, listing.support = visit.utility, visit.support
    listing.fewest = max(state.min_length - visit.length, 1)
    listing.most = min(state.max_length - visit.length, visit.promising_count)
    gains = 0
    for value in subsets.values[: visit.promising_count]:
        gains += value > 0
    listing.peak = min(max(gains, listing.fewest), listing.most)
    listing.turn = 0 if in_turns else -1
    state.work += 8 * (visit.promising_count + visit.length)
    if state.probes:
        count = _count(subsets, state, state.threshold, _PROBED_SUBSETS)
        count *= _BEYOND_THE_PROBE if count == _PROBED_SUBSETS else 1
        state.found += count
        state.found_items += count * (visit.length + listing.peak)
        return
    before = state.threshold
    if 0 < state.top_k < _MOST_COUNTED_AT_ONCE:
        _raise_threshold(subsets, state)
    if (
        state.top_k
        and not state.store
        and (state.threshold > before or not len(space.utility_heap))
    ):
        return  # only the threshold was wanted
    if state.store:
        _sort_codes(subsets, listing.items + listing.length, listing.items)
    _restart(subsets, listing)
    state.listing = True


@inlined
def all_subsets_contribute(space: Workspace, state: Record, visit: Record) -> bool:
    """Does the poorest item earn its share even of the richest itemset?"""
    _add_up_path(space, visit)
    totals, least = space.items.scratch[1 : visit.promising_count + 1], visit.least_earned
    for earned in totals:
        least = min(least, earned)
    gain, _ = largest_gains(totals, space.items.order[: state.max_length - visit.length])
    return contributes(state, least, visit.utility + gain)


@inlined
def _add_up_path(space: Workspace, visit: Record) -> None:
    """Put what each promising item earns in `scratch`, by its new number."""
    items = space.items
    totals = items.scratch[: visit.promising_count + 1]
    for at in range(len(totals)):
        totals[at] = 0
    for row in range(visit.rows):
        node = space.nodes[space.rows.node[row]]
        path, vector = path_of(space.paths, node), vector_of(space.vectors, node)
        for at in range(len(path)):
            totals[items.renamed[path[at]]] += vector[at]


@inlined
def _gather(space: Workspace, tree: Record, visit: Record) -> None:
    _add_up_path(space, visit)
    items, subsets, totals = space.items, space.subsets, space.items.scratch
    values, codes = subsets.values[: visit.promising_count], subsets.codes[: visit.promising_count]
    for at in range(visit.promising_count):
        values[at] = -totals[at + 1]
        codes[at] = space.codes[space.headers[tree.header + items.promising[at]].rank]
    sort_pairs(values, codes)
    for at in range(visit.promising_count):
        values[at] = -values[at]
    for at in range(visit.length):
        subsets.codes[visit.promising_count + at] = space.codes[space.prefix[at]]


@inlined
def _sort_codes(subsets: SinglePath, count: int, on_path: int) -> None:
    sorted_codes, origins = subsets.sorted_codes[:count], subsets.is_member[:count]
    for at in range(count):
        sorted_codes[at], origins[at] = subsets.codes[at], at
    sort_pairs(sorted_codes, origins)
    for at in range(count):
        subsets.places[origins[at]] = at
        subsets.is_member[at] = origins[at] >= on_path


@inlined
def _restart(subsets: SinglePath, listing: Record) -> None:
    """Go back to the best subset."""
    listing.members = listing.moved = listing.peak
    listing.utility = listing.prefix_utility
    for at in range(listing.most):
        subsets.chosen[at] = at
        listing.utility += subsets.values[at] * (at < listing.peak)


@inlined
def _step(values: Array, chosen: Array, listing: Record, wanted: bool) -> None:
    """Go to the next subset. `wanted` says whether the current one was."""
    moved, size, utility = listing.moved, listing.members, listing.utility
    if wanted and moved > 0 and (moved < size or size < listing.items):
        moved -= 1  # the member before it follows, or the last member starts
    elif moved < size:
        # A member goes home once it is too far out or blocked, and the one after it moves on.
        while moved < size:
            limit = chosen[uint64(moved + 1)] if moved + 1 < size else listing.items
            if wanted and chosen[uint64(moved)] + 1 < limit:
                break
            utility += values[uint64(moved)] - values[uint64(chosen[uint64(moved)])]
            chosen[uint64(moved)] = moved
            moved, wanted = moved + 1, True
    if moved < size:
        at = chosen[uint64(moved)]
        chosen[uint64(moved)] = at + 1
        listing.moved = moved
        listing.utility = utility + values[uint64(at + 1)] - values[uint64(at)]
    else:
        listing.utility = utility
        _next_size(values, listing, wanted)


@inlined
def _next_size(values: Array, listing: Record, wanted: bool) -> None:
    """Go to the next size of subset: from the peak up, then down, while a size has a wanted one."""
    size = listing.members
    if listing.peak <= size < listing.most and wanted:
        listing.utility += values[size]
        size += 1
    else:
        wanted = wanted or size > listing.peak
        for at in range(min(size, listing.peak) - 1, size):
            listing.utility -= values[at]
        size = min(size, listing.peak) - 1
    # A shorter subset may win a tie that a longer one lost, but only by dropping a zero, and
    # the peak holds none that it can drop.
    listing.members = listing.moved = size if wanted and size >= listing.fewest else 0


@inlined
def _count(subsets: SinglePath, state: Record, threshold: int, enough: int) -> int:
    listing, count = subsets.progress[0], 0
    _restart(subsets, listing)
    while listing.members and count < enough:
        wanted = listing.utility >= threshold
        count += wanted
        _step(subsets.values, subsets.chosen, listing, wanted)
    state.work += listing.most + 4 * count
    return count


@inlined
def _raise_threshold(subsets: SinglePath, state: Record) -> None:
    """Raise the threshold to about this path's k-th subset, so that few poorer ones are written."""
    _restart(subsets, subsets.progress[0])
    best, k = subsets.progress[0].utility, state.top_k
    if best <= state.threshold or _count(subsets, state, state.threshold + 1, k) < k:
        return
    # How far below the best do k lie? Small distances are cheap to count, so they come first.
    too_near, enough = -1, best - state.threshold - 1
    while enough - too_near > 1 + enough // 64:
        distance = min(2 * too_near + 2, (too_near + enough) // 2)
        if _count(subsets, state, best - distance, k) < k:
            too_near = distance
        else:
            enough = distance
    state.threshold, state.tie_length = best - enough, UNLIMITED


@inlined
def list_subsets(space: Workspace, state: Record, work_limit: int, most: int) -> None:
    """List subsets until none is left, the work is done, or `most` more itemsets are stored."""
    subsets, listing = space.subsets, space.subsets.progress[0]
    most += state.stored
    only_threshold = state.top_k > 0 and not state.store  # which ties cannot raise
    while listing.members and state.work < work_limit and state.stored < most:
        length = listing.length + listing.members
        wanted = listing.utility >= threshold_at(state, length) + only_threshold
        state.work += 4
        if listing.turn < 0 or listing.turn // _SUBSETS_PER_TURN % state.shares == state.share:
            state.candidates += 1
            if wanted and state.store:
                codes = space.output.codes[space.output.offsets[state.stored] :][:length]
                _write_codes(subsets, listing, codes, space.items.scratch)
                if listing.utility == state.threshold and length == state.tie_length:
                    wanted = comes_before(codes, space.cutoff)
            if wanted:
                finish_itemset(space, state, length, listing.utility, listing.support)
        listing.turn += listing.turn >= 0
        _step(subsets.values, subsets.chosen, listing, wanted)
    state.listing = listing.members > 0


@inlined
def _write_codes(subsets: SinglePath, listing: Record, codes: Array, scratch: Array) -> None:
    """Write the current itemset's codes, ascending."""
    chosen, count = subsets.chosen[: listing.members], listing.items + listing.length
    if 6 * len(codes) < count:  # sorting a few is quicker than picking them out of many
        for at in range(len(chosen)):
            codes[at] = subsets.codes[chosen[at]]
        for at in range(listing.length):
            codes[len(chosen) + at] = subsets.codes[listing.items + at]
        sort_pairs(codes, scratch[: len(codes)])
        return
    for at in chosen:
        subsets.is_member[uint64(subsets.places[uint64(at)])] = 2
    top = at = 0
    while top < len(codes):
        mark = subsets.is_member[uint64(at)]
        codes[uint64(top)] = subsets.sorted_codes[uint64(at)]
        subsets.is_member[uint64(at)] = mark & 1
        top += mark > 0
        at += 1
