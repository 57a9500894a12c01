"""Dividing the search into tasks of about equal cost, for threads and executors alike."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import run_sums
from utminer_core.kernel.data.baskets import Baskets, take
from utminer_core.kernel.ut_miner.miner import SearchTask
from utminer_core.kernel.ut_miner.search import NODE_WORK
from utminer_core.kernel.ut_miner.tree.header_index import EU_RU, PATH_ENTRIES, ROWS, HeaderIndex
from utminer_core.kernel.ut_miner.workspace import UNLIMITED
from utminer_core.mining.search.dry_run import is_mostly_output
from utminer_core.mining.search.setup import Search

# Probes cannot be trusted so far that reading the baskets counts for nothing.
_LEAST_SCAN_SHARE = 0.05
# In a sample, what one or two baskets hold looks far larger than it is.
_LEAST_SAMPLED_SUPPORT = 4
_LEAST_PROBED_SHARE = 1 / 128  # a smaller group is quicker to mine than to plan
# A task of less work takes longer to start than to run. A few such do no harm.
_LEAST_TASK_WORK, _HARMLESS_TASKS = 100_000, 64
_FIRST_ROUND = 16  # header items
_EARLY_SHARE, _LEAST_ROUND_WORK = 1 / 4, 120_000_000


class PlanningBudget(NamedTuple):
    """What an engine can afford for planning, and what it pays to output one item."""

    sample_entries: int
    probes: int
    work: int
    item_cost: float
    round_growth: int  # how many times as many header items each round of a top-k search reaches

    def windows(self, width: int) -> Iterator[tuple[int, int]]:
        """For each round of a top-k search, its range of so many header items."""
        first, end = 0, _FIRST_ROUND
        while first < width:
            yield first, end
            first, end = end, end * self.round_growth


class SearchMode(Enum):
    """What a search is for. For top-k, items of high TWU go first, to raise the threshold."""

    COUNT, STORE, TOP_K = range(3)


class Plan(NamedTuple):
    """A search's tasks, and estimates of its output."""

    tasks: list[SearchTask]
    itemsets: float  # an estimate
    is_mostly_output: bool = False  # is it likely to spend nearly all its time on output?


def sample_baskets(baskets: Baskets, fraction: float) -> Baskets:
    """A share of the baskets, evenly spread, without a period that the data might have too."""
    spread = (np.arange(1, len(baskets.counts) + 1) * 0.6180339887498949) % 1
    return baskets if fraction >= 1 else take(baskets, np.flatnonzero(spread < fraction))


