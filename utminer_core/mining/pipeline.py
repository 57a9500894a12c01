"""The steps of a run, in one order for both engines."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from utminer_core import amounts
from utminer_core.errors import counted, quoted
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.baskets import LOSS, SUPPORT
from utminer_core.kernel.data.itemsets import NO_ITEMSETS, Itemsets
from utminer_core.kernel.ut_miner.workspace import UNLIMITED
from utminer_core.mining.dataset import Dataset
from utminer_core.mining.engine import Engine, SearchJob, ShuffleJob
from utminer_core.mining.facts import Fact, data_facts, require
from utminer_core.mining.item_filter import NO_FILTER, ItemFilter, item_filter_for
from utminer_core.mining.measures.totals import GroupedTotalsQuery, ItemsetTotals, TotalsQuery
from utminer_core.mining.queries import ENTRIES, GroupTotalsQuery, ItemTotalsQuery
from utminer_core.mining.search.basket_bound import BasketBound
from utminer_core.mining.search.guard import ResultGuard
from utminer_core.mining.search.maximal_sample import MaximalSample, can_be_sampled
from utminer_core.mining.search.planner import Plan, Planner, SearchMode
from utminer_core.mining.search.setup import (
    Search,
    least_supports,
    rank_items,
    resolve_constraints,
    resolve_group_limits,
    starting_bounds,
)
from utminer_core.mining.search.slow_search import slow_search_advice
from utminer_core.mining.search.tasks import SearchCounters
from utminer_core.mining.search.top_k import TopKItemsets
from utminer_core.mining.search.trial_thresholds import TrialThresholds
from utminer_core.mining.timed_stage import timed_stage
from utminer_core.options import Options, Question
from utminer_core.options.fact_checks import ROWS
from utminer_core.readers.loading.daily_totals import day_warnings
from utminer_core.results.format.manifest import provenance
from utminer_core.results.format.schema import check_key_names
from utminer_core.system.monitor import Monitor

_ENTRIES_FOR_ROUNDS = 20_000  # smaller groups are seldom split between tasks


@dataclass(frozen=True)
class PreparedSearch:
    """A search whose baskets are pruned and merged, ready to be planned."""

    search: Search
    planner: Planner
    guard: ResultGuard


@dataclass(frozen=True)
class SearchResult:
    """What a search leaves: its counters, its final thresholds, and for top-k its itemsets."""

    counters: SearchCounters
    thresholds: Array  # by group
    best: Itemsets = NO_ITEMSETS


class Pipeline:
    """The stages of mining data without groups, or one pack of groups from `group_packs.py`."""

    def __init__(
        self,
        engine: Engine,
        options: Options,
        monitor: Monitor,
        earlier_itemsets: int = 0,
        is_shown: bool = True,
    ) -> None:
        """`earlier_itemsets` counts those of earlier packs. Rows that `is_shown` get measures."""
        self.engine, self.options, self.monitor = engine, options, monitor
        self.earlier_itemsets, self.is_shown = earlier_itemsets, is_shown
        self.top_k_remedy: str | None = None  # for advice, where another flag than --top-k sets K
        for warning in options.warnings:
            monitor.warn(warning)

    @cached_property
    def dataset(self) -> Dataset:
        check_key_names(self.options.reading.group_keys)
        with self.stage("read"):
            dataset = self.engine.read()
            if (keys := dataset.dictionary.keys) is not None:
                totals = self.engine.sum_by_key(GroupTotalsQuery(len(keys)))
                dataset = replace(dataset, group_totals=totals)
        amounts.check_magnitude(dataset.statistics.magnitude, dataset.dictionary.scale)
        if rounded := dataset.statistics.rounded:
            places = counted(dataset.dictionary.scale, "decimal place")
            self.monitor.warn(f"rounded {counted(rounded, 'value')} to {places}")
        reading = self.options.reading
        if (column := reading.date_col) and (count := dataset.statistics.undated):
            self.monitor.warn(f"--date-col {quoted(column)} is empty in {counted(count, 'basket')}")
        for warning in day_warnings(dataset.statistics.by_day, reading) if column else ():
            self.monitor.warn(warning)
        require(self.options.checking.checks, data_facts(dataset, bool(reading.date_col)))
        return dataset

    @property
    def facts(self) -> dict[str, Fact]:
        return data_facts(self.dataset, bool(self.options.reading.date_col))

    def check_rows(self, count: int) -> None:
        """Fail if the result's number of rows does not meet a `--check`."""
        require(self.options.checking.checks, {ROWS: Fact(count)})

    @cached_property
    def item_filter(self) -> ItemFilter:
        return item_filter_for(self.options, self.dataset.dictionary, self.monitor)

    @cached_property
    def categories(self) -> Array | None:
        """With `--across`, each code's category."""
        return self.dataset.dictionary.category_numbers() if self.options.reading.across else None

    @cached_property
    def item_totals(self) -> Array:
        item_filter = self.item_filter
        with self.stage("twu"):
            return self.engine.sum_by_key(
                ItemTotalsQuery(item_filter, self.dataset.dictionary.size)
            )

    @cached_property
    def whole_supports(self) -> Array:
        """Each item's support in all the baskets, whatever the question leaves out."""
        if self.item_filter == NO_FILTER:
            return self.item_totals[:, SUPPORT]
        with self.stage("twu"):
            query = ItemTotalsQuery(NO_FILTER, self.dataset.dictionary.size)
            return self.engine.sum_by_key(query)[:, SUPPORT]

    @cached_property
    def _least_supports(self) -> Array | None:
        if (share := self.options.question.min_all_confidence) is None:
            return None
        return least_supports(share.fraction, self.whole_supports)

    def guard(self, question: Question, limit: int, thresholds: Array) -> ResultGuard:
        dataset, dictionary = self.dataset, self.dataset.dictionary
        statistics, item_count = dataset.statistics, len(dictionary.values)
        return ResultGuard(
            question,
            statistics.heavy_baskets,
            slow_search_advice(question, statistics, item_count, self.top_k_remedy),
            dictionary.scale,
            dictionary.keys,
            dataset.totals_by_group,
            thresholds,
            limit,
            self.earlier_itemsets,
        )

    def prepare(self, question: Question, limit: int) -> PreparedSearch:
        statistics, item_filter = self.dataset.statistics, self.item_filter
        constraints = resolve_constraints(question, statistics, item_filter, self.categories)
        group_limits = resolve_group_limits(question, self.dataset)
        totals = self.item_totals
        basket_bounds = [
            BasketBound(
                basket,
                totals[:, LOSS],
                item_filter,
                constraints,
                group_limits.min_supports[basket.group],
            )
            for basket in statistics.heavy_baskets
        ]
        if question.top_k:
            group_limits = group_limits._replace(
                thresholds=starting_bounds(constraints, group_limits, totals, basket_bounds)
            )
        guard = self.guard(question, limit, group_limits.thresholds)
        guard.check_baskets(basket_bounds)
        self.monitor.show_found(None, guard.threshold_text())
        search = rank_items(
            constraints, group_limits, item_filter, totals, self._least_supports, self.categories
        )
        with self.stage("prune_and_merge"):
            planner = self.engine.prune_and_merge(search)
            if can_be_sampled(search):
                sample = MaximalSample(search, planner.sample)
                guard.check_maximal(lambda most: sample.shows_more_than(most, self._supports_of))
        return PreparedSearch(search, planner, guard)

    def _supports_of(self, itemsets: Itemsets) -> Array:
        return self.total_itemsets(itemsets.offsets, itemsets.codes).itemsets.supports

    def count(self, question: Question, limit: int = 0) -> SearchResult:
        prepared = self.prepare(question, limit)
        if question.top_k:
            return self.top_k(prepared, question.top_k)
        job, _ = self.plan(prepared, SearchMode.COUNT)
        return SearchResult(self.count_job(job), job.search.group_limits.thresholds)

    def search(
        self, question: Question, send: Callable[[SearchJob], SearchCounters]
    ) -> SearchResult:
        """Answer a question.

        A top-k result holds its itemsets; for any other, `send` runs the job.
        """
        prepared = self.prepare(question, question.max_itemsets)
        guard = prepared.guard
        if question.top_k:
            return self.top_k(prepared, question.top_k)
        job, plan = self.plan(prepared, SearchMode.STORE)
        if (
            guard.limit
            and (
                guard.earlier_itemsets + plan.itemsets > guard.limit * 0.7 or plan.is_mostly_output
            )
            and not question.maximal
        ):
            self.count_job(job)  # counting is many times faster than writing what is then refused
        with self.stage("mine", guard):
            counters = send(job)
        guard.check_search(counters)
        return SearchResult(counters, job.search.group_limits.thresholds)

    def total_itemsets(
        self, offsets: Array, codes: Array, groups: Array | None = None
    ) -> ItemsetTotals:
        """Total itemsets over the whole data or their own `groups`.

        What the question leaves out still counts.
        """
        if groups is None:
            query = TotalsQuery(offsets, codes, self.dataset.dictionary.size)
        else:
            query = GroupedTotalsQuery(offsets, codes, groups)
        return query.totals(self.engine.sum_by_key(query) if len(codes) else query.add_up([]))

    def shuffle(self, job: ShuffleJob) -> list[Any]:
        return self.engine.shuffle(job, int(self.dataset.totals_by_group[:, ENTRIES].sum()))

    def plan(self, prepared: PreparedSearch, mode: SearchMode) -> tuple[SearchJob, Plan]:
        """The job for the header items in the search's window, and the estimates behind it."""
        with self.stage("partition", prepared.guard):
            plan = prepared.planner.plan(prepared.search, self.options.running.partitions, mode)
        return SearchJob(prepared.search, plan.tasks, prepared.guard), plan

    def count_job(self, job: SearchJob) -> SearchCounters:
        with self.stage("count", job.guard):
            counters = self.engine.search(job)
        job.guard.check_search(counters)
        return counters

    def top_k(self, prepared: PreparedSearch, k: int) -> SearchResult:
        """Find the k best. If an early round runs long, start again from guessed thresholds."""
        starts, known, _ = prepared.search.group_limits
        trial, counters = TrialThresholds(known), SearchCounters(prepared.search.group_count)
        while True:
            top = TopKItemsets(k, starts)
            if not self._mine_in_rounds(prepared, trial, top, counters):
                trial.rise(top)
            elif not trial.fall_if_too_few(top):
                break
        counters.count_only(found := top.itemsets(), starts)
        return SearchResult(counters, np.maximum(top.thresholds(), known), found)

    def _mine_in_rounds(
        self,
        prepared: PreparedSearch,
        trial: TrialThresholds,
        top: TopKItemsets,
        counters: SearchCounters,
    ) -> bool:
        """Mine the items of highest TWU first, in growing rounds that hand on their bound.

        False if it gave up.
        """
        search, planner, thresholds = prepared.search, prepared.planner, trial.thresholds
        groups = search.group_count
        are_small = groups > 1 and search.entries < _ENTRIES_FOR_ROUNDS * groups
        # Whether an itemset is maximal depends on others below the k-th, so no bound can rise.
        at_once = search.constraints.maximal or are_small
        for window in [(0, UNLIMITED)] if at_once else planner.budget.windows(search.width):
            search = replace(search, window=window).with_limits(thresholds=thresholds)
            guard = replace(prepared.guard, thresholds=thresholds)
            self.monitor.show_found(top.size, guard.threshold_text())
            job, _ = self.plan(PreparedSearch(search, planner, guard), SearchMode.TOP_K)
            if trial.may_rise:
                job = replace(job, work_limit=planner.work_limit_of_round(search))
            if job.tasks:
                with self.stage("mine", guard):
                    counters.add(done := self.engine.search(job, top))
                if done.gave_up:
                    return False
            guard.check(top.size)
            thresholds = np.maximum(top.thresholds(), thresholds)
        return True

    def manifest_fields(self) -> dict[str, Any]:
        """What a manifest says of the data and the run."""
        dataset = self.dataset
        statistics, scale = dataset.statistics, dataset.dictionary.scale
        days = [
            {"day": day, "baskets": baskets, "total_utility": amounts.format_scaled(gain, scale)}
            for day, (baskets, gain) in sorted(statistics.by_day.items())
        ]
        facts = {name: fact.as_json() for name, fact in self.facts.items()}
        snapshots = [snapshot._asdict() for snapshot in dataset.snapshots]
        return {
            **provenance(self.engine.name),
            "baskets": statistics.baskets,
            "items": len(dataset.dictionary.values),
            "total_utility": amounts.format_scaled(statistics.gain, scale),
            "net_utility": amounts.format_scaled(statistics.net, scale),
            "decimals": scale,
            "skipped_rows": dataset.skipped_rows,
            **({"left_out_rows": dataset.left_out_rows} if self.options.reading.where else {}),
            **({"by_day": days} if self.options.reading.date_col else {}),
            **({"facts": facts} if self.options.checking.check else {}),
            "parameters": self.options.as_keywords(),
            "inputs": dataset.inputs,
            **({"snapshots": snapshots} if snapshots else {}),
            "warnings": self.monitor.warnings,
            "seconds": {
                stage: round(seconds, 4) for stage, seconds in self.monitor.seconds.items()
            },
            **self.engine.manifest_fields(),
        }

    def stage(self, name: str, guard: ResultGuard | None = None) -> AbstractContextManager[None]:
        return timed_stage(self.monitor, name, self.engine.name, guard)
