"""`utminer pack`: the jobs, the sample settings, and the archives for Spark's executors."""

import py_compile
import re
import shutil
import tarfile
import tempfile
import zipfile
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

from utminer_core.errors import InputError
from utminer_core.kernel.compiler.library import LIBRARY
from utminer_core.results.commit.single_file import TargetFile, atomic_write
from utminer_core.system.filesystem import LocalFileSystem, storage_error

_PACKAGE = Path(__file__).parents[1]
# A wheel has jobs/ and conf/ here. The dot keeps them out of the source's checksum.
_SHIPPED = _PACKAGE / "cli" / "pack.files"
_DRIVER_EXTRAS = ["adbc-driver-postgresql"]  # in cluster mode, the driver runs from the archive


def pack(location: str, with_libraries: bool, overwrite: bool) -> Iterator[str]:
    """Write it all. Yields what to tell the user."""
    if not _PACKAGE.is_dir():
        raise InputError("this utminer is in an archive itself; pack from an install")
    folder = Path(LocalFileSystem().resolve(location))
    if folder.is_relative_to(_PACKAGE.resolve()):
        raise InputError(f"{location} lies inside utminer's own files; pack elsewhere")
    try:
        for edited in _copy_jobs_and_settings(folder, overwrite):
            yield f"Kept your {edited}; --overwrite replaces it"
    except OSError as error:
        raise storage_error(f"cannot write to {location}", error) from None
    yield f"Wrote {Path(location, 'jobs')} and {Path(location, 'conf')}"
    yield f"Wrote {Path(location, pack_code(folder).name)}, for --py-files"
    if with_libraries:
        yield f"Wrote {Path(location, pack_libraries(folder).name)}, for --archives"


def pack_code(folder: Path) -> Path:
    target = folder.absolute() / "utminer.zip"
    with (
        atomic_write(TargetFile(LocalFileSystem(), target.as_posix())) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive,
        tempfile.TemporaryDirectory() as scratch,
    ):
        for path, name in _own_files():
            archive.write(path, name)
            if path.suffix == ".py":
                # Python caches no bytecode for a zip. Another version skips this for the source.
                bytecode, mode = f"{scratch}/code.pyc", py_compile.PycInvalidationMode.CHECKED_HASH
                py_compile.compile(str(path), bytecode, name, True, invalidation_mode=mode)
                archive.write(bytecode, f"{name}c")
    return target


def pack_libraries(folder: Path) -> Path:
    """The code with the very libraries that are installed here, so nothing is downloaded."""
    target = folder.absolute() / "utminer-libs.tar.gz"
    files = {name: path for path, name in (*_own_files(), *_library_files())}
    with (
        atomic_write(TargetFile(LocalFileSystem(), target.as_posix())) as file,
        tarfile.open(None, "w:gz", file, compresslevel=1, dereference=True) as archive,
    ):
        for name, path in files.items():
            archive.add(path, name, recursive=False)
    return target


def _copy_jobs_and_settings(folder: Path, overwrite: bool) -> Iterator[str]:
    """Yields the files that it leaves, because they have been edited."""
    source = _SHIPPED if _SHIPPED.is_dir() else _PACKAGE.parent
    for path in sorted([*(source / "jobs").iterdir(), *(source / "conf").iterdir()]):
        copy = folder / (name := path.relative_to(source))
        if not path.is_file() or (copy.exists() and copy.read_bytes() == path.read_bytes()):
            continue
        if copy.exists() and not overwrite:
            yield name.as_posix()
        else:
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)
            if not path.suffix:  # a script
                copy.chmod(0o755)


def _own_files() -> Iterator[tuple[Path, str]]:
    for path in sorted(_PACKAGE.rglob("*")):
        if "__pycache__" not in path.parts and not path.is_relative_to(_SHIPPED):
            yield path, path.relative_to(_PACKAGE.parent).as_posix()


def _library_files() -> Iterator[tuple[Path, str]]:
    for library in _installed_needs():
        if not library.files:
            raise InputError(
                f"{library.name} was installed without a list of its files; "
                "pack from an environment that pip has filled"
            )
        for file in library.files:
            if ".." not in file.parts and (path := Path(str(file.locate()))).exists():
                yield path, file.as_posix()


def _installed_needs() -> list[metadata.Distribution]:
    """The libraries that utminer needs, and theirs. One for another platform is not installed."""
    found: dict[str, metadata.Distribution] = {}
    waiting = [*metadata.requires("utminer"), *_DRIVER_EXTRAS]  # type: ignore[misc]
    if LIBRARY is None:
        waiting.append("numba")
    while waiting:
        if not re.search(r"\bextra *==", requirement := waiting.pop()):
            for library in metadata.distributions(name=re.split(r"[^\w.-]", requirement)[0]):
                if found.setdefault(library.name, library) is library:
                    waiting += library.requires or ()
    return list(found.values())