class Planner:
    """Estimates each header item's cost, from its totals and from probes of a sample."""

    def __init__(
        self,
        totals: Array,
        sample: HeaderIndex,
        task_count: Callable[[float, float], int],
        budget: PlanningBudget,
        call: Callable[..., Any],
    ) -> None:
        """`totals` are the `header_totals` of all merged baskets; `call` runs slow steps.

        `task_count` says how many tasks suit the engine, given the work of reading the baskets
        and that of the search below them.
        """
        self.task_count = task_count
        self.totals, self._index, self.budget, self._call = totals, sample, budget, call
        gain, whole_gain = (float(t[:, EU_RU].sum(dtype=float)) for t in (sample.totals, totals))
        self._fraction = min(gain / whole_gain, 1.0) if gain else 1.0

    @property
    def sample(self) -> Baskets:
        return self._index.baskets

    def plan(self, search: Search, parts: int | None, mode: SearchMode) -> Plan:
        """Tasks for the header items in the search's window; at most `parts`, if that is given."""
        ranks, viable = self._headers(search)
        if not viable.any():
            return Plan([], 0)
        scan = _scan_work(self.totals[ranks]) * viable
        by_group = run_sums(np.searchsorted(ranks, search.starts), scan.astype(np.int64))
        probed = np.flatnonzero(by_group >= _LEAST_PROBED_SHARE * by_group.sum())
        work, itemsets, items = (
            self._call(self._probe, search, probed.tolist(), mode)[ranks].T * viable
        )
        # Deep in the search most baskets have merged, so work grows more slowly than the data.
        deep = np.maximum(work - _scan_work(self._index.totals[ranks]), 0) / self._fraction**0.5
        deep += (mode is SearchMode.STORE) * self.budget.item_cost * items
        costs = deep + scan * max(1.0, _LEAST_SCAN_SHARE * deep.sum() / scan.sum())
        parts = parts or self.task_count(scan.sum(), deep.sum())
        parts = min(parts, max(int(costs.sum() // _LEAST_TASK_WORK), _HARMLESS_TASKS))
        tasks = [
            task._replace(first=int(ranks[task.first]), end=int(ranks[task.end - 1]) + 1)
            for task in balance_tasks(costs, 0, parts, heaviest_first=mode is not SearchMode.TOP_K)
        ]
        return Plan(
            tasks, float(itemsets.sum()), is_mostly_output(items.sum(), work.sum() + scan.sum())
        )

    def work_limit_of_round(self, search: Search) -> int:
        """When a top-k round should give up, or 0 for never.

        An early round that costs more than a pass over all the rest has too low a threshold.
        """
        own, rest = (
            float(_scan_work(self.totals[ranks[viable]]).sum())
            for ranks, viable in (
                self._headers(search),
                self._headers(replace(search, window=(search.window[1], UNLIMITED))),
            )
        )
        return int(max(rest, _LEAST_ROUND_WORK)) if own < rest * _EARLY_SHARE else 0

    def _headers(self, search: Search) -> tuple[Array, Array]:
        """The ranks in the search's window, and whether each may head a wanted itemset."""
        ranks, thresholds = search.headers(), search.by_rank(search.group_limits.thresholds)
        return ranks, self.totals[ranks, EU_RU] >= thresholds[ranks]

    def _probe(self, search: Search, groups: list[int], mode: SearchMode) -> Array:
        estimates = np.zeros((len(search.codes), 3))
        if not groups:
            return estimates
        if (fraction := self._fraction) < 1:
            _, *group_limits = search.group_limits
            thresholds, supports, least = (
                (values * fraction).astype(np.int64)
                for values in (*group_limits, search.least_supports)
            )
            search = replace(search, least_supports=least).with_limits(
                thresholds=np.maximum(thresholds, 1),
                min_supports=np.maximum(supports, _LEAST_SAMPLED_SUPPORT),
            )
        miner, budget = search.miner(self._index), self.budget
        if mode is SearchMode.TOP_K:  # it is planned in every round, at a threshold that will rise
            budget = budget._replace(probes=budget.probes // 4, work=budget.work // 4)
        for done, group in enumerate(groups, 1):
            for _, task in search.split_by_group(
                miner, SearchTask(*search.starts[group : group + 2].tolist())
            ):
                estimates = miner.probe(task, budget.probes, budget.work * done // len(groups))
        return np.minimum(np.nan_to_num(estimates), 1e30)


def _scan_work(totals: Array) -> Array:
    return (3 * totals[:, PATH_ENTRIES] + 2 * NODE_WORK * totals[:, ROWS]).astype(float)


def balance_tasks(
    costs: Array, first: int, parts: int, heaviest_first: bool = True
) -> list[SearchTask]:
    """Join neighbouring light items and split heavy ones, into at most `parts` tasks."""
    cumulative = np.concatenate([[0], np.cumsum(costs)])
    low, high = cumulative[-1] / parts / 2, cumulative[-1] * 2
    for _ in range(14):  # the least cost per task that needs no more tasks than there are
        target = (low * high) ** 0.5
        low, high = (
            (low, target)
            if len(_tasks_of_cost(cumulative, target, parts)) <= parts
            else (target, high)
        )
    tasks = _tasks_of_cost(cumulative, high, parts)
    if heaviest_first:  # so that the light ones fill the gaps at the end
        tasks.sort(key=lambda task: (cumulative[task.first] - cumulative[task.end]) / task.shares)
    return [task._replace(first=task.first + first, end=task.end + first) for task in tasks]


def _tasks_of_cost(cumulative: Array, target: float, parts: int) -> list[SearchTask]:
    tasks: list[SearchTask] = []
    first = 0
    while cumulative[first] < cumulative[-1] and len(tasks) <= parts:
        end = int(np.searchsorted(cumulative, cumulative[first] + target, "right")) - 1
        shares = 1
        if cumulative[end] - cumulative[first] < target / 16:  # a heavy item comes next
            end = min(end + 1, len(cumulative) - 1)
            shares = max(int(np.ceil((cumulative[end] - cumulative[first]) / target)), 1)
        tasks += [SearchTask(first, end, share, shares) for share in range(shares)]
        first = end
    # Costs too small to show in the running sum still need an owner.
    return [task._replace(end=len(cumulative) - 1) if task.end == first else task for task in tasks]
