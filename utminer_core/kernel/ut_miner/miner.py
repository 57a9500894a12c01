"""The search as Python calls it: give a `Miner` a task, and take its itemsets in batches."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np

from utminer_core.kernel.array_types import Array, records
from utminer_core.kernel.data.itemsets import NO_ITEMSETS, Itemsets
from utminer_core.kernel.ut_miner import search_loop
from utminer_core.kernel.ut_miner.tree.header_index import EU_RU, HeaderIndex
from utminer_core.kernel.ut_miner.workspace import (
    COUNTERS,
    STATE,
    TABLE_ITEMS,
    UNLIMITED,
    enlarged,
    new_output,
    new_workspace,
    reset_header_table,
)

BATCH_SIZE = 1 << 16
_BATCH_CODES = 16 * BATCH_SIZE
_LARGEST_HEAP = 4096  # with a larger k, news between batches comes soon enough
WORK_PER_SLICE = 20_000_000  # some tens of milliseconds


@dataclass(frozen=True)
class Constraints:
    """The conditions that an itemset must meet, in the kernel's terms."""

    threshold: int
    min_length: int = 1
    max_length: int = UNLIMITED
    min_support: int = 1
    required: int = 0  # the first ranks, which every basket and every itemset holds
    top_k: int = 0  # if set, any k itemsets may raise the threshold
    closed: bool = False
    maximal: bool = False  # gives candidates: `maximal_filter.py` has the last word
    contribution: int = 0  # each item must earn this numerator of the utility,
    contribution_of: int = 1  # over this denominator
    all_confidence: bool = False  # do items have their own least supports?
    across: bool = False  # must each item have a category of its own?

    @property
    def has_item_conditions(self) -> bool:
        """Can an itemset fail though its utility, its length and its support are enough?"""
        return bool(self.contribution) or self.all_confidence or self.across


@dataclass(frozen=True)
class Techniques:
    """Choices that change the speed and never the answer; the benchmark measures each."""

    table_items: int = TABLE_ITEMS  # or rows, in a closed search
    project_from: float = 1.0  # keep the tree when this share of the ancestors is promising
    reorder: bool = True
    single_path: bool = True
    wide_from: int = 48  # with this many promising ancestors, the following are worth trying
    narrow: bool = True
    gap_bound: bool = True  # only with `narrow`
    group_cells: float = 0.25  # how large the tables of the bound from item groups may be
    row_group_cells: float = 4.0  # and those from row groups, per item of a row; only with `narrow`
    least_row_group: int = 7  # smaller groups prune too little


class TopKCutoff(NamedTuple):
    """The k-th best itemset so far. Its length and codes settle ties, where they are known."""

    utility: int
    length: int = UNLIMITED
    codes: Array = NO_ITEMSETS.codes


class SearchTask(NamedTuple):
    """One of `shares` parts of the search under the header items first..end-1."""

    first: int
    end: int
    share: int = 0
    shares: int = 1


