"""Committing a result: putting it in place without ever losing the earlier one.

A run writes into a hidden folder near OUT. Then, under a lock: OUT is renamed aside, the new
folder takes its name, `_SUCCESS` is written, and the old one is deleted. A rename may be a slow
copy that dies halfway, so the next run repairs whatever a crash between these steps left.
"""

import posixpath
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import pyarrow as pa

from utminer_core.errors import InputError, UTMinerError
from utminer_core.results.commit.lock import locked
from utminer_core.results.commit.staging import (
    BEGUN,
    hidden_folder,
    hiding_places,
    holder_of,
    marker_path,
    new_draft_folder,
    sweep,
)
from utminer_core.results.format.checksums import checksum, checksums_of_parts
from utminer_core.results.format.manifest import (
    GROUPS,
    LABELS,
    MANIFEST,
    MEASURED,
    SUCCESS,
    TWU_TABLE,
    json_bytes,
    part_sizes,
    read_json,
    read_manifest,
)
from utminer_core.results.format.parquet_parts import arrow_bytes
from utminer_core.results.group_table import GroupTable
from utminer_core.system.filesystem import FileSystem, is_transient, storage_error


def contains_path(folder: str, path: str) -> bool:
    return (path + "/").startswith(folder.rstrip("/") + "/")


class OutputCommitter:
    """Gives a run a staging folder, and swaps that for the output once it is whole."""

    def __init__(
        self,
        filesystem: FileSystem,
        location: str,
        overwrite: bool,
        check: Callable[[], None] = lambda: None,
        work_dir: str | None = None,
    ) -> None:
        """`check` may end a wait for another run. `work_dir` is that of a stage job."""
        self.filesystem, self._name, self._overwrite = filesystem, location, overwrite
        self._check, self._work_dir = check, work_dir
        self.path = filesystem.resolve(location)
        self._use_place(hiding_places(self.path)[0])

    def keep_apart_from(self, paths: Sequence[str]) -> None:
        self.refuse_to_replace(paths)
        for path in paths:
            if contains_path(path, self.path):
                raise InputError(f"the output {self._name} lies inside {path}, which this run uses")

    def refuse_to_replace(self, paths: Sequence[str]) -> None:
        for path in paths:
            if contains_path(self.path, path):
                raise InputError(f"the output {self._name} is or holds {path}, which this run uses")

    @contextmanager
    def staged(self) -> Iterator[None]:
        """Create the staging folder.

        Fail before any work if OUT cannot be written; leave nothing behind on failure.
        """
        try:
            try:
                self._begin()
                with self._repaired(self.path):
                    self._check_replaceable()
            except OSError as error:
                raise storage_error(f"cannot write to {self._name}", error) from None
            yield
        finally:
            with suppress(OSError, UTMinerError):
                self.filesystem.delete(holder_of(self.staging))

    def _use_place(self, place: str) -> None:
        self._place, self.staging = place, new_draft_folder(place, self.path)

    def _begin(self) -> None:
        """Make the staging folder in the first place from which a rename reaches the output."""
        filesystem, beside = self.filesystem, posixpath.dirname(self.path)
        filesystem.make_folder(beside)
        if self._place != beside:
            trial = marker_path(self.path, f"new-{uuid.uuid4().hex[:12]}")
            try:
                filesystem.make_folder(self.staging)
                filesystem.rename(self.staging, trial)
                filesystem.delete(trial)
            except OSError:  # it is not ours to write in, or on another disk
                with suppress(OSError):
                    filesystem.delete(holder_of(self.staging))
                self._use_place(beside)
        filesystem.make_folder(self.staging)
        filesystem.write(f"{self.staging}/{BEGUN}", b"")

    def commit(
        self,
        manifest: Mapping[str, Any],
        labels: Mapping[str, str],
        measures: pa.Table | None = None,
        groups: GroupTable | None = None,
    ) -> dict[str, Any]:
        filesystem = self.filesystem
        manifest = {**manifest, "files": part_sizes(filesystem, self.staging)}
        for info in filesystem.children(self.staging):
            if info.name not in manifest["files"]:  # markers, and Spark's checksums
                filesystem.delete(info.path)
        manifest["checksums"] = checksums_of_parts(filesystem, self.staging, manifest["files"])
        side_files = {
            MEASURED: None if measures is None else arrow_bytes(measures),
            GROUPS: arrow_bytes(groups.table) if groups else None,
            LABELS: json_bytes(labels, indent=None) if labels else None,
        }
        for name, content in side_files.items():
            if content:
                filesystem.write(f"{self.staging}/{name}", content)
                manifest["checksums"][name] = checksum(content)
        filesystem.write(f"{self.staging}/{MANIFEST}", json_bytes(manifest))
        with self._repaired(self.path):
            self._check_replaceable()
            try:
                if filesystem.info(self.path):
                    aside = hidden_folder(self._place, self.path, "replaced")
                    filesystem.make_folder(holder_of(aside))
                    filesystem.rename(self.path, aside)
                filesystem.write(marker_path(self.path, "incoming"), b"")
                filesystem.rename(self.staging, self.path)
                filesystem.write(f"{self.path}/{SUCCESS}", b"")
                read_manifest(filesystem, self.path, self._name)
            finally:
                _repair(filesystem, self.path)
        self._sweep()
        return manifest

    def _check_replaceable(self) -> None:
        info = self.filesystem.info(self.path)
        if info is None:
            return
        names = (
            [child.name for child in self.filesystem.children(self.path)] if info.is_folder else []
        )
        manifest = read_json(self.filesystem, f"{self.path}/{MANIFEST}") if names else None
        if not self._overwrite and not self._is_own_stage(manifest or {}):
            raise InputError(f"{self._name} already exists; --overwrite replaces an earlier result")
        if not info.is_folder or (names and "format_version" not in (manifest or {})):
            raise InputError(
                f"{self._name} is not a utminer result, so --overwrite leaves it alone"
            )
        for name in names:
            if not name.startswith(("part-", "_", ".")):
                raise InputError(
                    f"{self._name} also holds {name}, which --overwrite would delete; move it away"
                )

    def _is_own_stage(self, manifest: Mapping[str, Any]) -> bool:
        """Stage jobs may all get one `-o`, and the first leaves its table there."""
        work_dir = manifest.get("parameters", {}).get("work_dir")
        return manifest.get("kind") == TWU_TABLE and bool(work_dir) and work_dir == self._work_dir

    @contextmanager
    def _repaired(self, path: str) -> Iterator[None]:
        with locked(self.filesystem, marker_path(path, "lock"), self._check):
            _repair(self.filesystem, path)
            yield

    def _sweep(self) -> None:
        """Clear leftovers, other outputs' too, since a schedule does not come back to a date."""
        for place in hiding_places(self.path):
            with suppress(OSError, UTMinerError):
                for path in sorted(set(sweep(self.filesystem, place))):
                    with self._repaired(path):
                        pass


