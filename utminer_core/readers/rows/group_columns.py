"""The cells of the `--group-by` columns to each entry's group."""

import numpy as np
import pyarrow as pa

from utminer_core.arrow import texts_of, to_arrow
from utminer_core.errors import quoted
from utminer_core.group_keys import join_keys
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.grouped_baskets import combine_int32s, split_int64s
from utminer_core.readers.parsed import GroupCodes
from utminer_core.readers.rows.row_batch import RowBatch
from utminer_core.readers.values import dates
from utminer_core.readers.values.cells import (
    dictionary_encode,
    drop_unused_values,
    without_dictionary,
)
from utminer_core.readers.values.identifiers import as_array, distinct_texts


def read_groups(rows: RowBatch, typed: bool) -> list[GroupCodes]:
    """Each entry's code for each `--group-by` key. A row with a date that is none is bad."""
    source, found = rows.source, []
    for at, (role, name) in enumerate(source.group_columns.items()):
        cells, form = as_array(rows.dated_cells(role)), source.date_format
        if pa.types.is_temporal(cells.type):
            form = None
            cells = cells.cast(pa.date32(), safe=False) if source.periods[at] else cells
        texts, codes = distinct_texts(cells, typed and role not in source.lookups)
        if role not in source.lookups and rows.lengths is not None:
            codes = codes[rows.row_of]
        if period := source.periods[at]:
            texts, codes = _periods(rows, name, GroupCodes(texts, codes), period, form)
        elif len(texts) > 1 or texts.to_pylist() != [""]:
            rows.findings.group_types.add((at, without_dictionary(cells[:0]).type))
        found.append(GroupCodes(texts, codes))
    return found


def _periods(
    rows: RowBatch, name: str, read: GroupCodes, period: str, form: str | None
) -> tuple[pa.Array, Array]:
    periods, positions = dates.read_periods(read.values, period, form)
    is_wrong = np.array([text is None for text in periods], bool)[positions]
    if is_wrong.any():
        wrong = np.flatnonzero(is_wrong[read.codes] & rows.good[rows.row_of])
        for first in wrong[:1].tolist():
            value = quoted(read.values[read.codes[first]].as_py())
            cause = f"{value} in the column {quoted(name)} " + (
                f"does not fit --date-format {quoted(form)}" if form else f"gives no {period}"
            )
            remedy = "" if form else dates.HOW_TO_SAY
            rows.refuse(rows.row_of[wrong], cause, remedy)
    texts, renamed = dictionary_encode(texts_of([text or "" for text in periods]))
    return texts, renamed[positions].take(read.codes)


def combine_keys(parts: list[GroupCodes], entries: Array) -> GroupCodes:
    """The groups of these entries, by all the keys together."""
    values, codes = drop_unused_values(parts[0].values, parts[0].codes[entries])
    columns = [values]
    for part in parts[1:]:
        pairs, codes = np.unique(combine_int32s(codes, part.codes[entries]), return_inverse=True)
        earlier, own = map(to_arrow, split_int64s(pairs))
        columns = [*(column.take(earlier) for column in columns), part.values.take(own)]
    return GroupCodes(join_keys(columns), codes.astype(np.int32, copy=False))
