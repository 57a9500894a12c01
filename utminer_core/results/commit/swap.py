"""Swapping a folder for a new one without ever losing the earlier one.

A run writes into a hidden folder near the target. Then, under a lock: the target is renamed aside,
the new folder takes its name, `_SUCCESS` is written, and the old one is deleted. A rename may be a
slow copy that dies halfway, so the next run repairs whatever a crash between these steps left.
"""

import posixpath
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress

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
from utminer_core.results.format.manifest import SUCCESS, read_manifest
from utminer_core.system.filesystem import FileSystem, is_transient, read_bytes
from utminer_core.system.monitor import Check

# The content of `_SUCCESS` in a folder of a catalog's table, which has no manifest to be held to.
TABLE_MARK = b"rows of a table\n"


class FolderSwap:
    """A staging folder, and the steps that put it in the place of another."""

    def __init__(self, filesystem: FileSystem, path: str, check: Check) -> None:
        """`check` may end a wait for another run."""
        self._filesystem, self._path, self._check = filesystem, path, check
        self._use_place(next(iter(hiding_places(path)), posixpath.dirname(path)))

    def begin(self) -> None:
        """Make the staging folder in the first place from which a rename reaches the target."""
        filesystem, beside = self._filesystem, posixpath.dirname(self._path)
        filesystem.make_folder(beside)
        if self._place != beside:
            trial = marker_path(self._path, f"new-{uuid.uuid4().hex[:12]}")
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

    def end(self) -> None:
        """Delete what is left of the staging folder."""
        with suppress(OSError, UTMinerError):
            self._filesystem.delete(holder_of(self.staging))

    @contextmanager
    def repaired(self, path: str | None = None) -> Iterator[None]:
        """Hold the target's lock, with any swap that was cut short finished or undone."""
        path = path or self._path
        with locked(self._filesystem, marker_path(path, "lock"), self._check):
            _repair(self._filesystem, path)
            yield

    def swap(self, folder: str, mark: bytes = b"") -> None:
        """Put the staging folder, or one inside it, in place. The lock must be held."""
        filesystem, path = self._filesystem, self._path
        try:
            if filesystem.info(path):
                aside = hidden_folder(self._place, path, "replaced")
                filesystem.make_folder(holder_of(aside))
                filesystem.rename(path, aside)
            filesystem.write(marker_path(path, "incoming"), b"")
            filesystem.rename(folder, path)
            filesystem.write(f"{path}/{SUCCESS}", mark)
            _require_whole(filesystem, path)
        finally:
            _repair(filesystem, path)

    def sweep(self) -> None:
        """Clear leftovers, other outputs' too, since a schedule does not come back to a date."""
        for place in hiding_places(self._path):
            with suppress(OSError, UTMinerError):
                for path in sorted(set(sweep(self._filesystem, place))):
                    with self.repaired(path):
                        pass

    def _use_place(self, place: str) -> None:
        self._place, self.staging = place, new_draft_folder(place, self._path)


def _require_whole(filesystem: FileSystem, path: str) -> None:
    success = f"{path}/{SUCCESS}"
    if not filesystem.info(success) or read_bytes(filesystem, success) != TABLE_MARK:
        read_manifest(filesystem, path, path)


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
                _require_whole(filesystem, path)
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
