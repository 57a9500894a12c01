"""Finding the header among a table's first rows, and the columns to read from it."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from utminer_core.errors import InputError
from utminer_core.options import Reading
from utminer_core.readers.columns.roles import (
    choose_columns,
    choose_price_columns,
    familiar_names,
)
from utminer_core.readers.source import Source
from utminer_core.readers.values.numerals import COMMA, POINT, parse_numeral

NumberedRows = list[tuple[int, list[str]]]  # each with the line it ends on
Sample = Callable[[list[str]], list[dict[str, Any]]]  # the first rows of the named columns
_TITLE_ROWS = 50


class Candidate(NamedTuple):
    """The likeliest header row. A larger one is more convincing."""

    familiar: int = -1
    filled: int = -1
    position: int = -1


@dataclass(frozen=True)
class HeaderFinder:
    reading: Reading
    price_table: bool = False

    def candidate(self, rows: NumberedRows) -> Candidate:
        filled = [sum(map(bool, row)) for _, row in rows]
        if not any(filled):
            return Candidate()
        familiar = [familiar_names(row, self.reading) for _, row in rows[:_TITLE_ROWS]]
        if max(familiar) >= 2:
            at = familiar.index(max(familiar))
        else:  # the first row that is as full as most
            usual = sorted(filter(None, filled))[sum(map(bool, filled)) // 2]
            at = next(at for at, count in enumerate(filled) if count >= usual)
        return Candidate(familiar_names(rows[at][1], self.reading), filled[at], at)

    def with_header(self, source: Source, rows: NumberedRows) -> Source:
        at = self.candidate(rows).position
        if at < 0:
            raise InputError(f"{source.name} holds no data")
        lines, header = rows[at]
        if self.price_table and len(header) == 2 and parse_numeral(header[1], None):
            lines, header = 0, ["item", "price"]  # a bare list of prices
        sample = [dict(zip(header, row, strict=False)) for _, row in rows[at + 1 :] if any(row)]
        source = replace(source, header_lines=lines, header=tuple(header))
        return self.with_columns(source, list(filter(None, header)), (), lambda _: sample)

    def with_columns(
        self, source: Source, names: Sequence[str], lists: Collection[str], sample: Sample
    ) -> Source:
        header = [*names, *(name for name in source.constants if name not in names)]
        if self.price_table:
            return replace(source, columns=choose_price_columns(source.name, header, self.reading))

        def is_product(*wanted: str) -> bool:
            rows = [[str(row.get(name)) for name in wanted] for row in sample(list(wanted))]
            return any(_multiply_out(rows, mark) for mark in (POINT, COMMA))

        columns = choose_columns(source.name, header, lists, self.reading, is_product)
        return replace(source, columns=columns)


def _multiply_out(rows: list[list[str]], mark: str) -> bool:
    """Is the first cell of each row of numbers the product of the other two, to the cent?"""
    parsed = [[parse_numeral(cell, mark) for cell in row] for row in rows]
    numbers = [[float(cell.value) for cell in row if cell] for row in parsed if all(row)]
    close = [abs(total - quantity * price) < 0.00501 for total, quantity, price in numbers]
    return 2 * len(close) > len(rows) and all(close)
