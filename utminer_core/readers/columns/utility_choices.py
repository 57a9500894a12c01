"""Which columns make a line's utility.

An item's unit price stays as its quantity grows, and its total grows in proportion.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from utminer_core.errors import quoted
from utminer_core.options.expression import quote_column
from utminer_core.options.messages import Suggestion
from utminer_core.readers.columns.choices import OVERRULED, REFUTED, Choice
from utminer_core.readers.columns.item_choices import counts_lines
from utminer_core.readers.columns.names import (
    AGAINST,
    HINTED,
    LEAST_USUAL,
    NEUTRAL,
    USUAL,
    bare_name,
)
from utminer_core.readers.columns.profiles import ColumnProfile, TableSample, confidence
from utminer_core.readers.source import PRICE, QUANTITY, UTILITY

COUNT_AS_ONE = Suggestion("To count each item as 1", {"utility_expr": "1"})
# Ranks of usual names, below that of a total: quantity × price, a price alone, a table's price.
_PRODUCT, _PRICE_ALONE, _LISTED_PRICE = 7, 6, 4
_PIECES = (1.5, 2, 3, 4, 5, 6, 8, 12, 24)  # by which two totals of one item often differ


class UtilityChooser:
    """Scores the ways to get a line's utility, given its basket and item."""

    def __init__(
        self,
        sample: TableSample,
        key: ColumnProfile,
        item: ColumnProfile,
        free: Sequence[ColumnProfile],
    ) -> None:
        self._sample, self._key, self._item = sample, key, item
        self._growth, self._products = cache(self._growth_with), sample.products.items()
        self.amounts = [
            one
            for one in free
            if one.is_numeric or max(map(one.rank, (UTILITY, QUANTITY, PRICE))) >= LEAST_USUAL
        ]
        self._named = [one for one in self.amounts if self._is_called_a_quantity(one)]
        fits = {one: self._quantity_fit(one) for one in self.amounts}
        ranked = sorted(fits, key=lambda one: (-one.rank(QUANTITY), -fits[one]))
        self._quantities = {one: fits[one] for one in ranked if fits[one] > 0}

    def choices(self) -> Iterator[Choice]:
        """Each amount alone and times each quantity; then counts, which are never guessed."""
        quantities = list(self._quantities)[:4]
        for amount in (one for one in self.amounts if one.kind != QUANTITY):
            yield self.single(amount)
            yield from (self.product(one, amount) for one in quantities if one is not amount)
        for quantity in quantities[:1]:
            yield Choice({"utility_expr": quote_column(quantity.name)}, NEUTRAL, 0.1)
        yield Choice(COUNT_AS_ONE.options, NEUTRAL, 0)

    def with_listed_price(self, price: dict[str, str], is_usual: bool) -> Iterator[Choice]:
        """A price from another table, times each quantity or times one."""
        for quantity, fit in self._quantities.items():
            named = quantity.rank(QUANTITY)
            rank = _LISTED_PRICE + named / 100 if is_usual and named >= LEAST_USUAL else 1
            yield Choice({"quantity_col": quantity.name} | price, rank, 2 * fit)
        alone = Choice(price, LEAST_USUAL if is_usual else HINTED, 1)
        totals = [one for one in self.amounts if one.rank(UTILITY) >= LEAST_USUAL]
        if not (price or self._named) and any(self.single(one).fit > OVERRULED for one in totals):
            # Beside --prices, a column such as "amount" may well be the quantity.
            yield Choice({"quantity_col": totals[0].name}, NEUTRAL, 0)
        else:
            yield self._beside_quantities(alone, "the price", price, self._quantities)

    def single(self, amount: ColumnProfile) -> Choice:
        """One column as the line's total, or as the price of its one piece."""
        as_total, as_price = amount.rank(UTILITY), amount.rank(PRICE)
        rank = _PRICE_ALONE + as_price / 100 if as_price >= LEAST_USUAL else max(as_total, as_price)
        fit, name = self._amount_fit(amount), quoted(amount.name)
        choice = _choice({"utility_col": amount.name}, rank, fit, amount)
        if as_total == USUAL:  # it is called utility
            return choice
        if objected := self._not_the_lines(choice, amount, next(iter(self._quantities), None)):
            return objected
        if amount in self._named:
            return replace(choice, fit=-4, objection=f"beside a price, {name} could be a quantity")
        if sure := max((n for three, n in self._products if three[2] is amount), default=0):
            return replace(choice, fit=fit + 3 + 4.1 * sure)
        per_piece = []
        for quantity, points in self._quantities.items():
            grows, stays, others = self._growth(quantity, amount)
            if grows > stays + others or (amount.kind == UTILITY and not grows + stays + others):
                return replace(choice, fit=fit + points + 0.1 + (points + 1.5) * confidence(grows))
            is_named = quantity in self._named
            least = 0 if is_named and not choice.is_usual else 1  # once may be chance
            if stays > max(least, 4 * (grows + others)) or (is_named and amount.kind == PRICE):
                per_piece.append(quantity)
        fit += self._fixed_by_item(amount, _PIECES) - 4 * self._sample.in_product(amount)
        price = {"price_col": amount.name}
        return self._beside_quantities(replace(choice, fit=fit), name, price, per_piece)

    def product(self, quantity: ColumnProfile, price: ColumnProfile) -> Choice:
        ranks = max(quantity.rank(QUANTITY), HINTED * (quantity in self._named)), price.rank(PRICE)
        rank = AGAINST if ranks[1] == AGAINST else sum(min(one, HINTED) for one in ranks) / 2
        if min(ranks) >= LEAST_USUAL:  # the plainest names are as good as a total's
            rank = USUAL - 1 if min(ranks) == USUAL else _PRODUCT + sum(ranks) / 100
        options = {"quantity_col": quantity.name, "price_col": price.name}
        fit, points = self._amount_fit(price), self._quantities.get(quantity, 0)
        choice = _choice(options, rank, fit, quantity, price)
        grows, stays, others = self._growth(quantity, price)
        # An item's variants have other prices, so with many cases a plain majority will do.
        if grows > min(2 * (stays + others), 10 + 2 * stays + others):
            return replace(
                choice,
                fit=REFUTED if grows > 1 else -1,  # once may be chance
                objection=f"{quoted(price.name)} grows with {quoted(quantity.name)}, so it seems "
                "to be the line's total and not a unit price",
                remedy=Suggestion("If it is the line's total", {"utility_col": price.name}),
            )
        if not choice.is_usual and (objected := self._not_the_lines(choice, price, quantity)):
            return objected
        if any(self._sample.is_product_less_discount(one, quantity, price) for one in self.amounts):
            return replace(choice, fit=OVERRULED)
        for three, sure in self._products:
            if quantity in three and price in three:
                fit += 3 + 4 * sure if three[2] not in (price, quantity) else OVERRULED
                return replace(choice, fit=fit)
        steady = confidence(stays) * (stays > grows + others)
        return replace(choice, fit=fit + points * (1 + steady) + self._fixed_by_item(price))

    def _amount_fit(self, amount: ColumnProfile) -> float:
        """How much the values look like money by themselves."""
        numbers = amount.known_numbers
        if not amount.is_numeric:
            return 1.5 * OVERRULED * bool(self._sample.size)
        fit = 2.0 * amount.is_fractional + amount.is_round - 1.5 * amount.is_count
        if max(amount.rank(UTILITY), amount.rank(PRICE)) < LEAST_USUAL:
            is_rate = np.abs(numbers).max() <= 1 or (numbers == 0).mean() > 0.3
            is_id = amount.is_code or amount.is_temporal or counts_lines(self._key, amount)
            fit -= 4 * (is_rate or is_id) + 4 * amount.is_row_number + 2 * (len(amount.values) == 1)
        # Of amounts that fit alike, sales come before costs and profits, and net before gross.
        size = np.log1p(np.abs(numbers.mean())) / 100
        return fit + size + 0.3 * bare_name(amount.hint).startswith("net")

    def _quantity_fit(self, column: ColumnProfile) -> float:
        """From 0 for no quantity, to 2 for a plain one."""
        numbers, key = column.known_numbers, self._key
        if column.rank(QUANTITY) >= LEAST_USUAL:
            return 2 * (column.count > 0 or not self._sample.size)
        if not column.is_numeric or (numbers <= 0).mean() > 0.3:
            return 0
        if column in self._named or any(column in three[:2] for three, _ in self._products):
            return 2 if column in self._named or column.is_whole else 1
        if (
            not column.is_whole
            or column.kind
            or len(column.values) < 2
            or column.share_up_to(30) < 0.5
        ):
            return 0
        if counts_lines(key, column) or column.is_row_number:
            return 0.5 if len(key.repeats) < 3 and column.count < 20 else 0
        if any(self._sample.fixed_by(one).get(column, 0) > 0.7 for one in (key, self._item)):
            return 0
        # Small quantities are the commonest, unlike ratings or days of the week.
        return 2 if column.share_up_to(max(numbers.max() / 4, 1)) >= 0.4 else 1

    def _fixed_by_item(self, price: ColumnProfile, factors: Sequence[float] = ()) -> float:
        """Points if each item keeps about one price, or its amounts differ by these factors."""
        rows = self._item.repeats
        with np.errstate(all="ignore"):
            change = np.abs(np.log(price.numbers[rows] / price.numbers[self._item.first[rows]]))
        near = change < 0.2
        if not price.is_count:
            near |= (np.abs(change[:, None] - np.log(factors)) < 1e-3).any(axis=1)
        return 1.5 * confidence(len(rows)) * (near.sum() > 0.7 * len(rows))

    def _growth_with(self, quantity: ColumnProfile, amount: ColumnProfile) -> tuple[int, int, int]:
        """How often an item's amount follows its quantity, stays the same, or does neither."""
        rows = self._item.repeats
        with np.errstate(all="ignore"):
            earlier = self._item.first[rows]
            more = np.log(quantity.numbers[rows] / quantity.numbers[earlier])
            power = np.log(amount.numbers[rows] / amount.numbers[earlier]) / more
        power = power[np.isfinite(power) & np.isfinite(more) & (quantity is not amount)]
        grows, stays = (int((np.abs(power - center) < 0.25).sum()) for center in (1, 0))
        return grows, stays, len(power) - grows - stays

    def _is_called_a_quantity(self, column: ColumnProfile) -> bool:
        """So is an "amount" in whole numbers far below the unit price, as no total would be."""
        if column.kind != UTILITY or any(one.kind == QUANTITY for one in self.amounts):
            return column.kind == QUANTITY
        prices = (one.numbers for one in self.amounts if one.kind == PRICE)
        is_below = any(
            (column.numbers < 0.7 * price).mean() > 0.5 for price in prices if len(price)
        )
        is_margin = bare_name(column.hint).endswith(("profit", "margin"))
        return is_below and column.is_whole and not is_margin

    def _beside_quantities(
        self, choice: Choice, name: str, price: dict[str, str], quantities: Iterable[ColumnProfile]
    ) -> Choice:
        """The choice of one piece a line, with an objection if one of these is a plain quantity."""
        for quantity in (one for one in quantities if self._quantities[one] == 2):
            is_doubted = quantity in self._named or not choice.is_usual
            is_plain = quantity.kind == QUANTITY and choice.rank < _PRODUCT  # it is no total
            return replace(
                choice,
                fit=OVERRULED if is_plain else -4 if is_doubted else min(choice.fit, 0),
                objection=f"{name} seems to be for one piece of {quoted(quantity.name)}",
                remedy=Suggestion("For quantity × price", {"quantity_col": quantity.name} | price),
            )
        return choice

    def _not_the_lines(
        self, choice: Choice, amount: ColumnProfile, quantity: ColumnProfile | None
    ) -> Choice | None:
        """The choice with an objection, if the amount is the basket's."""
        key, item, numbers = self._key, self._item, amount.numbers
        if len(key.repeats) and amount.count and not amount.filled[key.repeats].any():
            return replace(choice, fit=OVERRULED)  # it stands on each basket's first line only
        rows = key.repeats[item.first[key.repeats] != item.first[key.first[key.repeats]]]
        rows = rows[np.abs(numbers[rows]) > 0]
        if not len(rows) or (numbers[rows] != numbers[key.first[rows]]).any():
            return None
        lines = np.array(list({*rows, *key.first[rows]}))
        pieces = np.nan_to_num(quantity.numbers[lines]) if quantity else np.zeros(len(lines))
        each = (numbers[lines] / np.where(pieces == 0, 1, pieces)).round(6).tolist()
        # Items of one price would give equal amounts too.
        items = item.first[lines].tolist()
        prices_vary = len(set(zip(items, each, strict=True))) > len(set(items))
        is_sure = prices_vary or len(lines) - len(rows) >= 10
        if not is_sure or len(set(numbers[lines])) == 1 or len(set(each)) == 1:
            return None
        return replace(
            choice,
            fit=REFUTED,
            objection=f"{quoted(amount.name)} is the same on all lines of each order, so it seems "
            "to be per order and not per line",
        )


def _choice(options: dict[str, str], rank: float, fit: float, *factors: ColumnProfile) -> Choice:
    def is_like(other: Choice) -> bool:
        if not other.profiles:
            return False
        ours, theirs = (
            np.prod([one.numbers for one in each], 0) for each in (factors, other.profiles)
        )
        gaps = np.abs(ours - theirs)[~np.isnan(ours + theirs)]
        return 2 * len(gaps) > len(ours) and (gaps <= 0.0101).mean() > 0.98

    return Choice(options, rank, fit, factors, is_like=is_like)
