"""Putting a result in place without ever losing the earlier one.

A run writes into a hidden folder beside OUT. Then, under a lock: OUT is renamed aside, the new
folder takes its name, `_SUCCESS` is written, and the old one is deleted. A rename may be a slow
copy that dies halfway, so the next run repairs whatever a crash between these steps left.
"""

import posixpath
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from utminer_core.errors import InputError
from utminer_core.results.lock import locked
from utminer_core.results.manifest import (
    LABELS,
    MANIFEST,
    SUCCESS,
    json_bytes,
    part_sizes,
    read_json,
    read_manifest,
)
from utminer_core.storage import Store

_ABANDONED_SECONDS = 3 * 24 * 3600


def holds(folder: str, path: str) -> bool:
    return (path + "/").startswith(folder.rstrip("/") + "/")


def hidden_beside(path: str, purpose: str) -> str:
    folder, name = posixpath.split(path)
    return posixpath.join(folder, f"_{name}.utminer-{purpose}")


class Publication:
    def __init__(self, store: Store, location: str, overwrite: bool) -> None:
        self.store, self._name, self._overwrite = store, location, overwrite
        self.path = store.resolve(location)
        self.staging = hidden_beside(self.path, f"new-{uuid.uuid4().hex[:12]}")
        self._aside, self._incoming, self._lock = (
            hidden_beside(self.path, purpose) for purpose in ("old", "incoming", "lock")
        )

    def keep_apart_from(self, paths: Sequence[str]) -> None:
        for path in paths:
            if holds(self.path, path):
                raise InputError(f"the output {self._name} is or holds {path}, which this run uses")
            if holds(path, self.path):
                raise InputError(f"the output {self._name} lies inside {path}, which this run uses")

    @contextmanager
    def begun(self) -> Iterator[None]:
        """Fail before any work if OUT cannot be written; leave nothing behind on failure."""
        try:
            try:
                self.store.make_folder(self.staging)
                with locked(self.store, self._lock):
                    self._repair()
                    self._check_replaceable()
            except OSError as error:
                raise InputError(
                    f"cannot write to {self._name}: {error.strerror or error}"
                ) from None
            yield
        finally:
            with suppress(OSError):
                self.store.delete(self.staging)

    def commit(self, manifest: Mapping[str, Any], labels: Mapping[str, str]) -> dict[str, Any]:
        store = self.store
        manifest = {**manifest, "files": part_sizes(store, self.staging)}
        for info in store.children(self.staging):
            if info.name not in manifest["files"]:  # Spark's own marker and checksums
                store.delete(info.path)
        if labels:
            store.write(f"{self.staging}/{LABELS}", json_bytes(labels))
        store.write(f"{self.staging}/{MANIFEST}", json_bytes(manifest))
        with locked(store, self._lock):
            self._repair()
            self._check_replaceable()
            try:
                if store.info(self.path):
                    store.rename(self.path, self._aside)
                store.write(self._incoming, b"")
                store.rename(self.staging, self.path)
                store.write(f"{self.path}/{SUCCESS}", b"")
                read_manifest(store, self.path, self._name)
            finally:
                self._repair()
            self._sweep()
        return manifest

    def _check_replaceable(self) -> None:
        info = self.store.info(self.path)
        if info is None:
            return
        if not self._overwrite:
            raise InputError(f"{self._name} already exists; --overwrite replaces an earlier result")
        names = [child.name for child in self.store.children(self.path)] if info.is_folder else []
        manifest = read_json(self.store, f"{self.path}/{MANIFEST}") if names else None
        if not info.is_folder or (names and "format_version" not in (manifest or {})):
            raise InputError(
                f"{self._name} is not a utminer result, so --overwrite leaves it alone"
            )
        for name in names:
            if not name.startswith(("part-", "_", ".")):
                raise InputError(
                    f"{self._name} also holds {name}, which --overwrite would delete; move it away"
                )

    def _repair(self) -> None:
        """Finish a swap whose new result is whole, and undo any other. Safe to cut short too."""
        store = self.store
        if store.info(self._incoming):  # all that is in OUT is new
            try:
                read_manifest(store, self.path, self._name)
                store.delete(self._aside)
            except InputError:
                store.delete(self.path)
            store.delete(self._incoming)
        if store.info(self._aside):  # all that is in OUT is old, and the rest is aside
            store.make_folder(self.path)
            for info in sorted(store.children(self._aside), key=lambda info: info.name == SUCCESS):
                if not store.info(f"{self.path}/{info.name}"):
                    store.rename(info.path, f"{self.path}/{info.name}")
            store.delete(self._aside)

    def _sweep(self) -> None:
        """Delete what killed runs left, once it is too old to belong to a live one."""
        prefix = hidden_beside(self.path, "new-")
        with suppress(OSError, InputError):
            for info in self.store.children(posixpath.dirname(self.path)):
                if (
                    info.path.startswith(prefix)
                    and 0 < info.modified < time.time() - _ABANDONED_SECONDS
                ):
                    self.store.delete(info.path)
