"""Looking at the start of a file to describe it: format, encoding, separator, header, columns."""

import csv
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, BinaryIO

from utminer_core.arrow import is_list
from utminer_core.errors import InputError, quoted
from utminer_core.options import Reading
from utminer_core.readers import delimited, excel, json_lines, limits, spmf, text
from utminer_core.readers.cells import spelled
from utminer_core.readers.columns import (
    Columns,
    choose_columns,
    choose_price_columns,
    familiar_names,
)
from utminer_core.readers.files import InputFile, explained, open_unpacked
from utminer_core.readers.numerals import COMMA, POINT, parse_numeral
from utminer_core.readers.parse import open_parquet
from utminer_core.readers.source import BAD_ROW, Findings, Source
from utminer_core.storage import Store

Sample = Callable[[list[str]], list[dict[str, Any]]]  # the first rows of the named columns

_HEAD_BYTES = 256 * 1024
_HEAD_ROWS = 200
_DELIMITERS = ",;\t|"
_BY_SUFFIX = {"csv": "csv", "tsv": "csv", "jsonl": "jsonl", "ndjson": "jsonl", "json": "jsonl"}
_BY_MAGIC = {b"PAR1": "parquet", b"PK\x03\x04": "xlsx"}
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file; save it as .xlsx or CSV",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or use gzip",
    b"\xfd7zX": "packed with xz; unpack it, or use gzip",
    b"BZh9": "packed with bzip2; unpack it, or use gzip",
}
_SPMF_LINE = re.compile(r"[^:,;|\"{]+:[^:;|\"]*:[^:;|\"]*(:[^:]*)?|[-0-9.:\s]+")


def detect(store: Store, file: InputFile, reading: Reading, price_table: bool = False) -> Source:
    return _Detector(reading, price_table).describe(store, file)


def table_columns(
    header: Sequence[str], lists: Collection[str], sample: Sample, reading: Reading
) -> Columns:
    return _Detector(reading, False).columns("the data", header, lists, sample)


