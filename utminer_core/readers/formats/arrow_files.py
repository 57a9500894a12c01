"""Feather and ORC, which Arrow reads batch by batch."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import pyarrow as pa

from utminer_core.arrow import arrow_errors
from utminer_core.readers.source import Source

FORMATS = {"feather": "Feather", "orc": "ORC"}


@contextmanager
def open_file(source: Source, stream: BinaryIO) -> Iterator[Any]:
    with arrow_errors(f"{source.name}: not a readable {FORMATS[source.format]} file"):
        if source.format == "orc":
            from pyarrow import orc

            yield orc.ORCFile(stream)
        else:
            yield pa.ipc.open_file(stream)


def outer_batches(file: Any, names: list[str]) -> list[pa.RecordBatch]:
    """The first batch and the last."""
    numbers = _batch_numbers(file)
    return [_batch(file, number, names) for number in (*numbers[:1], *numbers[1:][-1:])]


def _batch_numbers(file: Any) -> range:
    return range(file.nstripes if hasattr(file, "nstripes") else file.num_record_batches)


def _batch(file: Any, number: int, names: list[str]) -> pa.RecordBatch:
    batch = (file.read_stripe if hasattr(file, "nstripes") else file.get_batch)(number).select(
        names
    )
    batch.validate(full=True)  # nothing else checks a file's offsets before compiled code does
    return batch


def columns_of(source: Source, stream: BinaryIO) -> Iterator[dict[str, pa.Array]]:
    types = dict(source.types)
    with open_file(source, stream) as file:
        for number in _batch_numbers(file):
            batch = _batch(file, number, list(types))
            yield {role: batch[name] for role, name in source.wanted.items() if name in types}
