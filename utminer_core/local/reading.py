"""All inputs to blocks of baskets in memory."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from utminer_core.kernel.data.baskets import Baskets
from utminer_core.mining.engine import Dataset
from utminer_core.monitor import Monitor
from utminer_core.options import Reading
from utminer_core.readers.formats.detect import detect
from utminer_core.readers.formats.frames import Frame
from utminer_core.readers.formats.locations import list_files
from utminer_core.readers.formats.parse import parse_file
from utminer_core.readers.intake.assembly import Census, gather_lines, whole_baskets
from utminer_core.readers.intake.inputs import Inputs, announce, read_source
from utminer_core.readers.intake.prices import read_prices
from utminer_core.readers.intake.vocabulary import Seen, Vocabulary, build_vocabulary
from utminer_core.readers.source import BAD_ROW, Entries, Parsed, Source
from utminer_core.storage import LocalStore
from utminer_core.threads import Threads


def read_baskets(
    locations: Sequence[str], frame: Any, reading: Reading, threads: Threads, monitor: Monitor
) -> tuple[Dataset, list[Baskets]]:
    store = LocalStore()
    parse: Callable[[Source], Iterator[Parsed]]
    if locations:
        sources = [detect(store, file, reading) for file in list_files(store, locations)]
        parse = partial(parse_file, store, map_=threads.map)
    else:
        held = Frame(frame, reading)
        sources, parse = [held.source], held.parse
    announce(sources, monitor)
    prices = read_prices(store, reading, monitor)
    inputs = Inputs()
    pieces: list[tuple[Source, Entries]] = []
    for source in sources:
        source, entries, findings = read_source(source, parse, reading, monitor)
        inputs.accept(source, findings, monitor)
        pieces += [(source, piece) for piece in entries]
    if locations:
        inputs.require_baskets(locations)
    seen = Seen.among(entries for _, entries in pieces)
    vocabulary = build_vocabulary(seen, inputs.findings, prices, reading, monitor)
    blocks = _assemble(pieces, vocabulary, threads)
    census = Census.total(census for _, census in blocks)
    dataset = Dataset(vocabulary.catalog, census, inputs.described, inputs.findings.counts[BAD_ROW])
    return dataset, [baskets for baskets, _ in blocks]


def _assemble(
    pieces: list[tuple[Source, Entries]], vocabulary: Vocabulary, threads: Threads
) -> list[tuple[Baskets, Census]]:
    """Empties `pieces` as it goes, so that the data is not held twice."""
    item_count = len(vocabulary.catalog.values)

    def encode(piece: tuple[Source, Entries]) -> tuple[bool, Any]:
        source, entries = piece
        coded = vocabulary.encode(entries)
        if entries.keys is None:
            return True, whole_baskets(source, entries, coded, item_count)
        return False, (entries.keys, coded)

    pieces.reverse()
    encoded = list(threads.map(encode, (pieces.pop() for _ in range(len(pieces)))))
    blocks = [block for is_whole, block in encoded if is_whole]
    if lines := [block for is_whole, block in encoded if not is_whole]:
        blocks.append(threads.call(gather_lines, lines, item_count))
    return blocks
