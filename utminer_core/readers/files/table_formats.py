"""Folders with a log of their own, such as Delta tables. They also hold files that do not count."""

import json
import re
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import pyarrow as pa

from utminer_core.errors import InputError, quoted
from utminer_core.system.filesystem import FileInfo, FileSystem, read_bytes

PartitionValues = dict[str, str | None]
DELTA_LOG = "_delta_log"
_STREAMING_LOG = "_spark_metadata"
# By these `live_files` knows a table.
METADATA_FOLDERS = (DELTA_LOG, _STREAMING_LOG, "metadata", ".hoodie", "snapshot")
# A path within a table's folder that shows its format.
_SIGNS = {
    "a Delta table": rf"{DELTA_LOG}/",
    "the output of Structured Streaming": rf"{_STREAMING_LOG}/",
    "an Iceberg table": r"metadata/[^/]*\.metadata\.json(\.gz)?$",
    "a Hudi table": r"\.hoodie/",
    "a Paimon table": r"snapshot/snapshot-[0-9]+$",
    "a transactional Hive table": r"((delete_)?delta_\d{7,}_\d{7,}|base_\d{7})(_v?\d+)*/",
}
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_REMEDY = "read it through Spark's catalog, with --engine spark --table NAME"
# These Delta features leave each live file a plain Parquet file, all of whose rows count.
_HARMLESS_FEATURES = {
    "timestampNtz",
    "v2Checkpoint",
    "vacuumProtocolCheck",
    "typeWidening",
    "variantType",
}
_FEATURES_CHECKED_FOR_USE = {"columnMapping", "deletionVectors"}


class Snapshot(NamedTuple):
    """The version of a Delta or Iceberg table that a run has read."""

    table: str
    format: str
    version: str  # text, since an Iceberg snapshot's id is too large for many readers of JSON


class LiveFiles(NamedTuple):
    """A table's current files, by path within its folder, with their partitions' values."""

    files: dict[str, PartitionValues]
    snapshot: Snapshot | None = None


def live_files(
    filesystem: FileSystem, folder: str, name: str, children: Sequence[FileInfo]
) -> LiveFiles | None:
    """None if the folder is no table."""
    folders = {child.name: child.path for child in children if child.is_folder}
    if DELTA_LOG in folders:
        return _delta_files(filesystem, folders[DELTA_LOG], name)
    if _STREAMING_LOG in folders:
        return LiveFiles(_streamed_files(filesystem, folder, name))
    paths = [f"{child}/" for child in folders]
    for child in folders.keys() & {"metadata", "snapshot"}:
        paths += (f"{child}/{file.name}" for file in filesystem.children(folders[child]))
    if kind := table_format_among(paths):
        raise InputError(f"{name} is {kind}, not a folder of plain files; {_REMEDY}")
    return None


def table_format_among(paths: Sequence[str]) -> str | None:
    """The kind of table that these relative paths, or some of them, belong to."""
    signs = {kind: re.compile(f"(^|/)({sign})") for kind, sign in _SIGNS.items()}
    return next((kind for kind, sign in signs.items() if any(map(sign.search, paths))), None)


def partition_of(folder_name: str) -> PartitionValues:
    """The column and value that a name such as `day=2` stands for; else nothing."""
    column, is_partition, value = folder_name.partition("=")
    if not is_partition or column.startswith("."):
        return {}
    return {unquote(column): None if value == _NULL_PARTITION else unquote(value)}


def uncommitted_files(filesystem: FileSystem, children: Sequence[FileInfo]) -> set[str]:
    """The files of a folder that Databricks has replaced, or began and never committed."""
    names = {child.name for child in children}
    dead = {
        name
        for name in names
        if (job := re.search("-tid-([0-9]+)-", name))
        and f"_started_{job[1]}" in names
        and f"_committed_{job[1]}" not in names
    }
    for child in children:
        if child.name.startswith("_committed_"):
            with suppress(ValueError, AttributeError, TypeError):  # another program's file
                dead.update(json.loads(read_bytes(filesystem, child.path)).get("removed", ()))
    return dead


