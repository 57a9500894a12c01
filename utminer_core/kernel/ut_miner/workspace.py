"""All the memory of one search. Trees live on stacks, so nothing is allocated per prefix."""

from typing import Annotated, NamedTuple

import numpy as np
from numpy import bool_, float64, int32, int64, uint32

from utminer_core.kernel.array_types import (
    LANES,
    Array,
    ArrayType,
    Bools,
    Floats,
    Int32s,
    Int64s,
    ReadOnly,
    UInt32s,
    record_type,
    records,
)
from utminer_core.kernel.data.baskets import HASH_MULTIPLIER

UNLIMITED = 2**40
MASK_BITS = 64  # up to this many items, a node's key is the bit mask of its path
TABLE_ITEMS = 12
TABLE_WIDTH = 2 * LANES

NODE = record_type(
    hlink=uint32,  # the next node of the same item; 0 ends the list
    path=uint32,  # where the items from the root down to this node start, in `paths`
    vector=uint32,  # where their summed utilities start, in `vectors`: the paper's gmap
    depth=uint32,
    common=uint32,  # where the items common to all its baskets start, in `paths`
    common_length=uint32,
    item_utilities=uint32,  # where each prefix item's utility starts; see contribution.py
    key=int64,  # the sum of its path's `keys`
    count=int64,  # baskets
    prefix=int64,  # prefix utility
    gain=int64,  # at least the sum of the vector's positive values
)
HEADER = record_type(
    link=uint32,
    nodes=uint32,  # on the list
    rank=int32,
    promising=bool_,
    start=float64,  # start and weight: this item's interval of a split search; see task_shares.py
    weight=float64,
)
TREE = record_type(
    header=uint32,  # where its header table starts; items are numbered from 0 in each tree
    width=uint32,
    next_item=int64,
    last_item=int64,
    length=int64,  # of its prefix
    nodes=int64,  # nodes and path entries: its size, which no tree projected from it exceeds
    path_entries=int64,
    nodes_top=int64,
    paths_top=int64,
    vectors_top=int64,
    item_utilities_top=int64,
    min_support=int64,  # the limits for its itemsets, which its prefix may have tightened
    max_length=int64,
    shared=bool_,
    stands_for=float64,  # in a probe, how many trees like it were passed over
)
# The itemset being visited: a tree's prefix with one of its items.
VISIT = record_type(
    extension=int64,  # the item
    rows=int64,
    path_entries=int64,  # the length of the paths above the item
    length=int64,
    utility=int64,
    support=int64,
    eu_ru=int64,
    role=int64,  # see task_shares.py
    reports=bool_,  # is it for this task to report?
    threshold=int64,  # for its extensions
    absorbing=int64,  # ancestors that are marked to join it
    common_entries=int64,  # the length of the rows' lists of common items, once they are copied
    narrowed=bool_,
    scored_count=int64,  # ancestors scored
    promising_count=int64,  # and how many of them are promising
    weakest=int64,  # the position of its item that gains least; see contribution.py
    least_earned=int64,
    item_utilities_top=int64,
)
LISTING = record_type(
    items=int64,  # on the path
    length=int64,  # of the prefix; then its utility and support
    prefix_utility=int64,
    support=int64,
    fewest=int64,  # sizes of subsets: the least, the one that earns most, and the largest
    peak=int64,
    most=int64,
    members=int64,  # of the current subset, or 0 when all are listed; then its utility
    utility=int64,
    moved=int64,  # the last of its members to move, or `members` if none has
    turn=int64,  # in a shared listing, how many subsets have gone by; otherwise -1
)
COUNTERS = ("found", "found_items", "found_support", "candidates", "work", "repeated_work")
# How often each shortcut finished a branch, or each bound cut one. Tests see that all are reached.
SHORTCUT_COUNTERS = (
    *("single_paths", "subset_tables", "row_tables", "narrowings"),
    *("gap_prunings", "row_group_prunings", "item_group_prunings"),
)
STATE = record_type(
    # What is asked; see `Constraints`.
    threshold=int64,
    tie_length=int64,
    min_length=int64,
    max_length=int64,  # these two are as they stand for the itemset being visited
    min_support=int64,
    required=int64,
    top_k=int64,
    closed=bool_,
    maximal=bool_,
    contribution=int64,
    contribution_of=int64,
    all_confidence=bool_,
    across=bool_,
    losses=bool_,
    # How to search; see `Techniques`.
    table_items=int64,
    project_from=float64,
    reorder=bool_,
    single_path=bool_,
    wide_from=int64,
    narrow=bool_,
    gap_bound=bool_,
    group_cells=float64,
    row_group_cells=float64,
    least_row_group=int64,
    # The task.
    next_header=int64,
    end_header=int64,
    share=int64,
    shares=int64,
    shared_threshold=int64,
    probes=float64,
    store=bool_,
    # Progress.
    trees=int64,
    listing=bool_,
    best_items_end=int64,  # the entry of the index up to which `best_items` is known
    stored=int64,
    batch_size=int64,
    projected=int64,  # trees made each way
    rebuilt=int64,
    **dict.fromkeys(SHORTCUT_COUNTERS, int64),
    **dict.fromkeys(COUNTERS, int64),
)


