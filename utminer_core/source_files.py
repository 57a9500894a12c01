"""The package's own files, in a folder or in a zip, and checksums that tell versions apart."""

import os
import zlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from importlib.resources.abc import Traversable


@cache
def _package() -> "Traversable":
    if os.path.isfile(__file__):  # importlib.resources takes longer to import than this to run
        return Path(__file__).parent
    from importlib import resources

    return resources.files(__package__)


def open_source(path: str) -> "Traversable":
    """A file or folder, by its path within the package."""
    return _package().joinpath(path) if path else _package()


@cache
def checksum(folder: str = "") -> str:
    """A checksum of the code and recipes in a folder of the package, whatever their line ends."""
    total = 0
    for file in _source_files(open_source(folder)):
        total = zlib.crc32(file.read_bytes().replace(b"\r", b""), total)
    return f"{total:08x}"


def _source_files(folder: "Traversable") -> Iterator["Traversable"]:
    for child in sorted(folder.iterdir(), key=lambda child: child.name):
        if child.name.endswith((".py", ".toml")) and not child.name.startswith("."):
            yield child
        elif child.name != "__pycache__" and "." not in child.name and child.is_dir():
            yield from _source_files(child)
