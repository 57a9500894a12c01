"""Reading line items, as users have them, beside DuckDB."""

import json
import sys
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from statistics import median

import duckdb

from bench.context import SETTINGS, Bench, median_and_range, median_seconds
from bench.measure import Measurement, measure

# A whole process that does our `read` stage's work: a list of items and amounts for each basket.
_DUCKDB = """
import sys, duckdb
duckdb.execute(
    "CREATE TABLE baskets AS SELECT order_id, list(sku), list(amount) FROM read_csv(?) GROUP BY 1",
    [sys.argv[1]],
)
"""
_GUESS = """
import sys, time
from pyarrow import parquet
from utminer_core.local.reading import HeaderFinder, ReadOptions, detect_all, list_files
from utminer_core.system.object_store import ArrowFileSystem
files, start = list_files(ArrowFileSystem(), sys.argv[1:], ReadOptions()), time.perf_counter()
detect_all(ArrowFileSystem(), files, HeaderFinder(ReadOptions()), lambda: None)
print(time.perf_counter() - start)
"""
_SHUFFLED = """
SELECT 'INV-' || order_id AS order_id, * EXCLUDE (order_id)
FROM read_csv($source, all_varchar = true) ORDER BY hash(order_id, sku)
"""


def _read_seconds(run: Measurement) -> float:
    return float(json.loads(run.output)["seconds"]["read"])


def _flags(name: str, times: int = 1) -> tuple[object, ...]:
    """Lines have the amounts in hundreds of the SPMF file's utilities."""
    return "--min-utility", Decimal(times * SETTINGS["thresholds"][name][-1]) / 100


def _shuffled(bench: Bench, lines: Path) -> Path:
    path = bench.out / f"{lines.stem}_shuffled.csv"
    if not path.exists():
        duckdb.execute(
            f"COPY ({_SHUFFLED}) TO $target", {"source": str(lines), "target": str(path)}
        )
    return path


def _stand_ins(bench: Bench, suffix: str) -> list[str]:
    return [name for name in SETTINGS["thresholds"] if bench.has(name + suffix)]


def lines(bench: Bench) -> None:
    """NAME_lines.csv and .parquet, and shuffled with text keys, beside DuckDB on the CSV."""

    def rows() -> Iterator[Sequence[object]]:
        for name in _stand_ins(bench, "_lines"):
            csv = bench.file(f"{name}_lines")
            shuffled = _shuffled(bench, csv)
            expected = bench.ours(
                bench.file(name), "--min-utility", SETTINGS["thresholds"][name][-1]
            )
            forms = {"CSV": csv, "Parquet": csv.with_suffix(".parquet"), "shuffled CSV": shuffled}
            for form, data in forms.items():
                peer = [sys.executable, "-c", _DUCKDB, csv if form == "Parquet" else data]
                pairs = [
                    (bench.ours(data, *_flags(name)), measure(peer, 10 * bench.limit))
                    for _ in range(bench.repeats)
                ]
                ours, theirs = zip(*pairs, strict=True)
                if failed := [run.output for run in theirs if run.status != "ok"]:
                    sys.exit(f"DuckDB failed: {failed[0]}")
                same = (
                    ours[0].answer
                    and expected.answer
                    and ours[0].answer[::2] == expected.answer[::2]
                )
                yield (
                    name,
                    form,
                    f"{median(map(_read_seconds, ours)):.1f}",
                    f"{median_seconds(theirs):.1f}",
                    f"{median(_read_seconds(run) / other.seconds for run, other in pairs):.2f}",
                    f"{median_seconds(ours):.1f}",
                    f"{max(run.peak_mb for run in ours):,.0f}",
                    "yes" if same else "NO",
                )

    headings = ("Data", "Form", "`read`, s", "DuckDB, s", "Ratio", "Whole run, s", "MB")
    bench.table("lines", (*headings, "As from SPMF text"), rows())


def tenfold(bench: Bench) -> None:
    """NAME_lines.csv beside ten copies of it with other keys, which take 3 GB of disk."""

    def row(name: str) -> Sequence[object]:
        small, large = bench.file(f"{name}_lines"), bench.out / f"{name}_lines_x10.csv"
        if not large.exists():
            header, body = small.read_bytes().split(b"\n", 1)
            with large.open("wb") as out:
                out.write(header)
                for copy in range(10, 20):
                    out.write((b"\n" + body.rstrip()).replace(b"\n", b"\n%d" % copy))
        pairs = [
            (bench.ours(small, *_flags(name)), bench.ours(large, *_flags(name, 10)))
            for _ in range(bench.repeats)
        ]
        return (
            name,
            *(f"{median_seconds(runs):.1f}" for runs in zip(*pairs, strict=True)),
            f"{median(ten.seconds / one.seconds for one, ten in pairs):.1f}",
            f"{median(_read_seconds(ten) / _read_seconds(one) for one, ten in pairs):.1f}",
            f"{max(ten.peak_mb for _, ten in pairs):,.0f}",
        )

    headings = ("Data", "Once, s", "Ten times, s", "Ratio", "Ratio of `read`", "MB")
    bench.table("tenfold", headings, map(row, _stand_ins(bench, "_lines")))


