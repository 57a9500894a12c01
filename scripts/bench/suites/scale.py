"""Large inputs on both engines, and the balance of Spark's tasks."""

import heapq
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median

from bench.context import SETTINGS, Bench, median_and_range
from bench.spark_runs import on_spark

Row = Sequence[object]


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
        # The first task on each of the two cores also waits for Java's Parquet writer to warm up.
        warm = [efficiency(run["task_seconds"][2:], 32) for run in runs]
        seconds, repeated = (runs[len(runs) // 2][key] for key in ("task_seconds", "repeated_work"))
        return (
            *(name, len(seconds), f"{median(seconds):.2f}", f"{max(seconds):.2f}"),
            *(median_and_range(of, ".0%") for of in (shares, warm)),
            f"{repeated:.0%}",
        )

    headings = (
        "Data",
        "Tasks",
        "Median task, s",
        "Longest task, s",
        "Efficiency",
        "Without the first two tasks",
        "Repeated search work",
    )
    bench.table("balance", headings, map(row, filter(bench.has, ("chess", "connect"))))


def _large(bench: Bench) -> Iterator[tuple[str, Path, int]]:
    for name in ("chainstore_like", "kosarak_like"):
        for size, sized in ((1, name), (10, f"{name}_x10")):
            if bench.has(sized):
                yield sized, bench.file(sized), SETTINGS["thresholds"][name][-1] * size


def growth(bench: Bench) -> None:
    """1 and 10 times the size, with the threshold in proportion."""

    def row(name: str, data: Path, threshold: int) -> Row:
        local, spark = (
            bench.ours(data, "--min-utility", threshold),
            on_spark(data, "--min-utility", threshold),
        )
        return (
            *(
                name,
                f"{spark.manifest['baskets']:,}",
                f"{local.seconds:.1f}",
                f"{local.peak_mb:,.0f}",
            ),
            *(f"{spark.seconds:.0f}", len(spark.manifest["task_seconds"])),
            *(f"{spark.shuffled_mb:,.0f}", f"{max(task.shuffled_mb for task in spark.tasks):.0f}"),
            "yes" if local.answer == spark.answer else "NO",
        )

    headings = (
        "Data",
        "Baskets",
        "Local, s",
        "Local, MB",
        "Spark, s",
        "Mining tasks",
        "Shuffle, MB",
        "Largest task, MB",
        "Same answer",
    )
    bench.table("growth", headings, (row(*case) for case in _large(bench)))
