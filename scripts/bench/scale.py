"""Large inputs on both engines, and the balance of Spark's tasks."""

import heapq
import json
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from bench.context import SETTINGS, Bench
from bench.measure import measure
from bench.ours import digest, spark_submit

Row = Sequence[object]


class SparkRun(NamedTuple):
    seconds: float
    manifest: dict[str, Any]
    answer: list[int]
    shuffled_mb: float
    largest_task_mb: float  # of shuffled data


def _spark(data: Path, *flags: object) -> SparkRun:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "out")
        logging = {
            "enabled": "true",
            "dir": folder,
            "compress": "false",
            "rolling.enabled": "false",
        }
        settings = [
            word
            for name, value in logging.items()
            for word in ("--conf", f"spark.eventLog.{name}={value}")
        ]
        run = measure([*spark_submit(*settings), data, *flags, "-o", out], 3600)
        if run.status != "ok":
            raise RuntimeError(run.output)
        events = map(json.loads, next(Path(folder).glob("local-*")).read_text().splitlines())
        reads = [
            event["Task Metrics"]["Shuffle Read Metrics"]
            for event in events
            if event["Event"] == "SparkListenerTaskEnd"
        ]
        sizes = [(read["Local Bytes Read"] + read["Remote Bytes Read"]) / 2**20 for read in reads]
        manifest = json.loads((out / "_manifest.json").read_text())
        return SparkRun(run.seconds, manifest, list(map(int, digest(out))), sum(sizes), max(sizes))


def efficiency(seconds: Sequence[float], slots: int) -> float:
    """With each task, in Spark's order, taking the first free slot."""
    free = [0.0] * slots
    for task in seconds:
        heapq.heapreplace(free, free[0] + task)
    return sum(seconds) / slots / max(free)


def balance(bench: Bench) -> None:
    """128 partitions, as if on 32 slots."""

    def row(name: str) -> Row:
        run = _spark(
            bench.file(name), "--min-utility", bench.workloads[name][-1], "--partitions", 128
        )
        seconds = run.manifest["task_seconds"]
        shares = (efficiency(seconds, 32), run.manifest["repeated_work"])
        return (
            name,
            len(seconds),
            f"{median(seconds):.2f}",
            f"{max(seconds):.2f}",
            *(f"{share:.0%}" for share in shares),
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
            _spark(data, "--min-utility", threshold),
        )
        return (
            *(
                name,
                f"{spark.manifest['baskets']:,}",
                f"{local.seconds:.1f}",
                f"{local.peak_mb:,.0f}",
            ),
            *(f"{spark.seconds:.0f}", len(spark.manifest["task_seconds"])),
            *(f"{spark.shuffled_mb:,.0f}", f"{spark.largest_task_mb:.0f}"),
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


def overhead(bench: Bench) -> None:
    """The Spark job beside a bare pipeline that mines nothing."""

    def bare(data: Path) -> float:
        with tempfile.TemporaryDirectory() as folder:
            run = measure(
                [
                    *spark_submit(job=Path(__file__).resolve().with_name("bare_pipeline.py")),
                    data,
                    f"{folder}/x",
                ],
                3600,
            )
        if run.status != "ok":
            raise RuntimeError(run.output)
        return run.seconds

    def row(name: str, data: Path, threshold: int) -> Row:
        pairs = [
            (_spark(data, "--min-utility", threshold).seconds, bare(data))
            for _ in range(bench.repeats)
        ]
        ratio = median(ours / yardstick for ours, yardstick in pairs)
        return name, *(f"{median(taken):.1f}" for taken in zip(*pairs, strict=True)), f"{ratio:.2f}"

    cases = (case for case in _large(bench) if not case[0].endswith("_x10"))
    bench.table(
        "overhead",
        ("Data", "utminer, s", "Bare pipeline, s", "Ratio"),
        (row(*case) for case in cases),
    )
