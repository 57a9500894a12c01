"""Numbering the items, and bringing all utilities to one scale."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core import amounts
from utminer_core.amounts import Amounts
from utminer_core.arrow import to_arrow, to_numpy
from utminer_core.catalog import Catalog
from utminer_core.errors import InputError, counted, quoted
from utminer_core.kernel.data.arrays import Array
from utminer_core.monitor import Monitor
from utminer_core.options import Reading
from utminer_core.readers.intake.prices import Prices
from utminer_core.readers.source import Entries, Findings


def alike(arrays: list[pa.Array]) -> pa.Array:
    """One array of whole numbers or, if any of these holds text, of text."""
    if any(array.type != pa.int64() and len(array) for array in arrays):
        return pa.concat_arrays([array.cast(pa.large_string()) for array in arrays])
    return pa.concat_arrays([to_arrow(np.zeros(0, np.int64)), *filter(len, arrays)])


@dataclass
class Seen:
    """The distinct items of some entries, with their labels and names."""

    items: list[pa.Array] = field(default_factory=list)
    labels: Counter[tuple[str, str]] = field(default_factory=Counter)
    names: set[tuple[str, str]] = field(default_factory=set)

    @staticmethod
    def among(parts: Iterable["Entries | Seen"]) -> "Seen":
        seen = Seen()
        for part in parts:
            seen.items += part.items if isinstance(part, Seen) else [part.items]
            seen.labels.update(part.labels)
            seen.names |= part.names
            if len(seen.items) > 64:
                seen.items = [pc.unique(alike(seen.items))]
        seen.items = [pc.unique(alike(seen.items))]
        return seen


class Coded(NamedTuple):
    codes: Array
    utilities: Array
    magnitude: int
    rounded: int


@dataclass
class Vocabulary:
    catalog: Catalog
    spellings: pa.Array  # as read
    codes: Array  # of each spelling
    prices: Amounts | None  # of each spelling

    def encode(self, entries: Entries) -> Coded:
        known = pc.index_in(entries.items.cast(self.spellings.type), value_set=self.spellings)
        if known.null_count:
            raise InputError("the input changed while it was being read")
        at = to_numpy(known)
        values, rounded = entries.amounts, 0
        if self.prices:
            values, rounded = amounts.multiply(values, self.prices.take(at[entries.codes]))
        values, changed = amounts.round_to(values, self.catalog.scale)
        utilities, magnitude = amounts.at_scale(values, self.catalog.scale)
        return Coded(self.codes[at][entries.codes], utilities, magnitude, rounded + changed)


def build_vocabulary(
    seen: Seen, findings: Findings, prices: Prices | None, reading: Reading, monitor: Monitor
) -> Vocabulary:
    spellings = items = seen.items[0]
    if seen.names:
        items = _named(items, seen.names)
    elif len(findings.item_types) == 1:
        items = _typed(items, *findings.item_types)
    if items.type == pa.large_string():
        items = items.cast(pa.string())
    if items.type == pa.string():
        items = _one_case(items, reading.ignore_case, monitor)
    values = pc.unique(items)
    values = values.take(pc.array_sort_indices(values))
    codes = to_numpy(pc.index_in(items, value_set=values))
    priced = None if prices is None else _prices_of(spellings, items, prices, reading)
    scale = reading.decimals
    if scale is None:
        scale = min(findings.scale + (priced.scale if priced else 0), amounts.MOST_PLACES)
    labels = _commonest_labels(seen.labels, spellings, items) if seen.labels else {}
    return Vocabulary(Catalog(values, scale, labels), spellings, codes, priced)


def _texts(items: pa.Array) -> list[str]:
    return list(map(str, items.to_pylist()))


def _typed(items: pa.Array, kind: pa.DataType) -> pa.Array:
    try:
        typed = items.cast(kind)
    except pa.ArrowException:
        return items
    # Beside a typed file, a CSV file may hold 007, which must not become 7.
    return typed if typed.cast(items.type).equals(items) else items


def _named(items: pa.Array, pairs: set[tuple[str, str]]) -> pa.Array:
    names: dict[str, str] = {}
    for item, name in sorted(pairs):
        if names.setdefault(item, name) != name:
            raise InputError(
                f"@ITEM lines name item {item} both {quoted(names[item])} and {quoted(name)}"
            )
    return pa.array([names.get(item, item) for item in _texts(items)], pa.string())


def _one_case(items: pa.Array, ignore_case: bool, monitor: Monitor) -> pa.Array:
    """Spellings that differ only in case become the first of them in code point order."""
    texts, first = _texts(items), dict[str, str]()
    for text in sorted(texts):
        first.setdefault(text.casefold(), text)
    others = sorted({text for text in texts if first[text.casefold()] != text})
    if others and ignore_case:
        return pa.array([first[text.casefold()] for text in texts], pa.string())
    if others:
        example = f"{quoted(first[others[0].casefold()])} and {quoted(others[0])}"
        monitor.warn(
            f"only letter case tells {counted(len(others), 'item')} from another, "
            f"as with {example}; --ignore-case joins them"
        )
    return items


def _prices_of(spellings: pa.Array, items: pa.Array, prices: Prices, reading: Reading) -> Amounts:
    folded = (
        {item.casefold(): price for item, price in prices.items()} if reading.ignore_case else {}
    )
    names = _texts(items)
    found = [
        prices.get(spelling, prices.get(name, folded.get(name.casefold())))
        for spelling, name in zip(_texts(spellings), names, strict=True)
    ]
    if missing := sorted({name for name, price in zip(names, found, strict=True) if price is None}):
        more = f" and {len(missing) - 5:,} more" if len(missing) > 5 else ""
        raise InputError(
            f"{reading.prices} has no price for item {', '.join(map(quoted, missing[:5]))}{more}"
        )
    return amounts.from_numbers([price for price in found if price is not None])[0]


def _commonest_labels(
    counts: Counter[tuple[str, str]], spellings: pa.Array, items: pa.Array
) -> dict[str, str]:
    item_of = dict(zip(_texts(spellings), _texts(items), strict=True))
    joined: Counter[tuple[str, str]] = Counter()
    for (spelling, label), count in counts.items():
        joined[item_of[spelling], label] += count
    labels: dict[str, str] = {}
    for item, label in sorted(joined, key=lambda pair: (-joined[pair], pair)):
        labels.setdefault(item, label)
    return labels
