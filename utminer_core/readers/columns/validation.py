"""Holding a reading against a sample of baskets from all the data, once that is read.

The first lines may not show a fault. A guess that the sample refutes stops the run; any other
objection is a warning.
"""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from utminer_core.errors import quoted
from utminer_core.options.conditions import as_condition
from utminer_core.options.expression import quote_column
from utminer_core.options.messages import Suggestion, UnclearInput, as_warning
from utminer_core.readers.columns.choices import Choice
from utminer_core.readers.columns.context_columns import CANCELLED
from utminer_core.readers.columns.item_choices import item_choice
from utminer_core.readers.columns.key_choices import given_key
from utminer_core.readers.columns.names import LEAST_USUAL, bare_name, name_rank
from utminer_core.readers.columns.profiles import ColumnProfile, TableSample, count_distinct
from utminer_core.readers.columns.utility_choices import COUNT_AS_ONE, UtilityChooser
from utminer_core.readers.parsed import BasketSample
from utminer_core.readers.rows.shapes import TRUE
from utminer_core.readers.source import (
    DISCOUNT,
    ITEM,
    KEY,
    LABEL,
    LEVEL,
    LIKELY,
    PRICE,
    QUANTITY,
    SPARE_QUANTITY,
    STATUS,
    UTILITY,
    Source,
    base_role,
)
from utminer_core.readers.values.cells import clean_texts
from utminer_core.system.monitor import Monitor

_MANY_BASKETS = 50
_CANCELS = re.compile("void|cancel|refund|storn|anulad|returned")  # in the name of a yes or no


