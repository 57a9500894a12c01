"""SPMF's utility format, `items:total:utilities[:timestamp]`, and FIMI's bare item lists."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from utminer_core import amounts
from utminer_core.arrow import list_array, texts_of, to_arrow
from utminer_core.errors import quoted
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import run_sums
from utminer_core.kernel.scans import spmf_scan
from utminer_core.readers.formats.text import encodings
from utminer_core.readers.parsed import BAD_ROW, WRONG_TOTAL, Entries, Findings, ParsedChunk
from utminer_core.readers.rows.decoding import decode, no_entries
from utminer_core.readers.rows.fingerprints import fingerprints
from utminer_core.readers.source import ITEM, LEVEL, UTILITY, Source
from utminer_core.readers.values.cells import clean_text, dictionary_encode, drop_unused_values
from utminer_core.readers.values.numbers import read_numbers

COMMENT_STARTS = ("#", "%", "@")
NO_UTILITIES = (
    "utilities are missing: a line should read items:total:utilities. "
    "For plain item lists (FIMI), give each item's utility with --prices FILE"
)
_NAMING = re.compile(r"@ITEM=([^=]+)=(.*)")
_WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,18}")


def is_tabbed(lines: Sequence[str]) -> bool:
    """Do tabs part the items? PAMI writes them so, and a name may then hold spaces."""
    rows = [fields for line in lines if len(fields := line.split(":")) > 2]
    fit = [len(items.strip().split("\t")) == len(values.split()) for items, _, values, *_ in rows]
    tabs = any("\t" in fields[0].strip() for fields in rows)
    return tabs and all(fit) and any(re.search(r"[^\d\s]", fields[0]) for fields in rows)


def item_names(source: Source, stream: BinaryIO) -> Iterator[tuple[str, str]]:
    """Each item and its name from a file's @ITEM lines, if the file starts with any @ line."""
    chunks = iter(partial(stream.read, encodings.BLOCK_BYTES), b"")
    with suppress(encodings.UnreadableText):  # which the reading itself reports
        for number, block in enumerate(encodings.utf8_blocks(chunks, str(source.encoding))):
            if b"@" in block:
                yield from filter(None, map(_item_name, block.decode().split("\n")))
            elif not number:
                return


def _item_name(line: str) -> tuple[str, str] | None:
    naming = _NAMING.fullmatch(line.strip())
    if naming and (name := clean_text(naming[2])):
        return clean_text(naming[1]), name
    return None


def parse_block(source: Source, block: bytes) -> ParsedChunk:
    findings = Findings(lines=int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n"))))
    scanned = spmf_scan.scan(block, findings.lines)
    if scanned is None:
        return parse_any(source, block, findings), findings
    offsets, items, utilities, lines = scanned
    if source.lookups or source.formula or source.basket_columns or source.conditions:
        columns = {ITEM: items, UTILITY: utilities}
        lists = {role: list_array(offsets, to_arrow(values)) for role, values in columns.items()}
        return decode(source, lists, lines, findings), findings
    findings.entries = len(items)
    entries = Entries(*_coded(items), amounts.from_integers(utilities), offsets, lines)
    if source.has_fingerprint:
        findings.fingerprints = fingerprints(entries)
    return entries, findings


def _coded(items: Array) -> tuple[pa.Array, Array]:
    """The distinct items, and each entry's position among them. Small numbers need no hashing."""
    if items.min(initial=0) >= 0 and (most := items.max(initial=0)) < 4 * len(items):
        return drop_unused_values(to_arrow(np.arange(most + 1)), items.astype(np.int32))
    return dictionary_encode(to_arrow(items))


def parse_any(source: Source, block: bytes, findings: Findings) -> Entries:
    rows, names = [], set()
    for number, line in enumerate(map(str.strip, block.decode().split("\n")), 1):
        fields = line.split(":")
        if not line or line.startswith(COMMENT_STARTS):
            if naming := _item_name(line):
                names.add(naming)
        elif len(fields) == 1 and source.priced:
            rows.append((number, line, "", "\t".join("1" * _count_items(source, line))))
        elif len(fields) == 1:
            findings.record(BAD_ROW, number, NO_UTILITIES)
        elif len(fields) in (3, 4) and all(field.strip() for field in fields[:3]):
            rows.append((number, fields[0], fields[1], fields[2]))
        else:
            findings.record(
                BAD_ROW, number, f"expected items:total:utilities, found {quoted(line)}"
            )
    entries = _decode_rows(source, rows, findings)
    if entries is None:
        entries = no_entries()
    elif all(
        _WHOLE_NUMBER.fullmatch(item) and abs(int(item)) < 2**63
        for item in map(str, entries.items.to_pylist())
    ):
        entries.items = entries.items.cast(pa.int64())
    entries.names = set() if LEVEL in source.columns else names
    return entries


def _count_items(source: Source, line: str) -> int:
    """As bytes, since a no-break space is a part of its item's name."""
    return len(line.split(source.delimiter) if source.delimiter else line.encode().split())


def _decode_rows(
    source: Source, rows: list[tuple[int, str, str, str]], findings: Findings
) -> Entries | None:
    if not rows:
        return None
    numbers, items, totals, utilities = zip(*rows, strict=True)
    lines = np.array(numbers)
    stated = read_numbers(texts_of(totals), source.decimal_mark)
    broken = stated.invalid & ~stated.blank
    if broken.any():
        cause = f"the total is not a finite number: {quoted(totals[broken.argmax()])}"
        findings.record(BAD_ROW, lines[broken][0], cause, broken.sum())
    names, values = (pc.utf8_trim_whitespace(pa.array(texts)) for texts in (items, utilities))
    tab = source.delimiter
    split = pc.split_pattern(names, tab) if tab else pc.ascii_split_whitespace(names)
    columns = {ITEM: split, UTILITY: pc.utf8_split_whitespace(values)}
    columns = {role: lists.filter(~broken) for role, lists in columns.items()}
    entries = decode(source, columns, lines[~broken], findings)
    is_split = source.conditions or source.lookups.keys() & source.basket_columns.keys()
    if entries and not (source.priced or is_split) and entries.lines is not None:
        totals_kept = stated.amounts.take(np.searchsorted(lines, entries.lines))
        wrong = entries.lines[_wrong_totals(entries, totals_kept)]
        findings.record(WRONG_TOTAL, wrong[0] if len(wrong) else 0, count=len(wrong))
    return entries


def _wrong_totals(entries: Entries, stated: amounts.Amounts) -> Array:
    """Which lines state a wrong total.

    It may be the sum of all utilities or, as SPMF has it for losses, of the gains.
    """
    scale = max(entries.amounts.scale, stated.scale)
    # Overflow is harmless here: such data is refused later.
    values, totals = (
        column.digits * 10 ** (scale - column.places.astype(np.int64))
        for column in (entries.amounts, stated)
    )
    wrong: Array = totals != run_sums(entries.offsets, values)
    return wrong & (totals != run_sums(entries.offsets, np.maximum(values, 0)))
