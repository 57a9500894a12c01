"""JSON Lines. Python's parser keeps decimals exact and never takes a code for a date."""

import json
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from utminer_core.errors import quoted
from utminer_core.readers.parsed import BAD_ROW, FATAL, Findings, ParsedChunk
from utminer_core.readers.rows.decoding import decode
from utminer_core.readers.source import BY_COLUMN, Source

DECODER = json.JSONDecoder(parse_float=Decimal)


def objects(block: bytes, findings: Findings) -> dict[int, dict[str, Any]]:
    """A block's objects, by line."""
    found = {}
    for number, line in enumerate(map(str.strip, block.decode().split("\n")), 1):
        if not line:
            continue
        try:
            value = DECODER.decode(line)
        except (ValueError, ArithmeticError, RecursionError) as error:
            findings.record(
                BAD_ROW, number, f"not valid JSON: {getattr(error, 'msg', 'out of range')}"
            )
            continue
        if isinstance(value, dict):
            found[number] = value
        else:
            findings.record(BAD_ROW, number, "expected a JSON object on each line")
    return found


def parse_block(source: Source, block: bytes) -> ParsedChunk:
    findings = Findings(lines=block.count(b"\n"))
    return parse_objects(source, objects(block, findings), findings)


def parse_objects(source: Source, numbered: Mapping[int, Any], findings: Findings) -> ParsedChunk:
    rows, wanted = {}, source.wanted
    for number, row in numbered.items():
        if not isinstance(row, dict):
            findings.record(BAD_ROW, number, "expected a JSON object")
        elif source.shape in BY_COLUMN and (new := row.keys() - source.header):
            findings.record(FATAL, number, f"the first rows have no item {quoted(min(new))}")
        elif any(name in row for name in wanted.values()) or not row:
            rows[number] = source.constants | row
        else:
            findings.record(BAD_ROW, number, f"none of the keys {list(wanted.values())} is here")
    columns = {role: [row.get(name) for row in rows.values()] for role, name in wanted.items()}
    return decode(source, columns, np.array(list(rows), np.int64), findings), findings
