"""Saying when a result is exact but of little use, and what to ask instead."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any, NamedTuple

from utminer_core.commands.mine.rows import FEW_BASKETS, ItemsetRow
from utminer_core.results.display.formatting import format_lift

TOP, _FEWEST = 10, 5  # combinations
_MOST_OF_THEM, _NO_LIFT = 0.7, 1.25


class Advice(NamedTuple):
    """What is wrong with a result, the flags or the command to try, and what that does."""

    finding: str
    flags: str = "utminer bundles"
    effect: str = "it lists what earns the most and beats chance."

    def __str__(self) -> str:
        return f"{self.finding} Try {self.flags}: {self.effect}" if self.flags else self.finding


class _Combination(NamedTuple):
    """An itemset of two items or more, with its figures."""

    utility: float
    baskets: int
    lift: float
    earned: dict[str, float]  # by the title of each item


def advise(rows: Sequence[ItemsetRow], asked: Mapping[str, Any]) -> list[Advice]:
    """Advice on a result, given its first rows or its first combinations."""
    are_singles = all(len(row.items) == 1 for row in rows)
    if len(rows) >= _FEWEST and "max_length" not in asked and are_singles:
        return [Advice("These are all single items.")]
    if len({row.group for row in rows}) > 1:
        return _one_offs([row.baskets for row in rows if len(row.items) > 1], len(rows), asked)
    top = _combinations(rows)[:TOP]
    if len(top) < _FEWEST:
        return []
    required = {
        title
        for row in rows
        for title, item, label in zip(row.titles, row.items, row.names, strict=True)
        if not {item, label}.isdisjoint(asked.get("contains", ()))
    }
    return (
        _one_offs([one.baskets for one in top], len(top), asked)
        or _one_item(top, required, asked)
        or _merely_popular(top, asked)
    )


def _one_offs(supports: Sequence[int], count: int, asked: Mapping[str, Any]) -> list[Advice]:
    """A few large orders hold very many combinations, which crowd out all others."""
    rare = sum(support < FEW_BASKETS for support in supports)
    if 4 * rare < count or "min_support" in asked:
        return []
    return [
        Advice(f"Fewer than {FEW_BASKETS} baskets stand behind {rare:,} of the best {count:,}.")
    ]


def _combinations(rows: Sequence[ItemsetRow]) -> list[_Combination]:
    """The itemsets behind these rows.

    A rule tells only what its consequent earns, so an itemset's rules are put together.
    """
    alike: dict[frozenset[str], list[ItemsetRow]] = defaultdict(list)
    for row in rows:
        if row.lift is not None and not row.omitted:
            alike[frozenset(row.items)].append(row)
    found = []
    for same in alike.values():
        earned = dict.fromkeys(same[0].titles, 0.0)
        for row in same:
            pairs = zip(row.titles, row.earned, strict=True)
            earned |= {title: float(amount) for title, amount in pairs if amount is not None}
        lift = min(row.lift or 0 for row in same)
        found.append(_Combination(same[0].amount, same[0].baskets, lift, earned))
    return found


def _one_item(
    top: list[_Combination], required: set[str], asked: Mapping[str, Any]
) -> list[Advice]:
    holders, earned = Counter[str](), defaultdict[str, float](float)
    for one in top:
        holders.update(one.earned.keys() - required)
        for title, amount in one.earned.items():
            earned[title] += amount
    richest, these = max(earned, key=earned.__getitem__), f"the {len(top)} best combinations"
    share = earned[richest] / sum(one.utility for one in top)
    if share > 0.5 and holders[richest] > 1 and "min_contribution" not in asked:
        return [Advice(f"{richest} alone earns {min(share, 1):.0%} of what {these} earn.")]
    title = max(sorted(holders), key=holders.__getitem__, default="")
    if holders[title] < _MOST_OF_THEM * len(top):
        return []
    return [Advice(f"{title} is in {holders[title]} of {these}.")]


def _merely_popular(top: list[_Combination], asked: Mapping[str, Any]) -> list[Advice]:
    lift = median(one.lift for one in top)
    if lift >= _NO_LIFT or "min_lift" in asked:
        return []
    return [Advice(f"The best are merely popular items side by side (lift {format_lift(lift)}).")]
