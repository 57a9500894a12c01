"""Hunting for questions whose time is out of line with their answer."""

import json
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from utminer_core.amounts import format_scaled
from utminer_core.errors import LimitError
from utminer_core.kernel.data.baskets import UTILITY
from utminer_core.local.engine import LocalEngine, sink_into
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.search.tasks import ITEMS
from utminer_core.options import DEFAULT_MAX_ITEMSETS, Options
from utminer_core.options.declaration import flag_name
from utminer_core.system.monitor import Monitor
from utminer_core.system.threads import ThreadPool, usable_cores

from bench.context import SETTINGS, Bench, median_and_range

_KS = (10, 100, 1000, 10_000, 100_000)
_STEPS_DOWN = (0.9, 0.5)  # thresholds, as shares of the utility of the last top-k's k-th
_OPTIONS: list[dict[str, Any]] = [
    {},
    {"min_length": 4},
    {"max_length": 3},
    {"min_support": 5},
    {"closed": True},
    {"maximal": True},
]
# A run is in line if it takes no longer than the top 10 this many times, plus its output's time.
_TIMES_THE_TOP_10, _LEAST_SECONDS, _SECONDS_PER_ITEM = 4, 1.0, 1e-7


class _TimedAnswer(NamedTuple):
    """How long a question took, and what came of it."""

    seconds: float
    said: str
    threshold: int = 0  # 0 if there is no answer
    items: int = 0


class _Session:
    """One file, read once."""

    def __init__(
        self, data: Path, options: dict[str, Any], threads: ThreadPool, monitor: Monitor
    ) -> None:
        self._monitor, parsed = monitor, Options.of(options)
        sink = sink_into(lambda itemsets: None)
        engine = LocalEngine([str(data)], None, parsed.reading, sink, threads, monitor)
        self.pipeline = Pipeline(engine, parsed, monitor)
        self.pipeline.item_totals  # noqa: B018 - not part of any question's time

    def best_item(self) -> str:
        code = int(self.pipeline.item_totals[:, UTILITY].argmax())
        return str(self.pipeline.dataset.dictionary.values[code])

    def ask(self, limit: float, **keywords: Any) -> _TimedAnswer:
        question, started = Options.of(keywords).question, time.time()
        self._monitor.deadline = started + limit
        try:
            result = self.pipeline.count(question, DEFAULT_MAX_ITEMSETS)
        except LimitError:
            seconds = time.time() - started
            return _TimedAnswer(seconds, "stopped" if seconds >= limit else "refused")
        finally:
            self._monitor.deadline = None
        counters = result.counters
        items = len(result.best.codes) or counters.total(ITEMS)
        return _TimedAnswer(
            time.time() - started, f"{counters.itemsets:,}", int(result.thresholds[0]), items
        )


def _series(session: _Session, options: dict[str, Any], limit: float) -> list[_TimedAnswer | None]:
    """Each K, then thresholds below the last; a question that is stopped ends the series."""
    outcomes: list[_TimedAnswer | None] = []
    threshold = 0
    for k in _KS:
        outcomes.append(outcome := session.ask(limit, top_k=k, **options))
        if not outcome.threshold:
            break
        threshold = outcome.threshold
    else:
        for share in _STEPS_DOWN:
            least = format_scaled(
                max(int(threshold * share), 1), session.pipeline.dataset.dictionary.scale
            )
            outcomes.append(outcome := session.ask(limit, min_utility=least, **options))
            if outcome.said == "stopped":
                break
    return outcomes + [None] * (len(_KS) + len(_STEPS_DOWN) - len(outcomes))


def _spelled(options: dict[str, Any]) -> str:
    return " ".join(
        flag_name(name) + ("" if value is True else f" {value}") for name, value in options.items()
    )


def cliffs(bench: Bench) -> None:
    """Seconds after reading, for each K and below; a star marks what is out of line."""

    def cell(outcome: _TimedAnswer | None, top_10: float) -> str:
        if outcome is None:
            return "-"
        allowed = (
            max(_TIMES_THE_TOP_10 * top_10, _LEAST_SECONDS) + outcome.items * _SECONDS_PER_ITEM
        )
        return f"{outcome.seconds:.1f}{'*' * (outcome.seconds > allowed)} ({outcome.said})"

    def rows() -> Iterator[Sequence[object]]:
        monitor = Monitor()
        with closing(ThreadPool(usable_cores(), monitor)) as threads:
            for name in filter(bench.has, SETTINGS["cliffs"]["data"]):
                session = _Session(bench.file(name), {}, threads, monitor)
                top_10 = session.ask(bench.limit, top_k=10).seconds
                for options in _OPTIONS:
                    series = _series(session, options, bench.limit)
                    yield name, _spelled(options), *(cell(outcome, top_10) for outcome in series)
                # The item that earns most is the one that people ask about, or leave out.
                item = session.best_item()
                for options in ({"contains": item}, {"exclude": item}):
                    series = _series(
                        _Session(bench.file(name), options, threads, monitor), options, bench.limit
                    )
                    yield name, _spelled(options), *(cell(outcome, top_10) for outcome in series)

    headings = [f"Top {k:,}" for k in _KS] + [f"{share:.0%} of that" for share in _STEPS_DOWN]
    bench.table("cliffs", ("Data", "Options", *headings), rows())


def answers(bench: Bench) -> None:
    """Hard questions as whole processes, beside the file's top 10 and their own final threshold."""

    def row(name: str, flags: str) -> Sequence[object]:
        data, trios = bench.file(name), []
        for _ in range(bench.repeats):
            run = bench.ours(data, *flags.split())
            manifest = json.loads(run.output)
            given = (
                bench.ours(data, "--min-utility", manifest["min_utility"])
                if "top-k" in flags
                else run
            )
            trios.append((run, bench.ours(data, "--top-k", 10), given))
        return (
            name,
            f"`{flags}`",
            f"{manifest['itemsets']:,}",
            median_and_range([run.seconds for run, *_ in trios], ".1f"),
            f"{median(run.seconds / top_10.seconds for run, top_10, _ in trios):.1f}",
            f"{median(run.seconds / given.seconds for run, _, given in trios):.1f}"
            if "top-k" in flags
            else "",
        )

    asked = SETTINGS["hard_questions"].items()
    rows = (row(name, flags) for name, questions in asked if bench.has(name) for flags in questions)
    headings = (
        "Data",
        "Question",
        "Itemsets",
        "Seconds",
        "Times the top 10",
        "Times its threshold",
    )
    bench.table("answers", headings, rows)
