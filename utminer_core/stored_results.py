"""Opening a stored result, at a path or a URI."""

import errno
import os
import sys

from utminer_core.commands import result_class
from utminer_core.errors import InputError
from utminer_core.results.data import ResultData
from utminer_core.results.opening import open_result
from utminer_core.results.result import Result
from utminer_core.system.filesystem import FileSystem, storage_error, uri_scheme
from utminer_core.system.object_store import ARROW_SCHEMES, ArrowFileSystem, has_options


def read_result(path: str | os.PathLike[str]) -> Result:
    """Open a stored result, at a path or a URI. Its rows are read when they are asked for."""
    return Result(read_data(os.fspath(path)))


def read_data(location: str) -> ResultData:
    try:
        return open_result(filesystem_for(location), location, result_class)
    except OSError as error:
        raise storage_error(f"{location} cannot be read", error) from None


def filesystem_for(location: str) -> FileSystem:
    """Hadoop's, set up as for the job that wrote; or Arrow's, which needs no Java."""
    scheme = uri_scheme(location)
    is_arrows = ARROW_SCHEMES.get(scheme) == scheme and not _has_spark_context()
    if not scheme or is_arrows or (scheme in ARROW_SCHEMES and has_options(location)):
        return ArrowFileSystem()
    try:
        from utminer_core.spark.session.startup import hadoop_filesystem

        (filesystem := hadoop_filesystem()).resolve(location)
        return filesystem
    except InputError as error:
        if scheme not in ARROW_SCHEMES:
            raise InputError(f"{location} is reached through Spark. {error}") from None
    except OSError as error:
        if scheme not in ARROW_SCHEMES or error.errno != errno.EPROTONOSUPPORT:
            raise storage_error(f"{location} cannot be reached", error) from None
    return ArrowFileSystem()


def _has_spark_context() -> bool:
    context = getattr(sys.modules.get("pyspark"), "SparkContext", None)
    return context is not None and context._active_spark_context is not None
