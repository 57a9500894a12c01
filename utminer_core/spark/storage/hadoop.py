"""A `Store` for every URI that Spark can reach.

PySpark has no public file API, so this is the one module that goes through its JVM handles.
"""

import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

from py4j.protocol import Py4JJavaError

from utminer_core.storage import Info, LocalStore, Store

_HAS_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:/")


def spark_path(path: str) -> str:
    return path if _HAS_SCHEME.match(path) else "file:///" + path.lstrip("/")


def exact_pattern(path: str) -> str:
    """Spark reads every path as a pattern."""
    return re.sub(r"[\\{}\[\]*?]", r"\\\g<0>", spark_path(path))


class HadoopStore:
    def __init__(self, session: Any) -> None:
        self._path_class = session._jvm.org.apache.hadoop.fs.Path
        self._conf = session._jsparkSession.sessionState().newHadoopConf()

    def resolve(self, location: str) -> str:
        with self._at(location) as (files, path):
            return str(files.makeQualified(path).toString())

    def info(self, path: str) -> Info | None:
        with self._at(path) as (files, at):
            return _info(files.getFileStatus(at), path) if files.exists(at) else None

    def children(self, path: str) -> list[Info]:
        with self._at(path) as (files, at):
            found = files.listStatus(at)
            return sorted(_info(status, f"{path}/{status.getPath().getName()}") for status in found)

    def matches(self, pattern: str) -> list[Info]:
        with self._at(pattern) as (files, at):
            found = files.globStatus(at) or []
            return sorted(_info(status, status.getPath().toString()) for status in found)

    def open(self, path: str) -> BinaryIO:
        with self._at(path) as (files, at):
            return io.BufferedReader(
                _Stream(files.open(at), files.getFileStatus(at).getLen()), 1 << 18
            )

    def write(self, path: str, content: bytes, *, exclusive: bool = False) -> None:
        with self._at(path) as (files, at):
            stream = files.create(at, not exclusive)
            try:
                stream.write(content)
            finally:
                stream.close()

    def make_folder(self, path: str) -> None:
        with self._at(path) as (files, at):
            files.mkdirs(at)

    def rename(self, path: str, new_path: str) -> None:
        with self._at(path) as (files, at):
            target = self._path_class(new_path)
            # Hadoop would move it inside an existing folder, and reports failure by value.
            if files.exists(target) or not files.rename(at, target):
                raise OSError(f"could not rename {path} to {new_path}")

    def delete(self, path: str) -> None:
        with self._at(path) as (files, at):
            if files.exists(at) and not files.delete(at, True):
                raise OSError(f"could not delete {path}")

    @contextmanager
    def _at(self, path: str) -> Iterator[tuple[Any, Any]]:
        with _as_os_errors():
            at = self._path_class(path)
            yield at.getFileSystem(self._conf), at


class AnyStore:
    """Local files directly, and all else through Hadoop. A bare path means Spark's default."""

    def __init__(self, session: Any) -> None:
        self._local, self._hadoop = LocalStore(), HadoopStore(session)
        self._default_is_local = self._hadoop.resolve("/").startswith("file:")

    def resolve(self, location: str) -> str:
        bare = not _HAS_SCHEME.match(location)
        local = location.startswith("file:") or (bare and self._default_is_local)
        return (self._local if local else self._hadoop).resolve(location)

    def __getattr__(self, operation: str) -> Any:
        def on_its_store(path: str, *arguments: Any, **keywords: Any) -> Any:
            store: Store = self._hadoop if _HAS_SCHEME.match(path) else self._local
            return getattr(store, operation)(path, *arguments, **keywords)

        return on_its_store


class _Stream(io.RawIOBase):
    def __init__(self, stream: Any, size: int) -> None:
        self._stream, self._size, self._position = stream, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = (
            offset + {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}[whence]
        )
        if self._position < 0:
            raise OSError("seek before the start of the file")
        return self._position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._size:
            return 0
        with _as_os_errors():
            self._stream.seek(self._position)
            content = self._stream.readNBytes(min(len(buffer), 1 << 22))
        buffer[: len(content)] = content
        self._position += len(content)
        return len(content)

    def close(self) -> None:
        if not self.closed:
            self._stream.close()
        super().close()


def _info(status: Any, path: str) -> Info:
    return Info(path, status.getLen(), status.getModificationTime() / 1000, status.isDirectory())


@contextmanager
def _as_os_errors() -> Iterator[None]:
    from pyspark.errors import PySparkException

    try:
        yield
    except (Py4JJavaError, PySparkException) as error:
        text = error.java_exception.toString() if isinstance(error, Py4JJavaError) else str(error)
        taken = re.search("FileAlreadyExists|AlreadyBeingCreated|already exists", text)
        raise (FileExistsError if taken else OSError)(text.splitlines()[0]) from None
