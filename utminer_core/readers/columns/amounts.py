"""Which columns make a line's utility."""

from utminer_core.errors import quoted
from utminer_core.options import expression
from utminer_core.options.expression import Column, Step
from utminer_core.options.wording import Offer
from utminer_core.readers.columns import evidence
from utminer_core.readers.columns.chooser import Chooser, Unsure
from utminer_core.readers.columns.names import QUANTITY_LIKE, USUAL, bare
from utminer_core.readers.source import ITEM, KEY, PRICE, QUANTITY, TERM, UTILITY
from utminer_core.readers.values.shapes import split_cell

WITHOUT_AMOUNTS = [
    Offer("With a table of item and price", {"prices": "FILE"}),
    Offer("To count each item as 1", {"utility_expr": "1"}),
]
_FIRST_TIER = slice(1)


def resolve_formula(chooser: Chooser, own_amount: bool) -> tuple[tuple[Step, ...], dict[str, str]]:
    """The steps with roles for columns, and those roles' columns.

    With `own_amount`, each item comes with a number that has no column's name.
    """
    steps: list[Step] = []
    roles: dict[str, str] = {}
    for step in expression.parse(str(chooser.reading.utility_expr)):
        if isinstance(step, Column) and own_amount and bare(step.name) in (UTILITY, QUANTITY):
            step = Column(UTILITY)
        elif isinstance(step, Column):
            name = chooser.named(step.name, "in --utility-expr,")
            step = Column(roles.setdefault(name, f"{TERM} {len(roles)}"))
        steps.append(step)
    return tuple(steps), {role: name for name, role in roles.items()}


def choose_amounts(chooser: Chooser) -> bool:
    """True if the choice is known to be before any discount."""
    reading, shop = chooser.reading, chooser.shop
    totals, quantities, prices = (_fitting(chooser, role) for role in (UTILITY, QUANTITY, PRICE))
    joined_prices = chooser.joined_candidates(PRICE)
    if reading.prices:
        if totals and not quantities and not _is_the_baskets(chooser, totals[0]):
            raise Unsure("--prices needs quantities; name their column with --quantity-col")
        return _multiply(chooser, quantities, None)
    if reading.quantity_col or reading.price_col:
        return _multiply(chooser, quantities, prices or joined_prices)
    if reading.utility_col or UTILITY in shop or (totals and bare(totals[0]) in USUAL[UTILITY][0]):
        chooser.choose(UTILITY, totals)
        return "gross" in bare(chooser.chosen[UTILITY])
    if PRICE in shop:
        return _multiply(chooser, quantities, prices)
    if totals and (prices or joined_prices):
        totals = [name for name in totals if not _is_the_baskets(chooser, name)]
    if totals:
        return _choose_total(chooser, totals, quantities, prices)
    if quantities or prices or joined_prices:
        return _multiply(chooser, quantities, prices or joined_prices)
    chooser.choose(UTILITY, [], WITHOUT_AMOUNTS)
    return False


def _fitting(chooser: Chooser, role: str) -> list[str]:
    """Beside a cell of several items, only a cell of as many numbers."""
    found, separator = chooser.candidates(role), chooser.reading.item_separator
    if not separator or role in chooser.given or chooser.chosen[ITEM] in chooser.table.lists:
        return found

    def lengths(name: str) -> list[int]:
        return [len(split_cell(cell, separator)) for cell in chooser.table.peek(name)]

    return [name for name in found if lengths(name) == lengths(chooser.chosen[ITEM])]


def _multiply(chooser: Chooser, quantities: list[str], prices: list[str] | None) -> bool:
    """Without quantities, each line is one piece."""
    if quantities:
        chooser.choose(QUANTITY, quantities)
    if prices is None:
        return True
    counting = [
        Offer("To count pieces", {"utility_expr": expression.spell(name)}) for name in quantities
    ]
    chooser.choose(PRICE, prices, [WITHOUT_AMOUNTS[0], *counting])
    price, taken = chooser.chosen[PRICE], chooser.chosen.values()
    alike = [
        name
        for name in chooser.table.names
        if QUANTITY_LIKE.search(bare(name)) and name not in taken
    ]
    if (
        alike
        and not quantities
        and PRICE not in chooser.given
        and not chooser.reading.item_separator
    ):
        offers = [Offer("If so", {"quantity_col": name, "price_col": price}) for name in alike]
        raise Unsure(
            f"beside the price, {' or '.join(map(quoted, alike))} could be a quantity",
            [*offers, Offer("If each line is one piece", {"price_col": price})],
        )
    return True


def _choose_total(
    chooser: Chooser, totals: list[str], quantities: list[str], prices: list[str]
) -> bool:
    chooser.choose(UTILITY, totals)
    total, peek = totals[0], chooser.table.peek
    as_total = Offer("If it is the line's total", {"utility_col": total})
    # Only the plainest names cast doubt by themselves.
    plain = [chooser.candidates(role, _FIRST_TIER) for role in (QUANTITY, PRICE)]
    if quantities and prices:
        if evidence.multiply_out(peek(total), peek(quantities[0]), peek(prices[0])):
            return True
        if all(plain):
            product = {"quantity_col": quantities[0], "price_col": prices[0]}
            raise Unsure(
                f"the utility could be {quoted(total)} or "
                f"{quoted(quantities[0])} × {quoted(prices[0])}, which differ",
                [as_total, Offer("For quantity × price", product)],
            )
    elif prices and "profit" not in bare(total) and "margin" not in bare(total):
        is_count = evidence.looks_like_a_count(chooser.numbers(total), chooser.numbers(prices[0]))
        if is_count or (plain[1] and bare(total) == "amount"):
            as_count = Offer("If it is a quantity", {"quantity_col": total, "price_col": prices[0]})
            raise Unsure(
                f"beside a price, {quoted(total)} could be a quantity or a total",
                [as_count, as_total],
            )
    return "gross" in bare(total)


def _is_the_baskets(chooser: Chooser, name: str) -> bool:
    if KEY not in chooser.chosen:
        return False
    peek = chooser.table.peek
    keys, items = peek(chooser.chosen[KEY]), peek(chooser.chosen[ITEM])
    quantities = next(map(chooser.numbers, chooser.candidates(QUANTITY)), None)
    return (
        chooser.table.is_empty(name)
        or evidence.stands_once_per_basket(keys, peek(name))
        or evidence.is_the_baskets(keys, items, chooser.numbers(name), quantities)
    )
