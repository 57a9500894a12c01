"""What executors do to read: the local readers' steps, over the splits that Spark hands out."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core.arrow import to_numpy
from utminer_core.kernel.data.baskets import Baskets
from utminer_core.options import Reading
from utminer_core.readers.formats import text
from utminer_core.readers.formats.parse import ROWS_PER_BATCH, parse_columns, parse_text
from utminer_core.readers.intake import verdict
from utminer_core.readers.intake.assembly import Census, gather_lines, whole_baskets
from utminer_core.readers.intake.vocabulary import Coded, Seen, Vocabulary
from utminer_core.readers.source import Entries, Findings, Parsed, Source
from utminer_core.readers.values.cells import distinct
from utminer_core.spark.runtime.blocks import groups_of, in_blocks
from utminer_core.spark.runtime.flow import NOTE, Packet

FILE, START = "utminer_file", "utminer_start"  # columns that say where a row came from


class Split(NamedTuple):
    source: int
    start: int


def file_key(uri: str, encoded: bool) -> str:
    """Spark reports a file as a percent-encoded URI, which may spell its root differently."""
    scheme, found, rest = uri.partition(":/")
    if not found:
        return uri.strip("/")
    rest = (unquote(rest) if encoded else rest).strip("/")
    return rest if scheme == "file" else f"{scheme}:{rest}"


def parse_splits(
    sources: Mapping[int, Source], reading: Reading, batches: Iterator[pa.RecordBatch]
) -> Iterator[Packet]:
    number_of = {file_key(source.path, False): number for number, source in sources.items()}
    for (file, start), runs in groupby(_runs(batches), key=lambda run: run[0]):
        number = number_of[file_key(file, True)] if len(sources) > 1 else next(iter(sources))
        split, findings = Split(number, start), Findings()
        for entries, found in _parse(sources[number], start, (batch for _, batch in runs)):
            if entries:
                yield 0, (split, entries.shifted(findings.lines))
            findings.extend(found)
            if verdict.first_fault(findings, reading):
                break
        yield NOTE, (split, findings)


def _runs(batches: Iterator[pa.RecordBatch]) -> Iterator[tuple[tuple[str, int], pa.RecordBatch]]:
    """A task may read several splits, and a batch may straddle them."""
    for batch in filter(len, batches):
        changes = (to_numpy(pc.run_end_encode(batch[name]).run_ends) for name in (FILE, START))
        start = 0
        for end in np.union1d(*changes).tolist():
            where = batch[FILE][start].as_py(), batch[START][start].as_py()
            yield where, batch[start:end].drop_columns([FILE, START])
            start = end


def _parse(source: Source, start: int, batches: Iterator[pa.RecordBatch]) -> Iterator[Parsed]:
    if source.unit == "row":
        for group in groups_of(batches, len, ROWS_PER_BATCH):
            table = pa.Table.from_batches(group)
            yield parse_columns(source, {role: table[role] for role in table.column_names})
    else:
        chunks = groups_of(map(_joined_lines, batches), len, text.BLOCK_BYTES)
        yield from parse_text(source, map(b"".join, chunks), from_start=start == 0)


def _joined_lines(batch: pa.RecordBatch) -> bytes:
    lines = pa.ListArray.from_arrays([0, len(batch)], batch["value"].cast(pa.binary()))
    return bytes(pc.binary_join(lines, b"\n")[0].as_py()) + b"\n"


def see_items(packets: Iterator[Packet]) -> Iterator[Packet]:
    yield 0, Seen.among(entries for _, (_, entries) in packets)


def note_seen(packets: Iterator[Packet]) -> Iterator[Packet]:
    yield NOTE, Seen.among(seen for _, seen in packets)


def encode_baskets(
    sources: Sequence[Source],
    lines_before: Mapping[Split, int],
    vocabulary: Vocabulary,
    packets: Iterator[Packet],
) -> Iterator[Packet]:
    def made(split: Split, entries: Entries) -> tuple[Baskets, Census]:
        entries = entries.shifted(lines_before.get(split, 0))
        return whole_baskets(
            sources[split.source],
            entries,
            vocabulary.encode(entries),
            len(vocabulary.catalog.values),
        )

    return _with_census(made(*piece) for _, piece in packets if piece[1].keys is None)


def route_lines(
    vocabulary: Vocabulary, routes: Sequence[int], packets: Iterator[Packet]
) -> Iterator[Packet]:
    """Send all lines of a basket to one task, by a hash of its key as text."""
    from pandas.util import hash_array

    for _, (_, entries) in packets:
        if entries.keys is None or not len(entries.keys):
            continue
        coded = vocabulary.encode(entries)
        yield NOTE, Census(magnitude=coded.magnitude, rounded=coded.rounded)
        keys, key_of = distinct(entries.keys)
        hashes = hash_array(keys.cast(pa.string()).to_numpy(zero_copy_only=False), categorize=False)
        bucket_of = (hashes % len(routes)).astype(np.int64)[key_of]
        order = np.argsort(bucket_of, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(bucket_of[order])) + 1):
            lines = entries.keys.take(rows), Coded(coded.codes[rows], coded.utilities[rows], 0, 0)
            yield routes[bucket_of[rows[0]]], lines


def gather_baskets(item_count: int, packets: Iterator[Packet]) -> Iterator[Packet]:
    lines = [lines for _, lines in packets]
    return _with_census([gather_lines(lines, item_count)] if lines else [])


def _with_census(made: Iterable[tuple[Baskets, Census]]) -> Iterator[Packet]:
    census = Census()
    for baskets, part in made:
        census = Census.total([census, part])
        yield from ((0, block) for block in in_blocks(baskets))
    yield NOTE, census
