"""Looking at the start of a file to describe it: compression, format, and a workbook's sheet."""

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, BinaryIO

import pyarrow as pa

from utminer_core.arrow import is_list
from utminer_core.errors import InputError
from utminer_core.options.reading import FORMATS
from utminer_core.readers.columns.header import HeaderFinder
from utminer_core.readers.columns.table_head import SAMPLE_ROWS, sampled_runs
from utminer_core.readers.files import compression
from utminer_core.readers.files.compression import open_decompressed
from utminer_core.readers.files.locations import InputFile
from utminer_core.readers.formats import arrow_files, excel, sqlite
from utminer_core.readers.formats.parquet import open_parquet, sampled_batches, with_int96_as_utc
from utminer_core.readers.formats.sheets import ALL_THAT_FIT, SheetHead, choose_sheets
from utminer_core.readers.formats.text import dialect, encodings
from utminer_core.readers.source import LINES, Source
from utminer_core.readers.values.cells import Cells, clean_text
from utminer_core.readers.values.zones import with_arrow_zone
from utminer_core.system.filesystem import FileSystem
from utminer_core.system.monitor import Check

_HEAD_BYTES = 256 * 1024
_BY_MAGIC = {
    b"PAR1": "parquet",
    b"ARROW1": "feather",
    b"ORC[\0-\x08\x0e-\x1f\x80-\xff]|ORC[^\0]{0,40}\0": "orc",
    b"SQLite format 3\0": "sqlite",
    b"PK\x03\x04": "xlsx",
    b"\xd0\xcf\x11\xe0": "xls",
}


def detect_all(
    filesystem: FileSystem, files: Sequence[InputFile], finder: HeaderFinder, check: Check
) -> list[Source]:
    """Describe each file. `check` may end a long query.

    A text table that starts like the one before it, through its header, is laid out alike.
    """
    sources: list[Source] = []
    start = b""
    for blank in (blank for file in files for blank in _blank_sources(filesystem, file, finder)):
        with open_decompressed(filesystem, blank) as stream:
            head = stream.read(_HEAD_BYTES)
            if (
                start
                and head.startswith(start)
                and (alike := _like(sources[-1], blank, finder, head))
            ):
                sources.append(alike)
                continue
            sources += _detect(finder, blank, stream, head, check)
        start, source = b"", sources[-1]
        if (
            source.format == "csv"
            and source.header_lines
            and encodings.keeps_ascii(str(source.encoding))
        ):
            lines = head.splitlines(keepends=True)
            if len(lines) > source.header_lines + 1:
                start = b"".join(lines[: source.header_lines])
    return sources


def _blank_sources(
    filesystem: FileSystem, file: InputFile, finder: HeaderFinder
) -> Iterator[Source]:
    """A source for the file, or for each member of an archive, with its suffix for a format."""
    packed, members, archive = compression.detect_compression(filesystem, file.info.path, file.name)
    for member in members:
        suffix = _suffix(member or file.info.name)
        yield replace(
            finder.source(f"{file.name}/{member}" if member else file.name, suffix),
            path=file.info.path,
            size=file.info.size // len(members),
            compression=packed,
            member=member,
            archive=archive,
            constants=file.constants | compression.levels_of(member),
        )


def _suffix(name: str) -> str:
    return compression.SUFFIXES.sub("", name.lower()).rpartition(".")[2]


def is_laid_out_as(model: Source, start: bytes, finder: HeaderFinder) -> bool:
    """Would a file of this name that starts with this text be described the same?"""
    place = {name: getattr(model, name) for name in Source.PLACE}
    blank = replace(finder.source(model.name, _suffix(model.path.rpartition("/")[2])), **place)
    stream = io.BytesIO(start)
    try:
        found = _detect(finder, blank, stream, stream.read(_HEAD_BYTES), lambda: None)
        return found[0].is_like(model)
    except InputError:
        return False


def _like(last: Source, blank: Source, finder: HeaderFinder, head: bytes) -> Source | None:
    encoding, certain = dialect.encoding_of(finder.reading, head)
    if encoding != last.encoding or last.constants.keys() != blank.constants.keys():
        return None
    place = {name: getattr(blank, name) for name in Source.PLACE}
    return replace(last, encoding_is_certain=certain, **place)


