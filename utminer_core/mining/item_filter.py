"""`--contains` and `--exclude`, which narrow the data before any search."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from utminer_core.errors import InputError, counted, quoted
from utminer_core.item_dictionary import ItemDictionary, PackCodes, items_with_label
from utminer_core.kernel.data.arrays import offsets_from_lengths, run_sums
from utminer_core.kernel.data.baskets import Baskets, take
from utminer_core.options import Options
from utminer_core.options.conditions import as_condition
from utminer_core.options.messages import as_flags
from utminer_core.system.monitor import Monitor

_ITEMS_NAMED = 5


@dataclass(frozen=True)
class ItemFilter:
    """Drops the baskets that lack a required item, and the excluded items from the rest."""

    required: tuple[int, ...]  # codes
    excluded: tuple[int, ...]
    impossible: bool  # a required item is not in the data
    needed: int = 0  # how many of the required codes a basket must hold

    def within(self, pack: PackCodes) -> "ItemFilter":
        """The filter in a pack's codes, where an item has a code in each group that holds it."""
        required, excluded = (
            tuple(np.flatnonzero(np.isin(pack.items, items)).tolist()) if items else ()
            for items in (self.required, self.excluded)
        )
        return replace(self, required=required, excluded=excluded)

    def apply(self, baskets: Baskets) -> Baskets:
        if self.impossible:
            return take(baskets, np.zeros(0, np.int64))
        if self.needed:
            held = run_sums(baskets.offsets, np.isin(baskets.items, self.required))
            baskets = take(baskets, np.flatnonzero(held == self.needed))
        if self.excluded:
            kept = ~np.isin(baskets.items, self.excluded)
            offsets = offsets_from_lengths(kept)[baskets.offsets]
            baskets = Baskets(offsets, baskets.items[kept], baskets.utilities[kept], baskets.counts)
        return baskets


NO_FILTER = ItemFilter((), (), False)


def item_filter_for(
    options: Options, dictionary: ItemDictionary, monitor: Monitor, flags: Mapping[str, str] = {}
) -> ItemFilter:
    """`flags` has, for messages, the flag of each required item that `--contains` did not name."""
    question = options.question
    codes = find_items(
        dictionary, question.contains + question.exclude, options.reading.ignore_case
    )
    for option, items in (("--contains", question.contains), ("--exclude", question.exclude)):
        for item in items:
            if item not in codes:
                monitor.warn(f"{flags.get(item, option)} {quoted(item)}: the data has no such item")
    required, excluded = (
        tuple(sorted({codes[item] for item in items if item in codes}))
        for items in (question.contains, question.exclude)
    )
    if both := [
        item
        for item in question.contains
        if item in question.exclude or codes.get(item) in excluded
    ]:
        flag = flags.get(both[0], "--contains")
        raise InputError(f"item {quoted(both[0])} is in both {flag} and --exclude")
    if column := options.reading.across:
        _require_categories(dictionary, excluded, column)
    impossible = any(item not in codes for item in question.contains)
    return ItemFilter(required, excluded, impossible, len(required))


def _require_categories(dictionary: ItemDictionary, excluded: Sequence[int], column: str) -> None:
    lacking = np.setdiff1d(np.flatnonzero(dictionary.category_numbers() < 0), excluded)
    if len(lacking):
        named = ", ".join(map(quoted, dictionary.items(lacking[:_ITEMS_NAMED]).to_pylist()))
        raise InputError(
            f"--across {quoted(column)} has no value for {counted(len(lacking), 'item')}, such as "
            f"{named}. Fill it in, or leave them out with --exclude or with "
            + as_flags({"where": as_condition(column, "!=", "")})
        )


def find_items(
    dictionary: ItemDictionary, names: Sequence[str], ignore_case: bool
) -> dict[str, int]:
    """Codes for the names that are an item, or else the label of exactly one."""
    codes = dictionary.find(names, ignore_case)
    for name in [name for name in names if name not in codes]:
        items = items_with_label(dictionary.labels, name, ignore_case)
        if len(items) > 1:
            listed = ", ".join(map(quoted, sorted(items)[:_ITEMS_NAMED]))
            raise InputError(
                f"{quoted(name)} is the label of {len(items):,} items; name each one that you "
                f"mean: {listed}{' and more' if len(items) > _ITEMS_NAMED else ''}"
            )
        if items:
            codes[name] = dictionary.find(items)[items[0]]
    return codes
