"""Opening a stored result, at a path or a URI."""

import errno
import os
import re
import sys

from utminer_core.errors import InputError
from utminer_core.results.opening import open_result
from utminer_core.results.result import Result
from utminer_core.system.filesystem import FileReader, LocalFileSystem, storage_error
from utminer_core.system.object_store import ARROW_SCHEMES, ObjectStoreReader, has_options

_URI = re.compile(r"(?!file:)([A-Za-z][A-Za-z0-9+.-]+)://")


def read_result(path: str | os.PathLike[str]) -> Result:
    """Open a stored result, at a path or a URI. Its rows are read when they are asked for."""
    location = os.fspath(path)
    try:
        uri = _URI.match(location)
        return open_result(_reader_for(location, uri[1]) if uri else LocalFileSystem(), location)
    except OSError as error:
        raise storage_error(f"{location} cannot be read", error) from None


def _reader_for(uri: str, scheme: str) -> FileReader:
    """Hadoop's reader, set up as for the job that wrote; or Arrow's, which needs no Java."""
    is_arrows = ARROW_SCHEMES.get(scheme) == scheme and not _has_spark_context()
    if is_arrows or (scheme in ARROW_SCHEMES and has_options(uri)):
        return ObjectStoreReader(uri)
    try:
        from utminer_core.spark.session.startup import hadoop_filesystem

        (filesystem := hadoop_filesystem()).resolve(uri)
        return filesystem
    except InputError as error:
        if scheme not in ARROW_SCHEMES:
            raise InputError(f"{uri} is read through Spark. {error}") from None
    except OSError as error:
        if scheme not in ARROW_SCHEMES or error.errno != errno.EPROTONOSUPPORT:
            raise
    return ObjectStoreReader(uri)


def _has_spark_context() -> bool:
    context = getattr(sys.modules.get("pyspark"), "SparkContext", None)
    return context is not None and context._active_spark_context is not None
