"""`--count-col`: a row that stands for several equal baskets is written out as that many.

So every later step, in every command, sees plain baskets.
"""

import numpy as np

from utminer_core.errors import quoted
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import run_positions
from utminer_core.readers import limits
from utminer_core.readers.parsed import FATAL, LINE_BITS
from utminer_core.readers.rows.row_batch import RowBatch
from utminer_core.readers.source import COUNT
from utminer_core.readers.values.numbers import read_numbers


def read_counts(rows: RowBatch) -> Array:
    """Each row's count. A row without a whole number of 0 or more is bad."""
    numbers = read_numbers(rows.cells[COUNT], rows.source.decimal_mark)
    counts, fractions = np.divmod(numbers.amounts.digits, 10 ** numbers.amounts.places.astype(int))
    is_bad = numbers.invalid | numbers.blank | (counts < 0) | (fractions != 0)
    for kind, where in numbers.remarks.items():
        for row in np.flatnonzero(where & rows.good)[:1].tolist():
            rows.findings.record(kind, rows.lines[row], str(rows.cell(COUNT, row)))
    if len(bad := np.flatnonzero(is_bad & rows.good)):
        name, cell = quoted(rows.source.extras[COUNT]), quoted(rows.cell(COUNT, bad[0]) or "")
        rows.refuse(bad, f"the count (column {name}) is no whole number of baskets: {cell}", "")
    entries = counts[rows.row_of[rows.kept()]].sum(dtype=float)
    if entries > limits.COUNTED_ENTRIES:
        cause = (
            f"the counts from here on make {entries:,.0f} items of baskets, past the limit of "
            f"{limits.COUNTED_ENTRIES:,} for one part of a file; split it into smaller files"
        )
        rows.findings.record(FATAL, rows.lines[0], cause)
        rows.good[:] = False
    return counts


def repeated(
    rows: RowBatch, counts: Array, offsets: Array, lines: Array
) -> tuple[Array, Array, Array]:
    """The kept entries, their runs' offsets and the runs' lines, with each run as often as counted.

    A copy's number stands above its line's, which keeps the copies apart as baskets.
    """
    kept = np.arange(len(rows.row_of))[rows.kept()]
    times = counts[rows.row_of[kept[offsets[:-1]]]]
    run_of = np.repeat(np.arange(len(times)), times)
    copies = np.arange(len(run_of)) - (np.cumsum(times) - times)[run_of]
    offsets, positions = run_positions(offsets[run_of], np.diff(offsets)[run_of])
    return kept[positions], offsets, lines[run_of] + (copies << LINE_BITS)
