"""The parameters of `--sql`: where they stand in a query, and the values that are bound to them."""

import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

from utminer_core.errors import InputError

# A parameter, or else a text, a quoted name, a comment or a cast, in which a colon is none.
_PARAMETER = re.compile(r"""(?s)'[^']*'|"[^"]*"|--[^\n]*|/\*.*?\*/|::|(?<![\w'"]):([A-Za-z_]\w*)""")
_FRACTION = re.compile(r"[-+]?[0-9]*\.[0-9]+")
_MARKER = "0.7301937"  # a value that is easy to find in a plan
# As a plan shows the marker's cast, or Spark's error if it refuses the cast.
_ROUNDING_CAST = re.compile(
    rf"(?i){re.escape(_MARKER)}'?( as | of the type .* cast to \")(\w*int|decimal)"
)


def respelled(
    query: str, variables: Mapping[str, Any], spell: Callable[[str], str]
) -> tuple[str, dict[str, Any]]:
    """The query with each `:name` as an engine spells it, and the values that it uses."""
    used = {}

    def renamed(found: re.Match[str]) -> str:
        if not (name := found[1]):
            return found[0]
        if name not in variables:
            raise InputError(f"--sql has :{name}, which has no value; give --var {name}=VALUE")
        used[name] = variables[name]
        return spell(name)

    return _PARAMETER.sub(renamed, query), used


def is_fraction(value: Any) -> bool:
    """Is it text such as '2.4'?"""
    return type(value) is str and bool(_FRACTION.fullmatch(value))


def with_exact_numbers(
    values: Mapping[str, Any], plan_with: Callable[[dict[str, Any]], str]
) -> dict[str, Any]:
    """The values, with a number in place of each text that the engine would round.

    Text is cast to the type of what it is compared with, so beside integers '2.4' would become 2.
    Beside text it must stay text. Only the query's plan tells which it is.
    """
    fractions = [name for name, value in values.items() if is_fraction(value)]
    harmless = {**values, **dict.fromkeys(fractions, "0")}
    rounded = (
        one for one in fractions if _ROUNDING_CAST.search(plan_with(harmless | {one: _MARKER}))
    )
    return {**values, **{name: Decimal(values[name]) for name in rounded}}
