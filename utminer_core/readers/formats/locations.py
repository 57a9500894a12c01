"""From the locations a user names to the files behind them."""

import gzip
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import BinaryIO, NamedTuple, cast
from urllib.parse import unquote

from utminer_core.errors import InputError
from utminer_core.storage import Info, Store

_HIDDEN = ("_", ".", "~$")  # markers such as _SUCCESS, and Excel's lock files
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


class InputFile(NamedTuple):
    name: str
    info: Info
    constants: dict[str, str | None]


def list_files(store: Store, locations: Sequence[str]) -> list[InputFile]:
    """Files, folders at any depth, and patterns; a file named twice is read once."""
    files: dict[str, InputFile] = {}
    for location in locations:
        with explained(location):
            path = store.resolve(location)
            exact = store.info(path)
            if exact:
                found = list(_walk(store, exact, location.rstrip("/"), {}))
            else:
                matches = store.matches(path)
                found = [file for info in matches for file in _walk(store, info, info.path, {})]
        if not found:
            raise InputError(
                f"{location}: {'the folder is empty' if exact else 'no such file or folder'}"
            )
        for file in found:
            files.setdefault(file.info.path, file)
    return list(files.values())


def _walk(
    store: Store, info: Info, name: str, constants: dict[str, str | None]
) -> Iterator[InputFile]:
    if not info.is_folder:
        yield InputFile(name, info, constants)
        return
    for child in store.children(info.path):
        column, is_partition, value = child.name.partition("=")
        if is_partition and child.is_folder and not column.startswith("."):
            known = {unquote(column): None if value == _NULL_PARTITION else unquote(value)}
            yield from _walk(store, child, f"{name}/{child.name}", constants | known)
        elif not child.name.startswith(_HIDDEN):
            yield from _walk(store, child, f"{name}/{child.name}", constants)


@contextmanager
def explained(name: str) -> Iterator[None]:
    """Turn a failure to read into an error that names the file."""
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{name}: the gzip data is damaged or cut short ({error})") from None
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror or error}") from None


@contextmanager
def open_unpacked(store: Store, path: str, gzipped: bool) -> Iterator[BinaryIO]:
    with store.open(path) as file:
        yield cast(BinaryIO, gzip.GzipFile(fileobj=file)) if gzipped else file
