"""What `partners` costs beside a sparse matrix product, and how well it recommends."""

import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from statistics import median
from typing import Any

import numpy as np
import scipy.sparse

import utminer_core
from utminer_core.kernel.partners.hold_out import RECOMMENDATIONS, hidden_entries

from bench.context import Bench
from bench.shops import shops
from bench.shuffling import Lines

_DRAWS = 10
_FPGROWTH_SUPPORT = {"online_retail": 0.01, "journey": 0.001}


def _seconds(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def _all_pairs(lines: Lines) -> Any:
    ones = np.ones(len(lines.items), np.int32)
    matrix = scipy.sparse.csr_array((ones, (lines.baskets, lines.items)))
    return matrix.T @ matrix


def _split(lines: Lines, share: float) -> tuple[Lines, Lines]:
    """The first baskets, and the rest."""
    cut = np.searchsorted(lines.baskets, share * (lines.baskets.max() + 1))
    return Lines(*(column[:cut] for column in lines)), Lines(*(column[cut:] for column in lines))


def partners(bench: Bench) -> None:
    """From line items in memory to all the lists, beside SciPy's counts and beside a tenth."""

    def row(name: str, lines: Lines) -> Sequence[object]:
        actions = (
            partial(_all_pairs, lines),
            partial(utminer_core.partners, lines.table()),
            partial(utminer_core.partners, lines.table(), threads=1),
            partial(utminer_core.partners, _split(lines, 0.1)[0].table()),
        )
        _, *runs = ([_seconds(action) for action in actions] for _ in range(bench.repeats + 1))
        figures = (
            (theirs, ours, ours / theirs, one / theirs, ours / tenth)
            for theirs, ours, one, tenth in runs
        )
        return name, *(f"{median(column):.2f}" for column in zip(*figures, strict=True))

    headings = ("Data", "SciPy, s", "`partners`, s", "Ratio", "On one thread", "All over a tenth")
    bench.table("partners", headings, (row(*shop) for shop in shops(bench)))


def recommending(bench: Bench) -> None:
    """Lists from the first 80% of the baskets, tried on the rest."""

    def rows(name: str, lines: Lines) -> Iterator[Sequence[object]]:
        earlier, later = _split(lines, 0.8)
        results = [
            utminer_core.partners(earlier.table(), per_item=20, rank_by=ranking)
            for ranking in ("support", "utility")
        ]
        support = _FPGROWTH_SUPPORT[name]
        rules, draws = _fpgrowth(earlier, support), []
        for factor in range(1, _DRAWS + 1):  # other amounts hide other items, and keep the shares
            scaled = later._replace(utilities=factor * later.utilities)
            scores = [
                utminer_core.score(one, scaled.table()).manifest["hold_out"] for one in results
            ]
            sellers = scores[0]["best_seller_hit_rate"], scores[0]["best_seller_utility_share"]
            ours = ((found["hit_rate"], found["utility_share"]) for found in scores)
            draws.append((sellers, _by_rules(rules, earlier, scaled), *ours))
        methods = (
            "Best sellers",
            f"FPGrowth, support {support:.1%}",
            "Partners",
            "`--rank-by utility`",
        )
        for method, rates in zip(methods, np.transpose(draws, (1, 2, 0)), strict=True):
            yield (
                name,
                method,
                *(f"{one.mean():.1%} ({one.min():.1%} to {one.max():.1%})" for one in rates),
            )

    found = (row for shop in shops(bench, only_goods_sold=True) for row in rows(*shop))
    bench.table("recommending", ("Data", "Method", "Item found", "Utility found"), found)


def _offsets(lines: Lines) -> np.ndarray:
    return np.flatnonzero(np.diff(lines.baskets, prepend=-1, append=-1))


def _fpgrowth(lines: Lines, support: float) -> list[Any]:
    from pyspark.ml.fpm import FPGrowth
    from pyspark.sql import SparkSession

    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    builder = SparkSession.builder.master("local[2]").config("spark.ui.enabled", "false")
    builder = builder.config("spark.driver.extraJavaOptions", "-Xss64m")  # long baskets overflow
    with builder.config("spark.driver.memory", "3g").getOrCreate() as session:
        baskets = [(part.tolist(),) for part in np.split(lines.items, _offsets(lines)[1:-1])]
        frame = session.createDataFrame(baskets, "items array<int>")
        return FPGrowth(minSupport=support, minConfidence=0).fit(frame).associationRules.collect()


def _by_rules(rules: list[Any], earlier: Lines, later: Lines) -> tuple[float, float]:
    """The hold-out figures of the most confident rules, with the same items hidden."""
    by_item = defaultdict(list)
    for rule in rules:
        by_item[rule.antecedent[0]].append((-rule.confidence, *rule.consequent, {*rule.antecedent}))
    sellers = np.argsort(-np.bincount(earlier.items), kind="stable")[:200].tolist()
    offsets, codes = _offsets(later), np.unique(later.items, return_inverse=True)[1]
    hits, gains = [], []
    hidden = hidden_entries(offsets, codes, later.utilities)
    for (first, end), at in zip(pairwise(offsets), hidden, strict=True):
        if basket := {*later.items[first:end].tolist()} - {later.items[at]}:
            firing = sorted(
                rule[:2] for item in basket for rule in by_item[item] if rule[2] <= basket
            )
            offered = dict.fromkeys([*(item for _, item in firing), *sellers])
            hits.append(
                later.items[at] in [one for one in offered if one not in basket][:RECOMMENDATIONS]
            )
            gains.append(max(later.utilities[at], 0))
    return float(np.mean(hits)), float(np.average(hits, weights=gains))
