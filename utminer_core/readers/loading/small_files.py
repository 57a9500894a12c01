"""Many small files of one layout, decoded as one: a block has a fixed cost of some milliseconds.

Rules hold for each file alone, so wherever they could matter the files are read one by one.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate

from utminer_core.errors import InputError
from utminer_core.readers import limits
from utminer_core.readers.formats import concatenation
from utminer_core.readers.formats.parse import parse_columns
from utminer_core.readers.loading.inputs import ParsedSource
from utminer_core.readers.parsed import EMPTY_BELOW, LEFT_OUT, Findings
from utminer_core.readers.source import KEY, LINES, Source
from utminer_core.readers.values.numerals import COMMA, POINT, UNSURE_POINT
from utminer_core.system.filesystem import FileSystem

_SMALL_BYTES, _BATCH_BYTES = limits.MIB, 6 * limits.MIB


def batches(sources: Sequence[Source]) -> Iterator[tuple[list[Source], int]]:
    """Neighbours that may be read together, and their size."""
    batch: list[Source] = []
    total = 0
    for source in sources:
        joins = source.size < _SMALL_BYTES and total < min(_BATCH_BYTES, _SMALL_BYTES * len(batch))
        if batch and not (joins and source.is_like(batch[0])):
            yield batch, total
            batch, total = [], 0
        batch.append(source)
        total += source.size
    yield batch, total


def read_together(filesystem: FileSystem, sources: Sequence[Source]) -> list[ParsedSource] | None:
    """Parse the files as one; None if they must be read one by one."""
    if KEY not in sources[0].columns or sources[0].shape != LINES:
        return None  # whole baskets are known by their file and line
    if sources[0].order_roles or sources[0].continued_roles:
        return None
    try:
        found = concatenation.concatenated_columns(filesystem, sources)
    except InputError:
        return None
    if found is None:
        return None
    columns, counts = found
    later_files = tuple(rows_before + 1 for rows_before in accumulate(counts[:-1]))
    entries, findings = parse_columns(replace(sources[0], later_files=later_files), columns)
    harmless = [{POINT, UNSURE_POINT} if sources[0].delimiter == "," else {POINT}, {COMMA}]
    if not any(findings.first.keys() - {LEFT_OUT} <= kinds for kinds in harmless):
        return None
    if entries is None or any(sign == EMPTY_BELOW for _, sign in +findings.order_signs):
        return None
    parsed = [(sources[0], [entries], findings)]
    for at, source in enumerate(sources[1:], 1):
        own = Counter({0: findings.fingerprints[at]})
        parsed.append((source, [], Findings(first=findings.first, fingerprints=own)))
    return parsed
