"""The few file operations that inputs, results and work folders need, on any storage."""

import errno
import glob
import os
import re
import shutil
import stat
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, Protocol
from urllib.parse import unquote, urlsplit

from utminer_core.errors import InputError, UTMinerError

# The storage is busy, full or out of reach, so the same command may work later.
_TRANSIENT = (errno.EAGAIN, errno.EIO, errno.ENOSPC, errno.ESTALE, errno.ETIMEDOUT, errno.EMFILE)
_SCHEME = re.compile(r"(?!file:)([A-Za-z][A-Za-z0-9+.-]+):/")


class FileInfo(NamedTuple):
    """A file's or folder's path, size and time of change."""

    path: str
    size: int
    modified: float
    is_folder: bool

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]


class FileReader(Protocol):
    """The file operations that reading needs.

    Paths are absolute and use "/". Failures are `OSError`s.
    """

    def resolve(self, location: str) -> str: ...
    def info(self, path: str) -> FileInfo | None: ...
    def children(self, path: str) -> list[FileInfo]: ...
    def open(self, path: str) -> BinaryIO: ...


class FileSystem(FileReader, Protocol):
    """All the file operations that utminer needs. A rename need not be atomic."""

    def matches(self, pattern: str) -> list[FileInfo]: ...
    def write(self, path: str, content: bytes | memoryview, *, exclusive: bool = False) -> None: ...
    def make_folder(self, path: str) -> None: ...
    def rename(self, path: str, new_path: str) -> None: ...
    def delete(self, path: str) -> None: ...


class LocalFileSystem:
    """This machine's files."""

    def resolve(self, location: str) -> str:
        if location.startswith("file:"):
            location = unquote(urlsplit(location).path)
        elif "://" in location:
            raise InputError(f"{location}: only --engine spark reads and writes URIs")
        if not location or "\0" in location:
            raise InputError(f"{location!r} is not a path")
        return Path(os.path.realpath(os.path.expanduser(location))).as_posix()

    def info(self, path: str) -> FileInfo | None:
        try:
            found = os.stat(path)
        except (FileNotFoundError, NotADirectoryError):
            return None
        is_folder = stat.S_ISDIR(found.st_mode)
        if not is_folder and not stat.S_ISREG(found.st_mode):
            raise InputError(f"{path} is a pipe or a device; utminer needs files and folders")
        return FileInfo(path, found.st_size, found.st_mtime, is_folder)

    def children(self, path: str) -> list[FileInfo]:
        return self._infos([f"{path}/{name}" for name in os.listdir(path)])

    def matches(self, pattern: str) -> list[FileInfo]:
        return self._infos([Path(path).as_posix() for path in glob.glob(pattern)])

    def open(self, path: str) -> BinaryIO:
        return open(path, "rb")

    def write(self, path: str, content: bytes | memoryview, *, exclusive: bool = False) -> None:
        with open(path, "xb" if exclusive else "wb") as file:
            file.write(content)

    def make_folder(self, path: str) -> None:
        os.makedirs(path, exist_ok=True)

    def rename(self, path: str, new_path: str) -> None:
        os.rename(path, new_path)

    def delete(self, path: str) -> None:
        if os.path.isdir(path) and not os.path.islink(path):
            shutil.rmtree(path)
        else:
            Path(path).unlink(missing_ok=True)

    def _infos(self, paths: list[str]) -> list[FileInfo]:
        return [info for path in sorted(paths) if (info := self.info(path))]


class LocalOrRemoteFileSystem:
    """Sends each operation on a plain path to this machine's files, and on a URI to `remote`."""

    def __init__(self, remote: FileSystem) -> None:
        self._local, self._remote = LocalFileSystem(), remote

    def __getattr__(self, operation: str) -> Any:
        def on_its_filesystem(path: str, *arguments: Any, **keywords: Any) -> Any:
            is_remote = uri_scheme(path) or path.startswith("file:")
            filesystem = self._remote if is_remote else self._local
            return getattr(filesystem, operation)(path, *arguments, **keywords)

        return on_its_filesystem


def uri_scheme(location: str) -> str:
    """A URI's scheme; empty for a path, or a `file:` URI."""
    return found[1] if (found := _SCHEME.match(location)) else ""


def renames_atomically(path: str) -> bool:
    """Does a folder there move in one step? An object store copies it file by file."""
    return uri_scheme(path) in ("", "hdfs", "viewfs")


def read_bytes(filesystem: FileReader, path: str) -> bytes:
    with filesystem.open(path) as file:
        return file.read()


def is_transient(error: OSError) -> bool:
    return error.errno in _TRANSIENT


def storage_error(what: str, error: OSError) -> UTMinerError:
    """The error to raise for a failed file operation.

    It is an `InputError` only if trying again cannot help, since schedulers go by that.
    """
    kind = UTMinerError if is_transient(error) else InputError
    return kind(f"{what}: {error.strerror or error}")
