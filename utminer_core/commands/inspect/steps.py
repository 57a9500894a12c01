"""Describing the data, and counting the itemsets of some thresholds within a budget."""

import time
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from utminer_core.amounts import format_scaled
from utminer_core.commands.count.steps import count as count_itemsets
from utminer_core.commands.inspect.display import profile_lines
from utminer_core.errors import LimitError
from utminer_core.group_keys import key_title
from utminer_core.mining.dataset import Dataset
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.queries import BASKETS
from utminer_core.options import DEFAULT_MAX_ITEMSETS
from utminer_core.options.checks import Threshold
from utminer_core.options.fact_checks import ROWS

_PERCENTAGES = [Decimal(digit).scaleb(power) for power in range(1, -7, -1) for digit in (5, 2, 1)]
_ENOUGH = 1_000_000
_JUMP = 30


class ThresholdCount(NamedTuple):
    """How many itemsets one threshold gives, if that is known."""

    itemsets: int | None  # None: too many, or too slow to count
    outcome: str


def answer(pipeline: Pipeline) -> tuple[dict[str, Any], list[str]]:
    if (budget := pipeline.options.own.budget) is None:
        budget = 60 if pipeline.engine.name == "spark" else 10
    if any(check.fact == ROWS for check in pipeline.options.checking.checks):
        pipeline.monitor.warn("`inspect` has no result, so a --check of rows has no effect")
    facts = _profile(pipeline, budget)
    return facts, list(profile_lines(facts, pipeline.facts))


def _profile(pipeline: Pipeline, budget: float) -> dict[str, Any]:
    dataset = pipeline.dataset
    statistics, scale = dataset.statistics, dataset.dictionary.scale
    items = len(dataset.dictionary.values)
    lengths, baskets = np.array(statistics.lengths).T
    counts = _count_thresholds(pipeline, budget)
    return {
        "inputs": dataset.inputs,
        "baskets": statistics.baskets,
        "items": items,
        "entries": statistics.entries,
        "lengths": {
            "min": int(lengths[0]),
            "median": int(lengths[np.searchsorted(baskets.cumsum(), statistics.baskets / 2)]),
            "mean": statistics.entries / statistics.baskets,
            "max": int(lengths[-1]),
        },
        "density": statistics.entries / statistics.baskets / items,
        "total_utility": format_scaled(statistics.gain, scale),
        "net_utility": format_scaled(statistics.net, scale),
        "decimals": scale,
        "skipped_rows": dataset.skipped_rows,
        "left_out_rows": dataset.left_out_rows,
        **_groups(dataset),
        "facts": {name: fact.as_json() for name, fact in pipeline.facts.items()},
        "heaviest_baskets": [
            {
                "name": basket.name,
                "items": len(basket.items),
                "utility": format_scaled(basket.gain, scale),
            }
            for basket in statistics.heavy_baskets[:5]
        ],
        "thresholds": [
            {
                "percentage": f"{percentage:f}%",
                "min_utility": format_scaled(_amount(pipeline, percentage), scale),
                **count._asdict(),
            }
            for percentage, count in counts
        ],
        "warnings": pipeline.monitor.warnings,
    }


def _groups(dataset: Dataset) -> dict[str, Any]:
    if (table := dataset.dictionary.keys) is None:
        return {}
    baskets = dataset.totals_by_group[:, BASKETS]
    sizes = {
        "min": int(baskets.min()),
        "median": int(np.median(baskets)),
        "max": int(baskets.max()),
    }
    largest = key_title(table, int(baskets.argmax()))
    return {"groups": {"count": len(table), "baskets": sizes, "largest": largest}}


def _amount(pipeline: Pipeline, percentage: Decimal) -> int:
    return max(Threshold(percentage, True).resolve(pipeline.dataset.statistics.gain), 1)


def _count_thresholds(pipeline: Pipeline, budget: float) -> list[tuple[Decimal, ThresholdCount]]:
    """Step down until there are plenty, then look between the steps where the count jumps."""
    if pipeline.dataset.dictionary.keys is None:
        pipeline.item_totals  # noqa: B018 - computed once, outside the budget
    end = time.time() + budget
    counts: dict[Decimal, ThresholdCount] = {}
    for percentage in _PERCENTAGES:
        count = counts[percentage] = _count(
            pipeline, percentage, min(end, time.time() + budget / 2)
        )
        if count.itemsets is None or count.itemsets > _ENOUGH or _amount(pipeline, percentage) == 1:
            break
    while time.time() < end and (between := _next_gap(counts)):
        counts[between] = _count(pipeline, between, min(end, time.time() + budget / 4))
    rows = sorted(counts.items(), reverse=True)
    empty = sum(count.itemsets == 0 for _, count in rows)
    unknown = sum(count.itemsets is None for _, count in rows)
    return rows[max(empty - 1, 0) : len(rows) - max(unknown - 1, 0)]


def _next_gap(counts: dict[Decimal, ThresholdCount]) -> Decimal | None:
    for (high, above), (low, below) in pairwise(sorted(counts.items(), reverse=True)):
        if above.itemsets is None or above.itemsets > _ENOUGH:
            break
        middle = Decimal(f"{(high * low).sqrt():.2g}")
        if low < middle < high and (
            below.itemsets is None or below.itemsets > _JUMP * max(above.itemsets, 1)
        ):
            return middle
    return None


def _count(pipeline: Pipeline, percentage: Decimal, deadline: float) -> ThresholdCount:
    monitor = pipeline.monitor
    question = replace(
        pipeline.options.question, min_utility=Threshold(percentage, True), top_k=None
    )
    overall, monitor.deadline = monitor.deadline, min(deadline, monitor.deadline or deadline)
    try:
        return ThresholdCount(
            count_itemsets(pipeline, question, DEFAULT_MAX_ITEMSETS).counters.itemsets,
            "counted",
        )
    except LimitError:
        if time.time() >= monitor.deadline:
            return ThresholdCount(None, "not counted in time")
        return ThresholdCount(None, f"more than {DEFAULT_MAX_ITEMSETS:,}")
    finally:
        monitor.deadline = overall
