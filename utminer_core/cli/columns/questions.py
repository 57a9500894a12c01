"""The questions that `utminer columns` asks. Each offers the answer so far as its default."""

from collections.abc import Callable, Mapping
from typing import Any

import click

from utminer_core.cli.columns import prompts
from utminer_core.cli.columns.survey import ColumnValues, columns_in
from utminer_core.cli.display import say
from utminer_core.errors import quoted
from utminer_core.options.conditions import as_condition
from utminer_core.options.expression import quote_column
from utminer_core.options.reading import SHAPES
from utminer_core.readers.columns.profiles import ColumnProfile
from utminer_core.readers.source import ATTRIBUTES, BASKETS, LINES, MATRIX

_CELL = "cell"
_ROW_HOLDS = {
    LINES: "one product of a basket",
    _CELL: "a basket, with all its products in one cell",
    BASKETS: "a basket, with one product in each cell",
    MATRIX: "a basket, with a column for each product",
    ATTRIBUTES: "a case such as a customer, with a column for each attribute",
}
_ASKED = (
    *("transaction_col", "item_col", "variant_col", "label_col", "item_separator"),
    *("item_quantities", "count_col", "utility_col", "quantity_col", "price_col", "prices"),
    *("utility_expr", "where"),
)
_MOST_VALUES = 30


def ask_for_roles(columns: ColumnValues, earlier: Mapping[str, Any]) -> dict[str, Any]:
    """The options that the answers give, beside those of the `earlier` that are not asked for."""
    questions = _Questions(columns, earlier)
    questions.ask()
    return {name: value for name, value in questions.options.items() if value}


