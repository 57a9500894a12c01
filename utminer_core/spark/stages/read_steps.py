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
from utminer_core.readers.formats.parse import (
    block_bytes,
    parse_columns,
    parse_text,
    rows_per_batch,
)
from utminer_core.readers.intake import verdict
from utminer_core.readers.intake.assembly import Census, Lines, deal, gather_lines, whole_baskets
from utminer_core.readers.intake.vocabulary import Coded, Seen, Vocabulary
from utminer_core.readers.source import Entries, Findings, Parsed, Source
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
        for group in groups_of(batches, len, rows_per_batch(source)):
            table = pa.Table.from_batches(group)
            yield parse_columns(source, {role: table[role] for role in table.column_names})
    else:
        chunks = groups_of(map(_joined_lines, batches), len, block_bytes(source))
        yield from parse_text(source, map(b"".join, chunks), from_start=start == 0)


def _joined_lines(batch: pa.RecordBatch) -> bytes:
    lines = pa.ListArray.from_arrays([0, len(batch)], batch["value"].cast(pa.binary()))
    return bytes(pc.binary_join(lines, b"\n")[0].as_py()) + b"\n"


def see_items(packets: Iterator[Packet]) -> Iterator[Packet]:
    yield 0, Seen.among(entries for _, (_, entries) in packets)


def note_seen(packets: Iterator[Packet]) -> Iterator[Packet]:
    yield NOTE, Seen.among(seen for _, seen in packets)


def _encoded(
    vocabulary: Vocabulary, pieces: Iterable[tuple[Split, Entries]]
) -> Iterator[tuple[Split, Entries, Coded]]:
    """Locating items costs a pass over the vocabulary, so several pieces share one."""
    for group in groups_of(pieces, lambda piece: len(piece[1].codes), 4 * len(vocabulary.codes)):
        located = vocabulary.locate([entries for _, entries in group])
        for (split, entries), at in zip(group, located, strict=True):
            yield split, entries, vocabulary.encode(entries, at)


def encode_baskets(
    sources: Sequence[Source],
    lines_before: Mapping[Split, int],
    vocabulary: Vocabulary,
    packets: Iterator[Packet],
) -> Iterator[Packet]:
    def made(split: Split, entries: Entries, coded: Coded) -> tuple[Baskets, Census]:
        entries = entries.shifted(lines_before.get(split, 0))
        return whole_baskets(sources[split.source], entries, coded, len(vocabulary.catalog.values))

    whole = (piece for _, piece in packets if piece[1].keys is None)
    return _with_census(made(*piece) for piece in _encoded(vocabulary, whole))


def route_lines(
    vocabulary: Vocabulary, routes: Sequence[int], packets: Iterator[Packet]
) -> Iterator[Packet]:
    """Send all lines of a basket to one task."""
    keyed = (piece for _, piece in packets if piece[1].keys is not None)
    for _, entries, coded in _encoded(vocabulary, keyed):
        for bucket, lines in deal(Lines(entries.keys, coded), len(routes)):
            # A pickled slice would bring its whole array along.
            yield routes[bucket], lines._replace(keys=pa.concat_arrays([lines.keys]))


def gather_baskets(item_count: int, packets: Iterator[Packet]) -> Iterator[Packet]:
    lines = [lines for _, lines in packets]
    return _with_census([gather_lines(lines, item_count)] if lines else [])


def _with_census(made: Iterable[tuple[Baskets, Census]]) -> Iterator[Packet]:
    census = Census()
    for baskets, part in made:
        census = Census.total([census, part])
        yield from ((0, block) for block in in_blocks(baskets))
    yield NOTE, census
