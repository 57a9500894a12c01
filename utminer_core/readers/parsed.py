"""What parsing a chunk of a source gives: its entries, and findings such as bad rows."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import pyarrow as pa

from utminer_core.amounts import Amounts
from utminer_core.kernel.array_types import Array

LINE_BITS = 36  # of a basket's line; those above number the copies that `--count-col` makes


class LabelCounts(NamedTuple):
    """A row for each item and label that occur together."""

    items: Array  # positions in some array of items
    texts: pa.Array  # as written
    counts: Array


class BasketSample(NamedTuple):
    """Rows as text, by role: those of the baskets whose keys hash to less than `cutoff`."""

    layout: tuple[tuple[str, str], ...]
    cells: dict[str, pa.Array]
    hashes: Array
    cutoff: int


class ItemTableCells(NamedTuple):
    """A chunk of `--item-table`: its columns as text, by role."""

    columns: dict[str, pa.Array]


class CodedTexts(NamedTuple):
    """A column of text, as its distinct values and each cell's position among them."""

    values: pa.Array
    codes: Array


@dataclass
class Entries:
    """A chunk of (item, utility) pairs, in runs: whole baskets, or with `keys` parts of them."""

    items: pa.Array  # int64 or string
    codes: Array  # each entry's position in `items`
    amounts: Amounts
    offsets: Array
    lines: Array | None = None  # of each whole basket
    keys: pa.Array | None = None  # of each run; int64 or string
    labels: LabelCounts | None = None
    categories: LabelCounts | None = None
    samples: list[BasketSample] = field(default_factory=list)
    names: set[tuple[str, str]] = field(default_factory=set)  # from SPMF's @ITEM lines
    # Each run's group, day and so on, as they were read. A run ends where one of them changes.
    columns: dict[str, CodedTexts] = field(default_factory=dict)
    item_table: ItemTableCells | None = None  # in place of pairs; `lines` are then its rows'

    def shifted(self, lines: int) -> "Entries":
        return self if self.lines is None else replace(self, lines=self.lines + lines)


class FirstFinding(NamedTuple):
    """The line and text of the first finding of its kind."""

    line: int
    text: str


# What `Findings` count. All of these but BAD_ROW end the reading of a source.
BAD_ROW, FATAL, UNDECODABLE, OPEN_QUOTE = "bad row", "fatal", "undecodable", "open quote"
# These are only reported.
WRONG_TOTAL, ROUNDED = "wrong total", "rounded"
LEFT_OUT = "left out"  # by `--where`
REPORT_ROW = "report row"  # a total, or the header again
# Beside a bad row: a remedy that is better than skipping it; that a guessed column was empty there.
REMEDY, GUESS_MISSING = "remedy", "guess missing"
# How a cell lies in its basket. They show whether a column is filled on first lines only.
EMPTY_BELOW, FILLED_BELOW, EMPTY_FIRST = "empty below", "filled below", "empty first"


@dataclass
class Findings:
    """What parsing a chunk showed: its size, bad rows and the like. Lines count from its start."""

    lines: int = 0
    entries: int = 0
    scale: int = 0
    has_text_keys: bool = False
    has_text_items: bool = False
    counts: Counter[str] = field(default_factory=Counter)
    first: dict[str, FirstFinding] = field(default_factory=dict)
    item_types: set[pa.DataType] = field(default_factory=set)
    fingerprints: Counter[int] = field(default_factory=Counter)  # by file, if it has several
    group_types: set[tuple[int, pa.DataType]] = field(default_factory=set)  # by key
    unusable_roles: set[str] = field(default_factory=set)  # of likely columns
    currencies: set[str] = field(default_factory=set)  # signs within amounts
    currency_cells: set[tuple[str, str]] = field(default_factory=set)  # with their column's name
    order_signs: Counter[tuple[str, str]] = field(default_factory=Counter)  # by role and kind
    order_cells: list[tuple[str, pa.Array, pa.Array]] = field(default_factory=list)  # role, orders

    def record(self, kind: str, line: int, text: str = "", count: int = 1) -> None:
        if count:
            self.counts[kind] += int(count)
            if kind not in self.first or line < self.first[kind].line:
                self.first[kind] = FirstFinding(int(line), text)

    def extend(self, following: "Findings") -> None:
        for kind, (line, text) in following.first.items():
            self.record(kind, self.lines + line, text, following.counts[kind])
        self.lines += following.lines
        self.entries += following.entries
        self.scale = max(self.scale, following.scale)
        self.has_text_keys |= following.has_text_keys
        self.has_text_items |= following.has_text_items
        self.item_types |= following.item_types
        self.fingerprints.update(following.fingerprints)
        self.group_types |= following.group_types
        self.unusable_roles |= following.unusable_roles
        self.currencies |= following.currencies
        self.currency_cells |= following.currency_cells
        self.order_signs += following.order_signs
        self.order_cells += following.order_cells


ParsedChunk = tuple[Entries | None, Findings]
