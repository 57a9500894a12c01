"""Finding the header among a table's first rows, and the columns to read from it."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any, NamedTuple

from utminer_core.errors import InputError
from utminer_core.options.declaration import flag_name
from utminer_core.options.reading import SHAPES, ReadOptions
from utminer_core.readers.columns.names import familiar_names, folded_name
from utminer_core.readers.columns.other_shapes import numbered_columns
from utminer_core.readers.columns.price_columns import choose_price_columns
from utminer_core.readers.columns.profiles import ColumnProfile
from utminer_core.readers.columns.roles import with_roles
from utminer_core.readers.columns.table_head import SampledCells, TableHead
from utminer_core.readers.source import (
    BASKETS,
    BY_COLUMN,
    CELL,
    ITEM_QUANTITIES,
    ITEM_TABLE,
    LINES,
    MATRIX,
    Source,
)
from utminer_core.readers.values.numerals import parse_numeral

NumberedRows = list[tuple[int, list[str]]]  # each with the line it ends on
LaterRows = Callable[[], list[list[str]]]
_TITLE_ROWS, _JUDGED_ROWS = 50, 200


class HeaderCandidate(NamedTuple):
    """The likeliest header row. A larger one is more convincing."""

    familiar: int = -1  # cells that are known column names
    filled: int = -1  # cells that are not empty
    position: int = -1


@dataclass(frozen=True)
class HeaderFinder:
    """Finds a table's header, and gives a `Source` its columns."""

    reading: ReadOptions
    side_table: str | None = None  # "prices" or "items"
    joined: Sequence[str] = ()  # the columns that side tables add
    # Files with the same columns must be read alike, whatever their first rows hold.
    _source_by_header: dict[object, Source] = field(default_factory=dict)

    def source(self, name: str, kind: str) -> Source:
        """A source as the options alone describe it."""
        reading = self.reading
        shape = ITEM_QUANTITIES if reading.item_quantities else LINES
        shape = reading.format if reading.format in SHAPES else shape
        shape = ITEM_TABLE if self.side_table == "items" else shape
        return Source(name, kind, decimal_mark=reading.decimal_mark, shape=shape)

    def candidate(self, rows: NumberedRows) -> HeaderCandidate:
        filled = [sum(map(bool, row)) for _, row in rows]
        if not any(filled):
            return HeaderCandidate()
        familiar = [familiar_names(row, self.reading) for _, row in rows[:_TITLE_ROWS]]
        if self.reading.format == MATRIX:  # most of its cells may be empty, and its corner too
            named = [sum(map(bool, row[1:])) for _, row in rows]
            at = named.index(max(named)) if any(named) else filled.index(1)
        elif max(familiar) >= 2 and not self.reading.no_header:
            at = familiar.index(max(familiar))
        else:  # the first row that is as full as most, but for the corner above pandas' index
            usual = sorted(filter(None, filled))[sum(map(bool, filled)) // 2]
            at = next(
                at
                for at, (_, row) in enumerate(rows)
                if filled[at] >= usual
                or (0 < filled[at] == len(row) - 1 == usual - 1 and not row[0])
            )
        return HeaderCandidate(familiar_names(rows[at][1], self.reading), filled[at], at)

    def with_header(self, source: Source, rows: NumberedRows, later: LaterRows = list) -> Source:
        at = self.candidate(rows[:_JUDGED_ROWS]).position
        if at < 0:
            raise InputError(f"{source.name} holds no data")
        if source.shape == BASKETS:
            return self.without_columns(with_item_cells(source, rows, self.reading.no_header))
        lines, header = rows[at]
        body = [row for _, row in rows[at + 1 :] if any(row)]
        if self.side_table == "prices" and len(header) == 2 and parse_numeral(header[1], None):
            lines, header = 0, ["item", "price"]  # a bare list of prices
        elif self.reading.no_header or self._is_data(source, header, body):
            return self._without_header(source, rows, at, later)
        return self.with_body(
            replace(source, header_lines=lines, header=tuple(header)), body, later
        )

    def with_body(self, source: Source, body: list[list[str]], later: LaterRows = list) -> Source:
        """Complete a source that has its header, from the rows below that."""
        place = {name: at for at, name in enumerate(source.header)}

        def first_rows(names: list[str]) -> dict[str, list[str]]:
            # A run may start inside a quoted cell, and its rows then have other widths.
            widths = {len(source.header), *map(len, body[:1])}
            more = [row for row in later() if len(row) in widths and any(row)]
            columns = list(zip_longest(source.header, *body, *more, fillvalue=""))
            return {name: list(columns[place[name]][1:]) for name in names}

        return self.with_columns(source, list(filter(None, source.header)), (), first_rows)

    def _without_header(
        self, source: Source, rows: NumberedRows, full: int, later: LaterRows
    ) -> Source:
        """Rows above the first full one are data too, unless mostly empty, as a title is."""
        least = 1 if self.reading.no_header else sum(map(bool, rows[full][1])) // 2 + 1
        at = next(at for at, (_, row) in enumerate(rows) if sum(map(bool, row)) >= least)
        body = [row for _, row in rows[at:] if any(row)]
        [(width, _)] = Counter(map(len, body)).most_common(1)
        lines = rows[at - 1][0] if at else source.header_lines
        header = tuple(map(str, range(1, width + 1)))
        return self.with_body(
            replace(source, header_lines=lines, header=header, no_header=True), body, later
        )

    def _is_data(self, source: Source, first: list[str], body: list[list[str]]) -> bool:
        """Is the first row like those below it, so that there is no header?"""
        if self.side_table or source.shape != LINES or first in body or not body:
            return False
        is_pandas_own = list(filter(None, first)) == list(map(str, range(sum(map(bool, first)))))
        if is_pandas_own or familiar_names(first, self.reading) >= 2:
            return False
        below = [[row[at] for row in body[:50] if at < len(row)] for at in range(len(first))]
        pairs = [(cell, cells) for cell, cells in zip(first, below, strict=True) if cell]
        typed = [_is_number_or_time([cell]) for cell, cells in pairs if _is_number_or_time(cells)]
        recurs = any(cell in cells for cell, cells in pairs)
        return 2 * sum(typed) > len(typed) or (recurs and (any(typed) or not typed))

    def with_columns(
        self, source: Source, names: Sequence[str], lists: Collection[str], first_rows: SampledCells
    ) -> Source:
        header = [*names, *(name for name in source.constants if name not in names)]
        if self.side_table == "prices":
            return replace(source, columns=choose_price_columns(source.name, header, self.reading))
        if self.side_table:
            scalars = [name for name in dict.fromkeys(header) if name not in lists]
            return replace(source, extras={f"{CELL} {at}": name for at, name in enumerate(scalars)})
        if source.shape == BASKETS:
            raise InputError(f"{source.name} has columns; --format baskets is for plain lines")
        if source.shape in BY_COLUMN:
            asked = (*self.reading.key_names, *self.reading.row_columns)
            header = [name for name in header if name in names or name in asked]
        if not header:
            raise InputError(f"{source.name} holds no data")
        sizes = []

        def own_rows(wanted: list[str]) -> dict[str, Sequence[Any]]:
            found = dict(first_rows([name for name in wanted if name in names]))
            sizes.append(max(map(len, found.values()), default=0))
            return {name: [value] * sizes[-1] for name, value in source.constants.items()} | found

        if earlier := self._source_by_header.get(layout := (tuple(header), frozenset(lists))):
            return replace(source, **{name: getattr(earlier, name) for name in Source.ROLES})
        source = with_roles(source, TableHead(header, lists, own_rows), self.reading, self.joined)
        if 0 not in sizes:  # a file without rows decides nothing for the others
            self._source_by_header[layout] = source
        return source

    def without_columns(self, source: Source) -> Source:
        """Complete a source that has no columns: SPMF text, or plain baskets.

        Flags for columns may be meant for other inputs.
        """
        unnamed = {f"{role}_col": None for role in ("transaction", "item", "utility", "quantity")}
        own = {
            name: None
            for name in ("label_col", "price_col")
            if folded_name(getattr(self.reading, name) or "") not in map(folded_name, self.joined)
        }
        for name in ("variant_col", "count_col", "item_quantities"):
            if getattr(self.reading, name):
                raise InputError(f"{source.name} has no columns, which {flag_name(name)} needs")
        reading = replace(self.reading, **unnamed, **own)  # type: ignore[arg-type]
        return with_roles(source, TableHead(()), reading, self.joined)


def with_item_cells(source: Source, rows: NumberedRows, no_header: bool) -> Source:
    """Describe rows of items, which may have Item 1, Item 2 and so on above them."""
    line, first = next(((line, row) for line, row in rows if any(row)), (0, []))
    columns = numbered_columns(first)
    if no_header or not columns:
        return source
    below = {cell for number, row in rows if number > line for cell in row if cell}
    names = first[columns.start : columns.stop]
    are_items = below.intersection(names) or all(map(str.isdigit, (*names, *below)))
    if are_items and not names[0].lower().startswith("item"):
        return source
    end = columns.stop if any(first[columns.stop :]) else None
    return replace(source, header_lines=line, item_cells=(columns.start, end))


def _is_number_or_time(cells: Sequence[str]) -> bool:
    profile = ColumnProfile("", cells)
    return profile.is_numeric or profile.is_temporal
