"""Large inputs on both engines, and the balance of Spark's tasks."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from statistics import median
from typing import Any

from bench.context import SETTINGS, Bench, compared, median_and_range, median_seconds
from bench.spark_runs import PLAIN_JOB, on_spark

Row = Sequence[object]
_DENSE = {"mushroom": 200_000, "chess": 250_000}


def efficiency(seconds: Sequence[float], slots: int) -> float:
    """With each task, in Spark's order, taking the first free slot."""
    free = [0.0] * slots
    for task in seconds:
        heapq.heapreplace(free, free[0] + task)
    return sum(seconds) / slots / max(free)


def balance(bench: Bench) -> None:
    """128 partitions, as if on 32 slots."""

    def row(name: str) -> Row:
        flags = "--min-utility", bench.workloads[name][-1], "--partitions", 128
        runs = [on_spark(bench.file(name), *flags).manifest for _ in range(bench.repeats)]
        runs.sort(key=lambda run: efficiency(run["task_seconds"], 32))
        shares = [efficiency(run["task_seconds"], 32) for run in runs]
        seconds, repeated = (runs[len(runs) // 2][key] for key in ("task_seconds", "repeated_work"))
        return (
            *(name, len(seconds), f"{median(seconds):.2f}", f"{max(seconds):.2f}"),
            median_and_range(shares, ".0%"),
            f"{repeated:.0%}",
        )

    headings = (
        "Data",
        "Tasks",
        "Median task, s",
        "Longest task, s",
        "Efficiency",
        "Repeated search work",
    )
    bench.table("balance", headings, map(row, filter(bench.has, ("chess", "connect"))))


def dense(bench: Bench) -> None:
    """mushroom and chess on fresh executors, beside a bare Spark job and the local engine."""
    programs: dict[str, Callable[[], Any]] = {}
    for name, threshold in _DENSE.items():
        flags = bench.file(name), "--min-utility", threshold
        programs[name] = partial(on_spark, *flags, is_fresh=True)
        programs[f"{name} bare"] = partial(on_spark, "-", "bare", job=PLAIN_JOB)
        programs[f"{name} local"] = partial(bench.ours, *flags)
    runs = bench.in_turns(programs)

    def row(name: str) -> Row:
        columns = [runs[name + kind] for kind in ("", " bare", " local")]
        turns = list(zip(*columns, strict=True))
        _require_same([run for spark, _, local in turns for run in (spark, local)])
        return (
            *(name, _DENSE[name], *(f"{median_seconds(own):.1f}" for own in columns)),
            median_and_range([spark.seconds / bare.seconds for spark, bare, _ in turns]),
            median_and_range(
                [(spark.seconds - bare.seconds) / local.seconds for spark, bare, local in turns]
            ),
        )

    headings = (
        *("Data", "Threshold", "Spark, s", "Bare job, s", "Local, s"),
        *("Spark ÷ bare", "(Spark − bare) ÷ local"),
    )
    bench.table("dense", headings, map(row, _DENSE))


def _require_same(runs: Sequence[Any]) -> None:
    if any(run.answer != runs[0].answer for run in runs):
        raise RuntimeError("the engines disagree")


def growth(bench: Bench) -> None:
    """1 and 10 times the size, with the threshold in proportion."""

    def rows(name: str) -> Iterator[Row]:
        shuffled = []
        for size, sized in ((1, name), (10, f"{name}_x10")):
            flags = bench.file(sized), "--min-utility", SETTINGS["thresholds"][name][-1] * size
            local, spark = bench.in_turns(
                {
                    "local": partial(bench.ours, *flags),
                    "spark": partial(on_spark, *flags, is_fresh=True),
                }
            ).values()
            _require_same(local + spark)
            shuffled.append(median(run.shuffled_mb for run in spark))
            yield (
                *(sized, *compared(list(zip(local, spark, strict=True)))),
                f"{max(run.peak_mb for run in local):,.0f}",
                f"{max(max(run.peak_mb.values()) for run in spark):,.0f}",
                *(len(spark[0].manifest["task_seconds"]), f"{shuffled[-1]:,.0f}"),
                f"{shuffled[-1] / shuffled[0]:.1f}",
            )

    headings = (
        *("Data", "Local, s", "Spark, s", "Ratio", "Local, MB", "Largest Python on Spark, MB"),
        *("Mining tasks", "Shuffle, MB", "Times the first"),
    )
    names = (name for name in ("chainstore_like", "kosarak_like") if bench.has(f"{name}_x10"))
    bench.table("growth", headings, chain.from_iterable(map(rows, names)))
