"""The small files beside a result's Parquet parts."""

import json
import platform
import sys
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from utminer_core.errors import InputError
from utminer_core.system.filesystem import FileReader, read_bytes
from utminer_core.version import VERSION

# A result has the oldest format that can hold it: three columns, other columns, or groups.
# A newer kind of result has a number of its own, which its class gives.
PLAIN_FORMAT, MEASURED_FORMAT, GROUPED_FORMAT = 1, 2, 3
PLAIN_KIND = "itemsets"  # of a manifest that names none
TWU_TABLE = "twu"  # a kind of manifest
MANIFEST, LABELS, SUCCESS = "_manifest.json", "_labels.json", "_SUCCESS"
# Not named .parquet, or a reader's pattern would take them for parts.
SIDE_TABLE, GROUPS = "_measures.arrow", "_groups.arrow"


def provenance(engine: str) -> dict[str, Any]:
    from utminer_core.kernel.compiler.library import LIBRARY  # opening a result needs no kernel

    libraries = ["numpy", "pyarrow", *(["pyspark"] if engine == "spark" else [])]
    return {
        "format_version": PLAIN_FORMAT,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "engine": engine,
        "versions": {
            "utminer": VERSION,
            "python": platform.python_version(),
            **{name: sys.modules[name].__version__ for name in libraries},
            "numba": LIBRARY.numba_version if LIBRARY else sys.modules["numba"].__version__,
            "kernel": LIBRARY.target if LIBRARY else "compiled at run time",
        },
    }


def json_bytes(value: Any, indent: int | None = 2) -> bytes:
    """A value as JSON. Indenting is many times slower."""
    return json.dumps(value, indent=indent).encode() + b"\n"


def read_json(filesystem: FileReader, path: str) -> dict[str, Any] | None:
    """A file's JSON object; None if it is missing, cut short or no object."""
    try:
        value = json.loads(read_bytes(filesystem, path)) if filesystem.info(path) else None
    except (ValueError, IsADirectoryError):
        return None
    return value if isinstance(value, dict) else None


def part_sizes(filesystem: FileReader, folder: str) -> dict[str, int]:
    return {
        info.name: info.size
        for info in filesystem.children(folder)
        if info.name.startswith("part-")
    }


def read_manifest(
    filesystem: FileReader,
    folder: str,
    name: str,
    check_format: Callable[[dict[str, Any]], None] = lambda manifest: None,
) -> dict[str, Any]:
    """The manifest of a whole result; anything less is an error.

    `check_format` comes first, since a newer format may have other signs of being whole.
    """
    info = filesystem.info(folder)
    if info is None:
        raise InputError(f"{name}: no such folder")
    manifest = read_json(filesystem, f"{folder}/{MANIFEST}") if info.is_folder else None
    if manifest is None or "format_version" not in manifest:
        raise InputError(f"{name} is not a utminer result: it has no readable {MANIFEST}")
    check_format(manifest)
    if not filesystem.info(f"{folder}/{SUCCESS}"):
        raise InputError(f"{name} is not a whole result: {SUCCESS} is missing")
    if part_sizes(filesystem, folder) != manifest.get("files"):
        raise InputError(f"{name} is not a whole result: its parts are not those in {MANIFEST}")
    return manifest


def is_for_results(filesystem: FileReader, folder: str) -> bool:
    """Does it hold a result, or is it a partition such as day=2 beside one?"""
    parent, _, name = folder.rpartition("/")
    column, is_partition, _ = name.partition("=")
    others = filesystem.children(parent) if is_partition and filesystem.info(parent) else []
    beside = [info.path for info in others if info.name.startswith(f"{column}=")]
    manifests = (read_json(filesystem, f"{path}/{MANIFEST}") for path in [folder, *beside[:1]])
    return any(manifest and manifest.get("kind") != TWU_TABLE for manifest in manifests)