class NodeRows(NamedTuple):
    """The nodes of the item being visited, one row each."""

    node: UInt32s
    utility: Int64s  # of the prefix with the item
    bound: Int64s
    item_utilities: UInt32s  # for `contribution.py`
    capacity: Floats  # for `gap_bound.py`
    whole_utility: Int64s  # of the itemset with all the row's path; see `maximal_look_ahead.py`
    stays: Bools
    slots: UInt32s  # hash table for merging


class ItemScratch(NamedTuple):
    """Scratch space with a place for every item."""

    twu: Int64s
    support: Int64s
    scored: UInt32s  # a list of the items scored
    promising: Int64s  # a list of the promising ones
    order: Int64s
    renamed: UInt32s  # an item's number in the next tree plus 1; 0 if it is dropped
    absorbed: Int64s
    scratch: Int64s
    bits: Int64s
    closure: UInt32s
    in_closure: Int64s
    earned: Int64s
    by_category: Int64s  # all 0 between uses; see `categories.py`


class SinglePath(NamedTuple):
    """The single path whose subsets are being listed; see `single_path.py`."""

    progress: Annotated[Array, ArrayType(LISTING)]  # one LISTING
    values: Int64s  # descending
    codes: Int64s  # of the values; after them, of the prefix
    chosen: Int64s  # positions in `values`, ascending
    # All those codes ascending, whether each is in the prefix, and where each of `codes` went.
    sorted_codes: Int64s
    is_member: Int64s
    places: Int64s


class BestItems(NamedTuple):
    """The items that gain most in the start of one basket; see `header_pruning.py`."""

    gains: Int64s
    codes: Int64s


class OutputBuffers(NamedTuple):
    """The itemsets stored since the last batch, as the buffers of Arrow arrays."""

    offsets: Int32s
    codes: Int32s
    utilities: Int64s
    supports: Int64s


class Workspace(NamedTuple):
    """The stacks, scratch space and output of one thread's search."""

    trees: Annotated[Array, ArrayType(TREE)]
    visits: Annotated[Array, ArrayType(VISIT)]  # one
    headers: Annotated[Array, ArrayType(HEADER)]
    nodes: Annotated[Array, ArrayType(NODE)]
    paths: UInt32s
    vectors: Int64s
    item_utilities: Int64s  # a stack as large as `vectors`, or empty if no contribution is asked
    prefix: UInt32s  # ranks
    keys: Int64s
    table: Int64s
    hits: UInt32s
    codes: ReadOnly[Int32s]  # by rank: what to call an item in the output
    absorbable: ReadOnly[Bools]  # by rank: does the item count towards a closure?
    least_supports: ReadOnly[Int64s]  # by rank: what an itemset that holds the item needs
    categories: ReadOnly[Int32s]  # by rank; a group's numbers are fewer than its ranks
    estimates: Annotated[
        Array, ArrayType(float64, 2)
    ]  # by rank, from probes: work, itemsets, and items in them
    capacity: Floats  # by item, for `gap_bound.py`
    subsets: SinglePath
    best_items: BestItems
    cutoff: ReadOnly[
        Int32s
    ]  # in a top-k search, the codes of the k-th itemset so far, if they are known
    utility_heap: Int64s  # in a top-k search, a heap of the k best utilities found, least first
    rows: NodeRows
    items: ItemScratch
    output: OutputBuffers


