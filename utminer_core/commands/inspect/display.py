"""The facts of `inspect`, as lines for a terminal."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

from utminer_core.errors import counted
from utminer_core.mining.facts import Fact
from utminer_core.results.display.formatting import format_amount, format_share, printable
from utminer_core.results.display.text_table import TextTable
from utminer_core.results.display.wording import describe_input

_INPUTS_SHOWN, _HANDY_ITEMSETS = 10, 2000
_DAY_TITLES = {
    "lowest_day": "Lowest day",
    "highest_day": "Highest day",
    "lowest_day_groups": "Fewest groups",
}


def profile_lines(facts: Mapping[str, Any], checkable: Mapping[str, Fact]) -> Iterator[str]:
    inputs = facts["inputs"]
    yield from (printable(describe_input(described)) for described in inputs[:_INPUTS_SHOWN])
    if len(inputs) > _INPUTS_SHOWN:
        yield f"… and {counted(len(inputs) - _INPUTS_SHOWN, 'more file')}"
    yield ""
    yield from map(printable, _figures(facts))
    yield from _days(checkable)
    heaviest = [
        [format_amount(row["utility"]), f"{row['items']:,}", row["name"]]
        for row in facts["heaviest_baskets"]
    ]
    yield TextTable(["utility", "items", "heaviest baskets"], heaviest).for_terminal()
    counts = [
        [
            row["percentage"],
            "by group" if "groups" in facts else format_amount(row["min_utility"]),
            row["outcome"] if row["itemsets"] is None else f"{row['itemsets']:,}",
        ]
        for row in facts["thresholds"]
    ]
    yield TextTable(["--min-utility", "as an amount", "itemsets"], counts).for_terminal()
    yield _good_start(facts["thresholds"])


def _figures(facts: Mapping[str, Any]) -> Iterator[str]:
    lengths, total, net = facts["lengths"], facts["total_utility"], facts["net_utility"]
    losses = "" if net == total else f" (net of losses: {format_amount(net)})"
    yield f"Baskets        {facts['baskets']:,}"
    yield f"Items          {facts['items']:,}"
    yield "Basket length  {min:,} to {max:,}; median {median:,}, mean {mean:.1f}".format(**lengths)
    yield f"Density        {format_share(facts['density'])} of the items are in an average basket"
    yield f"Total utility  {format_amount(total)}{losses}"
    if groups := facts.get("groups"):
        yield (
            "Groups         {count:,}, of {baskets[min]:,} to {baskets[max]:,} baskets; "
            "median {baskets[median]:,}; the largest is {largest}".format(**groups)
        )


def _days(facts: Mapping[str, Fact]) -> Iterator[str]:
    if "days" in facts and facts["days"].figure:
        count, first, last = (facts[name].spelled() for name in ("days", "first_day", "last_day"))
        yield f"Days           {count}, from {first} to {last}"
        for name, title in _DAY_TITLES.items():
            if fact := facts.get(name):
                yield f"{title:<15}{fact.spelled()}: {fact.remark}"


def _good_start(thresholds: list[dict[str, Any]]) -> str:
    """Suggest a threshold with a handy result, so far from a cliff that next week's is too."""
    uncounted = (Decimal(row["min_utility"]) for row in thresholds if row["itemsets"] is None)
    cliff = max(uncounted, default=0)
    handy = [
        row
        for row in thresholds
        if 0 < (row["itemsets"] or 0) <= _HANDY_ITEMSETS
        and Decimal(row["min_utility"]) >= 2 * cliff
    ]
    start = f"--min-utility {handy[-1]['percentage']}, or " if handy else ""
    return f"A good start: {start}no threshold, for the top 100."
