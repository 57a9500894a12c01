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


def batches(file: Any, names: list[str]) -> Iterator[pa.RecordBatch]:
    is_orc = hasattr(file, "nstripes")
    for number in range(file.nstripes if is_orc else file.num_record_batches):
        batch = (file.read_stripe(number) if is_orc else file.get_batch(number)).select(names)
        batch.validate(full=True)  # nothing else checks a file's offsets before compiled code does
        yield batch


def columns_of(source: Source, stream: BinaryIO) -> Iterator[dict[str, pa.Array]]:
    types = dict(source.types)
    with open_file(source, stream) as file:
        for batch in batches(file, list(types)):
            yield {role: batch[name] for role, name in source.wanted.items() if name in types}
