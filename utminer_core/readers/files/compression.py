"""Compressed files and zip archives, read as streams."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from io import BytesIO
from typing import Any, BinaryIO

import pyarrow as pa

from utminer_core.errors import InputError
from utminer_core.readers import limits
from utminer_core.readers.files.locations import HIDDEN, read_errors
from utminer_core.readers.files.table_formats import (
    PartitionValues,
    partition_of,
    table_format_among,
)
from utminer_core.readers.source import Source, StaysOnDriver
from utminer_core.system.filesystem import FileSystem

ZIP, ZSTD = "zip", "zstd"
SUFFIXES = re.compile(r"\.(gz|bz2|xz|zst|zstd)$")
_STREAMS: dict[str, tuple[bytes, Callable[[BinaryIO], Any]]] = {
    "gzip": (rb"\x1f\x8b", lambda file: gzip.GzipFile(fileobj=file)),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.BZ2File),
    "xz": (rb"\xfd7zXZ", lzma.LZMAFile),
    ZSTD: (rb"\x28\xb5\x2f\xfd", lambda file: pa.CompressedInputStream(file, "zstd")),
}
_REFUSED = {
    "a tar archive": rb"(?s).{257}ustar",
    "a 7z archive": rb"7z\xbc\xaf",
    "a RAR archive": rb"Rar!\x1a",
}
_OTHER_TABLES = {
    "an Avro file": rb"Obj\x01",
    "a DuckDB database": rb"(?s).{8}DUCK[\x40-\x7f]\0\0\0",
    "an Access database": rb"\0\x01\0\0Standard (Jet|ACE) DB",
}
_WORKBOOK_PARTS = re.compile(r"xl/|\[Content_Types\]\.xml$|META-INF/manifest\.xml$")
_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, lzma.LZMAError, zipfile.BadZipFile)


class Archive(StaysOnDriver, zipfile.ZipFile):
    """A zip archive in memory, which threads may share."""


def detect_compression(
    filesystem: FileSystem, path: str, name: str
) -> tuple[str, list[str], Archive | None]:
    """How a file is compressed, if at all; its members, or one without a name; and its archive."""
    with read_errors(name), filesystem.open(path) as file:
        head = file.read(16)
        for compression, (magic, _) in _STREAMS.items():
            if re.match(magic, head):
                return compression, [""], None
        if not (head.startswith(b"PK\x03\x04") and (members := _members(name, file))):
            return "", [""], None
        file.seek(0)
        return ZIP, members, Archive(BytesIO(file.read()))


def refuse_other_containers(name: str, head: bytes) -> None:
    for kind, magic in _REFUSED.items():
        if re.match(magic, head):
            raise InputError(f"{name} is {kind}; unpack it, or use zip")
    for kind, magic in _OTHER_TABLES.items():
        if re.match(magic, head):
            raise InputError(f"{name} is {kind}; export its lines as Parquet or CSV")


def _members(name: str, file: BinaryIO) -> list[str] | None:
    """An archive's files.

    None for a workbook, whose reader says what is wrong with a damaged one.
    """
    try:
        with zipfile.ZipFile(file) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        if name.lower().endswith(".zip"):
            raise InputError(f"{name}: the zip data is damaged or cut short ({error})") from None
        return None
    if any(_WORKBOOK_PARTS.match(member.filename) for member in members):
        return None
    if (size := sum(member.file_size for member in members)) > limits.WORKBOOK_BYTES:
        raise InputError(
            f"{name}: the archive unpacks to {size >> 20:,} MiB, past the limit of "
            f"{limits.WORKBOOK_BYTES >> 20:,} MiB; unpack it, or use gzip"
        )
    if any(member.flag_bits & 1 for member in members):
        raise InputError(f"{name} is protected by a password; unpack it first")
    names = [member.filename for member in members if not member.is_dir()]
    if kind := table_format_among(names):
        raise InputError(f"{name} holds {kind}, whose log cannot be read in a zip; unpack it")
    names = [path for path in names if not _is_hidden(path)]
    if not names or len(set(names)) < len(names):
        raise InputError(f"{name} holds {'two files of one name' if names else 'no data'}")
    return sorted(names)


def _is_hidden(member: str) -> bool:
    *folders, name = member.split("/")
    plain = (folder for folder in folders if folder != "." and not partition_of(folder))
    return any(part.startswith(HIDDEN) for part in (*plain, name))


def levels_of(member: str) -> PartitionValues:
    """The columns that the folders of an archive's member add, as those on a disk would."""
    levels = map(partition_of, member.split("/")[:-1])
    return {column: value for level in levels for column, value in level.items()}


@contextmanager
def open_decompressed(filesystem: FileSystem, source: Source) -> Iterator[BinaryIO]:
    """Open a source's bytes. A failure to read becomes an error that names the file."""
    with read_errors(source.name), ExitStack() as stack:
        try:
            if source.compression == ZIP:
                yield stack.enter_context(_open_member(source))
            else:
                file = stack.enter_context(filesystem.open(source.path))
                yield _STREAMS[source.compression][1](file) if source.compression else file
        except (*_DAMAGE, OSError) as error:
            if not source.compression or getattr(error, "errno", None):
                raise
            raise InputError(
                f"{source.name}: the {source.compression} data is damaged or cut short ({error})"
            ) from None


def _open_member(source: Source) -> Any:
    try:
        return source.archive.open(source.member)
    except NotImplementedError as error:
        raise InputError(f"{source.name}: {error}; unpack it first") from None
