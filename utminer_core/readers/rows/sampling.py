"""A small sample of whole baskets from all the data, the same however that is cut into blocks."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa

from utminer_core.arrow import to_arrow
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import run_positions
from utminer_core.readers.parsed import BasketSample, Entries
from utminer_core.readers.source import LIKELY, Source
from utminer_core.readers.values.cells import Cells, take_cells, without_dictionary
from utminer_core.readers.values.identifiers import as_array, hash_keys

ROWS = 4000
_ABOVE_ALL = 2**32


def sample_entries(
    source: Source, entries: Entries, cells: Mapping[str, Cells], rows: Array
) -> BasketSample:
    """Sample a chunk's baskets. `rows` has each entry's position in the cells."""
    hashes, offsets = hash_keys(entries.keys), entries.offsets
    runs = (
        np.flatnonzero(hashes <= np.partition(hashes, ROWS)[ROWS])
        if len(hashes) > ROWS
        else np.arange(len(hashes))
    )
    lengths = offsets[runs + 1] - offsets[runs]
    cutoff = _cutoff(hashes[runs], lengths)
    chosen = hashes[runs].astype(np.int64) < cutoff
    _, positions = run_positions(offsets[runs[chosen]], lengths[chosen])
    by_row = np.repeat(hashes[runs[chosen]], lengths[chosen])
    checked = {role: column for role, column in cells.items() if role not in LIKELY.values()}
    return BasketSample(source.layout, as_texts(checked, rows[positions]), by_row, cutoff)


def as_texts(cells: Mapping[str, Cells], rows: Array) -> dict[str, pa.Array]:
    texts = {}
    for role, column in cells.items():
        chosen = take_cells(column, rows)
        texts[role] = pa.nulls(len(rows), pa.string())
        with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):  # it then shows nothing
            (text := without_dictionary(as_array(chosen)).cast(pa.string())).validate(full=True)
            texts[role] = text
    return texts


def combine_samples(samples: Sequence[BasketSample]) -> list[BasketSample]:
    """Combine samples into one for each layout."""
    by_layout: dict[object, list[BasketSample]] = {}
    for sample in samples:
        by_layout.setdefault(sample.layout, []).append(sample)
    return list(map(_combined, by_layout.values()))


def _combined(samples: Sequence[BasketSample]) -> BasketSample:
    hashes = np.concatenate([sample.hashes for sample in samples]).astype(np.int64)
    cutoff = min(sample.cutoff for sample in samples)
    rows = np.flatnonzero(hashes < cutoff)
    cutoff = min(cutoff, _cutoff(hashes[rows], np.ones_like(rows)))
    rows = rows[hashes[rows] < cutoff]
    cells = {
        role: pa.concat_arrays([sample.cells[role] for sample in samples]).take(to_arrow(rows))
        for role in samples[0].cells
    }
    return BasketSample(samples[0].layout, cells, hashes[rows], cutoff)


def _cutoff(hashes: Array, lengths: Array) -> int:
    order = np.argsort(hashes)
    past = int(np.searchsorted(np.cumsum(lengths[order]), ROWS, "right"))
    return int(hashes[order[past]]) if past < len(order) else _ABOVE_ALL
