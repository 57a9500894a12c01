"""The local engine's files: this machine's, and those on S3, Google Cloud Storage and Azure."""

import errno
import io
import posixpath
import re
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from fnmatch import fnmatchcase
from typing import Any, BinaryIO, NamedTuple

import pyarrow as pa

from utminer_core.errors import InputError
from utminer_core.system.filesystem import FileInfo, LocalOrRemoteFileSystem, read_bytes, uri_scheme

# Each scheme that Arrow can reach, with its name for it.
ARROW_SCHEMES = {"s3a": "s3", "s3n": "s3"} | {name: name for name in ("s3", "gs", "abfs", "abfss")}
# A ? starts options only before a name and an =. Any other is part of the path.
_URI = re.compile(r"(?s)(?P<scheme>\w+)://(?P<root>[^/?]*)(?P<path>.*?)(?P<options>\?[\w.-]+=.*)?")
# Arrow tells what a store answered only in words. Any other answer may pass, such as a 503.
_LASTING = {
    errno.EACCES: r"(?i)access.?(denied|key)|signature|permission|authenticat|authoriz|\b40[13]\b",
    errno.ENOENT: r"(?i)no.?such.?bucket|not.?found|does not exist",
}
_FIRST_READ_BYTES, _MOST_READ_BYTES = 1 << 18, 1 << 24
_COPIES_AT_ONCE = 8


def has_options(uri: str) -> bool:
    return bool((parts := _URI.fullmatch(uri)) and parts["options"])


class ArrowFileSystem(LocalOrRemoteFileSystem):
    """Local files directly, and object stores through Arrow, which needs no Java."""

    def __init__(self) -> None:
        super().__init__(_ObjectStores())

    def resolve(self, location: str) -> str:
        scheme = uri_scheme(location) if "://" in location else ""
        if scheme and scheme not in ARROW_SCHEMES:
            raise InputError(
                f"{location}: the local engine reaches s3://, gs:// and abfss://; "
                "for Hadoop's other file systems, add --engine spark"
            )
        return (self._remote if scheme else self._local).resolve(location)


class _Bucket(NamedTuple):
    """A connection to a bucket or a container, with our path for its root and Arrow's."""

    store: Any
    root: str
    arrow_root: str

    def key(self, path: str) -> str:
        return f"{self.arrow_root}{path.removeprefix(self.root)}".strip("/")

    def info(self, found: Any) -> FileInfo:
        path = f"{self.root}/{found.path.removeprefix(self.arrow_root).lstrip('/')}".rstrip("/")
        return FileInfo(path, found.size or 0, (found.mtime_ns or 0) / 1e9, not found.is_file)

    def listing(self, path: str, recursive: bool = False) -> list[FileInfo]:
        from pyarrow.fs import FileSelector

        selector = FileSelector(self.key(path), allow_not_found=True, recursive=recursive)
        return sorted(map(self.info, self.store.get_file_info(selector)))


