"""Committing a result: completing its folder, and putting that in place of the earlier one."""

import os
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from utminer_core.errors import InputError
from utminer_core.results.commit.staging import needs_one_part
from utminer_core.results.commit.swap import FolderSwap
from utminer_core.results.format.checksums import checksum, checksums_of_parts
from utminer_core.results.format.manifest import (
    MANIFEST,
    TWU_TABLE,
    json_bytes,
    part_sizes,
    read_json,
)
from utminer_core.results.format.parquet_parts import send_parts
from utminer_core.system.filesystem import FileSystem, storage_error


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
        with self._storage_errors():
            self.path, self._work_dir = filesystem.resolve(location), work_dir
        self._swap = FolderSwap(filesystem, self.path, check)
        self._local_draft: str | None = None

    @property
    def parts_folder(self) -> str:
        """Where to write the parts, once it is `staged`."""
        return self._local_draft or self._swap.staging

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
    def staged(self, on_local_disk: bool = False) -> Iterator[None]:
        """Create the staging folder; for a writer that needs one, a local folder before it.

        Fail before any work if OUT cannot be written; leave nothing behind on failure.
        """
        with ExitStack() as stack:
            stack.callback(self._swap.end)
            with self._storage_errors():
                self._swap.begin()
                with self._swap.repaired():
                    self._check_replaceable()
            if on_local_disk and not os.path.isabs(self.path):
                self._local_draft = stack.enter_context(tempfile.TemporaryDirectory())
            yield

    def commit(
        self, manifest: Mapping[str, Any], side_files: Mapping[str, bytes]
    ) -> dict[str, Any]:
        with self._storage_errors():
            manifest = self._complete(manifest, side_files)
            with self._swap.repaired():
                self._check_replaceable()
                self._swap.swap(self._swap.staging)
        self._swap.sweep()
        return manifest

    def _complete(
        self, manifest: Mapping[str, Any], side_files: Mapping[str, bytes]
    ) -> dict[str, Any]:
        """Make the staging folder a whole result, but for `_SUCCESS`. Returns its manifest."""
        filesystem, staging = self.filesystem, self._swap.staging
        if self._local_draft:
            send_parts(self._local_draft, filesystem, staging, needs_one_part(staging))
        manifest = {**manifest, "files": part_sizes(filesystem, staging)}
        for info in filesystem.children(staging):
            if info.name not in manifest["files"]:  # markers, and Spark's checksums
                filesystem.delete(info.path)
        manifest["checksums"] = checksums_of_parts(filesystem, staging, manifest["files"])
        for name, content in side_files.items():
            filesystem.write(f"{staging}/{name}", content)
            manifest["checksums"][name] = checksum(content)
        filesystem.write(f"{staging}/{MANIFEST}", json_bytes(manifest))
        return manifest

    @contextmanager
    def _storage_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise storage_error(f"cannot write to {self._name}", error) from None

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
