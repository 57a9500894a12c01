"""What is known about one input, before and after reading it."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pyarrow as pa

from utminer_core.amounts import Amounts
from utminer_core.kernel.data.arrays import Array

KEY, ITEM, UTILITY, QUANTITY, PRICE, LABEL = (
    "transaction",
    "item",
    "utility",
    "quantity",
    "price",
    "label",
)


@dataclass(frozen=True)
class Source:
    """A file's dialect. It holds only plain values, since it travels to Spark's executors."""

    name: str  # for messages
    format: str
    path: str = ""
    gzipped: bool = False
    encoding: str | None = None
    encoding_is_certain: bool = True
    delimiter: str | None = None
    decimal_mark: str | None = None  # None until the values show it
    sheet: str | None = None
    header_lines: int = 0  # before the first row of data
    header: tuple[str, ...] = ()
    types: tuple[tuple[str, pa.DataType], ...] = ()  # of a Parquet file's chosen columns
    columns: dict[str, str] = field(default_factory=dict)  # role -> name
    constants: dict[str, str | None] = field(default_factory=dict)  # from folders named a=b
    priced: bool = False  # its numbers are quantities, for a price table
    splittable: bool = True

    @property
    def unit(self) -> str:
        return "line" if self.format in ("spmf", "csv", "jsonl") else "row"

    def at(self, line: int) -> str:
        return f"{self.name}, {self.unit} {line}"

    def describe(self) -> dict[str, Any]:
        shown = ("format", "encoding", "delimiter", "decimal_mark", "sheet", "columns")
        facts = {name: getattr(self, name) for name in shown}
        return {"path": self.name, **{name: fact for name, fact in facts.items() if fact}}


class Labels(NamedTuple):
    """A row for each item and label that occur together."""

    items: Array  # positions in some array of items
    texts: pa.Array  # as written
    counts: Array


@dataclass
class Entries:
    """A stretch of (item, utility) pairs, in runs: whole baskets, or with `keys` parts of them."""

    items: pa.Array  # int64 or string
    codes: Array  # each entry's position in `items`
    amounts: Amounts
    offsets: Array
    lines: Array | None = None  # of each whole basket
    keys: pa.Array | None = None  # of each run; int64 or string
    labels: Labels | None = None
    names: set[tuple[str, str]] = field(default_factory=set)  # from SPMF's @ITEM lines

    def shifted(self, lines: int) -> "Entries":
        return self if self.lines is None else replace(self, lines=self.lines + lines)


class Example(NamedTuple):
    line: int
    text: str


# What `Findings` count. FATAL and UNDECODABLE end the reading of a source.
BAD_ROW, FATAL, UNDECODABLE, OPEN_QUOTE = "bad row", "fatal", "undecodable", "open quote"
WRONG_TOTAL, ROUNDED = "wrong total", "rounded"


@dataclass
class Findings:
    """What reading a stretch showed. Lines count from the stretch's start."""

    lines: int = 0
    entries: int = 0
    scale: int = 0
    counts: Counter[str] = field(default_factory=Counter)
    first: dict[str, Example] = field(default_factory=dict)
    item_types: set[pa.DataType] = field(default_factory=set)
    currencies: set[str] = field(default_factory=set)

    def record(self, kind: str, line: int, text: str = "", count: int = 1) -> None:
        if count:
            self.counts[kind] += int(count)
            if kind not in self.first or line < self.first[kind].line:
                self.first[kind] = Example(int(line), text)

    def extend(self, following: "Findings") -> None:
        for kind, (line, text) in following.first.items():
            self.record(kind, self.lines + line, text, following.counts[kind])
        self.lines += following.lines
        self.entries += following.entries
        self.scale = max(self.scale, following.scale)
        self.item_types |= following.item_types
        self.currencies |= following.currencies


Parsed = tuple[Entries | None, Findings]
