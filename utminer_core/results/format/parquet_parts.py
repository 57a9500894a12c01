"""Writing Parquet parts from this process."""

import os
import tempfile
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import parquet

from utminer_core.arrow import is_list, is_text, parquet_batches
from utminer_core.item_dictionary import ItemDictionary
from utminer_core.kernel.data.itemsets import NO_ITEMSETS, Itemsets
from utminer_core.system.filesystem import FileSystem

DRAFT_BYTES = 128 << 20
_MOST_CODES = 100_000


def parquet_writer(sink: Any, schema: pa.Schema) -> parquet.ParquetWriter:
    # Numbers are written faster plain than through a dictionary, and compress nearly as well.
    lists = {f"{one.name}.list.element": one.type.value_type for one in schema if is_list(one.type)}
    plain = {one.name: one.type for one in schema if not is_list(one.type)}
    texts = [
        path
        for path, kind in (plain | lists).items()
        if is_text(kind) or pa.types.is_dictionary(kind)
    ]
    return parquet.ParquetWriter(
        sink,
        schema,
        compression="snappy",
        use_dictionary=texts or False,
        write_statistics=[name for name, kind in plain.items() if kind != pa.binary()],
        write_batch_size=16384,
        data_page_size=1 << 17,  # a page is compressed while it is still in the cache
        store_schema=False,  # so that items written as a dictionary read back as plain values
        store_decimal_as_integer=True,
        write_page_checksum=True,
    )


def new_part_name() -> str:
    return f"part-{uuid.uuid4().hex}.parquet"


@contextmanager
def open_part(folder: str, schema: pa.Schema) -> Iterator[parquet.ParquetWriter]:
    with (
        pa.OSFile(f"{folder}/{new_part_name()}", "wb") as file,
        parquet_writer(file, schema) as writer,
    ):
        yield writer


def rows_to_write(dictionary: ItemDictionary) -> Callable[[Itemsets], pa.RecordBatch]:
    """Itemsets to rows. Only few items stay codes: each row group lists them all."""
    as_codes = dictionary.values.type == pa.string() and len(dictionary.values) <= _MOST_CODES
    return partial(dictionary.record_batch, as_codes=as_codes)


@contextmanager
def part_writer(folder: str, dictionary: ItemDictionary) -> Iterator[Callable[[Itemsets], None]]:
    """Write one thread's part.

    It is written even if empty, so that an empty result has a schema.
    """
    rows_of = rows_to_write(dictionary)
    with open_part(folder, rows_of(NO_ITEMSETS).schema) as writer:
        yield lambda itemsets: writer.write_batch(rows_of(itemsets))


@contextmanager
def batch_writer(filesystem: FileSystem, folder: str) -> Iterator[Callable[[pa.RecordBatch], None]]:
    """Write all the batches, if there are any, on any storage.

    For another storage than this machine's, each part is drafted here, and sent when it is full.
    """
    with ExitStack() as stack:
        is_local = os.path.isabs(folder)
        draft = folder if is_local else stack.enter_context(tempfile.TemporaryDirectory())
        writers: list[parquet.ParquetWriter] = []
        lock, writing = threading.Lock(), ExitStack()

        def send() -> None:
            if not is_local:
                send_parts(draft, filesystem, folder)

        def write(batch: pa.RecordBatch) -> None:
            with lock:
                if not writers:
                    writers.append(writing.enter_context(open_part(draft, batch.schema)))
                writers[0].write_batch(batch)
                if not is_local and os.path.getsize(next(Path(draft).iterdir())) > DRAFT_BYTES:
                    writing.close()
                    writers.clear()
                    send()

        try:
            yield write
        finally:
            with lock:  # after a timeout, a thread may still be writing
                writing.close()
        send()


def send_parts(draft: str, filesystem: FileSystem, folder: str, as_one: bool = False) -> None:
    """Move the parts of a local folder to another storage."""
    if as_one and len(parts := list(Path(draft).iterdir())) > 1:
        with open_part(draft, parquet.read_schema(parts[0])) as writer:
            for part in parts:
                with parquet.ParquetFile(part) as file:
                    for batch in parquet_batches(file, 1 << 18):
                        writer.write_batch(batch)
                part.unlink()
    for name in os.listdir(draft):
        send_file(f"{draft}/{name}", filesystem, f"{folder}/{name}")


def send_file(local: str, filesystem: FileSystem, path: str) -> None:
    with pa.memory_map(local) as file:
        filesystem.write(path, memoryview(file.read_buffer()))
    os.remove(local)


def arrow_bytes(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_file(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


def parquet_bytes(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    parquet.write_table(table, sink, write_page_checksum=True)
    return sink.getvalue().to_pybytes()
