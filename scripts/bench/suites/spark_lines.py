"""Line items on Spark: beside Spark alone, and as lines, items and partitions grow."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import partial
from pathlib import Path

import duckdb

from bench.context import SETTINGS, Bench, compared
from bench.spark_runs import PLAIN_JOB, SparkRun, on_spark

_NAME, _CORES, _TASKS, _MANY = "chainstore_like", 2, 8, 2000
_MORE_TASKS = (64, 256)  # which show how the shuffle grows
_TENFOLD = "SELECT * REPLACE (order_id * 10 + {copy} AS order_id) FROM read_parquet($source)"
# Every other line gets one of 2 million names, each with a label.
_MANY_ITEMS = """
SELECT order_id, new AS sku, amount, 'PRODUCT NUMBER ' || new AS product_name FROM (
    SELECT *, if(file_row_number % 2 = 0, sku, 'x' || (file_row_number // 2 % 2000000)) AS new
    FROM read_parquet($source, file_row_number = true)
)
"""


def _lines(bench: Bench) -> Path:
    return bench.file(f"{_NAME}_lines").with_suffix(".parquet")


def _flags(times: int = 1) -> tuple[object, ...]:
    return "--min-utility", Decimal(times * SETTINGS["thresholds"][_NAME][-1]) / 100


def _made(bench: Bench, name: str, queries: Sequence[str]) -> Path:
    """A file for each query, with row groups as in the source."""
    (folder := bench.out / f"{_NAME}_{name}").mkdir(exist_ok=True)
    for part, query in enumerate(queries):
        if not (path := folder / f"{part}.parquet").exists():
            copy = f"COPY ({query}) TO $target (ROW_GROUP_SIZE 1000000)"
            duckdb.execute(copy, {"source": str(_lines(bench)), "target": str(path)})
    return folder


def _tenfold(bench: Bench) -> Path:
    return _made(bench, "tenfold", [_TENFOLD.format(copy=copy) for copy in range(10)])


def _many_items(bench: Bench) -> Path:
    return _made(bench, "items", [_MANY_ITEMS])


def overhead(bench: Bench) -> None:
    """chainstore_like_lines.parquet on fresh executors, beside Spark's own groupBy and write."""
    data, fresh = _lines(bench), partial(on_spark, is_fresh=True)
    runs = bench.in_turns(
        {
            "`mine`": partial(fresh, data, *_flags()),
            "`bundles`": partial(fresh, data, job="bundles.py"),
            "Spark alone": partial(on_spark, data, "group", job=PLAIN_JOB),
            "`partners`": partial(fresh, data, job="partners.py"),
            "`mine`, through Hadoop": partial(fresh, data, *_flags(), through_hadoop=True),
        }
    )
    plain, answer = runs.pop("Spark alone"), bench.ours(data, *_flags()).answer
    if any(run.answer not in ([], answer) for own in runs.values() for run in own):
        raise RuntimeError("the engines disagree")
    rows = (
        (name, *compared(list(zip(plain, own, strict=True))), own[0].jobs)
        for name, own in runs.items()
    )
    bench.table("overhead", ("Command", "Spark alone, s", "utminer, s", "Ratio", "Jobs"), rows)


def memory(bench: Bench) -> None:
    """The Python processes' peaks on 80 million lines, and for partners with 2 million items."""
    many_items, every_pair = _many_items(bench), ("--min-support", 1, "--max-itemsets", 0)
    cases = {
        "`mine`, 80 million lines": partial(on_spark, _tenfold(bench), *_flags(10)),
        "`partners`, 2 million items": partial(on_spark, many_items, job="partners.py"),
        "The same with `--min-support 1`": partial(
            on_spark, many_items, *every_pair, job="partners.py"
        ),
    }

    def row(name: str) -> Sequence[object]:
        run = cases[name]()
        peaks = (f"{run.peak_mb[role]:,.0f}" for role in ("driver", "worker"))
        return name, f"{run.manifest['itemsets']:,}", f"{run.seconds:.0f}", *peaks

    headings = ("Case", "Rows", "Seconds", "Driver, MB", "Largest worker, MB")
    bench.table("memory", headings, map(row, cases))


def sizing(bench: Bench) -> None:
    """The same with ten times the lines, 2 million items, more partitions, --closed and --sql."""
    data, fixed = _lines(bench), ("--partitions", _TASKS)
    tenfold, many_items = _tenfold(bench), _many_items(bench)

    def row(name: str, run: SparkRun) -> Sequence[object]:
        mining = [task.shuffled_mb for task in run.tasks_of("mine")]
        return (
            *(name, f"{run.seconds:.0f}" if mining else "", run.jobs if mining else ""),
            f"{_CORES * run.manifest['seconds']['read']:.0f}",
            f"{sum(task.seconds for task in run.tasks_of('read')):.0f}",
            f"{sum(task.seconds for task in run.tasks):.0f}" if mining else "",
            f"{run.shuffled_mb:,.0f}" if mining else "",
            f"{max(mining):.1f}" if mining else "",
        )

    def rows() -> Iterator[Sequence[object]]:
        yield row("Base", on_spark(data, *_flags(), *fixed))
        for tasks in _MORE_TASKS:
            yield row(f"{tasks} partitions", on_spark(data, *_flags(), "--partitions", tasks))
        yield row("`--closed`", on_spark(data, *_flags(), *fixed, "--closed"))
        query = f"--sql=SELECT * FROM parquet.`{data}`"
        yield row("As a query, read by Spark", on_spark(query, *_flags(), *fixed))
        yield row("2 million items", on_spark(many_items, *_flags(), *fixed))
        yield row("Ten times the lines", on_spark(tenfold, *_flags(10), *fixed))
        yield row(f"{_MANY:,} partitions", on_spark(data, "--partitions", _MANY, job="twu.py"))
        idle = sum(task.seconds for task in on_spark(data, _MANY, job=PLAIN_JOB).tasks[_CORES:])
        yield f"{_MANY:,} idle Python tasks", "", "", "", f"{idle:.0f}", "", "", ""

    headings = (
        *("Case", "Whole run, s", "Jobs", "Reading, core-s", "Reading's tasks, s"),
        *("All tasks, s", "Shuffle, MB", "Largest mining task, MB"),
    )
    bench.table("sizing", headings, rows())
