"""What a sample of lines shows about each column's values, and about pairs of columns."""

import re
from collections.abc import Hashable, Mapping, Sequence
from functools import cache, cached_property

import numpy as np

from utminer_core.arrow import texts_of
from utminer_core.kernel.array_types import Array
from utminer_core.readers.columns.names import name_kind, name_rank
from utminer_core.readers.rows.decoding import DISCOUNT_NAME
from utminer_core.readers.source import DATE
from utminer_core.readers.values.dates import read_days
from utminer_core.readers.values.numbers import read_numbers
from utminer_core.readers.values.numerals import parse_numeral_or_percentage

DASHES = ("-", "--", "(not set)")  # which some exports write for nothing
_NO_VALUES = (
    *DASHES,
    "",
    "NA",
    "N/A",
    "n/a",
    "NaN",
    "nan",
    "NULL",
    "null",
    "None",
    "NaT",
    "<NA>",
    "\\N",
)
_TIME_OF_DAY = re.compile(r"[0-9]{1,2}:[0-9]{2}(:[0-9.]+)?( ?[AaPp][Mm])?")
_DATE_SIGN = re.compile(r"[0-9]\D+[0-9]+\D+[0-9]|[0-9]\W+[A-Za-z]{3}\W+[0-9]|^20[0-9]{6}$|, ?20")
_ROUNDED_ID = re.compile(r"[0-9]([.,][0-9]{1,5})?E\+[1-9][0-9]")


def confidence(cases: int) -> float:
    """How much so many cases count: from 0 for none, towards 1."""
    return cases / (cases + 2)


