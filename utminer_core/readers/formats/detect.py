"""Looking at the start of a file to describe it: format, encoding, separator and sheet."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, BinaryIO

from utminer_core.arrow import is_list
from utminer_core.errors import InputError, quoted
from utminer_core.options import Reading
from utminer_core.readers import limits
from utminer_core.readers.columns.header import HeaderFinder, NumberedRows
from utminer_core.readers.columns.roles import familiar_names
from utminer_core.readers.formats import delimited, excel, json_lines, spmf, text
from utminer_core.readers.formats.locations import InputFile, explained, open_unpacked
from utminer_core.readers.formats.parquet import open_parquet
from utminer_core.readers.source import BAD_ROW, Findings, Source
from utminer_core.readers.values.cells import clean
from utminer_core.storage import Store

_HEAD_BYTES = 256 * 1024
_HEAD_ROWS = 200
_DELIMITERS = ",;\t|"
_BY_SUFFIX = {"csv": "csv", "tsv": "csv", "jsonl": "jsonl", "ndjson": "jsonl", "json": "jsonl"}
_BY_MAGIC = {b"PAR1": "parquet", b"PK\x03\x04": "xlsx", b"\xd0\xcf\x11\xe0": "xls"}
_REFUSED = {
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or use gzip",
    b"\xfd7zX": "packed with xz; unpack it, or use gzip",
    b"BZh9": "packed with bzip2; unpack it, or use gzip",
}
_SPMF_LINE = re.compile(r"[^:,;|\"]+:[^:;|\"]*:[^:;|\"]*(:[^:]*)?|[-0-9.:\s]+")


def detect_all(store: Store, files: Sequence[InputFile], reading: Reading) -> list[Source]:
    """A table of text that starts like the one before it, through its header, is laid out alike."""
    sources: list[Source] = []
    start = b""
    for file in files:
        head = _head(store, file, sources[-1].gzipped) if start else b""
        last = sources[-1] if start and head.startswith(start) else None
        if last and last.constants.keys() == file.constants.keys():
            encoding, certain = _encoding(reading, head)
            if encoding == last.encoding:
                place = {"name": file.name, "path": file.info.path, "constants": file.constants}
                sources.append(replace(last, encoding_is_certain=certain, **place))  # type: ignore[arg-type]
                continue
        sources.append(source := detect(store, file, reading))
        start = b""
        if source.format == "csv" and text.keeps_ascii(str(source.encoding)):
            lines = _head(store, file, source.gzipped).splitlines(keepends=True)
            if len(lines) > source.header_lines:
                start = b"".join(lines[: source.header_lines])
    return sources


def _head(store: Store, file: InputFile, gzipped: bool) -> bytes:
    """Empty if the file cannot be read that way."""
    try:
        with explained(file.name), open_unpacked(store, file.info.path, gzipped) as stream:
            return stream.read(_HEAD_BYTES)
    except InputError:
        return b""


def _encoding(reading: Reading, head: bytes) -> tuple[str, bool]:
    given = reading.encoding
    return (given.removesuffix("-sig"), True) if given else text.detect_encoding(head)


def detect(store: Store, file: InputFile, reading: Reading, price_table: bool = False) -> Source:
    finder, path = HeaderFinder(reading, price_table), file.info.path
    with explained(file.name):
        with store.open(path) as raw:
            gzipped = raw.read(2) == b"\x1f\x8b"
        with open_unpacked(store, path, gzipped) as stream:
            head = stream.read(_HEAD_BYTES)
            if head[:4] in _REFUSED:
                raise InputError(f"{file.name} is {_REFUSED[head[:4]]}")
            suffix = file.info.name.lower().removesuffix(".gz").rpartition(".")[2]
            kind = reading.format or _BY_MAGIC.get(head[:4]) or suffix
            if kind == "xlsx" and excel.is_ods(stream):
                kind = "ods"
            elif kind == "xls" and head[:4] not in _BY_MAGIC:  # many programs give text this name
                kind = reading.format or ""
            source = Source(
                file.name,
                kind,
                path,
                gzipped,
                decimal_mark=reading.decimal_mark,
                constants=file.constants,
                priced=bool(reading.prices) and not price_table,
            )
            if kind in ("parquet", *excel.FORMATS):
                stream.seek(0)
                return (_parquet if kind == "parquet" else _workbook)(finder, source, stream)
            if not re.search(b"[\r\n]", head):
                head += stream.read(limits.LINE_BYTES)
            return _text(finder, source, head, whole=not stream.read(1))


def _parquet(finder: HeaderFinder, source: Source, stream: BinaryIO) -> Source:
    with open_parquet(source, stream) as file:
        schema = file.schema_arrow

        def sample(names: list[str]) -> list[dict[str, Any]]:
            batches = islice(file.iter_batches(_HEAD_ROWS, columns=names), 1)
            return [row for batch in batches for row in batch.to_pylist()]

        lists = [field.name for field in schema if is_list(field.type)]
        source = finder.with_columns(source, schema.names, lists, sample)
    types = [(field.name, field.type) for field in schema if field.name in source.columns.values()]
    return replace(source, types=tuple(types))


def _workbook(finder: HeaderFinder, source: Source, stream: BinaryIO) -> Source:
    heads: dict[str, NumberedRows] = {}
    for title, rows in excel.first_rows(source, stream, finder.reading.sheet, _HEAD_ROWS).items():
        texts = ([clean(excel.as_text(cell) or "") for cell in row] for row in rows)
        heads[title] = list(enumerate(texts, 1))
    usable, failures = [], []
    for title in sorted(heads, key=lambda title: -finder.candidate(heads[title]).familiar):
        try:
            usable.append(finder.with_header(replace(source, sheet=title), heads[title]))
        except InputError as failure:
            failures.append(failure)
    if len(usable) > 1:
        fitting = ", ".join(quoted(found.sheet) for found in usable)
        raise InputError(f"{source.name}: several sheets fit ({fitting}); choose one with --sheet")
    if not usable:
        raise failures[0] if failures else InputError(f"{source.name} has no sheets")
    return usable[0]


def _text(finder: HeaderFinder, source: Source, head: bytes, whole: bool) -> Source:
    encoding, certain = _encoding(finder.reading, head)
    lines = _first_lines(source.name, head, encoding, whole)
    filled = list(filter(None, map(str.strip, lines)))
    data = [line for line in filled if not line.startswith(spmf.COMMENT_STARTS)]
    kind = _text_format(finder, source.format, data[:_HEAD_ROWS]) if filled else "spmf"
    source = replace(source, format=kind, encoding=encoding, encoding_is_certain=certain)
    if kind != "spmf":
        return (_json if kind == "jsonl" else _delimited)(finder, source, lines)
    if data and not source.priced and not any(":" in line for line in data):
        raise InputError(f"{source.name}: {spmf.NO_UTILITIES}")
    return source


def _first_lines(name: str, head: bytes, encoding: str, whole: bool) -> list[str]:
    """Most faults in the text are left for the reading itself to report."""
    if len(head) > limits.LINE_BYTES and not re.search(b"[\r\n]", head):
        raise InputError(f"{name}, line 1: {text.TOO_LONG}")
    try:
        decoded = head.decode(encoding, "replace").removeprefix("\ufeff")
    except UnicodeError:
        raise InputError(f"{name} is not {encoding} text") from None
    if "\0" in decoded[:1000]:
        line = decoded.partition("\0")[0].count("\n") + 1
        raise InputError(f"{name}, line {line}: {text.NOT_TEXT}")
    lines = re.split("\r\n|\r|\n", decoded.encode(errors="replace").decode())
    return lines if whole or len(lines) == 1 else lines[:-1]


def _text_format(finder: HeaderFinder, named: str, data: list[str]) -> str:
    reading = finder.reading
    if reading.format or named in _BY_SUFFIX:
        return _BY_SUFFIX.get(named, named)
    if data and data[0].startswith("{"):
        return "jsonl"
    rows = [re.split(f"[{_DELIMITERS}]", line) for line in data if ":" not in line]
    has_header = any(len(row) > 1 and familiar_names(row, reading) >= 2 for row in rows[:50])
    if has_header or finder.price_table or reading.delimiter:
        return "csv"
    separated = any(len(row) > 1 for row in rows)
    return "csv" if separated and not _SPMF_LINE.fullmatch(data[0]) else "spmf"


def _json(finder: HeaderFinder, source: Source, lines: list[str]) -> Source:
    findings = Findings()
    rows = list(json_lines.objects("\n".join(lines[:_HEAD_ROWS]).encode(), findings).values())
    if not rows:
        line, cause = findings.first.get(BAD_ROW, (1, "no data"))
        raise InputError(f"{source.at(line)}: {cause}. JSON Lines has one object on each line")
    names = list(dict.fromkeys(name for row in rows for name in row))
    lists = {name for row in rows for name, value in row.items() if isinstance(value, list)}
    return finder.with_columns(source, names, lists, lambda _: rows)


def _delimited(finder: HeaderFinder, source: Source, lines: list[str]) -> Source:
    hint = re.fullmatch(r'"?sep=([\t !#-~])"?[,;]*', lines[0])  # as Excel writes it
    usual = _DELIMITERS + " :" * finder.price_table
    tables: dict[str, NumberedRows] = {}
    for delimiter in finder.reading.delimiter or (hint[1] if hint else usual):
        reader = delimited.records((line + "\n" for line in lines), delimiter)
        rows = islice(reader, bool(hint), _HEAD_ROWS)
        tables[delimiter] = [(reader.line_num, list(map(clean, row))) for row in rows]
    delimiter = max(tables, key=lambda delimiter: finder.candidate(tables[delimiter])[:2])
    return finder.with_header(replace(source, delimiter=delimiter), tables[delimiter])
