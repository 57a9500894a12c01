"""The lists of partners as JSON, for a shop's pages."""

from collections.abc import Iterable
from decimal import Decimal
from itertools import groupby
from typing import BinaryIO

import pyarrow as pa

from utminer_core.group_keys import key_texts
from utminer_core.results.data import ResultData
from utminer_core.results.display.formatting import printable_json


def write_json(file: BinaryIO, batches: Iterable[pa.RecordBatch], result: ResultData) -> None:
    """Write a line for each item. Items are text, since JavaScript rounds long numbers."""

    def named(item: object) -> dict[str, str]:
        text = str(item)
        return {"item": text} | ({"label": result.labels.get(text, text)} if result.labels else {})

    keys = result.keys
    rows = (row for batch in batches for row in _with_key_texts(batch, keys).to_pylist())
    file.write(b"[")
    for at, ((*group, item), own) in enumerate(
        groupby(rows, lambda row: [row[name] for name in (*keys, "item")])
    ):
        partners = [
            named(row["partner"])
            | {
                name: row[name]
                for name in ("support", "confidence", "lift", "adjusted_lift", "score")
            }
            | {"partner_utility": f"{Decimal(row['partner_utility']):f}"}
            for row in own
        ]
        entry = ({"group": dict(zip(keys, group, strict=True))} if keys else {}) | named(item)
        text = printable_json(entry | {"partners": partners})
        # The file may be pasted into a page, where "</script>" would end it.
        file.write(((",\n" if at else "\n") + text.replace("<", "\\u003c")).encode())
    file.write(b"\n]\n")


def _with_key_texts(batch: pa.RecordBatch, keys: list[str]) -> pa.RecordBatch:
    columns = dict(zip(batch.schema.names, batch.columns, strict=True))
    return pa.record_batch(columns | {name: key_texts(batch[name]) for name in keys})
