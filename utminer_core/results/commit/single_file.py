"""Single files made from a result: written whole or not at all, and never over one unasked."""

import os
import posixpath
import tempfile
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import BinaryIO, NamedTuple

from utminer_core.errors import InputError
from utminer_core.results.commit.committer import contains_path
from utminer_core.results.format.parquet_parts import send_file
from utminer_core.system.filesystem import FileSystem, storage_error, uri_scheme


class TargetFile(NamedTuple):
    """A file that may be written, on any storage."""

    filesystem: FileSystem
    path: str

    @property
    def name(self) -> str:
        return posixpath.basename(self.path)


def check_target(
    filesystem_for: Callable[[str], FileSystem],
    location: str,
    overwrite: bool,
    in_use: Sequence[str],
) -> TargetFile:
    filesystem = filesystem_for(location)
    try:
        for used in in_use:
            is_alike = uri_scheme(used) == uri_scheme(location)
            if is_alike and contains_path(filesystem.resolve(used), filesystem.resolve(location)):
                raise InputError(f"{location} is or lies inside {used}; write it elsewhere")
        existing = filesystem.info(path := filesystem.resolve(location))
    except OSError as error:
        raise storage_error(f"cannot write to {location}", error) from None
    if existing and existing.is_folder:
        raise InputError(f"{location} is not a plain file; give a file name")
    if existing and not overwrite:
        raise InputError(f"{location} already exists; --overwrite replaces it")
    return TargetFile(filesystem, path)


@contextmanager
def atomic_write(target: TargetFile) -> Iterator[BinaryIO]:
    """A file under a hidden name, which takes the target's once it is whole."""
    filesystem, path = target
    draft = posixpath.join(posixpath.dirname(path), f".utminer-{uuid.uuid4().hex[:12]}")
    try:
        filesystem.make_folder(posixpath.dirname(path))
        with ExitStack() as stack:
            local = draft
            if not os.path.isabs(draft):
                local = f"{stack.enter_context(tempfile.TemporaryDirectory())}/draft"
            with open(local, "wb") as file:
                yield file
            if local != draft:
                send_file(local, filesystem, draft)
        try:
            filesystem.rename(draft, path)
        except FileExistsError:  # Hadoop, like Windows, renames nothing over a file
            filesystem.delete(path)
            filesystem.rename(draft, path)
    except OSError as error:
        raise storage_error(f"cannot write to {path}", error) from None
    finally:
        with suppress(OSError):
            filesystem.delete(draft)