class _ObjectStores:
    """A `FileSystem` for the URIs that it has resolved, and the paths around them.

    A URI's keys and options, and the store's environment variables, say how to connect. The
    resolved path has neither keys nor options, so it is safe to show and to store.
    """

    def __init__(self) -> None:
        self._by_address: dict[str, _Bucket] = {}
        self._by_path: dict[str, _Bucket] = {}

    def resolve(self, location: str) -> str:
        parts = _URI.fullmatch(location)
        assert parts
        scheme, authority, path, options = parts.groups("")
        scheme = ARROW_SCHEMES[scheme]
        if scheme == "gs" and "retry_limit_seconds" not in options:  # or it tries for 15 minutes
            options += f"{'&' if options else '?'}retry_limit_seconds=20"
        if (address := f"{scheme}://{authority}/{options}") not in self._by_address:
            from pyarrow.fs import FileSystem

            with _as_os_errors():
                store, arrow_root = FileSystem.from_uri(address)
            # Before an @ stand keys; but on Azure, first the container.
            keys = r":[^@]*(?=@)" if scheme.startswith("abfs") else r".*@"
            root = f"{scheme}://{re.sub(keys, '', authority)}"
            self._by_address[address] = _Bucket(store, root, arrow_root.strip("/"))
        bucket = self._by_address[address]
        self._by_path[path := bucket.root + re.sub("/+", "/", path).rstrip("/")] = bucket
        return path

    def info(self, path: str) -> FileInfo | None:
        with self._bucket(path) as bucket:
            found = bucket.store.get_file_info(bucket.key(path))
            return None if found.type.name == "NotFound" else bucket.info(found)

    def children(self, path: str) -> list[FileInfo]:
        with self._bucket(path) as bucket:
            return bucket.listing(path)

    def matches(self, pattern: str) -> list[FileInfo]:
        if not re.search("[*?[]", pattern):
            return list(filter(None, [self.info(pattern)]))
        folder, name = posixpath.split(pattern)
        if folder.endswith(":"):  # a bucket's name is no pattern
            return []
        return [
            child
            for parent in self.matches(folder)
            if parent.is_folder
            for child in self.children(parent.path)
            if fnmatchcase(child.name, name) and (name[0] == "." or child.name[0] != ".")
        ]

    def open(self, path: str) -> BinaryIO:
        with self._bucket(path) as bucket:
            file = bucket.store.open_input_file(bucket.key(path))
        return io.BufferedReader(_StoreFile(file), _MOST_READ_BYTES)

    def write(self, path: str, content: bytes | memoryview, *, exclusive: bool = False) -> None:
        started = time.monotonic()
        if exclusive and self.info(path):
            raise FileExistsError(errno.EEXIST, "it exists", path)
        with (
            self._bucket(path) as bucket,
            bucket.store.open_output_stream(bucket.key(path), compression=None) as file,
        ):
            file.write(content)
        if exclusive:
            # Arrow cannot write on a condition. A rival that also found no file has written by
            # the end of this wait, unless it is far slower than we were. The last to write wins.
            time.sleep(2 * (time.monotonic() - started))
            if not self.info(path) or read_bytes(self, path) != content:
                raise FileExistsError(errno.EEXIST, "it exists", path)

    def make_folder(self, path: str) -> None:
        """Do nothing: a folder exists once it holds a file."""

    def rename(self, path: str, new_path: str) -> None:
        """Copy all the files, and only then delete them."""
        if (info := self.info(path)) is None:
            return
        with self._bucket(path) as bucket, ThreadPoolExecutor(_COPIES_AT_ONCE) as pool:

            def copy(file: FileInfo) -> None:
                target = new_path + file.path.removeprefix(path)
                bucket.store.copy_file(bucket.key(file.path), bucket.key(target))

            found = bucket.listing(path, recursive=True) if info.is_folder else [info]
            list(pool.map(copy, (file for file in found if not file.is_folder)))
        self.delete(path)

    def delete(self, path: str) -> None:
        if info := self.info(path):
            with self._bucket(path) as bucket:
                store = bucket.store
                (store.delete_dir if info.is_folder else store.delete_file)(bucket.key(path))

    @contextmanager
    def _bucket(self, path: str) -> Iterator[_Bucket]:
        """The connection of the nearest resolved URI, since each may have a token of its own."""
        nearest = max(
            (
                known
                for known, one in self._by_path.items()
                if f"{path}/".startswith(f"{one.root}/")
            ),
            key=lambda known: len(posixpath.commonpath([known, path])),
            default=None,
        )
        if nearest is None:
            raise FileNotFoundError(errno.ENOENT, "it lies above any bucket", path)
        with _as_os_errors():
            yield self._by_path[nearest]


class _StoreFile(io.RawIOBase):
    """An opened object whose failures have an `errno`, by which they are told from damaged data.

    Each read is a request, so reads start small and grow for as long as they follow each other.
    """

    def __init__(self, file: Any) -> None:
        self._file, self._read_bytes = file, _FIRST_READ_BYTES

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        before, position = self._file.tell(), self._file.seek(offset, whence)
        if position != before:
            self._read_bytes = _FIRST_READ_BYTES
        return position

    def readinto(self, buffer: Any) -> int:
        size, self._read_bytes = self._read_bytes, min(4 * self._read_bytes, _MOST_READ_BYTES)
        with _as_os_errors():
            return self._file.readinto(memoryview(buffer)[:size])

    def readall(self) -> bytes:
        with _as_os_errors():
            return self._file.read()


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