class _Questions:
    """One round of questions."""

    def __init__(self, columns: ColumnValues, earlier: Mapping[str, Any]) -> None:
        self._columns, self._earlier = columns, earlier
        self.options = {name: earlier[name] for name in earlier if name not in _ASKED}

    def ask(self) -> None:
        shape = self._shape()
        say("Name a column by its number in the table.")
        if shape == LINES:
            self._line_columns()
        elif shape == _CELL:
            self._cell_of_items()
        if shape not in (LINES, BASKETS):
            self._column("count_col", "Does a column say how many equal baskets a row stands for?")
        if shape not in (LINES, BASKETS) and not self.options["count_col"]:
            self._key("Does a column name the basket?", is_needed=False)
        self._amounts(shape)
        if shape != BASKETS:
            self._rows_to_leave_out()

    def _shape(self) -> str:
        given = self._earlier.get("format")
        likely = given if given in SHAPES else _CELL if "item_separator" in self._earlier else LINES
        shapes, texts = list(_ROW_HOLDS), list(_ROW_HOLDS.values())
        shape = shapes[prompts.one_of("What does a row hold?", texts, shapes.index(likely))]
        if shape in SHAPES:
            self.options |= {
                "format": shape,
                "no_header": shape == ATTRIBUTES and self.options.get("no_header"),
            }
        elif given in SHAPES:
            del self.options["format"]
        return shape

    def _line_columns(self) -> None:
        self._key("Which column names the basket? Give several if it takes several", is_needed=True)
        self._column("item_col", "Which column names the product?", is_needed=True)
        variants = "Do other columns tell its variants apart, such as a size?"
        self._column("variant_col", variants, allows_several=True)
        self._column("label_col", "Does another column have a readable name for it?")

    def _cell_of_items(self) -> None:
        self._column("item_col", "Which column holds the products?", is_needed=True)
        separator = self._earlier.get("item_separator", ",")
        self.options["item_separator"] = prompts.option_value(
            "Which character stands between them?", "item_separator", separator
        )
        self.options["item_quantities"] = click.confirm(
            "Does each have its quantity, as in '2 x Tea' or 'Tea x2'?",
            default=bool(self._earlier.get("item_quantities")),
        )

    def _key(self, question: str, is_needed: bool) -> None:
        self._column("transaction_col", question, is_needed, allows_several=True)
        earlier, names = self._earlier.get("transaction_col", ()), self.options["transaction_col"]
        for at, name in enumerate(names):
            column = ColumnProfile(name, self._columns[name])
            if column.day not in (None, column):
                is_usual = f"{name}:day" in earlier or (len(names) > 1 and name not in earlier)
                if click.confirm(f"Take only the day of {quoted(name)}?", default=is_usual):
                    names[at] = f"{name}:day"

    def _amounts(self, shape: str) -> None:
        """Ask what an item earns. Each way stands with the option that makes it the likely one."""
        earlier, formula = self._earlier, str(self._earlier.get("utility_expr", ""))
        is_pieces = bool(formula) and list(
            map(quote_column, columns_in(earlier, "utility_expr"))
        ) == [formula]
        has_own = shape in (MATRIX, ATTRIBUTES) or self.options.get("item_quantities")
        ways: dict[str, tuple[bool, Callable[[], None]]] = {}
        if has_own:
            ways["its number in the row, or else 1"] = (False, lambda: None)
        elif shape != BASKETS:
            ways["a column has the amount"] = ("utility_col" in earlier, self._total)
        if shape == LINES:
            ways["a quantity times a unit price"] = ("price_col" in earlier, self._product)
            ways["a formula, such as qty * (price - cost)"] = (
                formula not in ("", "1") and not is_pieces,
                self._formula,
            )
            ways["there are no amounts: count the pieces"] = (is_pieces, self._pieces)
        ways["its price is in another file"] = ("prices" in earlier, lambda: self._prices(shape))
        ways["there are no amounts: count each product as 1"] = (
            formula == "1",
            lambda: self.options.update(utility_expr="1"),
        )
        likely = [at for at, (is_likely, _) in enumerate(ways.values()) if is_likely]
        chosen = prompts.one_of("What does a product earn?", list(ways), [0, *likely][-1])
        list(ways.values())[chosen][1]()

    def _total(self) -> None:
        self._column(
            "utility_col", "Which column has the amount for all its pieces?", is_needed=True
        )

    def _product(self) -> None:
        self._column("quantity_col", "Which column has the quantity? With none, it is 1")
        self._column("price_col", "Which column has the unit price?", is_needed=True)

    def _formula(self) -> None:
        self.options["utility_expr"] = prompts.option_value(
            "The formula, with `backticks` around names that have spaces",
            "utility_expr",
            self._earlier.get("utility_expr"),
        )

    def _pieces(self) -> None:
        earlier = columns_in(self._earlier, "quantity_col") or columns_in(
            self._earlier, "utility_expr"
        )
        question = "Which column has the quantity?"
        [name] = prompts.some_of(question, list(self._columns), earlier[:1], is_needed=True)
        self.options["utility_expr"] = quote_column(name)

    def _prices(self, shape: str) -> None:
        question = "Which file has a row for each product, with its price?"
        self.options["prices"] = prompts.option_value(
            question, "prices", self._earlier.get("prices")
        )
        if shape == LINES:
            self._column("quantity_col", "Which column has the quantity? With none, it is 1")

    def _rows_to_leave_out(self) -> None:
        earlier = self._earlier.get("where", [])
        conditions = [earlier] if isinstance(earlier, str) else list(earlier)
        listed = " and ".join(map(quoted, conditions))
        if conditions and not click.confirm(f"Keep only the rows with {listed}?", default=True):
            conditions = []
        question = "Leave out rows by their value in a column, such as a status?"
        while names := prompts.some_of(question, list(self._columns), []):
            conditions += [as_condition(names[0], "!=", text) for text in self._values(names[0])]
            question = "By another column too?"
        self.options["where"] = conditions

    def _values(self, name: str) -> list[str]:
        values = self._columns[name]
        if len(values) > _MOST_VALUES:
            return [
                click.prompt("Which value? Enter stands for an empty cell", "", show_default=False)
            ]
        for number, text in enumerate(values, 1):
            say(f"  {number}  {quoted(text) if text else 'an empty cell'}")
        return prompts.some_of("Which are left out?", values, [], allows_several=True)

    def _column(
        self, option: str, question: str, is_needed: bool = False, allows_several: bool = False
    ) -> None:
        default = columns_in(self._earlier, option)
        names = prompts.some_of(question, list(self._columns), default, is_needed, allows_several)
        self.options[option] = names if allows_several else next(iter(names), None)
