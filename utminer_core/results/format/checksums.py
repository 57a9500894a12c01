"""The checksums in a manifest, for what those of Parquet's pages leave out."""

import zlib
from collections.abc import Mapping
from typing import BinaryIO

from utminer_core.system.filesystem import FileReader

# A part's end holds its footer, which has no checksum of its own. A small part is covered whole.
_END_BYTES = 256 << 10
_MOST_PARTS = 64  # each costs a request to the store


class ChecksumMismatch(ValueError):
    """A file is not as it was written."""


def checksums_of_parts(
    filesystem: FileReader, folder: str, sizes: Mapping[str, int]
) -> dict[str, int]:
    found = {}
    for name in sorted(sizes)[:_MOST_PARTS]:
        with filesystem.open(f"{folder}/{name}") as file:
            found[name] = checksum(end_of_part(file, sizes[name]))
    return found


def end_of_part(file: BinaryIO, size: int) -> bytes:
    file.seek(max(size - _END_BYTES, 0))
    return file.read(_END_BYTES)


def checksum(content: bytes) -> int:
    return zlib.crc32(content)


def verify(checksums: Mapping[str, int], name: str, content: bytes) -> None:
    """Raise if the file has a checksum, and this content has another."""
    if name in checksums and checksums[name] != checksum(content):
        raise ChecksumMismatch(f"{name} does not match its checksum")
