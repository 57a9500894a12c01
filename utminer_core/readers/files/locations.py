"""From the locations a user names to the files behind them."""

import posixpath
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import compress
from typing import NamedTuple

import numpy as np

from utminer_core.arrow import texts_of
from utminer_core.errors import InputError, quoted, without_secrets
from utminer_core.kernel.array_types import Array
from utminer_core.options import ReadOptions
from utminer_core.readers.files.table_formats import (
    METADATA_FOLDERS,
    LiveFiles,
    PartitionValues,
    Snapshot,
    live_files,
    partition_of,
    uncommitted_files,
)
from utminer_core.readers.values.comparison import compare
from utminer_core.readers.values.dates import OPEN_ORDER
from utminer_core.readers.values.numerals import POINT
from utminer_core.system.filesystem import FileInfo, FileSystem, storage_error

HIDDEN = ("_", ".", "~$")  # markers such as _SUCCESS, and Excel's lock files
_JOURNAL_ENDINGS = ("-wal", "-shm", "-journal")
_TABLE_FILE = re.compile(r"\.parquet$|^part-")
_SPARK_HIDES = re.compile(r"\.|_(?!spark_metadata|delta_log)[^=]*$")


class InputFile(NamedTuple):
    """One file to read, with the columns that its folders' names add."""

    name: str
    info: FileInfo
    constants: PartitionValues
    folder: str = ""  # one above it in which Spark would find the same files as we did
    snapshot: Snapshot | None = None  # of the table that it is a part of


def list_files(
    filesystem: FileSystem, locations: Sequence[str], reading: ReadOptions | None = None
) -> list[InputFile]:
    """Files, folders at any depth, and patterns; a file named twice is read once.

    A folder such as `day=2` is a column if it lies below a location, or anywhere if an option
    names it. One that fails `--where` is not opened.
    """
    reading = reading or ReadOptions()
    files: dict[str, InputFile] = {}
    for location in locations:
        walker = _FolderWalker(filesystem, reading)
        with read_errors(location):
            path = filesystem.resolve(location)
            if exact := filesystem.info(path):
                name = location.rstrip("/") if without_secrets(location) == location else path
                found = list(walker.files(exact, name, {}))
            else:
                matches = filesystem.matches(path)
                found = [file for info in matches for file in walker.files(info, info.path, {})]
            if not exact or exact.is_folder:
                live = _still_live(filesystem, found, _above(path))
                plain = exact and live is found and all(map(_SPARK_HIDES.match, walker.passed))
                found = [walker.with_folder(file, path) for file in live] if plain else live
                found = _without_journals(found)
        if not found and not walker.pruned:
            raise InputError(
                f"{location}: {'the folder is empty' if exact else 'no such file or folder'}"
            )
        for file in found:
            files.setdefault(file.info.path, _with_levels(file, reading.row_columns))
    listed = list(files.values())
    listed = list(compress(listed, _may_meet([file.constants for file in listed], reading)))
    if locations and not listed:
        raise InputError(f"found no baskets in {', '.join(locations)}: no folder meets --where")
    return listed


def snapshots_of(files: Iterable[InputFile]) -> list[Snapshot]:
    return sorted({file.snapshot for file in files if file.snapshot})


def _without_journals(files: list[InputFile]) -> list[InputFile]:
    """Leave out the files that SQLite keeps beside a database; even a reader leaves some."""
    journals = {file.info.path + ending for file in files for ending in _JOURNAL_ENDINGS}
    return [file for file in files if file.info.path not in journals]


def _with_levels(file: InputFile, levels: Sequence[str]) -> InputFile:
    if not levels:
        return file
    named = (
        pair for folder in file.info.path.split("/")[:-1] for pair in partition_of(folder).items()
    )
    asked = {column: value for column, value in named if column in levels}
    return file._replace(constants=asked | file.constants)


