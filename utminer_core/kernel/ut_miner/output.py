"""Writing found itemsets into the buffers of an Arrow list array."""

from utminer_core.kernel.data.sorting import sort_pairs
from utminer_core.kernel.jit import Record, inlined
from utminer_core.kernel.ut_miner.bounds import threshold_at
from utminer_core.kernel.ut_miner.workspace import Output, Workspace


@inlined
def wanted(state: Record, length: int, utility: int, support: int) -> bool:
    return (
        (utility >= threshold_at(state, length))
        & (support >= state.min_support)
        & (length >= state.min_length)
        & (length <= state.max_length)
    )


@inlined
def finish_itemset(output: Output, state: Record, length: int, utility: int, support: int) -> None:
    """Count an itemset; if it is to be stored, its items are already in place."""
    state.found += 1
    state.found_items += length
    state.found_support += support
    if state.store:
        at = state.stored
        output.utilities[at], output.supports[at] = utility, support
        output.offsets[at + 1] = output.offsets[at] + length
        state.stored += 1


@inlined
def emit_prefix(space: Workspace, state: Record, length: int, utility: int, support: int) -> None:
    if state.store:
        codes = space.output.codes[space.output.offsets[state.stored] :][:length]
        for at in range(length):
            codes[at] = space.codes[space.prefix[at]]
        sort_pairs(codes, space.items.spread[:length])
    finish_itemset(space.output, state, length, utility, support)
