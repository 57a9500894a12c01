"""What measures, rules and conditions on each item cost."""

import json
import sys
from collections.abc import Sequence
from statistics import median

from bench.context import SETTINGS, Bench, compared

_DEFAULT_RUNS = ("chess", "retail", "journey", "bms", "online_retail", "chainstore_like")


def measures(bench: Bench) -> None:
    """Rules, contribution and --measures, each beside a plain run."""

    def row(data: str, plain: str, asked: str) -> Sequence[object]:
        file, (command, *flags) = bench.file(data), asked.split()
        pairs = [
            (bench.ours(file, *plain.split()), bench.ours(file, *flags, command=command))
            for _ in range(bench.repeats)
        ]
        itemsets = json.loads(pairs[0][1].output)["itemsets"]
        return data, f"`{asked}`", f"{itemsets:,}", f"`{plain}`", *compared(pairs)

    rows = (row(**case) for case in SETTINGS["measures"] if bench.has(case["data"]))
    headings = ("Data", "Command", "Itemsets", "Plain run", "Plain, s", "Command, s", "Ratio")
    bench.table("measures", headings, rows)


def default(bench: Bench) -> None:
    """A run with no options, in pairs with the checkout that --before names."""
    if bench.before is None:
        sys.exit("name a checkout of the earlier code with --before")

    def row(name: str) -> Sequence[object]:
        pairs = bench.before_and_now(bench.file(name))
        share = median(
            json.loads(new.output)["seconds"]["measure"] / new.seconds for _, new in pairs
        )
        return name, *compared(pairs), f"{share:.1%}"

    headings = ("Data", "Before, s", "Now, s", "Ratio", "Spent on measuring")
    bench.table("default", headings, map(row, filter(bench.has, _DEFAULT_RUNS)))