def _may_meet(folders: Sequence[PartitionValues], reading: ReadOptions) -> Array:
    """Which of these folders `--where` does not rule out by their names."""
    kept = np.ones(len(folders), bool)
    for condition in reading.conditions:
        values = [known.get(condition.column, "") for known in folders]
        if any(named := [value != "" for value in values]):
            fails, _, remarks = compare(texts_of(values), condition, POINT, reading.date_format)
            kept &= ~(fails & named) | remarks.get(OPEN_ORDER, False)
    return kept


class _FolderWalker:
    """Lists the files below a location, and remembers what it has passed over."""

    def __init__(self, filesystem: FileSystem, reading: ReadOptions) -> None:
        self._filesystem, self._reading = filesystem, reading
        self.passed: list[str] = []  # the names that are no data
        self.pruned: set[str] = set()  # the folders in which `--where` ruled one out

    def files(self, info: FileInfo, name: str, constants: PartitionValues) -> Iterator[InputFile]:
        if not info.is_folder:
            yield InputFile(name, info, constants)
            return
        children = self._filesystem.children(info.path)
        if (live := live_files(self._filesystem, info.path, name, children)) is not None:
            self.passed += (child.name for child in children)
            yield from self._table_files(info.path, name, constants, live)
            return
        dead = uncommitted_files(self._filesystem, children)
        levels = [partition_of(child.name) if child.is_folder else {} for child in children]
        for child, known, kept in zip(
            children, levels, _may_meet(levels, self._reading), strict=True
        ):
            if not kept:
                self.pruned.add(info.path)
            elif not known and (child.name.startswith(HIDDEN) or child.name in dead):
                self.passed.append(child.name)
            else:
                yield from self.files(child, f"{name}/{child.name}", constants | known)

    def with_folder(self, file: InputFile, location: str) -> InputFile:
        """The file, with the highest folder above it of which nothing was ruled out."""
        path = file.info.path
        for end in (at for at in range(len(location), len(path)) if path[at] == "/"):
            if not any((folder + "/").startswith(path[: end + 1]) for folder in self.pruned):
                return file._replace(folder=path[:end])
        return file

    def _table_files(
        self, table: str, name: str, constants: PartitionValues, files: LiveFiles
    ) -> Iterator[InputFile]:
        live, snapshot = files
        wanted = list(compress(live, _may_meet(list(live.values()), self._reading)))
        self.pruned |= {table} if len(wanted) < len(live) else set()
        there = {
            file.path: file
            for folder in {posixpath.dirname(f"{table}/{path}") for path in wanted}
            if self._filesystem.info(folder)
            for file in self._filesystem.children(folder)
        }
        for path in wanted:
            if (file := there.get(f"{table}/{path}")) is None:
                raise InputError(f"{name}: the table's file {quoted(path)} is gone")
            yield InputFile(f"{name}/{path}", file, constants | live[path], snapshot=snapshot)


def _above(path: str) -> Iterator[str]:
    """The folders that could be a table of which this is a part."""
    while (path := path.rpartition("/")[0]) and not path.rstrip("/").endswith(":"):
        if not re.search("[*?[]", path):
            yield path
            if "=" not in (name := path.rpartition("/")[2]) and name != "data":
                return


def _still_live(
    filesystem: FileSystem, files: list[InputFile], folders: Iterable[str]
) -> list[InputFile]:
    """The files that are still part of their table; a folder or a pattern may lie inside one."""
    if not any(_TABLE_FILE.search(file.info.name) for file in files):
        return files
    for folder in folders:
        marks = []
        with suppress(PermissionError):  # one may read a folder, but not those above it
            marks = list(
                filter(None, (filesystem.info(f"{folder}/{mark}") for mark in METADATA_FOLDERS))
            )
        if (live := live_files(filesystem, folder, folder, marks)) is not None:
            known = {f"{folder}/{path}": constants for path, constants in live.files.items()}
            return [
                file._replace(constants=known[file.info.path], snapshot=live.snapshot)
                for file in files
                if file.info.path in known
            ]
    return files


@contextmanager
def read_errors(name: str) -> Iterator[None]:
    """Turn a failure to read into an error that names the file."""
    try:
        yield
    except OSError as error:
        raise storage_error(f"{name}: cannot be read", error) from None
