"""The keys of groups: a table with a column for each `--group-by`, or each row as one text."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import to_arrow, to_numpy, unchunked
from utminer_core.errors import quoted
from utminer_core.kernel.array_types import Array

_SEPARATOR, _ESCAPE = "\x1f", "\x1e"
_ESCAPES = ((_ESCAPE, _ESCAPE + "0"), (_SEPARATOR, _ESCAPE + "1"))


def key_texts(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """A key column as text. A null becomes empty, which no value is."""
    texts = unchunked(column).cast(pa.string())
    return texts.fill_null("") if texts.null_count else texts


def join_keys(columns: Sequence[pa.Array | pa.ChunkedArray]) -> pa.Array:
    """One text for each row of several key columns."""
    texts = list(map(key_texts, columns))
    if len(texts) == 1:
        return texts[0]
    for sign, escaped in _ESCAPES:
        texts = [pc.replace_substring(column, sign, escaped) for column in texts]
    return pc.binary_join_element_wise(*texts, _SEPARATOR)


def split_keys(texts: pa.Array, count: int) -> list[pa.Array]:
    """Undo `join_keys`."""
    if count == 1:
        return [texts]
    parts = pc.split_pattern(texts, _SEPARATOR).flatten()
    for sign, escaped in reversed(_ESCAPES):
        parts = pc.replace_substring(parts, escaped, sign)
    return [parts.take(to_arrow(np.arange(at, len(parts), count))) for at in range(count)]


def number_keys(columns: Sequence[pa.Array | pa.ChunkedArray]) -> tuple[Array, Array]:
    """A row of each group, by key with nulls last; and each row's position among those."""
    codes = to_numpy(pc.dictionary_encode(join_keys(columns)).indices)
    rows = np.zeros(codes.max(initial=-1) + 1, np.int64)
    rows[codes] = np.arange(len(codes))
    names = list(map(str, range(len(columns))))
    distinct = pa.table(list(columns), names).take(to_arrow(rows))
    order = to_numpy(pc.sort_indices(distinct, [(name, "ascending") for name in names]))
    return rows[order], np.argsort(order).astype(np.int32)[codes]


def group_numbers(rows: pa.Table, keys: Sequence[str]) -> Array:
    """Each row's group, as a number that sorts as its keys do."""
    return number_keys([rows[name] for name in keys])[1] if keys else np.zeros(len(rows), int)


def sorted_within_groups(rows: pa.Table, keys: Sequence[str], **directions: str) -> pa.Table:
    """The rows by their keys, and then by these columns, each "ascending" or "descending"."""
    columns = {"group": to_arrow(group_numbers(rows, keys))} | {
        name: rows[name] for name in directions
    }
    return rows.take(
        pc.sort_indices(pa.table(columns), [("group", "ascending"), *directions.items()])
    )


def key_title(keys: pa.Table, row: int) -> str:
    """One group's keys as a message shows them, such as "store 'North'"."""
    texts = (key_texts(column[row : row + 1])[0].as_py() for column in keys.columns)
    return ", ".join(
        f"{name} {quoted(text) if text else '(empty)'}"
        for name, text in zip(keys.column_names, texts, strict=True)
    )
