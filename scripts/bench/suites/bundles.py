"""What `bundles` costs, and whether it and `score` can tell chance from a habit."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

import utminer_core

from bench.context import Bench, compared
from bench.shops import JOURNEY, opened, shops
from bench.shuffling import Lines, shuffled, with_planted

_SHUFFLES, _SPLITS = 20, 5
_SHARED_DAYS_END = "2010-12-10"  # Online Retail II and Online Retail both have the nine days before


def bundles(bench: Bench) -> None:
    """`bundles` beside the plain top 100, and by store beside the whole."""

    def row(name: str, file: Path, first: str, *flags: str) -> Sequence[object]:
        pairs = [
            (bench.ours(file, command=first), bench.ours(file, *flags, command="bundles"))
            for _ in range(bench.repeats)
        ]
        found = json.loads(pairs[0][1].output)
        counts = (f"{found[count]:,}" for count in ("tried", "itemsets"))
        return name, *counts, f"`{first}`", *compared(pairs)

    def rows() -> Iterator[Sequence[object]]:
        yield row("journey", JOURNEY, "mine")
        yield row("journey, by store", JOURNEY, "bundles", "--group-by", "store_id")
        for name in filter(bench.has, ("online_retail", "chainstore_like")):
            yield row(name, bench.file(name), "mine")

    headings = ("Data", "Candidates", "Bundles", "Beside", "That, s", "`bundles`, s", "Ratio")
    bench.table("bundles", headings, rows())


def chance(bench: Bench) -> None:
    """Bundles in shuffled baskets, in planted ones, and a year later."""

    def row(name: str, lines: Lines) -> Sequence[object]:
        random, empty = np.random.default_rng(0), 0
        for _ in range(_SHUFFLES):
            lines = shuffled(lines, random)
            empty += not len(utminer_core.bundles(lines.table()))
        lines, planted = with_planted(lines, random)
        found = utminer_core.bundles(lines.table()).to_arrow()["items"].to_pylist()
        others = [one for one in found if not any({*one} <= {*whole} for whole in planted)]
        hits = sum(items in found for items in planted)
        return name, f"{empty} of {_SHUFFLES}", f"{hits} of {len(planted)}", len(others)

    headings = ("Data", "Shuffles with no bundle", "Planted and found", "Found and not planted")
    bench.table("chance", headings, (row(*shop) for shop in shops(bench)))
    if bench.has("online_retail") and (earlier := bench.parquet("online_retail_ii")):
        headings = ("Bundles", "Sold a year later", "Adjusted lift above 1", "1.5 or more")
        bench.table("next_year", headings, [_next_year(earlier, bench.file("online_retail"))])


def _next_year(earlier: Path, later: Path) -> Sequence[object]:
    found = utminer_core.bundles(earlier, ignore_case=True).to_arrow()["items"].to_pylist()
    columns = "InvoiceNo order_id, StockCode item, round(Quantity * UnitPrice, 3) utility"
    lines = opened(later).filter(f"InvoiceDate >= '{_SHARED_DAYS_END}'").select(columns)
    table, lifts = lines.to_arrow_table(), []
    for items in found:  # with every limit lifted, a run gives the figures of this one
        again = utminer_core.bundles(
            table,
            ignore_case=True,
            contains=items,
            max_length=len(items),
            min_support=1,
            min_contribution="0.0001%",
            min_adjusted_lift=0,
            significance=0,
        )
        lifts += again.to_arrow()["adjusted_lift"].to_pylist()
    return len(found), len(lifts), sum(one > 1 for one in lifts), sum(one >= 1.5 for one in lifts)


def noise(bench: Bench) -> None:
    """The verdicts of `score` on random halves, between which nothing but noise changes."""

    def row(name: str, lines: Lines, is_bundles: bool) -> Sequence[object]:
        random, table, moved, judged, caught = np.random.default_rng(0), lines.table(), 0, 0, 0
        overall: list[str] = []
        for _ in range(_SPLITS):
            is_first = (random.random(lines.baskets.max() + 1) < 0.5)[lines.baskets]
            half = table.filter(is_first)
            earlier = (
                utminer_core.bundles(half) if is_bundles else utminer_core.mine(half, max_length=1)
            )
            manifest = utminer_core.score(earlier, table.filter(~is_first)).manifest
            counts = manifest["changes"]
            overall.append("{verdict} {change:+.0%}".format(**manifest["overall"]))
            moved += len(earlier) - counts["held"]
            judged += counts["grew"] + counts["faded"]
            # A true change: their items lose half of their lines to a new item.
            items = earlier.to_arrow()["items"].combine_chunks().flatten().to_numpy()
            is_lost = np.isin(lines.items, items) & (random.random(len(is_first)) < 0.5)
            changed = lines._replace(items=np.where(is_lost, -1, lines.items)).table()
            later = utminer_core.score(earlier, changed.filter(~is_first))
            caught += later.manifest["changes"]["faded"]
        shares = (f"{count / (100 * _SPLITS):.1%}" for count in (moved, judged, caught))
        return name, "bundles" if is_bundles else "single items", *shares, ", ".join(overall)

    headings = (
        "Data",
        "Top 100",
        "Outside 0.8 to 1.25",
        "Grew or faded",
        "Faded, once halved",
        "Overall",
    )
    rows = (row(*shop, is_bundles) for shop in shops(bench) for is_bundles in (False, True))
    bench.table("noise", headings, rows)
