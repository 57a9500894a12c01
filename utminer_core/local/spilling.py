"""Baskets that a Spark task keeps on its local disk, once they are too many for its memory.

A search then takes its header items a few at a time. It reads all the baskets for each such piece,
and holds only those that have one of its items, cut after the last of them.
"""

import os
import tempfile
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import IO, NamedTuple

import pyarrow as pa

from utminer_core.basket_batch import as_arrays, entry_count, merged_batch
from utminer_core.kernel.data import baskets as kernel
from utminer_core.kernel.data.baskets import Baskets
from utminer_core.kernel.data.merging import merge
from utminer_core.kernel.ut_miner.miner import SearchTask
from utminer_core.kernel.ut_miner.tree.cut_baskets import cut_for_ranges
from utminer_core.kernel.ut_miner.tree.header_index import HeaderIndex
from utminer_core.mining.search.planner import sample_baskets
from utminer_core.mining.search.setup import Search

HELD_ENTRIES = 32_000_000  # with their index, about 800 MB
_BUFFERED_ENTRIES = 8_000_000  # few, since they are copied to be indexed
_SAMPLE_ENTRIES = 200_000


class IndexedTasks(NamedTuple):
    """Tasks, and what makes the index that they need. It is called only when their turn comes."""

    make_index: Callable[[], HeaderIndex]
    tasks: Sequence[SearchTask]


class BlockStore:
    """Blocks of baskets: in memory while they are few, and past that all in a temporary file."""

    def __init__(self, blocks: Iterable[pa.RecordBatch] = ()) -> None:
        self.baskets = self.entries = 0
        self._held: list[pa.RecordBatch] = []
        self._file: IO[bytes] | None = None
        self._places: list[tuple[int, int]] = []  # each block's size and start in the file
        for block in blocks:
            self.append(block)

    def append(self, block: pa.RecordBatch) -> None:
        self.baskets += len(block)
        self.entries += entry_count(block)
        self._schema = block.schema
        self._held.append(block)
        if self.entries > _BUFFERED_ENTRIES:
            self._file = self._file or _scratch_file()
            for held in self._held:
                start = self._file.tell()
                self._places.append((self._file.write(held.serialize()), start))
            self._file.flush()
            self._held.clear()

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        yield from self._held
        for size, start in self._places:
            assert self._file
            content = pa.py_buffer(os.pread(self._file.fileno(), size, start))
            yield pa.ipc.read_record_batch(content, self._schema)

    def close(self) -> None:
        self._held.clear()
        if self._file:
            self._file.close()


def _scratch_file() -> IO[bytes]:
    """A file without a name, on the disk that Spark spills to."""
    folder = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0]
    return tempfile.TemporaryFile(dir=folder if os.path.isdir(folder) else None)


def indexed_pieces(search: Search, task: SearchTask, merged: BlockStore) -> list[IndexedTasks]:
    """A task in pieces whose baskets fit in memory."""
    if merged.entries <= HELD_ENTRIES:
        return [IndexedTasks(partial(_whole_index, search, task, merged), [task])]
    fraction = min(_SAMPLE_ENTRIES / merged.entries, 1)
    sample = kernel.concatenate([sample_baskets(as_arrays(block), fraction) for block in merged])
    pieces = _pieces(search, task, sample, int(HELD_ENTRIES * fraction))
    return [IndexedTasks(partial(_cut_index, search, piece, merged), [piece]) for piece in pieces]


def _pieces(search: Search, task: SearchTask, sample: Baskets, most: int) -> Iterator[SearchTask]:
    """Ranges of the task's header items, each with at most so many of the sample's entries.

    A header item cannot be divided, and nor can a task that shares its items with others.
    """

    def entries_for(first: int, end: int) -> int:
        return sum(len(block.items) for block in _cut(search, SearchTask(first, end), [sample]))

    first = task.first
    while task.shares == 1 and first + 1 < task.end and entries_for(first, task.end) > most:
        ends = range(first + 2, task.end)
        end = first + 1 + bisect_right(ends, most, key=partial(entries_for, first))
        yield SearchTask(first, end)
        first = end
    yield task._replace(first=first)


def _cut(search: Search, task: SearchTask, blocks: Iterable[Baskets]) -> Iterator[Baskets]:
    range_of = search.ranges_of_ranks([(task.first, task.end)])
    for block in blocks:
        yield from (cut for cut, _ in cut_for_ranges(block, range_of, search.needs_tails))


def _whole_index(search: Search, task: SearchTask, held: BlockStore) -> HeaderIndex:
    room = kernel.allocate(held.baskets, held.entries)
    whole = kernel.copied_into(room, map(as_arrays, held))
    return search.index(merge(whole), slice(task.first, task.end))


def _cut_index(search: Search, piece: SearchTask, merged: BlockStore) -> HeaderIndex:
    cut = map(merged_batch, _cut(search, piece, map(as_arrays, merged)))
    with closing(BlockStore(cut)) as held:
        return _whole_index(search, piece, held)
