"""A file's fingerprint: a sum over its lines, the same in any order and any format."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import run_sums
from utminer_core.kernel.scans.bucketing import hash_numbers
from utminer_core.readers.parsed import Entries
from utminer_core.readers.source import Source
from utminer_core.readers.values.identifiers import hash_keys


def with_fingerprints(sources: Sequence[Source]) -> list[Source]:
    """Ask for the sources' fingerprints, unless there is nothing to compare one with."""
    return [replace(source, has_fingerprint=len(sources) > 1) for source in sources]


def fingerprints(entries: Entries, later_files: Sequence[int] | Array = ()) -> Counter[int]:
    """Each file's sum, by its position. Those after the first start at these entries.

    Sums wrap around, so only their last 64 bits count.
    """
    digits, places = entries.amounts
    amounts = digits / (10.0 ** np.arange(entries.amounts.scale + 1)).take(places)
    # The bits of a float are the same for 2.5 and 2.50, but its last ones are often all zero.
    lines = (amounts.view(np.int64) >> 20) | 1
    lines *= hash_keys(entries.items).astype(np.int64).take(entries.codes)
    if entries.keys is None:
        baskets = hash_numbers(run_sums(entries.offsets, lines))
    else:
        baskets = hash_keys(entries.keys)
    lines *= np.repeat(baskets.astype(np.int64) * 2 + 1, np.diff(entries.offsets))
    return Counter({at: int(own.sum()) for at, own in enumerate(np.split(lines, later_files))})
