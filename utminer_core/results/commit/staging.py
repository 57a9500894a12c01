"""The hidden names that a run uses near its output, and what killed runs leave under them."""

import posixpath
import re
import time
import uuid
from collections.abc import Iterator
from urllib.parse import quote, unquote

from utminer_core.system.filesystem import FileInfo, FileSystem, renames_atomically

BEGUN = "_begun"  # a file in each new folder, since an object store's folders have no age
ABANDONED_SECONDS = 3 * 24 * 3600
_CONTENT = "content"
# Beside the output, these have its name as it is. Earlier releases also kept folders so.
_MARKER = re.compile(r"[_.](.+)\.utminer-(new-[0-9a-f]+|old|incoming|lock)", re.DOTALL)
# These have the output's path from their own folder, percent-encoded.
_HOLDER = re.compile(r"\.(.+)\.utminer-(draft-[0-9a-f]+|replaced)")
_PARTITION = re.compile(r".*=.*|[0-9][0-9_-]*")


def marker_path(path: str, purpose: str, mark: str = "") -> str:
    """A hidden name beside the output."""
    folder, name = posixpath.split(path)
    mark = mark or ("." if "=" in name else "_")  # to Spark, _day=1 is a partition
    return posixpath.join(folder, f"{mark}{name}.utminer-{purpose}")


def is_partition(path: str) -> bool:
    """Is it named like one part of a table, such as `day=2026-01-02` or `2026-01-02`?"""
    return bool(_PARTITION.fullmatch(posixpath.basename(path)))


def hiding_places(path: str) -> list[str]:
    """The folders in which an output's other versions may lie, the best first.

    A pattern such as `table/**/*.parquet` matches hidden folders too, so for a partition the best
    is the folder that holds its table.
    """
    table = path
    while is_partition(table):
        table = posixpath.dirname(table)
    places = dict.fromkeys([posixpath.dirname(table), posixpath.dirname(path)])
    return [
        place for place in places if place[-1:] not in ("", ":")
    ]  # above a bucket there is none


def hidden_folder(place: str, path: str, purpose: str) -> str:
    """A folder for another version of the output.

    It lies inside a holder, one level too deep for a pattern such as `*/*.parquet`.
    """
    name = quote(path.removeprefix(place).lstrip("/"), safe="= ")
    return posixpath.join(place, f".{name}.utminer-{purpose}", _CONTENT)


def new_draft_folder(place: str, path: str) -> str:
    return hidden_folder(place, path, f"draft-{uuid.uuid4().hex[:12]}")


def needs_one_part(draft: str) -> bool:
    """Must the output be a single file?

    Others read the table around a partition at any time, and a store moves one file at once.
    """
    holder = _HOLDER.fullmatch(posixpath.basename(holder_of(draft)))
    return bool(holder and is_partition(unquote(holder[1])) and not renames_atomically(draft))


def holder_of(folder: str) -> str:
    """What to delete to be rid of a hidden folder."""
    return folder.removesuffix(f"/{_CONTENT}")


def sweep(filesystem: FileSystem, folder: str) -> Iterator[str]:
    """Delete unfinished results too old to be a live run's. Yields the outputs amid a swap."""
    for info in filesystem.children(folder):
        if not (hidden := _HOLDER.fullmatch(info.name) or _MARKER.fullmatch(info.name)):
            continue
        if not hidden[2].startswith(("new-", "draft-")):
            name = unquote(hidden[1]) if hidden.re is _HOLDER else hidden[1]
            if ".." not in name.split("/"):
                yield posixpath.join(folder, name.lstrip("/"))
        elif 0 < _last_written(filesystem, info) < time.time() - ABANDONED_SECONDS:
            filesystem.delete(info.path)


def _last_written(filesystem: FileSystem, info: FileInfo) -> float:
    return max(_file_times(filesystem, info), default=info.modified)


def _file_times(filesystem: FileSystem, info: FileInfo) -> Iterator[float]:
    if info.is_folder:
        for child in filesystem.children(info.path):
            yield from _file_times(filesystem, child)
    else:
        yield info.modified