class ColumnValidator:
    """Checks one source's columns against a sample of its baskets."""

    def __init__(self, source: Source, sample: BasketSample) -> None:
        named = (source.columns | source.extras).items()
        self._source = source
        self._names = {role: name for role, name in named if role not in LIKELY.values()}
        texts = {
            self._names[role]: [text or "" for text in clean_texts(cells).to_pylist()]
            for role, cells in sample.cells.items()
            if role in self._names
        }
        # Sorted, since the engines gather the lines in different orders.
        lines = sorted(zip(*texts.values(), strict=True))
        cells = {name: [line[at] for line in lines] for at, name in enumerate(texts)}
        cells |= {name: [""] * len(lines) for name in self._names.values() if name not in cells}
        self._sample = TableSample(cells, source.decimal_mark, in_order=False)
        keys = [name for role, name in source.shown_columns.items() if base_role(role) == KEY]
        groups = [
            self._sample.column(name + (":day" if period else ""))
            for name, period in source.group_columns
            if period in (None, "day")
        ]
        self._key_choice = given_key(self._sample, keys, groups)
        self._key = self._key_choice.profiles[-1]

    def validate(self, monitor: Monitor) -> None:
        source = self._source
        for role, choice in self._choices():
            part = role if role in (KEY, ITEM) else UTILITY
            if not choice.objection or role not in source.checked or part in source.doubts:
                continue
            if choice.is_refuted and role in source.guessed:
                remedies = (
                    [choice.remedy]
                    if choice.remedy
                    else ([COUNT_AS_ONE] if part == UTILITY else [])
                )
                raise UnclearInput(f"{source.name}: {choice.objection}", remedies)
            is_lonely = not len(self._key.repeats) and self._sample.size >= _MANY_BASKETS
            if choice.remedy or choice.is_refuted or (role == KEY in source.guessed and is_lonely):
                monitor.warn(f"{source.name}: {as_warning(choice.objection, choice.remedy)}")
        for problem, remedy in (*self._discounts(), *self._cancellations()):
            monitor.warn(f"{source.name}: {as_warning(problem, remedy)}")

    def label_belongs(self) -> bool:
        """Does the label column name the items? A category must not take a product's name."""
        source = self._source
        if LABEL not in source.guessed:
            return True
        item, label = self._column(LEVEL if LEVEL in self._names else ITEM), self._column(LABEL)
        pairs = Counter(
            (item.first[row], label.text_by_row[label.first[row]].casefold())
            for row in np.flatnonzero(label.filled)
        )
        lines, commonest = Counter[int](), Counter[int]()
        for (code, _), count in pairs.items():
            lines[code] += count
            commonest[code] = max(commonest[code], count)
        repeated = [code for code, count in lines.items() if count > 1]
        is_product = (
            ITEM not in source.checked - source.guessed or name_rank(ITEM, item.name) >= LEAST_USUAL
        )
        least = (0.5 if is_product else 0.9) * sum(lines[code] for code in repeated)
        return not repeated or sum(commonest[code] for code in repeated) > least

    def _choices(self) -> Iterator[tuple[str, Choice]]:
        """The reading's parts, each with the role that answers for it."""
        yield KEY, self._key_choice
        item = self._column(ITEM)
        yield ITEM, item_choice(self._sample, self._key, item)
        roles = [role for role in (UTILITY, QUANTITY, PRICE, SPARE_QUANTITY) if role in self._names]
        chooser = UtilityChooser(self._sample, self._key, item, list(map(self._column, roles)))
        if PRICE in roles and QUANTITY in roles:
            yield PRICE, chooser.product(self._column(QUANTITY), self._column(PRICE))
        elif role := next((role for role in (UTILITY, PRICE) if role in roles), None):
            yield role, chooser.single(self._column(role))

    def _cancellations(self) -> Iterator[tuple[str, Suggestion]]:
        roles = [role for role in (UTILITY, QUANTITY) if role in self._names]
        for status in self._columns(STATUS):
            is_tick = _CANCELS.search(bare_name(status.name))
            cancelled = {
                row: text
                for row, text in status.text_by_row.items()
                if CANCELLED.match(text) or (is_tick and re.match(f"{TRUE}|^1$", text))
            }
            lines = np.isin(status.first, list(cancelled))
            # Where they are negative, returns undo their sales.
            counts = lines & ~(self._column(roles[0]).numbers <= 0) if roles else lines
            if counts.any() and not lines.all():
                texts = sorted(cancelled.values())
                conditions = [as_condition(status.name, "!=", text) for text in texts]
                listed = " or ".join(map(quoted, texts))
                problem = f"lines where {quoted(status.name)} is {listed} are counted"
                yield problem, Suggestion("To leave them out", {"where": conditions})

    def _discounts(self) -> Iterator[tuple[str, Suggestion | None]]:
        used = [one for one in self._columns(DISCOUNT) if one.known_numbers.any()]
        for discount in used[:1]:
            problem = f"the discount in {quoted(discount.name)} is not taken off"
            if formula := self._discounted_formula(discount):
                yield problem, Suggestion("To take it off", {"utility_expr": formula})
            else:
                yield f"{problem}; it seems to be the order's, which no line can carry", None

    def _discounted_formula(self, discount: ColumnProfile) -> str | None:
        """The utility less this discount, as a formula."""
        parts = [
            quote_column(self._names[part])
            for part in (UTILITY, QUANTITY, PRICE)
            if part in self._names
        ]
        whole = " * ".join(parts + ([PRICE] if self._source.uses_price_table else []))
        name, term, key = discount.name, quote_column(discount.name), self._key
        values = discount.known_numbers[discount.known_numbers != 0]
        as_money = "amount" in bare_name(name) or any(
            re.search(r"[^-0-9.,% ]", text) for text in discount.values
        )
        is_share = not as_money and 0 < values.min() <= values.max() <= 1
        if any(text.endswith("%") for text in discount.values) or (
            is_share and "item" not in bare_name(name)
        ):
            return f"{whole} * (1 - {term})"
        if re.search("(?i)%|pct|perc|porc|rate|prozent", name):
            return f"{whole} * (1 - {term} * 0.01)"
        amounts = np.nan_to_num(discount.numbers)
        rows = key.repeats[(amounts[key.repeats] != 0) | (amounts[key.first[key.repeats]] != 0)]
        is_shared = (
            len(set(key.first[rows])) > 1 and (amounts[rows] == amounts[key.first[rows]]).all()
        )
        stands_once = len(key.repeats) and discount.count == len(key.values) == count_distinct(
            key, rows=discount.filled
        )
        return (
            None
            if is_shared or stands_once
            else f"{whole} {'+' if values.max() < 0 else '-'} {term}"
        )

    def _column(self, role: str) -> ColumnProfile:
        return self._sample.by_name[self._names[role]]

    def _columns(self, kind: str) -> list[ColumnProfile]:
        return [self._column(role) for role in self._names if base_role(role) == kind]
