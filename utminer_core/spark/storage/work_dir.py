"""The work folder: finished stages, each under a digest of all that it depends on.

Every attempt writes a folder of its own, and then a marker that lists its files. Only a stage
whose marker and files agree is used, so neither renames nor locks are needed. It is a cache: its
layout may change in any release, and it may be deleted whenever no run is using it.

A run holds a lease file for each stage that it uses. At its end it evicts the stages that have no
lease, but for the latest of each kind.
"""

import hashlib
import json
import posixpath
import re
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import pyarrow as pa
from pyarrow import parquet

from utminer_core.errors import UTMinerError
from utminer_core.results.commit.staging import ABANDONED_SECONDS
from utminer_core.results.format.manifest import json_bytes, read_json
from utminer_core.results.format.parquet_parts import parquet_bytes
from utminer_core.system.filesystem import FileInfo, FileSystem, read_bytes, storage_error
from utminer_core.version import VERSION

StageFacts = dict[str, Any]
_LAYOUT = 7
_KEPT = 2  # stages of each kind
_STAGE_FILE = re.compile(r"((baskets|twu|merged)-[0-9a-f]{20})(\.json|\.\w+\.lease|-[0-9a-f]{12})")
_NEXT_JOB = "next"  # the holder of the leases that a stage job leaves


class WorkDir:
    """The folder of `--work-dir`."""

    def __init__(self, filesystem: FileSystem, location: str) -> None:
        self._filesystem, self._path = filesystem, filesystem.resolve(location)
        self.reused: list[str] = []
        self._run, self._stems = uuid.uuid4().hex[:12], set[str]()
        try:
            filesystem.make_folder(self._path)
        except OSError as error:
            raise storage_error(f"cannot use --work-dir {location}", error) from None

    def stage(
        self, name: str, depends_on: Any, make: Callable[[str], StageFacts]
    ) -> tuple[str, StageFacts]:
        """The stage's folder and facts. `make` fills a new folder if there is no finished one."""
        described = json.dumps([_LAYOUT, VERSION, depends_on], sort_keys=True)
        stem = f"{name}-{hashlib.sha256(described.encode()).hexdigest()[:20]}"
        self._stems.add(stem)
        self._filesystem.write(self._lease(stem, self._run), b"")
        marker = read_json(self._filesystem, f"{self._path}/{stem}.json")
        if marker and self._is_whole(marker):
            self.reused.append(name)
            return f"{self._path}/{marker['folder']}", marker["facts"]
        attempt = f"{stem}-{uuid.uuid4().hex[:12]}"
        folder = f"{self._path}/{attempt}"
        self._filesystem.make_folder(folder)
        try:
            facts = make(folder)
        except BaseException:
            with suppress(OSError):
                self._filesystem.delete(folder)
            raise
        marker = {"folder": attempt, "files": self._files(folder), "facts": facts}
        self._filesystem.write(f"{self._path}/{stem}.json", json_bytes(marker, indent=None))
        return folder, facts

    def close(self, filesystem: FileSystem, hands_over: bool) -> None:
        """Give up this run's leases, and evict. A failure here costs only space."""
        with suppress(OSError, UTMinerError):
            for stem in self._stems:
                if hands_over:
                    filesystem.write(self._lease(stem, _NEXT_JOB), b"")
                else:
                    filesystem.delete(self._lease(stem, _NEXT_JOB))
                filesystem.delete(self._lease(stem, self._run))
            # A schedule may give each day a folder of its own, such as work/day=2.
            root = self._path
            while "=" in posixpath.basename(root):
                root = posixpath.dirname(root)
            used = {f"{self._path}/{stem}" for stem in self._stems}
            _evict(filesystem, root, used)

    def _lease(self, stem: str, holder: str) -> str:
        return f"{self._path}/{stem}.{holder}.lease"

    def write_table(self, path: str, table: pa.Table) -> None:
        self._filesystem.write(path, parquet_bytes(table))

    def read_table(self, path: str) -> pa.Table:
        content = pa.BufferReader(read_bytes(self._filesystem, path))
        return parquet.ParquetFile(content, page_checksum_verification=True).read()

    def _files(self, folder: str) -> dict[str, int]:
        return {
            info.name: info.size
            for info in self._filesystem.children(folder)
            if info.name.endswith(".parquet")
        }

    def _is_whole(self, marker: StageFacts) -> bool:
        folder = f"{self._path}/{marker.get('folder')}"
        return bool(self._filesystem.info(folder)) and self._files(folder) == marker.get("files")


def _evict(filesystem: FileSystem, root: str, used: set[str]) -> None:
    files: dict[str, list[FileInfo]] = {}
    for stage, info in _stage_files(filesystem, root):
        files.setdefault(stage, []).append(info)

    def last_written(stage: str, suffix: str) -> float:
        return max(
            (file.modified for file in files[stage] if file.name.endswith(suffix)), default=0
        )

    kept = Counter[str]()
    for stage in sorted(
        files, key=lambda stage: (stage not in used, -last_written(stage, ".json"))
    ):
        folder, stem = posixpath.split(stage)
        kind = stem.partition("-")[0]
        if last_written(stage, ".json") and kept[kind] < _KEPT:
            kept[kind] += 1
        elif last_written(stage, ".lease") < time.time() - ABANDONED_SECONDS and stage not in used:
            for file in sorted(files[stage], key=lambda file: file.is_folder):  # the marker first
                filesystem.delete(file.path)
            if folder != root and not filesystem.children(folder):
                filesystem.delete(folder)


def _stage_files(filesystem: FileSystem, folder: str) -> Iterator[tuple[str, FileInfo]]:
    """The markers, leases and attempts here and in partitions below, each with its stage's path."""
    for info in filesystem.children(folder):
        if found := _STAGE_FILE.fullmatch(info.name):
            yield f"{folder}/{found[1]}", info
        elif info.is_folder and "=" in info.name:
            yield from _stage_files(filesystem, info.path)
