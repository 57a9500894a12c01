"""The readings of a sample: each a choice of the basket's key, the item and the utility."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from utminer_core.readers.columns.choices import SUPPORTED, Choice
from utminer_core.readers.columns.item_choices import item_choice
from utminer_core.readers.columns.key_choices import given_key, key_choices
from utminer_core.readers.columns.names import LEAST_USUAL, USUAL, best_named, name_rank
from utminer_core.readers.columns.plausibility import makes_baskets, may_be_the_item, may_be_the_key
from utminer_core.readers.columns.profiles import ColumnProfile, TableSample
from utminer_core.readers.columns.utility_choices import UtilityChooser
from utminer_core.readers.source import ITEM, KEY, PRICE, QUANTITY, UTILITY

PARTS = (KEY, ITEM, UTILITY)
_KEPT_PER_PART = 4


class Reading(NamedTuple):
    """A choice for each of `PARTS`."""

    key: Choice
    item: Choice
    utility: Choice

    @property
    def score(self) -> float:
        """A weak part counts more, so that strong ones do not make up for it."""
        return sum(choice.score + min(choice.score - SUPPORTED, 0) / 2 for choice in self)

    @property
    def options(self) -> dict[str, Any]:
        return {name: value for choice in self for name, value in choice.options.items()}


@dataclass(frozen=True)
class ReadingSpace:
    """The readings of a sample that agree with what is settled."""

    sample: TableSample
    settled: Mapping[str, Any]  # options with exact names; any utility_expr or prices too
    line_columns: Sequence[ColumnProfile]  # those that may be the item or an amount
    groups: Sequence[ColumnProfile] = ()
    joined: Sequence[str] = ()  # the item table's columns
    rows: ColumnProfile | None = None  # of each line, where a row is a basket

    def readings(self) -> Iterator[Reading]:
        for key in shortlist(self.key_choices()):
            for item in shortlist(self.item_choices(key)):
                yield from (
                    Reading(key, item, one) for one in shortlist(self.utility_choices(key, item))
                )

    def key_choices(self) -> Iterator[Choice]:
        if names := self.settled.get("transaction_col"):
            yield given_key(self.sample, names, self.groups)
        elif self.rows:
            yield Choice({}, USUAL, 0, (self.rows,))
        else:
            free = (one for one in self.sample.columns if one.name not in self._taken())
            columns = [one for one in free if may_be_the_key(self.sample, one)]
            choices = key_choices(self.sample, columns, self.groups)
            yield from (one for one in choices if makes_baskets(self.sample, one))

    def item_choices(self, key: Choice) -> Iterator[Choice]:
        name, basket = self.settled.get("item_col"), key.profiles[-1]
        for column in [self.sample.column(name)] if name else self._free(key):
            if name or column.rank(ITEM) >= LEAST_USUAL or may_be_the_item(basket, column):
                yield item_choice(self.sample, basket, column)

    def utility_choices(self, key: Choice, item: Choice) -> Iterator[Choice]:
        settled, own = self.settled, self.sample.by_name
        if "utility_expr" in settled:
            yield Choice({}, USUAL, 0)
            return
        total, quantity, price = (settled.get(f"{role}_col") for role in (UTILITY, QUANTITY, PRICE))
        given = [own[name] for name in (total, quantity, price) if name in own]
        chooser = UtilityChooser(
            self.sample, key.profiles[-1], item.profiles[0], [*given, *self._free(key, item)]
        )
        if total:
            yield chooser.single(own[total])
        elif quantity in own and price in own:
            yield chooser.product(own[quantity], own[price])
        elif price:
            yield from self._with_given_price(chooser, price, quantity)
        else:
            yield from self._with_any_price(chooser, quantity)

    def _with_given_price(
        self, chooser: UtilityChooser, price: str, quantity: str | None
    ) -> Iterator[Choice]:
        """Each line is then one piece, unless a column is called as quantities usually are."""
        own = self.sample.by_name
        names = [one.name for one in self.line_columns if one.name != price]
        for name in [quantity] if quantity else best_named(QUANTITY, names, LEAST_USUAL) or [""]:
            options = {"price_col": price} | ({"quantity_col": name} if name else {})
            if price in own and name in own:
                yield chooser.product(own[name], own[price])
            else:
                alone = chooser.single(own[price]) if price in own and not name else None
                objection, remedy = (alone.objection, alone.remedy) if alone else ("", None)
                yield Choice(options, USUAL, 0, (), objection, remedy)

    def _with_any_price(self, chooser: UtilityChooser, quantity: str | None) -> Iterator[Choice]:
        has_table = "prices" in self.settled
        for name in [""] if has_table else best_named(PRICE, self.joined):
            price = {"price_col": name} if name else {}
            is_usual = has_table or name_rank(PRICE, name) >= LEAST_USUAL
            if quantity:
                yield Choice({"quantity_col": quantity} | price, LEAST_USUAL if is_usual else 1, 2)
            else:
                yield from chooser.with_listed_price(price, is_usual)
        if given := self.sample.by_name.get(quantity or ""):
            prices = [] if has_table else [one for one in chooser.amounts if one is not given]
            yield from (chooser.product(given, price) for price in prices)
        elif not (has_table or quantity):
            yield from chooser.choices()

    def _taken(self) -> set[str]:
        roles = (ITEM, UTILITY, QUANTITY, PRICE)
        named = {self.settled.get(f"{role}_col", "") for role in roles}
        return named | set(self.settled.get("variant_col", ()))

    def _free(self, *choices: Choice) -> list[ColumnProfile]:
        taken = self._taken() | {one.name for choice in choices for one in choice.profiles}
        return [one for one in self.line_columns if one.name not in taken]

    def guessed(self, reading: Reading) -> list[Choice]:
        """The parts of a reading in which something is not settled."""
        return [choice for choice in reading if choice.options.keys() - self.settled.keys()]


def shortlist(choices: Iterable[Choice]) -> list[Choice]:
    """The best few by their values, and all that have usual names."""
    ranked = sorted(choices, key=lambda choice: -choice.score)
    return [
        choice
        for place, choice in enumerate(ranked)
        if choice.is_usual or (place < _KEPT_PER_PART and choice.score > ranked[0].score - 6)
    ]