def _streamed_files(filesystem: FileSystem, folder: str, name: str) -> dict[str, PartitionValues]:
    """The files that a stream's log lists, in its last compacted batch and those after it."""
    batches = sorted(
        (int(found[1]), bool(found[2]), file.path)
        for file in filesystem.children(f"{folder}/{_STREAMING_LOG}")
        if (found := re.fullmatch(r"([0-9]+)(\.compact)?", file.name))
    )
    first = max((number for number, is_compact, _ in batches if is_compact), default=0)
    logs = [path for number, _, path in batches if number >= first]
    # The log has whole URIs, from where the folder stood then, so only their ends are used.
    own_levels, files = len(_trailing_partitions(folder)), {}
    try:
        if logs and len(logs) != batches[-1][0] - first + 1:
            raise ValueError("a batch is missing")
        for log in logs:
            version, *lines = read_bytes(filesystem, log).splitlines()
            if version != b"v1":
                raise ValueError("its version is not v1")
            for entry in map(json.loads, lines):
                place, _, file = unquote(entry["path"]).rpartition("/")
                levels = _trailing_partitions(place)[own_levels:]
                values = {k: v for level in levels for k, v in partition_of(level).items()}
                files["/".join([*levels, file])] = values if entry["action"] == "add" else None
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{name}: cannot read the log in {_STREAMING_LOG} ({error})") from None
    return {path: values for path, values in sorted(files.items()) if values is not None}


def _trailing_partitions(folder: str) -> list[str]:
    return list(takewhile(partition_of, reversed(folder.split("/"))))[::-1]


def _delta_files(filesystem: FileSystem, log: str, name: str) -> LiveFiles:
    try:
        from deltalake import DeltaTable
        from deltalake.exceptions import DeltaError
    except ImportError:
        raise InputError(
            f"{name} is a Delta table; to read it, run: pip install deltalake"
        ) from None
    # deltalake gets a copy of the log, so it needs no access to the store of its own.
    with tempfile.TemporaryDirectory(prefix="utminer-") as copy:
        _copy_log(filesystem, log, Path(copy, DELTA_LOG))
        try:
            table = DeltaTable(copy)
            feature = _unsupported_feature(table)
            files = [] if feature else pa.table(table.get_add_actions(flatten=False))
        except DeltaError as error:
            raise InputError(f"{name}: cannot read this Delta table ({error}); {_REMEDY}") from None
    if feature:
        raise InputError(f"{name}: this Delta table uses {quoted(feature)}; {_REMEDY}")
    # A file lacks the columns that were added after it. Empty text reads as a missing value.
    absent: PartitionValues = {column.name: "" for column in table.schema().fields}
    live = {path: absent | values for path, values in _by_path(files, name).items()}
    return LiveFiles(live, Snapshot(name, "delta", str(table.version())))


def _copy_log(filesystem: FileSystem, log: str, copy: Path) -> None:
    """Copy a Delta log from its last checkpoint on."""
    copy.mkdir()
    first = 0
    if filesystem.info(f"{log}/_last_checkpoint"):
        version = re.search(
            rb'"version"\s*:\s*([0-9]+)', read_bytes(filesystem, f"{log}/_last_checkpoint")
        )
        first = int(version[1]) if version else 0
    for file in filesystem.children(log):
        number = re.match(r"[0-9]{20}", file.name)
        if file.is_folder and file.name == "_sidecars":
            _copy_log(filesystem, file.path, copy / file.name)
        elif not file.is_folder and (not number or int(number[0]) >= first):
            (copy / file.name).write_bytes(read_bytes(filesystem, file.path))


def _unsupported_feature(table: Any) -> str | None:
    features = set(table.protocol().reader_features or ())
    if table.metadata().configuration.get("delta.columnMapping.mode", "none") != "none":
        return "columnMapping"
    if "deletionVectors" in features and _has_deletion_vectors(table):
        return "deletionVectors"
    return min(features - _HARMLESS_FEATURES - _FEATURES_CHECKED_FOR_USE, default=None)


def _has_deletion_vectors(table: Any) -> bool:
    try:
        return any(map(len, table.deletion_vectors()))
    except Exception:  # it looks for a vector's own file, which the copy of the log lacks
        return True


def _by_path(files: Any, name: str) -> dict[str, PartitionValues]:
    paths = [unquote(path) for path in files["path"].to_pylist()] if len(files) else []
    if any(re.search(r"^/|^\w+:/|(^|/)\.\./", path) for path in paths):
        raise InputError(f"{name}: this Delta table has files outside its folder; {_REMEDY}")
    partitioned = paths and "partition" in files.column_names
    values = files["partition"].to_pylist() if partitioned else [{}] * len(paths)
    return {
        path: {column: _as_text(value) for column, value in (partition or {}).items()}
        for path, partition in sorted(zip(paths, values, strict=True), key=lambda pair: pair[0])
    }


def _as_text(value: Any) -> str | None:
    return None if value is None else json.dumps(value) if isinstance(value, bool) else str(value)
