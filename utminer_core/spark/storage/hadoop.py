"""A `FileSystem` for every URI that Spark can reach.

PySpark has no public file API, so this is the one module that goes through its JVM handles.
"""

import errno
import io
import os
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, BinaryIO

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException

from utminer_core.errors import LimitError
from utminer_core.spark.causes import causes_of, is_transient
from utminer_core.spark.missing_jars import missing_jar
from utminer_core.system.filesystem import FileInfo, LocalOrRemoteFileSystem

_HAS_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:/")
# Such as s3a://shop, the parent of s3a://shop/out. Without a slash, Hadoop takes it as relative.
_ROOT = re.compile(r"[^/]+://[^/]+")
# By the class of Java's exception. Any other is taken for a fault of the moment, such as a 503.
_LASTING = {
    errno.EEXIST: ("FileAlreadyExistsException", "AlreadyBeingCreatedException"),
    errno.EACCES: ("AccessDeniedException", "AccessControlException", "NoAuthWithAWSException"),
    errno.ENOENT: ("FileNotFoundException", "NotInMountpointException"),
    errno.EPROTONOSUPPORT: ("UnsupportedFileSystemException",),
    errno.EINVAL: (
        *("UnknownStoreException", "ParentNotDirectoryException", "PathIsNotDirectoryException"),
        "IllegalArgumentException",
    ),
}
_CALL_BYTES = 1 << 22
Call = Callable[[Callable[[], Any]], Any]


def spark_path(path: str) -> str:
    return path if _HAS_SCHEME.match(path) else "file:///" + path.lstrip("/")


def exact_pattern(path: str) -> str:
    """A pattern that matches only this path, since Spark reads every path as a pattern."""
    return re.sub(r"[\\{}\[\]*?]", r"\\\g<0>", spark_path(path))


class HadoopFileSystem:
    """Files through Hadoop's `FileSystem`, in the driver's JVM."""

    def __init__(self, jvm: Any, configuration: Any, call: Call) -> None:
        """Each operation goes through `call`, which may give up on it."""
        self._call = partial(_as_os_errors, call)
        self._path_class = call(lambda: jvm.org.apache.hadoop.fs.Path)
        self._conf = configuration

    @staticmethod
    def of_session(session: Any, call: Call) -> "HadoopFileSystem":
        configuration = call(lambda: session._jsparkSession.sessionState().newHadoopConf())
        return HadoopFileSystem(session._jvm, configuration, call)

    def resolve(self, location: str) -> str:
        return self._at(location, lambda files, path: files.makeQualified(path).toString())

    def info(self, path: str) -> FileInfo | None:
        try:
            return self._at(path, lambda files, at: _info(files.getFileStatus(at), path))
        except FileNotFoundError:
            return None

    def children(self, path: str) -> list[FileInfo]:
        def listed(files: Any, at: Any) -> list[FileInfo]:
            found = files.listStatus(at)
            return sorted(_info(status, f"{path}/{status.getPath().getName()}") for status in found)

        return self._at(path, listed)

    def matches(self, pattern: str) -> list[FileInfo]:
        def listed(files: Any, at: Any) -> list[FileInfo]:
            found = files.globStatus(at) or []
            return sorted(_info(status, status.getPath().toString()) for status in found)

        return self._at(pattern, listed)

    def open(self, path: str) -> BinaryIO:
        def opened(files: Any, at: Any) -> _HadoopInputStream:
            return _HadoopInputStream(files.open(at), files.getFileStatus(at).getLen(), self._call)

        return io.BufferedReader(self._at(path, opened), 1 << 18)

    def write(self, path: str, content: bytes | memoryview, *, exclusive: bool = False) -> None:
        def fill(files: Any, at: Any) -> None:
            stream = files.create(at, not exclusive)
            try:
                for start in range(0, len(content), _CALL_BYTES):
                    stream.write(bytes(content[start : start + _CALL_BYTES]))
            finally:
                stream.close()

        self._at(path, fill)

    def make_folder(self, path: str) -> None:
        self._at(path, lambda files, at: files.mkdirs(at))

    def rename(self, path: str, new_path: str) -> None:
        def moved(files: Any, at: Any) -> bool:
            target = self._path_class(new_path)
            if files.exists(target):  # Hadoop would move it inside a folder
                raise FileExistsError(errno.EEXIST, f"{new_path} exists")
            return files.rename(at, target)

        if not self._at(path, moved):
            raise OSError(errno.EIO, f"could not rename {path} to {new_path}")

    def delete(self, path: str) -> None:
        if not self._at(path, lambda files, at: files.delete(at, True) or not files.exists(at)):
            raise OSError(errno.EIO, f"could not delete {path}")

    def _at(self, path: str, operation: Callable[[Any, Any], Any]) -> Any:
        def operate() -> Any:
            at = self._path_class(path + "/" if _ROOT.fullmatch(path) else path)
            return operation(at.getFileSystem(self._conf), at)

        return self._call(operate)


class SparkFileSystem(LocalOrRemoteFileSystem):
    """Local files directly, and all else through Hadoop. A bare path means Spark's default."""

    def __init__(self, session: Any, call: Call) -> None:
        super().__init__(HadoopFileSystem.of_session(session, call))
        self._default_is_local = self._remote.resolve("/").startswith("file:")

    def resolve(self, location: str) -> str:
        bare = not _HAS_SCHEME.match(location)
        local = location.startswith("file:") or (bare and self._default_is_local)
        return (self._local if local else self._remote).resolve(location)


class _HadoopInputStream(io.RawIOBase):
    """A Hadoop input stream as a Python one."""

    def __init__(self, stream: Any, size: int, call: Call) -> None:
        self._stream, self._size, self._call, self._position = stream, size, call, 0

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

        def read() -> bytes:
            self._stream.seek(self._position)
            return self._stream.readNBytes(min(len(buffer), _CALL_BYTES))

        content = self._call(read)
        buffer[: len(content)] = content
        self._position += len(content)
        return len(content)

    def close(self) -> None:
        if not self.closed:
            with suppress(OSError, LimitError):  # it was only read
                self._call(self._stream.close)
        super().close()


def _info(status: Any, path: str) -> FileInfo:
    return FileInfo(
        path, status.getLen(), status.getModificationTime() / 1000, status.isDirectory()
    )


def _as_os_errors(call: Call, action: Callable[[], Any]) -> Any:
    def translated() -> Any:
        try:
            return action()
        except (Py4JJavaError, PySparkException) as error:
            causes = causes_of(error)
            if advice := missing_jar(causes):
                raise OSError(errno.EPROTONOSUPPORT, advice) from None
            lasting = (
                number
                for cause in ([] if is_transient(causes) else causes)
                for number, classes in _LASTING.items()
                if cause.is_a(*classes)
            )
            raise OSError(next(lasting, errno.EIO), str(causes[0])) from None

    return call(translated)
