"""Check utminer against a table of known answers.

usage: check_answers.py DATA_DIR [--spark] [--only REGEX] [--table NAME] [--large DIR]

DATA_DIR holds expected.tsv and the data sets. The stand-ins that its make_large.py writes are
made in a temporary folder unless --large names one that has them.
"""

import argparse
import csv
import re
import shlex
import subprocess
import sys
import tempfile
import time
from decimal import Decimal
from pathlib import Path

from bench.ours import digest, spark_submit, utminer

Row = dict[str, str]


def known_answers(data: Path, name: str = "expected.tsv") -> list[Row]:
    with (data / name).open() as table:
        return list(csv.DictReader(table, delimiter="\t"))


def input_of(row: Row, data: Path, large: Path) -> Path:
    for path in (data / f"{row['data']}.txt.gz", data / f"{row['data']}.gz"):
        if path.exists():
            return path
    if not (large / f"{row['data']}.txt").exists():
        subprocess.run([sys.executable, data / "make_large.py", large], check=True)
    return large / f"{row['data']}.txt"


def differences(row: Row, result: Path) -> list[str]:
    found = zip(("itemsets", "utility_sum", "length_sum"), digest(result), strict=True)
    return [
        f"{name} is {value}, not {row[name]}"
        for name, value in found
        if row[name] != "-" and Decimal(row[name]) != value
    ]


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--spark", action="store_true", help="run through spark-submit")
    parser.add_argument("--only", default="", help="rows whose 'data options' match this")
    parser.add_argument("--table", default="expected.tsv", help="its name in DATA_DIR")
    parser.add_argument("--large", type=Path)
    arguments = parser.parse_args()
    rows = [
        row
        for row in known_answers(arguments.data, arguments.table)
        if re.search(arguments.only, f"{row['data']} {row['options']}")
    ]
    failures = 0
    with tempfile.TemporaryDirectory() as scratch:
        for row in rows:
            source, out = (
                input_of(row, arguments.data, arguments.large or Path(scratch)),
                Path(scratch, "out"),
            )
            command = [
                *(spark_submit() if arguments.spark else utminer("mine")),
                *(str(source), "-o", str(out), "--overwrite"),
            ]
            started = time.perf_counter()
            run = subprocess.run(
                [*command, *shlex.split(row["options"])], capture_output=True, text=True
            )
            seconds = time.perf_counter() - started
            wrong = [(run.stdout + run.stderr)[-2000:]] if run.returncode else differences(row, out)
            failures += bool(wrong)
            print(
                f"{'WRONG' if wrong else 'ok':5} {seconds:5.1f} s  {row['data']} {row['options']}",
                *wrong,
                sep="\n  ",
                flush=True,
            )
    print(f"{len(rows) - failures} of {len(rows)} rows match")
    return int(failures > 0 or not rows)


if __name__ == "__main__":
    sys.exit(main())