def _repair(filesystem: FileSystem, path: str) -> None:
    """Finish a swap whose new result is whole, and undo any other. Safe to cut short too.

    Folders move whole where they can, so that a reader never sees some of a result's parts.
    """
    asides = [hidden_folder(place, path, "replaced") for place in hiding_places(path)]
    asides += {marker_path(path, "old", mark) for mark in ("", "_")}  # of earlier releases
    asides = [aside for aside in asides if _exists(filesystem, holder_of(aside))]
    for incoming in {marker_path(path, "incoming", mark) for mark in ("", "_")}:
        if filesystem.info(incoming):  # all that is in OUT is new
            try:
                read_manifest(filesystem, path, path)
                for aside in asides:
                    filesystem.delete(holder_of(aside))
            except InputError:
                _discard(filesystem, path, holder_of(asides[0]) if asides else None)
            filesystem.delete(incoming)
    for aside in asides:
        if filesystem.info(aside):
            _move_back(filesystem, aside, path)
        filesystem.delete(holder_of(aside))


def _exists(filesystem: FileSystem, path: str) -> bool:
    try:
        return bool(filesystem.info(path))
    except OSError as error:
        if is_transient(error):
            raise
        return False  # a place that we cannot use


def _discard(filesystem: FileSystem, path: str, near: str | None) -> None:
    if filesystem.info(path):
        spoiled = new_draft_folder(posixpath.dirname(near or path), path)
        filesystem.make_folder(holder_of(spoiled))
        filesystem.rename(path, spoiled)
        filesystem.delete(holder_of(spoiled))


def _move_back(filesystem: FileSystem, aside: str, path: str) -> None:
    if not filesystem.info(path):
        return filesystem.rename(aside, path)
    # All that is in OUT is old, and the rest is aside.
    for info in sorted(filesystem.children(aside), key=lambda info: info.name == SUCCESS):
        if not filesystem.info(f"{path}/{info.name}"):
            filesystem.rename(info.path, f"{path}/{info.name}")
