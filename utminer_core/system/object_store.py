"""Reading from S3, Google Cloud Storage and Azure through Arrow, without Java."""

import errno
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO
from urllib.parse import quote

import pyarrow as pa

from utminer_core.system.filesystem import FileInfo

# Each scheme that Arrow can read, with its name for it.
ARROW_SCHEMES = {"s3a": "s3", "s3n": "s3"} | {name: name for name in ("s3", "gs", "abfs", "abfss")}
# A ? starts options only before a name and an =. Any other is part of the path.
_URI = re.compile(r"(?s)(?P<scheme>\w+)://(?P<root>[^/?]*)(?P<path>.*?)(?P<options>\?[\w.-]+=.*)?")
# Arrow tells what a store answered only in words. Any other answer may pass, such as a 503.
_LASTING = {
    errno.EACCES: r"(?i)access.?(denied|key)|signature|permission|authenticat|authoriz|\b40[13]\b",
    errno.ENOENT: r"(?i)no.?such.?bucket|not.?found|does not exist",
}


def has_options(uri: str) -> bool:
    return bool((parts := _URI.fullmatch(uri)) and parts["options"])


class ObjectStoreReader:
    """The files at and below one URI.

    Its options, and the store's own environment variables, say how to connect.
    """

    def __init__(self, uri: str) -> None:
        from pyarrow import fs

        parts = _URI.fullmatch(uri)
        assert parts
        scheme, root, path, options = parts.groups("")
        self._fs = fs
        with _as_os_errors():
            spelled = f"{ARROW_SCHEMES[scheme]}://{root}{quote(path.rstrip('/'), '/=')}{options}"
            self._store, self._path = fs.FileSystem.from_uri(spelled)

    def resolve(self, location: str) -> str:
        return self._path

    def info(self, path: str) -> FileInfo | None:
        with _as_os_errors():
            found = self._store.get_file_info(path)
        return None if found.type == self._fs.FileType.NotFound else _info(found)

    def children(self, path: str) -> list[FileInfo]:
        with _as_os_errors():
            return sorted(map(_info, self._store.get_file_info(self._fs.FileSelector(path))))

    def open(self, path: str) -> BinaryIO:
        with _as_os_errors():
            return io.BufferedReader(_StoreFile(self._store.open_input_file(path)), 1 << 18)


class _StoreFile(io.RawIOBase):
    """An opened object whose failures have an `errno`, by which they are told from damaged data."""

    def __init__(self, file: Any) -> None:
        self._file = file

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        with _as_os_errors():
            return self._file.readinto(buffer)

    def readall(self) -> bytes:
        with _as_os_errors():
            return self._file.read()


def _info(found: Any) -> FileInfo:
    return FileInfo(found.path, found.size or 0, (found.mtime_ns or 0) / 1e9, not found.is_file)


@contextmanager
def _as_os_errors() -> Iterator[None]:
    try:
        yield
    except pa.ArrowException as error:  # a URI that it cannot parse, or a build without that store
        raise OSError(errno.EINVAL, str(error)) from None
    except OSError as error:
        answer = re.sub("'[^']*'", "", str(error))  # without the names of buckets and files
        lasting = (number for number, words in _LASTING.items() if re.search(words, answer))
        raise OSError(error.errno or next(lasting, errno.EIO), str(error)) from None