class ColumnProfile:
    """One column of a sample, or several as one: which rows repeat a value, and of what kind."""

    def __init__(
        self, name: str, cells: Sequence[Hashable], hint: str = "", mark: str | None = None
    ) -> None:
        """`hint` stands for the name where that is judged. `mark` is the decimal mark."""
        self.name, self.hint, self._mark = name, hint or name, mark
        firsts: dict[Hashable, int] = {}
        # For each row, the first row with its value. It serves as the value's code.
        self.first = np.array([firsts.setdefault(cell, at) for at, cell in enumerate(cells)], int)
        self.dashes = [text for text in DASHES if text in firsts]
        self.filled = ~np.isin(self.first, [firsts.pop(text, -1) for text in _NO_VALUES])
        self.text_by_row = {row: str(cell) for cell, row in firsts.items()}  # of first rows
        self.values = list(self.text_by_row.values())
        self.repeats = np.flatnonzero(self.filled & (self.first != np.arange(len(cells))))
        counts = np.bincount(self.first[self.filled])
        self.count = int(counts.sum())
        # That two rows have the same value.
        self.chance = float(counts @ (counts - 1)) / max(self.count * (self.count - 1), 1)

    def rank(self, role: str) -> float:
        return name_rank(role, self.hint)

    @property
    def kind(self) -> str | None:
        """What its name says that it is about."""
        return name_kind(self.hint)

    @cached_property
    def beside(self) -> Array:
        """The repeats that follow a row of the same value."""
        return self.repeats[self.first[self.repeats] == self.first[self.repeats - 1]]

    @cached_property
    def togetherness(self) -> float:
        """From 0 where equal values are scattered, towards 1 where they are neighbours."""
        repeats = max(len(self.repeats), 1)
        by_chance = min(self.chance * self.count / repeats, 0.99)
        excess = max(len(self.beside) / repeats - by_chance, 0) / (1 - by_chance)
        return excess * confidence(len(self.repeats))

    @cached_property
    def numbers(self) -> Array:
        """Each row's number, or NaN."""
        by_first_row = np.full(len(self.first), np.nan)
        if any(parse_numeral_or_percentage(text, None) for text in self.values[:5]):
            read = read_numbers(texts_of(self.values), self._mark, percent=True)
            values = read.amounts.digits / 10.0**read.amounts.places
            by_first_row[list(self.text_by_row)] = np.where(read.invalid, np.nan, values)
        return by_first_row[self.first]

    @cached_property
    def known_numbers(self) -> Array:
        return self.numbers[~np.isnan(self.numbers)]

    @property
    def is_numeric(self) -> bool:
        return len(self.known_numbers) > 0.8 * self.count

    @cached_property
    def is_whole(self) -> bool:
        """Are these whole numbers, written without cents or a currency?"""
        texts = [text for row, text in self.text_by_row.items() if self.numbers[row] > 0][:20]
        as_money = any(re.search(r"[.,]\d\d$|[^\d.,eE+]", text) for text in texts)
        return self.is_numeric and not as_money and not (self.known_numbers % 1).any()

    @property
    def is_fractional(self) -> bool:
        return self.is_numeric and not self.is_whole and not self.is_rounded

    def share_up_to(self, limit: float) -> float:
        return float((self.known_numbers <= limit).mean())

    @cached_property
    def is_count(self) -> bool:
        """Are these small whole numbers, from 1 up?"""
        return self.is_whole and 1 in self.known_numbers and self.share_up_to(12) >= 0.75

    @cached_property
    def is_round(self) -> bool:
        """Do these whole numbers end as prices do?"""
        ends = [number % 10 in (0, 5, 9) for number in set(self.known_numbers.tolist())]
        return self.is_whole and len(ends) > 3 and sum(ends) > 0.9 * len(ends)

    @cached_property
    def is_code(self) -> bool:
        """Do these whole numbers lie too close together to be amounts, or are they too long?"""
        if not self.is_whole or self.is_round or len(self.values) < 8:
            return False
        least, most = self.known_numbers.min(), self.known_numbers.max()
        padded = any(re.match("0[0-9]", text) for text in self.values)
        has_letters = len(self.known_numbers) < 0.95 * self.count
        return (
            padded
            or has_letters
            or least >= 10**7
            or most - least < max(1.5 * len(self.values), least / 2)
        )

    @cached_property
    def is_row_number(self) -> bool:
        if not self.is_whole or len(self.repeats) or self.count < 5:
            return False
        return (np.abs(np.diff(self.known_numbers)) == 1).mean() > 0.8

    @cached_property
    def is_rounded(self) -> bool:
        """Has a spreadsheet turned its long ids into such as 5.1E+17?"""
        rows = [at for at, text in self.text_by_row.items() if _ROUNDED_ID.fullmatch(text)]
        return np.isin(self.first, rows).sum() > 0.2 * self.count

    @cached_property
    def is_time_of_day(self) -> bool:
        return bool(self.values) and all(map(_TIME_OF_DAY.fullmatch, self.values[:20]))

    @cached_property
    def day(self) -> "ColumnProfile | None":
        """The column's days, if it holds dates; itself if it has no times."""
        if not self.values or not (_DATE_SIGN.search(self.values[0]) or self.kind == DATE):
            return None
        days, codes = read_days(texts_of(self.values), None)
        if sum(days[code] is None for code in codes) > 0.1 * len(codes):
            return self if self.kind == DATE and not self.is_time_of_day else None
        if len(days) == len(codes) and not any(":" in text for text in self.values[:20]):
            return self
        by_row = {row: days[code] for row, code in zip(self.text_by_row, codes, strict=True)}
        cells = [by_row.get(row) or "" for row in self.first.tolist()]
        return ColumnProfile(f"{self.name}:day", cells, self.hint)

    @property
    def is_temporal(self) -> bool:
        return self.is_time_of_day or self.day is not None

    @property
    def is_text(self) -> bool:
        return bool(self.values) and not (self.is_numeric or self.is_temporal)


def combined(parts: Sequence[ColumnProfile]) -> ColumnProfile:
    """Several columns as one, whose rows are equal where all of theirs are."""
    if len(parts) == 1:
        return parts[0]
    cells = zip(*(part.first.tolist() for part in parts), strict=True)
    return ColumnProfile("", [f"#{codes}" for codes in cells])


