"""Whether `--within` and `--rank-by recent` do what they promise, and what the options cost."""

import json
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
import pyarrow as pa

import utminer_core
from utminer_core.options.messages import as_flags

from bench.context import Bench, compared
from bench.shops import JOURNEY, opened, shops_with_strata
from bench.shuffling import Lines, shuffled, with_planted

_SHUFFLES, _FIRST_MONTHS = 20, 2
_RETAIL = {"date_col": "InvoiceDate", "customer_col": "CustomerID"}
_PRODUCTS = JOURNEY.with_name("products.parquet")


def within(bench: Bench) -> None:
    """Bundles in lines that are shuffled within months or stores, and in planted ones."""

    def row(name: str, lines: Lines, strata: np.ndarray) -> Sequence[object]:
        def bundles(lines: Lines, **options: Any) -> list[list[int]]:
            table = lines.table().append_column("stratum", pa.array(strata[lines.baskets]))
            return utminer_core.bundles(table, **options).to_arrow()["items"].to_pylist()

        random, empty = np.random.default_rng(0), 0
        for _ in range(_SHUFFLES):
            lines = shuffled(lines, random, strata)
            empty += not bundles(lines, within="stratum")
        fooled = len(bundles(lines))
        lines, planted = with_planted(lines, random)
        found = bundles(lines, within="stratum")
        others = [one for one in found if not any({*one} <= {*whole} for whole in planted)]
        hits = f"{sum(items in found for items in planted)} of {len(planted)}"
        return name, fooled, f"{empty} of {_SHUFFLES}", hits, len(others)

    headings = (
        *("Data", "Bundles in one shuffle, without --within", "Shuffles with no bundle"),
        *("Planted and found", "Found and not planted"),
    )
    bench.table("within", headings, (row(*shop) for shop in shops_with_strata(bench)))


def recent(bench: Bench) -> None:
    """What the top ten of all months so far earn in the next: by recent utility, and by utility."""

    def row(name: str, file: Path, names: Sequence[str]) -> Sequence[object]:
        roles = "order_id", "item", "utility", "day", "buyer"
        lines = opened(file).select(", ".join(map("{} AS {}".format, names, roles)))
        months = lines.select("date_trunc('month', day)").distinct().order("1").fetchall()
        ratios = []
        # The last month is not whole, so it only ends the one before.
        for (first,), (end,) in pairwise(months[_FIRST_MONTHS:]):
            earlier = lines.filter(f"day < '{first}'").to_arrow_table()
            later = lines.filter(f"day >= '{first}' AND day < '{end}'").to_arrow_table()
            find = partial(utminer_core.bundles, earlier, top_k=10, customer_col="buyer")
            plain, by_recent = (
                utminer_core.score(found, later).to_pandas()["utility"].sum()
                for found in (find(), find(rank_by="recent", date_col="day"))
            )
            ratios.append(by_recent / plain)
        span = f"{min(ratios):.2f} to {max(ratios):.2f}"
        return name, len(ratios), f"{geometric_mean(ratios):.2f}", span

    def rows() -> Iterator[Sequence[object]]:
        if bench.has("online_retail"):
            names = "InvoiceNo", "StockCode", "round(Quantity * UnitPrice, 3)", *_RETAIL.values()
            yield row("online_retail", bench.file("online_retail"), names)
        if file := bench.parquet("online_retail_ii"):
            names = (
                "Invoice",
                "StockCode",
                "round(Quantity * Price, 3)",
                "InvoiceDate",
                '"Customer ID"',
            )
            yield row("online_retail_ii", file, names)
        names = "basket_id", "product_id", "sales_value", "transaction_timestamp", "household_id"
        yield row("journey", JOURNEY, names)

    bench.table("recent", ("Data", "Months", "Geometric mean", "Range"), rows())


def options(bench: Bench) -> None:
    """`bundles` with all four options beside none; and with --before, none beside that checkout."""
    four = {"min_customers": 5, "rank_by": "recent"}

    def rows(
        name: str, file: Path, shared: Sequence[object], own: dict[str, Any]
    ) -> Iterator[Sequence[object]]:
        run = partial(bench.ours, file, *shared, command="bundles")
        programs = {"plain": run, "All four options": partial(run, *as_flags(four | own).split())}
        if bench.before:
            programs["--before"] = partial(run, checkout=bench.before)
        runs = bench.in_turns(programs)
        for title in list(programs)[1:]:
            pairs = list(zip(runs["plain"], runs[title], strict=True))
            peaks = (f"{max(one.peak_mb for one in runs[key]):,.0f}" for key in ("plain", title))
            yield (
                name,
                title,
                json.loads(runs[title][0].output)["itemsets"],
                *compared(pairs),
                *peaks,
            )

    def all_rows() -> Iterator[Sequence[object]]:
        own = {"date_col": "transaction_timestamp", "customer_col": "household_id"}
        shared = "--item-table", _PRODUCTS, "--where", "department!="
        yield from rows(
            "journey", JOURNEY, shared, own | {"within": "store_id", "across": "department"}
        )
        if bench.has("online_retail"):
            # It has no categories. Colours of one product share the digits of their code.
            file, table = bench.file("online_retail"), bench.out / "online_retail_families.csv"
            opened(file).aggregate("StockCode, left(StockCode, 5) AS family").write_csv(str(table))
            own = _RETAIL | {"within": "InvoiceDate:month", "across": "family"}
            yield from rows("online_retail", file, ("--item-table", table), own)

    headings = ("Data", "Run", "Bundles", "Plain, s", "That, s", "Ratio", "Plain, MB", "That, MB")
    bench.table("options", headings, all_rows())
