"""The columns that options name, found among a table's."""

from collections.abc import Collection, Sequence

from utminer_core.basket_batch import CUSTOMER, DAY, GROUP, STRATUM
from utminer_core.errors import quoted
from utminer_core.options import ReadOptions, expression
from utminer_core.options.declaration import flag_name
from utminer_core.options.expression import ColumnName, PostfixToken
from utminer_core.options.grouping import PERIODS, GroupKey
from utminer_core.options.messages import UnclearInput
from utminer_core.readers.columns.names import bare_name, folded_name, given_names, option_for
from utminer_core.readers.source import (
    ATTRIBUTES,
    BASKET_COLUMNS,
    BASKETS,
    CATEGORY,
    COUNT,
    ITEM,
    KEY,
    LABEL,
    LEVEL,
    LINE_CONDITION,
    LINES,
    PRICE,
    QUANTITY,
    ROW_CONDITION,
    TERM,
    UTILITY,
    VARIANT,
    Source,
    base_role,
)


class NamedColumns:
    """The columns of the roles, the formula, the groups and the conditions that were asked for."""

    def __init__(
        self, names: Sequence[str], reading: ReadOptions, joined: Sequence[str], source: Source
    ) -> None:
        self.names, self.reading, self._source = names, reading, source
        own = set(map(folded_name, names))
        self.item_table = joined
        self.joined = [name for name in joined if folded_name(name) not in own]
        self.chosen: dict[str, str] = {}  # a key may end in :day
        for role, name in given_names(reading).items():
            if role != PRICE or not reading.prices:  # else it is the price table's
                self._choose(role, name)
        self.terms: dict[str, str] = {}
        tokens = expression.parse(reading.utility_expr) if reading.utility_expr else ()
        self.formula = tuple(map(self._with_role, tokens))
        # These may have another role too, so that a group is read as it would be alone.
        self.groups = [
            (self._find(name, "--group-by"), period) for name, period in reading.group_keys
        ]
        self.basket_columns = {f"{GROUP} {at}": name for at, (name, _) in enumerate(self.groups, 1)}
        self.periods = {f"{GROUP} {at}": period for at, (_, period) in enumerate(self.groups, 1)}
        for at, (name, period) in enumerate(reading.stratum_keys, 1):
            self.basket_columns[f"{STRATUM} {at}"] = self._find(name, "--within", may_join=False)
            self.periods[f"{STRATUM} {at}"] = period
        self.category = {CATEGORY: self._find(reading.across, "--across")} if reading.across else {}
        if reading.date_col:
            self.basket_columns[DAY] = self._find(reading.date_col, "--date-col", may_join=False)
        if reading.customer_col:
            customer = self._find(reading.customer_col, "--customer-col", may_join=False)
            self.basket_columns[CUSTOMER] = customer
        if reading.count_col:
            self.basket_columns[COUNT] = self._find(
                reading.count_col, "--count-col", may_join=False
            )

    @staticmethod
    def asked(reading: ReadOptions) -> set[str]:
        """The folded names of the columns that a guess must see."""
        names = [
            *given_names(reading).values(),
            *reading.row_columns,
            *filter(None, [reading.across]),
        ]
        return {folded_name(one) for name in names for one in (name, GroupKey.of(name).column)}

    def extras(self, listed: Collection[str]) -> dict[str, str]:
        """By role, all but the chosen columns. Those `listed` have several cells in a row."""
        found = self.terms | self.basket_columns | self.category
        for at, condition in enumerate(self.reading.conditions, 1):
            name = self._find(condition.column, "--where")
            kind = LINE_CONDITION if name in listed or name in self.joined else ROW_CONDITION
            found[f"{kind} {at}"] = name
        return found

    def require_lists_alike(self, lists: Collection[str], item: str) -> None:
        """Either the item and its amounts all come in lists, or none does."""
        for role, name in (self.chosen | self.terms | self.basket_columns | self.category).items():
            must = item in lists and base_role(role) not in (KEY, COUNT, *BASKET_COLUMNS)
            if name not in self.joined and (name in lists) != must:
                shape = "must, like the item column," if must else "must not"
                raise UnclearInput(
                    f"the {base_role(role)} column {quoted(name)} {shape} hold lists"
                )

    def _choose(self, role: str, name: str) -> None:
        flag, is_key, suffix = flag_name(option_for(role)), base_role(role) == KEY, ""
        if is_key and name not in self.names and (dated := GroupKey.of(name)).period:
            if dated.period != "day":
                raise UnclearInput(f"{flag} takes a time's :day, and no other period")
            name, suffix = dated.column, ":day"
        column = self._find(name, flag, may_join=base_role(role) not in (KEY, ITEM, VARIANT))
        if role not in (LABEL, LEVEL) and column in self.chosen.values():
            raise UnclearInput(f"the column {quoted(name)} is given two roles")
        self.chosen[role] = column + suffix

    def _with_role(self, token: PostfixToken) -> PostfixToken:
        """A token of the formula, with a role in place of a column's name."""
        if not isinstance(token, ColumnName):
            return token
        # In SPMF text and a matrix, each item comes with a number that has no column's name.
        shape = self._source.shape
        has_own = shape not in (BASKETS, ATTRIBUTES) and (shape != LINES or not self.names)
        if has_own and bare_name(token.name) in (UTILITY, QUANTITY):
            return ColumnName(UTILITY)
        name = self._find(token.name, "in --utility-expr,")
        roles = {column: role for role, column in self.terms.items()}
        self.terms[role := roles.get(name, f"{TERM} {len(roles)}")] = name
        return ColumnName(role)

    def _find(self, name: str, option: str, may_join: bool = True) -> str:
        if not self.names and name in self._source.constants:
            return name
        names = [*self.names, *(self.joined if may_join else ())]
        spellings = {name, name.removeprefix(f"{self._source.nested}.")}
        found = [column for column in names if column == name]
        found = found or [
            column
            for column in names
            if folded_name(column) in {*map(folded_name, spellings)} - {""}
        ]
        if len(found) != 1:
            problem = f"{option} {quoted(name)} names {'more than one' if found else 'no'} column"
            if ":" in name and option in ("--group-by", "--within"):
                problem += f"; a date's period is one of :{', :'.join(PERIODS)}"
            raise UnclearInput(problem)
        return found[0]