def count_distinct(*columns: ColumnProfile, rows: Array | slice = slice(None)) -> int:
    """The number of different combinations of these columns' values."""
    codes = sum(one.first[rows] * len(one.first) ** at for at, one in enumerate(columns))
    return len(set(np.asarray(codes).tolist()))


class TableSample:
    """Some lines of a table, as a profile for each column."""

    def __init__(
        self,
        cells: Mapping[str, Sequence[str]],
        decimal_mark: str | None,
        hints: Mapping[str, str] | None = None,
        in_order: bool = True,
    ) -> None:
        """Unless the lines are `in_order`, as in the file, their neighbours say nothing."""
        self.by_name = {
            name: ColumnProfile(name, texts, (hints or {}).get(name, ""), decimal_mark)
            for name, texts in cells.items()
        }
        self.columns, self.in_order = list(self.by_name.values()), in_order
        self.size = len(next(iter(cells.values()), ()))
        self.fixed_by = cache(self._fixed_by)

    def column(self, name: str) -> ColumnProfile:
        """A column by its name, or with `:day` after that, its days."""
        found = self.by_name.get(name) or self.by_name[name.removesuffix(":day")]
        return found if found.name == name else found.day or found

    @cached_property
    def products(self) -> dict[tuple[ColumnProfile, ColumnProfile, ColumnProfile], float]:
        """Each two columns whose product is a third, and how sure that is."""
        numeric = [one for one in self.columns if one.is_numeric and len(one.values) > 1][:20]
        if len(numeric) < 3:
            return {}
        table = np.array([one.numbers[:: self.size // 200 + 1] for one in numeric])
        telling = (np.abs(table) > 0) & (table != 1)
        found = {}
        for first, second in zip(*np.triu_indices(len(numeric), 1), strict=True):
            rows = telling[first] & telling[second]
            product = table[first, rows] * table[second, rows]
            hits = (np.abs(table[:, rows] - product) <= 0.0101 + 1e-6 * np.abs(product)).sum(axis=1)
            for total in np.flatnonzero(hits > 0.8 * len(product)):
                if total not in (first, second):
                    found[numeric[first], numeric[second], numeric[total]] = confidence(hits[total])
        return found

    def is_product_less_discount(self, total: ColumnProfile, *factors: ColumnProfile) -> bool:
        """Is it these multiplied, less a discount in money, as a share or as a percentage?"""
        for discount in self._discounts:
            rows = np.flatnonzero(np.nan_to_num(discount.numbers))
            gross = np.prod([one.numbers[rows] for one in factors], axis=0)
            off = np.abs(discount.numbers[rows])
            nets = np.array([gross - off, gross * (1 - off), gross * (1 - off / 100)])
            hits = (np.abs(nets - total.numbers[rows]) <= 0.0101).sum(axis=1)
            if hits.max() > 0.8 * len(rows) and discount not in (total, *factors):
                return True
        return False

    @cached_property
    def _discounts(self) -> list[ColumnProfile]:
        return [one for one in self.columns if DISCOUNT_NAME.search(one.name) and one.is_numeric]

    def in_product(self, column: ColumnProfile) -> float:
        return max((sure for three, sure in self.products.items() if column in three), default=0)

    def _fixed_by(self, column: ColumnProfile) -> dict[ColumnProfile, float]:
        """The columns that keep their value where this one repeats, and how sure that is."""
        found, earlier = {}, column.first[column.repeats]
        days = (one.day for one in self.columns if one.day and one.day is not one)
        for other in (*self.columns, *days):
            if other is not column and other is not column.day and other.chance < 0.9:
                known = other.filled[column.repeats] & other.filled[earlier]
                same = (other.first[column.repeats] == other.first[earlier])[known]
                if len(same) and same.mean() - other.chance > 0.8 * (1 - other.chance):
                    found[other] = confidence(len(same))
        return found
