"""What a night's checks cost, and how `spark.recommend` grows with the baskets."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import duckdb

import utminer_core

from bench.context import Bench, compared
from bench.spark_runs import on_spark

_NAME = "chainstore_like_lines"
_RECOMMENDING_JOB = Path(__file__).parents[1] / "recommending_job.py"
_DAILY = """
COPY (SELECT *, order_id // 28 % 40 AS store, DATE '2026-01-04' + (order_id % 28)::INT AS day
      FROM read_parquet($source)) TO $target (FORMAT parquet, PARTITION_BY day)
"""
_BASKETS = """
COPY (SELECT order_id * 10 + $copy AS order_id, list(sku) AS items FROM read_parquet($source)
      GROUP BY ALL) TO $target (ROW_GROUP_SIZE 100000)
"""
_CHECKS = (
    *("last_day>=2026-01-31", "days>=26", "lowest_day_groups>=75%", "lowest_day>=50%"),
    *("highest_day<=180%", "repeated_files=0", "item_types=1", "rows>0"),
)


def checks(bench: Bench) -> None:
    """8 million lines in 28 daily folders, with the checks of conf/bundles.toml and without."""
    source, daily = bench.file(_NAME).with_suffix(".parquet"), bench.out / f"{_NAME}_daily"
    if not daily.exists():
        duckdb.execute(_DAILY, {"source": str(source), "target": str(daily)})
    flags = "--date-col", "day", "--group-by", "store", "--top-k", 50
    checked = *flags, *(f"--check={check}" for check in _CHECKS)

    def row(name: str, plain: partial[Any], with_checks: partial[Any]) -> Sequence[object]:
        runs = bench.in_turns({"plain": plain, "checked": with_checks})
        return name, *compared(list(zip(*runs.values(), strict=True)))

    rows = [
        row("Local", partial(bench.ours, daily, *flags), partial(bench.ours, daily, *checked)),
        row("Spark", partial(on_spark, daily, *flags), partial(on_spark, daily, *checked)),
    ]
    if bench.before:  # which shows the cost of the facts and warnings that come unasked
        older = partial(bench.ours, daily, *flags, checkout=bench.before)
        rows.append(row("Local, beside --before", older, partial(bench.ours, daily, *checked)))
    bench.table("checks", ("Engine", "Without, s", "With checks, s", "Ratio"), rows)


def offers(bench: Bench) -> None:
    """`spark.recommend` for a million baskets and for ten million, from the same lists."""
    source, lists = bench.file(_NAME).with_suffix(".parquet"), bench.out / f"{_NAME}_partners"
    utminer_core.partners(source).write(lists, overwrite=True)
    (tenfold := bench.out / f"{_NAME}_baskets").mkdir(exist_ok=True)
    for copy in range(10):
        if not (part := tenfold / f"{copy}.parquet").exists():
            duckdb.execute(_BASKETS, {"source": str(source), "target": str(part), "copy": copy})
    run = partial(on_spark, job=_RECOMMENDING_JOB)
    once, ten_times = bench.in_turns(
        {"once": partial(run, tenfold / "0.parquet", lists), "ten": partial(run, tenfold, lists)}
    ).values()
    peaks = (f"{max(one.peak_mb['driver'] for one in runs):,.0f}" for runs in (once, ten_times))
    headings = ("Once, s", "Ten times, s", "Ratio", "Python driver once, MB", "Ten times, MB")
    bench.table("offers", headings, [(*compared(list(zip(once, ten_times, strict=True))), *peaks)])