class _Detector:
    def __init__(self, reading: Reading, price_table: bool) -> None:
        self.reading, self.price_table = reading, price_table

    def describe(self, store: Store, file: InputFile) -> Source:
        reading, path = self.reading, file.info.path
        with explained(file.name):
            with store.open(path) as raw:
                gzipped = raw.read(2) == b"\x1f\x8b"
            with open_unpacked(store, path, gzipped) as stream:
                head = stream.read(_HEAD_BYTES)
                if head[:4] in _REFUSED:
                    raise InputError(f"{file.name} is {_REFUSED[head[:4]]}")
                suffix = file.info.name.lower().removesuffix(".gz").rpartition(".")[2]
                kind = reading.format or _BY_MAGIC.get(head[:4]) or suffix
                source = Source(
                    file.name,
                    kind,
                    path,
                    gzipped,
                    decimal_mark=reading.decimal_mark,
                    constants=file.constants,
                    priced=bool(reading.prices) and not self.price_table,
                )
                if kind in ("parquet", "xlsx"):
                    stream.seek(0)
                    return (self._parquet if kind == "parquet" else self._workbook)(source, stream)
                return self._text(source, head, stream)

    def columns(
        self,
        where: str,
        header: Sequence[str],
        lists: Collection[str],
        sample: Sample,
    ) -> Columns:
        if self.price_table:
            return choose_price_columns(where, header, self.reading)

        def is_product(*names: str) -> bool:
            rows = [[str(row.get(name)) for name in names] for row in sample(list(names))]
            return any(_multiply_out(rows, mark) for mark in (POINT, COMMA))

        return choose_columns(where, header, lists, self.reading, is_product)

    def _parquet(self, source: Source, stream: BinaryIO) -> Source:
        with open_parquet(source, stream) as file:
            schema = file.schema_arrow

            def sample(names: list[str]) -> list[dict[str, Any]]:
                batches = islice(file.iter_batches(_HEAD_ROWS, columns=names), 1)
                return [row for batch in batches for row in batch.to_pylist()]

            lists = [field.name for field in schema if is_list(field.type)]
            columns = self.columns(
                source.name, _with_constants(schema.names, source), lists, sample
            )
        types = tuple(
            (field.name, field.type) for field in schema if field.name in columns.values()
        )
        return replace(source, types=types, columns=columns)

    def _workbook(self, source: Source, stream: BinaryIO) -> Source:
        with excel.open_workbook(source.name, stream) as workbook:
            sheets, wanted = workbook.worksheets, self.reading.sheet
            titles = ", ".join(quoted(sheet.title) for sheet in sheets)
            if wanted:
                named = [sheet for sheet in sheets if sheet.title.casefold() == wanted.casefold()]
                sheets = named or [sheet for at, sheet in enumerate(sheets, 1) if str(at) == wanted]
                if not sheets:
                    raise InputError(
                        f"{source.name} has no sheet {quoted(wanted)}; it has {titles}"
                    )
            heads = {
                sheet.title: [
                    (number, [text.clean(spelled(cell) or "") for cell in row])
                    for number, row in enumerate(
                        islice(excel.rows_of(source.name, sheet), _HEAD_ROWS), 1
                    )
                ]
                for sheet in sheets
            }
        usable, failures = [], []
        for title, rows in sorted(heads.items(), key=lambda head: -self._header_row(head[1])[0]):
            try:
                usable.append(self._with_header(replace(source, sheet=title), rows))
            except InputError as failure:
                failures.append(failure)
        if len(usable) > 1:
            fitting = ", ".join(quoted(found.sheet) for found in usable)
            raise InputError(
                f"{source.name}: several sheets fit ({fitting}); choose one with --sheet"
            )
        if not usable:
            raise failures[0] if failures else InputError(f"{source.name} has no sheets")
        return usable[0]

    def _text(self, source: Source, head: bytes, stream: BinaryIO) -> Source:
        given = self.reading.encoding
        encoding, certain = (
            ("utf-8" if given == "utf-8-sig" else given, True)
            if given
            else text.detect_encoding(head)
        )
        source = replace(source, encoding=encoding, encoding_is_certain=certain)
        # Faults in the text are left for the reading itself, which knows their lines.
        whole = len(head) < _HEAD_BYTES
        if not whole and not re.search(b"[\r\n]", head):
            head += stream.read(limits.LINE_BYTES)
            if len(head) > limits.LINE_BYTES and not re.search(b"[\r\n]", head):
                raise InputError(f"{source.name}, line 1: {text.TOO_LONG}")
        try:
            decoded = head.decode(encoding, "replace").removeprefix("\ufeff")
        except UnicodeError:
            raise InputError(f"{source.name} is not {encoding} text") from None
        if "\0" in decoded[:1000]:
            line = decoded.partition("\0")[0].count("\n") + 1
            raise InputError(f"{source.name}, line {line}: {text.NOT_TEXT}")
        lines = re.split("\r\n|\r|\n", decoded.encode(errors="replace").decode())
        lines = lines if whole or len(lines) == 1 else lines[:-1]
        data = [
            line
            for line in map(str.strip, lines)
            if line and not line.startswith(spmf.COMMENT_STARTS)
        ]
        kind = self._text_format(source.format, data[:1], lines)
        if kind == "spmf" or not any(map(str.strip, lines)):
            if data and not source.priced and not any(":" in line for line in data):
                raise InputError(f"{source.name}: {spmf.NO_UTILITIES}")
            return replace(source, format="spmf")
        source = replace(source, format=kind)
        return self._json(source, lines) if kind == "jsonl" else self._delimited(source, lines)

    def _text_format(self, named: str, first: list[str], lines: list[str]) -> str:
        if self.reading.format or named in _BY_SUFFIX:
            return _BY_SUFFIX.get(named, named)
        if self.price_table or self.reading.delimiter:
            return "csv"
        if not first or _SPMF_LINE.fullmatch(first[0]):
            return "spmf"
        if first[0].startswith("{"):
            return "jsonl"
        separated = any(mark in line for line in lines[:20] for mark in _DELIMITERS)
        return "csv" if separated else "spmf"

    def _json(self, source: Source, lines: list[str]) -> Source:
        findings = Findings()
        rows = list(json_lines.objects("\n".join(lines[:_HEAD_ROWS]).encode(), findings).values())
        if not rows:
            line, cause = findings.first.get(BAD_ROW, (1, "no data"))
            raise InputError(f"{source.at(line)}: {cause}. JSON Lines has one object on each line")
        header = _with_constants(list(dict.fromkeys(name for row in rows for name in row)), source)
        lists = {name for row in rows for name, value in row.items() if isinstance(value, list)}
        return replace(source, columns=self.columns(source.name, header, lists, lambda _: rows))

    def _delimited(self, source: Source, lines: list[str]) -> Source:
        declared = re.fullmatch(r'"?sep=([\t -~])"?[,;]*', lines[0])  # Excel's hint
        choices = self.reading.delimiter or (
            declared[1] if declared and declared[1] != '"' else None
        )
        tables = {}
        for delimiter in choices or _DELIMITERS + (" :" if self.price_table else ""):
            reader = delimited.records((line + "\n" for line in lines), delimiter)
            try:
                rows = [
                    (reader.line_num, list(map(text.clean, row)))
                    for row in islice(reader, _HEAD_ROWS)
                ]
            except csv.Error as error:
                raise InputError(f"{source.name}: {error}") from None
            tables[delimiter] = rows[bool(declared) :]
        delimiter = max(tables, key=lambda delimiter: self._header_row(tables[delimiter])[:2])
        return self._with_header(replace(source, delimiter=delimiter), tables[delimiter])

    def _header_row(self, rows: list[tuple[int, list[str]]]) -> tuple[int, int, int]:
        """Its familiar names, its filled cells, and where it is; -1 for each if all are empty."""
        filled = [sum(map(bool, row)) for _, row in rows]
        if not any(filled):
            return -1, -1, -1
        familiar = [familiar_names(row, self.reading) for _, row in rows[:50]]
        if max(familiar) >= 2:
            at = familiar.index(max(familiar))
        else:  # the first row that is as full as most
            usual = sorted(filter(None, filled))[sum(map(bool, filled)) // 2]
            at = next(at for at, count in enumerate(filled) if count >= usual)
        return familiar_names(rows[at][1], self.reading), filled[at], at

    def _with_header(self, source: Source, rows: list[tuple[int, list[str]]]) -> Source:
        at = self._header_row(rows)[2]
        if at < 0:
            raise InputError(f"{source.name} holds no data")
        lines, header = rows[at]
        if self.price_table and len(header) == 2 and parse_numeral(header[1], None):
            lines, header = 0, ["item", "price"]  # a bare list of prices
        sample = [dict(zip(header, row, strict=False)) for _, row in rows[at + 1 :] if any(row)]
        names = _with_constants([name for name in header if name], source)
        columns = self.columns(source.name, names, (), lambda _: sample)
        return replace(source, header_lines=lines, header=tuple(header), columns=columns)


def _with_constants(names: list[str], source: Source) -> list[str]:
    return names + [name for name in source.constants if name not in names]


def _multiply_out(rows: list[list[str]], mark: str) -> bool:
    """Is the first cell of each row of numbers the product of the other two, to the cent?"""
    parsed = [[parse_numeral(cell, mark) for cell in row] for row in rows]
    numbers = [[float(cell.value) for cell in row if cell] for row in parsed if all(row)]
    close = [abs(total - quantity * price) < 0.00501 for total, quantity, price in numbers]
    return 2 * len(close) > len(rows) and all(close)