class Miner:
    """One thread's search. Threads may share the index."""

    def __init__(
        self,
        index: HeaderIndex,
        codes: Array,
        has_losses: Array,
        constraints: Constraints,
        techniques: Techniques = Techniques(),
        least_supports: Array | int = 0,
        min_supports: Array | int = 0,
        width: int | None = None,
        categories: Array = NO_ITEMSETS.codes,
    ) -> None:
        """The arrays are by rank; itemsets come out as ascending codes.

        If the ranks are those of several groups, `min_supports` has their groups' limits, and
        `width` is the most ranks that a group has.
        """
        self._index, self._ranks = index, slice(0)
        min_supports = np.maximum(np.full(len(codes), constraints.min_support), min_supports)
        least_supports = np.maximum(min_supports, least_supports)
        absorbable = np.ones(len(codes), bool)
        if constraints.maximal:  # an item that may make an itemset unwanted proves nothing about it
            harmless = ~has_losses & (least_supports == min_supports)
            absorbable = harmless & (not constraints.contribution and not constraints.across)
        longest = int(np.diff(index.baskets.offsets).max(initial=0))
        width = len(codes) if width is None else width
        self._space = new_workspace(codes, absorbable, least_supports, categories, longest, width)
        self._all_groups = index, self._space
        self._space.trees[0].max_length = constraints.max_length
        self._states = records(1, STATE)
        self.state = self._states[0]
        # Quicker ways to the same memory, since attributes cost more than a small group's search.
        self._fields = self._states.view(np.dtype(STATE.descr))[0]
        self.counters = self._states.view(np.int64)[-len(COUNTERS) :]
        if not constraints.maximal and constraints.top_k <= _LARGEST_HEAP:
            self.new_utility_heap(constraints.top_k)
        for name, value in {**asdict(constraints), **asdict(techniques)}.items():
            self.state[name] = value
        self.state.shared_threshold, self.state.tie_length = constraints.threshold, UNLIMITED
        self.state.losses = has_losses.any()
        # A table knows neither what each item earns nor its category.
        if constraints.contribution or constraints.across:
            self.state.table_items = 0

    def switch_group(self, ranks: slice, threshold: int) -> None:
        """Search one group from now on. Its baskets, and tasks, count its ranks from 0."""
        if ranks == self._ranks:
            return
        (baskets, totals, starts, links), whole = self._all_groups
        self._ranks, bounds = ranks, starts[ranks.start : ranks.stop + 1]
        self._index = HeaderIndex(baskets, totals[ranks], bounds, links)
        self._space = self._space._replace(
            codes=whole.codes[ranks],
            absorbable=whole.absorbable[ranks],
            least_supports=whole.least_supports[ranks],
            categories=whole.categories[ranks],
            estimates=whole.estimates[ranks],
            cutoff=NO_ITEMSETS.codes,
        )
        self._space.utility_heap[:] = 0
        reset_header_table(self._space.headers, ranks.stop - ranks.start)
        state = self._fields
        state["threshold"] = state["shared_threshold"] = threshold
        state["tie_length"] = UNLIMITED

    @property
    def threshold(self) -> int:
        """In a top-k search it rises."""
        return int(self._fields["threshold"])

    def new_utility_heap(self, k: int) -> None:
        """From now on, raise the threshold to the k-th utility found; with 0, do not."""
        self._space = self._space._replace(utility_heap=np.zeros(k, np.int64))

    def raise_threshold(self, cutoff: TopKCutoff) -> None:
        if cutoff.utility >= self._fields["threshold"]:
            self._fields["threshold"], self._fields["tie_length"] = cutoff.utility, cutoff.length
            self._space = self._space._replace(cutoff=cutoff.codes)

    def run(self, task: SearchTask, batch_size: int = BATCH_SIZE) -> Iterator[Itemsets | None]:
        """Yield batches, and None at each pause between them. A batch size of 0 only counts."""
        state = self._fields
        state["next_header"], state["end_header"] = max(task.first, state["required"] - 1), task.end
        state["share"], state["shares"] = task.share, task.shares
        state["listing"], state["trees"] = False, 0
        state["store"], state["batch_size"] = batch_size > 0, batch_size
        while True:
            limit = state["work"] + WORK_PER_SLICE
            status, *sizes = search_loop.advance(self._space, self._states, self._index, limit)
            if status == search_loop.STACKS_FULL:
                headers, nodes, path_entries = sizes
                self._space = enlarged(
                    self._space, headers, nodes, path_entries, state["contribution"] > 0
                )
            elif status == search_loop.OUTPUT_FULL and not state["stored"]:
                output = new_output(batch_size + sizes[0], _BATCH_CODES + 2 * sizes[1])
                self._space = self._space._replace(output=output)
            else:
                # A small batch size asks for news soon; a large one for full Parquet row groups.
                hold = status == search_loop.PAUSED and batch_size >= BATCH_SIZE
                yield self._take_output() if state["stored"] and not hold else None
                if status == search_loop.DONE:
                    return

    def richest_header(self, tasks: Sequence[SearchTask]) -> SearchTask:
        """The header item of highest EU-RU in the range of these tasks."""
        first, end = min(task.first for task in tasks), max(task.end for task in tasks)
        header = first + int(self._index.totals[first:end, EU_RU].argmax())
        return SearchTask(header, header + 1)

    def probe(self, task: SearchTask, probes: int, work_limit: int) -> Array:
        """By rank, estimates of work, itemsets and their items, from a few paths down each."""
        self.state.probes = probes
        self.new_utility_heap(0)
        for _ in self.run(task, batch_size=0):
            if self.state.work >= work_limit:
                break
        return self._all_groups[1].estimates

    def _take_output(self) -> Itemsets:
        count, self._fields["stored"] = self._fields["stored"], 0
        offsets, codes, utilities, supports = self._space.output
        used = (offsets[: count + 1], codes[: offsets[count]], utilities[:count], supports[:count])
        return Itemsets(*(column.copy() for column in used))
