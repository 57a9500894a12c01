"""Rows that belong to a report and not to its data: totals, and the header again."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.kernel.array_types import Array
from utminer_core.readers.values.cells import bool_mask
from utminer_core.readers.values.identifiers import Identifiers

TOTAL = r"(?i)^((grand |sub-? ?|report )?totals?|sum|summe|gesamt(summe|ergebnis)?)( ?:)?$"
WholeRow = Callable[[int], Sequence[str]]


def is_total(cells: Sequence[str], footer: str = "") -> bool:
    """Is this row a total? `footer` is the pattern for those of a known export."""
    first = next(filter(None, cells), "")
    return bool(re.match(TOTAL, first) or (footer and re.match(footer, first)))


def total_rows(keys: Identifiers, items: Identifiers, whole_row: WholeRow | None) -> Array:
    """Which rows are totals.

    Such a row lacks its basket or its item, so an item that is called Total stays one.
    """
    found = np.zeros(len(keys.codes), bool)
    if items.missing.any():
        found |= items.missing & matching(keys, TOTAL)
    if keys.missing.any():
        found |= keys.missing & matching(items, TOTAL)
    if whole_row:
        for row in np.flatnonzero(keys.missing & items.missing).tolist():
            found[row] = is_total(whole_row(row))
    return found


def header_rows(keys: Identifiers, items: Identifiers, key_name: str, item_name: str) -> Array:
    found = matching(items, _exactly(item_name))
    return found & matching(keys, _exactly(key_name)) if found.any() else found


def matching(column: Identifiers, pattern: str) -> Array:
    if column.values.type != pa.string():
        return np.zeros(len(column.codes), bool)
    hits = pc.match_substring_regex(column.values, pattern)
    return bool_mask(pc.and_kleene(hits, hits.is_valid())).take(column.codes)


def _exactly(text: str) -> str:
    return "^" + "".join(rf"\x{{{ord(letter):x}}}" for letter in text) + "$"
