"""Opening a result's folder, and telling a damaged one."""

import errno
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
from pyarrow import parquet

from utminer_core.arrow import parquet_batches
from utminer_core.errors import InputError
from utminer_core.results.data import ResultData
from utminer_core.results.format import checksums
from utminer_core.results.format.manifest import (
    GROUPED_FORMAT,
    GROUPS,
    LABELS,
    PLAIN_KIND,
    SIDE_TABLE,
    TWU_TABLE,
    read_manifest,
)
from utminer_core.results.group_table import GroupTable
from utminer_core.system.filesystem import FileReader, read_bytes, storage_error

# What is raised for a file that is not as it was written, by Arrow or by our look at its columns.
_DAMAGE = (OSError, pa.ArrowException, ValueError, LookupError, AttributeError, StopIteration)


def open_result(
    filesystem: FileReader, location: str, class_of: Callable[[object], type[ResultData] | None]
) -> ResultData:
    """`class_of` gives the class for a manifest's kind, if there is one."""

    def check_format(manifest: dict[str, Any]) -> None:
        if manifest.get("kind") == TWU_TABLE:
            raise InputError(
                f"{location} is a table of items' TWU, not a result; any Parquet reader opens it"
            )
        kind, version = class_of(manifest.get("kind", PLAIN_KIND)), manifest["format_version"]
        if not kind or version not in range(
            1, max(kind.format_version, *kind.later_formats, GROUPED_FORMAT) + 1
        ):
            raise InputError(
                f"{location} has result format {version}, which this utminer cannot read; "
                "upgrade utminer"
            )

    path = filesystem.resolve(location)
    with _damage_errors(location):
        manifest = read_manifest(filesystem, path, location, check_format)
        kind = class_of(manifest.get("kind", PLAIN_KIND))
        assert kind
        folder, parts = _ResultFolder(filesystem, path, manifest), sorted(manifest["files"])
        with folder.part(parts[0]) as part:
            schema = kind.schema_for(manifest, part.schema_arrow)
        labels = dict(json.loads(folder.side_file(LABELS))) if folder.has(LABELS) else {}
        side_table = folder.side_table(SIDE_TABLE) if folder.has(SIDE_TABLE) else None
        keys, row_count = manifest.get("group_columns"), manifest[kind.count_name]
        groups = GroupTable(folder.side_table(GROUPS), keys, kind.count_name) if keys else None

    def batches() -> Iterator[pa.RecordBatch]:
        rows = 0
        with _damage_errors(location):
            for name in parts:
                with folder.part(name) as part:
                    for batch in parquet_batches(part, 1 << 16, use_threads=False):
                        rows += len(batch)
                        yield batch.cast(schema)
            if rows != row_count:
                raise ValueError(f"it has {rows:,} rows, and its manifest {row_count:,}")

    return kind(manifest, labels, schema, batches, side_table, groups)


class _ResultFolder:
    """A result's files, each held against its checksum. Older results have none."""

    def __init__(self, filesystem: FileReader, path: str, manifest: dict[str, Any]) -> None:
        self._filesystem, self._path = filesystem, path
        self._sizes, self._checksums = manifest["files"], manifest.get("checksums", {})

    def has(self, name: str) -> bool:
        """Is the file there, or should it be?"""
        is_listed = name in self._checksums and name != SIDE_TABLE  # which may be absent
        return is_listed or bool(self._filesystem.info(f"{self._path}/{name}"))

    def side_file(self, name: str) -> bytes:
        content = read_bytes(self._filesystem, f"{self._path}/{name}")
        checksums.verify(self._checksums, name, content)
        return content

    def side_table(self, name: str) -> pa.Table:
        (table := pa.ipc.open_file(self.side_file(name)).read_all()).validate(full=True)
        return table

    @contextmanager
    def part(self, name: str) -> Iterator[parquet.ParquetFile]:
        with self._filesystem.open(f"{self._path}/{name}") as file:
            checksums.verify(self._checksums, name, checksums.end_of_part(file, self._sizes[name]))
            # Buffering ahead would hold on to all that it has read.
            yield parquet.ParquetFile(file, pre_buffer=False, page_checksum_verification=True)


@contextmanager
def _damage_errors(location: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:  # Arrow's own is an ArrowException too
        raise
    except _DAMAGE as error:
        # A seek to a damaged offset is invalid. Any other number comes from the storage.
        if isinstance(error, OSError) and error.errno not in (None, errno.ENOENT, errno.EINVAL):
            raise storage_error(f"{location} cannot be read", error) from None
        raise InputError(
            f"{location} cannot be read; it is damaged or was just replaced ({error})"
        ) from None
