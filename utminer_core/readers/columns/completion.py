"""Writing the chosen columns into a `Source`."""

from dataclasses import replace

from utminer_core.readers.columns.named_columns import NamedColumns
from utminer_core.readers.columns.names import USUAL, bare_name, best_named, join_columns
from utminer_core.readers.source import (
    ITEM,
    KEY,
    LABEL,
    LEVEL,
    LINE_CONDITION,
    PRICE,
    QUANTITY,
    ROW_CONDITION,
    UTILITY,
    VARIANT,
    Source,
    base_role,
)

_ORDER = [KEY, ITEM, VARIANT, UTILITY, QUANTITY, PRICE, LABEL, LEVEL]


def _listed_label(named: NamedColumns, item: str) -> str | None:
    """The item table's column of names. A description comes after a name, and a type last."""
    key = join_columns(named.item_table, item)[:1]
    names = [name for name in named.joined if name not in key]
    plain = [name for name in names if bare_name(name) in ("name", "title", "displayname")]
    types = [
        name for name in names if bare_name(name) in ("itemtype", "producttype", "articletype")
    ]
    found = best_named(LABEL, names, USUAL - 1) or plain or best_named(LABEL, names) or types
    return next(iter(found), None)


def with_chosen_columns(
    source: Source,
    named: NamedColumns,
    chosen: dict[str, str],
    extras: dict[str, str],
    label: str | None,
) -> Source:
    reading = named.reading
    label = label or _listed_label(named, chosen.get(ITEM, ""))
    if label and LEVEL not in chosen:  # an item's name is not its category's
        chosen = {LABEL: label} | chosen
    day_keys = {role for role, name in chosen.items() if name not in (*named.names, *named.joined)}
    chosen |= {role: chosen[role].removesuffix(":day") for role in day_keys}
    conditions = [role for role in extras if base_role(role) in (ROW_CONDITION, LINE_CONDITION)]
    return replace(
        source,
        columns=dict(sorted(chosen.items(), key=lambda pair: _ORDER.index(base_role(pair[0])))),
        extras=extras,
        formula=named.formula,
        joined=frozenset(role for role, name in (chosen | extras).items() if name in named.joined),
        priced=bool(reading.prices or named.formula) or PRICE in chosen,
        periods=named.periods,
        day_keys=frozenset(day_keys),
        conditions=dict(zip(conditions, reading.conditions, strict=True)),
        date_format=reading.date_format,
    )
