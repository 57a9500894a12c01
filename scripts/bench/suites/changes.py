"""This checkout beside another, for a change that must not cost speed."""

import json
import sys
from collections.abc import Sequence
from decimal import Decimal
from itertools import starmap
from statistics import median

from bench.context import SETTINGS, Bench, compared
from bench.measure import Measurement


def _search_seconds(run: Measurement) -> float:
    stages = json.loads(run.output)["seconds"]
    return float(stages["partition"] + stages["mine"])


def before(bench: Bench) -> None:
    """The workloads and line items in pairs with the checkout of --before; under 1 is faster."""
    if bench.before is None:
        sys.exit("name a checkout of the earlier code with --before")

    def row(name: str, threshold: object) -> Sequence[object]:
        pairs = bench.before_and_now(bench.file(name), "--min-utility", threshold)
        return (
            name,
            *compared(pairs),
            f"{median(_search_seconds(new) / _search_seconds(old) for old, new in pairs):.2f}",
            "yes" if all(old.answer == new.answer for old, new in pairs) else "NO",
        )

    asked: dict[str, object] = {
        name: thresholds[-1] for name, thresholds in bench.workloads.items()
    }
    for name, thresholds in SETTINGS["thresholds"].items():
        if bench.has(f"{name}_lines"):  # whose amounts are hundredths
            asked[f"{name}_lines"] = Decimal(thresholds[-1]) / 100
    rows = starmap(row, asked.items())
    headings = ("Data", "Before, s", "Now, s", "Ratio", "Ratio of the search", "Same answer")
    bench.table("before", headings, rows)