def new_workspace(
    codes: Array,
    absorbable: Array,
    least_supports: Array,
    categories: Array,
    longest: int,
    width: int,
) -> Workspace:
    """A workspace with room for `width` of the items at a time."""
    count = width + TABLE_WIDTH
    headers = records(2 * count, HEADER)
    reset_header_table(headers, count)
    types = {"scored": uint32, "renamed": uint32, "closure": uint32}
    return Workspace(
        trees=records(longest + 2, TREE),
        visits=records(1, VISIT),
        headers=headers,
        nodes=records(1, NODE),
        paths=np.zeros(0, uint32),
        vectors=np.zeros(0, int64),
        item_utilities=np.zeros(0, int64),
        prefix=np.zeros(longest + 1, uint32),
        keys=_item_keys(count + MASK_BITS),
        table=_aligned((TABLE_WIDTH << TABLE_ITEMS) + LANES),
        hits=np.zeros(1 << TABLE_ITEMS, uint32),
        codes=codes,
        absorbable=absorbable,
        least_supports=least_supports,
        categories=categories,
        estimates=np.zeros((len(codes), 3)),
        capacity=np.zeros(count),
        subsets=SinglePath(
            records(1, LISTING), *(np.zeros(longest + 1, int64) for _ in SinglePath._fields[1:])
        ),
        best_items=BestItems(*np.zeros((2, longest), int64)),
        cutoff=np.zeros(0, int32),
        utility_heap=np.zeros(0, int64),
        rows=_new_rows(0),
        items=ItemScratch(
            *(np.zeros(count, types.get(name, int64)) for name in ItemScratch._fields)
        ),
        output=new_output(0, 0),
    )


def _item_keys(count: int) -> Array:
    """A bit for each of the first items, and well-mixed bits for the others."""
    keys = np.arange(count)
    for _ in range(3):
        keys *= HASH_MULTIPLIER
        keys ^= keys >> 29
    keys[:MASK_BITS] = 1 << np.arange(MASK_BITS)
    return keys


def reset_header_table(headers: Array, width: int) -> None:
    """Set up the first tree's header table, whose items are the ranks themselves."""
    headers["rank"][:width] = np.arange(width)
    headers["promising"][:width] = True


def new_output(itemsets: int, items: int) -> OutputBuffers:
    return OutputBuffers(
        np.zeros(itemsets + 1, int32),
        np.empty(items, int32),
        np.empty(itemsets, int64),
        np.empty(itemsets, int64),
    )


def enlarged(
    space: Workspace, headers: int, nodes: int, path_entries: int, with_contribution: bool
) -> Workspace:
    """The same search with at least this much room on its stacks."""
    if max(headers, nodes, path_entries) >= 2**32:
        raise MemoryError("one header item's trees need more than 2**32 entries")
    space = space._replace(
        headers=_grown(space.headers, headers),
        nodes=_grown(space.nodes, nodes),
        paths=_grown(space.paths, path_entries),
        vectors=_grown(space.vectors, path_entries),
        item_utilities=_grown(space.item_utilities, path_entries * with_contribution),
    )
    if len(space.rows.node) < len(space.nodes):
        return space._replace(rows=_new_rows(len(space.nodes)))
    return space


def _grown(stack: Array, size: int) -> Array:
    if len(stack) >= size:
        return stack
    grown = np.zeros(min(2 * size, 2**32), stack.dtype)
    grown[: len(stack)] = stack
    return grown


def _new_rows(size: int) -> NodeRows:
    return NodeRows(
        node=np.empty(size, uint32),
        utility=np.empty(size, int64),
        bound=np.empty(size, int64),
        item_utilities=np.zeros(size, uint32),
        capacity=np.empty(size),
        whole_utility=np.empty(size, int64),
        stays=np.empty(size, bool),
        slots=np.empty(8 * size + 16, uint32),
    )


def _aligned(size: int) -> Array:
    """An array that starts on a cache line, so that no SIMD access straddles two."""
    values = np.zeros(size + LANES, int64)
    return values[-values.ctypes.data % 64 // 8 :][:size]