def exports(bench: Bench) -> None:
    """The top 100 of online_retail.csv: as one file, as a file per day, and as a workbook."""
    whole, days = bench.file("online_retail"), bench.out / "online_retail_days"
    workbook = bench.out / "online_retail.xlsx"
    if not workbook.exists():
        import pandas as pd

        frame = pd.read_csv(whole, dtype=str, keep_default_na=False)
        days.mkdir(exist_ok=True)
        for day, part in frame.groupby(pd.to_datetime(frame["InvoiceDate"]).dt.date):
            part.to_csv(days / f"{day}.csv", index=False)
        frame.astype({"Quantity": int, "UnitPrice": float}).to_excel(workbook, index=False)
    forms = {"One CSV file": whole, f"{len(list(days.iterdir()))} daily files": days}
    forms["An .xlsx workbook"] = workbook
    rounds = [[bench.ours(data) for data in forms.values()] for _ in range(bench.repeats)]
    rows = (
        (
            form,
            f"{median(_read_seconds(runs[at]) for runs in rounds):.2f}",
            f"{median_seconds(runs[at] for runs in rounds):.2f}",
            f"{median(runs[at].seconds / runs[0].seconds for runs in rounds):.2f}",
            f"{max(runs[at].peak_mb for runs in rounds):,.0f}",
            "yes" if rounds[0][at].answer == rounds[0][0].answer else "NO",
        )
        for at, form in enumerate(forms)
    )
    headings = ("Form", "`read`, s", "Whole run, s", "Ratio to one file", "MB", "Same answer")
    bench.table("exports", headings, rows)


def guessing(bench: Bench) -> None:
    """The seconds in which a new process finds the columns: of online_retail, and of ten copies."""
    whole, tenfold = bench.file("online_retail"), bench.out / "online_retail_x10.csv"
    if not tenfold.exists():
        header, body = whole.read_bytes().split(b"\n", 1)
        tenfold.write_bytes(header + b"\n" + 10 * body)
    forms: dict[str, tuple[Path, ...]] = {"CSV": (whole, tenfold)}
    for form, suffix in (("gzip", ".csv.gz"), ("Parquet", ".parquet")):
        forms[form] = tuple(bench.out / (path.stem + "_copy" + suffix) for path in forms["CSV"])
        for source, target in zip(forms["CSV"], forms[form], strict=True):
            if not target.exists():
                copy = "COPY (FROM read_csv($source, sample_size = -1)) TO $target"
                duckdb.execute(copy, {"source": str(source), "target": str(target)})

    def seconds(path: Path) -> str:
        runs = (
            measure([sys.executable, "-c", _GUESS, str(path)], 60) for _ in range(bench.repeats)
        )
        return median_and_range([float(run.output) for run in runs])

    rows = ((form, *map(seconds, paths)) for form, paths in forms.items())
    bench.table("guessing", ("Form", "541,909 lines, s", "Ten times as many, s"), rows)


def days(bench: Bench) -> None:
    """NAME_lines.csv as 365 daily folders: the last 28 by --where, beside naming those."""

    def row(name: str, form: str) -> Sequence[object]:
        folder = bench.out / f"{name}_days_{form}"
        if not folder.exists():
            dated = (
                "SELECT *, DATE '2025-01-01' + (order_id % 365)::int AS day FROM read_csv($source)"
            )
            duckdb.execute(
                f"COPY ({dated}) TO $target (FORMAT {form}, PARTITION_BY (day))",
                {"source": str(bench.file(f"{name}_lines")), "target": str(folder)},
            )
        first, *others = sorted(folder.iterdir())[-28:]
        where = first.name.replace("=", ">=")
        pairs = [
            (bench.ours(first, *others), bench.ours(folder, "--where", where))
            for _ in range(bench.repeats)
        ]
        return (
            name,
            form,
            *(f"{median_seconds(runs):.2f}" for runs in zip(*pairs, strict=True)),
            f"{median(chosen.seconds / named.seconds for named, chosen in pairs):.2f}",
            "yes"
            if all(named.answer == chosen.answer is not None for named, chosen in pairs)
            else "NO",
        )

    rows = (row(name, form) for name in _stand_ins(bench, "_lines") for form in ("csv", "parquet"))
    headings = ("Data", "Form", "28 named, s", "`--where`, s", "Ratio", "Same answer")
    bench.table("days", headings, rows)
