"""What starting costs: beside the libraries' own import, and on a first run."""

import subprocess
import sys
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from bench.context import Bench, compared
from bench.measure import Measurement, measure
from bench.ours import PROJECT, spark_submit, utminer

_SAMPLE = PROJECT / "conf" / "sample_sales.csv"
_IMPORTS = {
    "Importing NumPy and Arrow, whole": "numpy, pyarrow.compute, pyarrow.parquet",
    "Importing NumPy and Arrow's core alone": "numpy, pyarrow",
}
_QUICK_REPEATS = 5  # times as many pairs, for runs of under a second


def _timed(command: Sequence[object], **env: str) -> Measurement:
    if (run := measure(command, 600, env)).status != "ok":
        sys.exit(run.output)
    return run


def clone(bench: Bench) -> None:
    """The README's first command in a fresh clone, of --before and of this checkout."""

    def first_answer(checkout: Path | None) -> Measurement:
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run(["git", "clone", "-q", str(checkout), folder], check=True)
            words = ["bundles", _SAMPLE, "--report", Path(folder, "report.html")]
            return _timed([Path(folder, "scripts", "run"), *words], PIP_NO_CACHE_DIR="1")

    if bench.before is None:
        sys.exit("this suite needs --before")
    runs = bench.in_turns(
        {"before": partial(first_answer, bench.before), "now": partial(first_answer, PROJECT)}
    )
    pairs = list(zip(*runs.values(), strict=True))
    bench.table("clone", ("Before, s", "Now, s", "Ratio"), [compared(pairs)])


def startup(bench: Bench) -> None:
    """The sample beside importing the libraries; and first runs beside later ones."""
    mine, repeats = utminer("mine", _SAMPLE), range(_QUICK_REPEATS * bench.repeats)

    def installed() -> tuple[Measurement, Measurement]:
        with bench.fresh_install() as env:
            first = _timed(mine, **env)
            return _timed(mine, **env), first

    def packed() -> tuple[Measurement, Measurement]:
        with tempfile.TemporaryDirectory() as home:
            subprocess.check_output([sys.executable, PROJECT / "scripts" / "pack.py", home])
            job = [*spark_submit("--py-files", str(Path(home, "utminer.zip"))), _SAMPLE]
            first = _timed(job, HOME=home)
            return _timed(job, HOME=home), first

    rows = [
        (
            "The sample file",
            name,
            *compared(
                [
                    (_timed([sys.executable, "-c", f"import {modules}"]), _timed(mine))
                    for _ in repeats
                ]
            ),
        )
        for name, modules in _IMPORTS.items()
    ]
    rows += [
        (
            "The first after installing the wheel",
            "The second",
            *compared([installed() for _ in repeats]),
        ),
        (
            "The first through `--py-files`",
            "The second",
            *compared([packed() for _ in range(bench.repeats)]),
        ),
    ]
    bench.table("startup", ("Run", "Beside", "Beside, s", "Run, s", "Ratio"), rows)