def _detect(
    finder: HeaderFinder, source: Source, stream: BinaryIO, head: bytes, check: Check
) -> list[Source]:
    """A source for the file, or one for each of its sheets that is read."""
    compression.refuse_other_containers(source.name, head)
    reading = finder.reading
    given = reading.format if reading.format in FORMATS else None
    by_content = next((kind for magic, kind in _BY_MAGIC.items() if re.match(magic, head)), None)
    # Many programs give text the name .xls.
    kind = given or by_content or (source.format if source.format != "xls" else "")
    if (reading.table or reading.sql) and kind != "sqlite":
        raise InputError(
            f"{'--table' if reading.table else '--sql'} stands in place of other inputs, or reads "
            f"a SQLite file, and {source.name} is none: give one or the other"
        )
    if kind not in _BY_MAGIC.values() and kind != "ods":
        return [dialect.describe_text(finder, replace(source, format=kind), stream, head)]
    if source.compression == compression.ZSTD:
        raise InputError(f"{source.name}: only text can be read from zstd; unpack it")
    source = replace(source, format="ods" if kind == "xlsx" and excel.is_ods(stream) else kind)
    stream.seek(0)
    if kind == "parquet":
        # With a buffer, Arrow fetches only the pages that it decodes.
        with open_parquet(source, stream, buffer_size=_HEAD_BYTES, pre_buffer=False) as file:
            source = _typed(finder, source, file.schema_arrow, partial(sampled_batches, file))
            return [with_int96_as_utc(source, file)]
    if kind in arrow_files.FORMATS:
        with arrow_files.open_file(source, stream) as file:
            return [_typed(finder, source, file.schema, partial(arrow_files.outer_batches, file))]
    return _with_sheets(finder, source, stream, check)


def _typed(finder: HeaderFinder, source: Source, schema: pa.Schema, batches: Any) -> Source:
    def first_rows(names: list[str]) -> dict[str, list[Any]]:
        found = list(batches(names)) if names else []
        return sampled_columns(
            {name: pa.chunked_array([batch[name] for batch in found]) for name in names if found}
        )

    lists = [field.name for field in schema if is_list(field.type)]
    # pandas stores a frame's index as columns, which are no items of a matrix.
    hidden = "__index_level_" if source.shape != LINES else "\0"
    names = [name for name in schema.names if not name.startswith(hidden)]
    source = finder.with_columns(source, names, lists, first_rows)
    wanted = set(source.wanted.values())
    return replace(
        source, types=tuple((field.name, field.type) for field in schema if field.name in wanted)
    )


def sampled_columns(columns: Mapping[str, Cells]) -> dict[str, list[Any]]:
    """The sample's cells as Python's values, without the columns that have none."""
    found = {}
    for name, cells in columns.items():
        with suppress(pa.ArrowException, ValueError, OverflowError):
            runs = [_python_values(cells[run]) for run in sampled_runs(len(cells))]
            found[name] = list(chain.from_iterable(runs))
    return found


def _python_values(cells: Cells) -> list[Any]:
    """Times become text, since Python's values for them need pandas or a zone's rules."""
    if isinstance(cells, list):
        return cells
    if pa.types.is_temporal(cells.type):
        cells = with_arrow_zone(cells).cast(pa.string())
    return cells.to_pylist()


def _with_sheets(
    finder: HeaderFinder, source: Source, stream: BinaryIO, check: Check
) -> list[Source]:
    reading, hidden, broken = finder.reading, set[str](), dict[str, str]()
    if source.format == "sqlite":
        query = (reading.sql, reading.var) if reading.sql else None
        source = replace(source, query=query, encoding=reading.encoding)
        found, broken = sqlite.first_rows(source, stream, reading, SAMPLE_ROWS, check)
    else:
        named = () if ALL_THAT_FIT in reading.sheet_names else reading.sheet_names
        book = excel.Workbook(source, stream)
        found, hidden = book.first_rows(named, SAMPLE_ROWS + 1)
        source = replace(source, workbook=book)
    heads = {}
    for title, rows in found.items():
        width = max(map(len, rows), default=0)
        texts = ([clean_text(excel.as_text(cell) or "") for cell in row] for row in rows)
        padded = (row + [""] * (width - len(row)) for row in texts)
        heads[title] = SheetHead(list(enumerate(padded, 1)), title in hidden)
    option = "table" if source.format == "sqlite" else "sheet"
    return choose_sheets(finder, source, heads, option, broken)
