"""Completing a `Source` with its columns' roles: those that options name, and the best guess."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from utminer_core.errors import quoted
from utminer_core.options import ReadOptions
from utminer_core.options.messages import Suggestion, UnclearInput
from utminer_core.readers.columns.item_choices import label_for
from utminer_core.readers.columns.known_exports import known_roles, settled_by_export
from utminer_core.readers.columns.likely_columns import with_likely_columns
from utminer_core.readers.columns.named_columns import NamedColumns
from utminer_core.readers.columns.names import (
    LEAST_USUAL,
    USUAL,
    USUAL_NAMES,
    bare_name,
    best_named,
    folded_name,
    join_columns,
    option_for,
)
from utminer_core.readers.columns.order_columns import (
    OrderColumns,
    filled_down,
    order_columns,
    with_order_columns,
)
from utminer_core.readers.columns.other_shapes import matrix_columns, other_shapes
from utminer_core.readers.columns.profiles import ColumnProfile, TableSample
from utminer_core.readers.columns.ranking import best_reading, doubts_about
from utminer_core.readers.columns.readings import Reading, ReadingSpace
from utminer_core.readers.columns.table_head import HeadLines, TableHead, head_lines
from utminer_core.readers.columns.utility_choices import COUNT_AS_ONE
from utminer_core.readers.columns.validation import context_columns
from utminer_core.readers.source import (
    BASKETS,
    ITEM,
    KEY,
    LABEL,
    LEVEL,
    LINE_CONDITION,
    LINES,
    MATRIX,
    PRICE,
    QUANTITY,
    ROW_CONDITION,
    UTILITY,
    Source,
    base_role,
)

_ORDER = [*USUAL_NAMES, LEVEL]
_AMOUNTS = (UTILITY, QUANTITY, PRICE)


def with_roles(
    source: Source, table: TableHead, reading: ReadOptions, joined: Sequence[str]
) -> Source:
    """`joined` are the columns of other tables, which count where this one has no such name."""
    names = list(table.names)
    try:
        if source.shape != LINES or not names:
            return _without_lines(source, table, NamedColumns(names, reading, joined, source))
        asked = {name for name in names if folded_name(name) in NamedColumns.asked(reading)}
        wanted = folded_name(reading.item_col or "")
        item = next((name for name in asked if folded_name(name) == wanted), reading.item_col)
        lines = head_lines(table.cells(asked), table.lists, item, reading.item_separator)
        names = [*(name for name in names if name != lines.nested), *lines.fields]
        source = replace(source, nested=lines.nested, nested_fields=lines.fields)
        return _with_lines(source, table, lines, NamedColumns(names, reading, joined, source))
    except UnclearInput as unclear:
        listed = ", ".join(map(quoted, [*names[:60], *joined[:60]])) or "none"
        raise UnclearInput(
            f"{source.name}: {unclear.problem}",
            unclear.suggestions,
            f"\nIts columns: {listed}."
            "\nColumns that you name are obeyed: --transaction-col, --item-col, and one of "
            "--utility-col, --utility-expr, or --quantity-col with --price-col or --prices.",
        ) from None


def _with_lines(source: Source, table: TableHead, lines: HeadLines, named: NamedColumns) -> Source:
    reading = named.reading
    hints = {name: "item id" if key == "id" else key for name, key in lines.fields.items()}
    is_flat = lines.rows is None
    orders = (
        order_columns(table.names, lines.cells, source.constants) if is_flat else OrderColumns()
    )
    sample = TableSample(filled_down(lines.cells, orders), reading.decimal_mark, hints)
    known = settled_by_export(table.names, sample, named.chosen, reading)
    space = _reading_space(
        sample, lines, known, named, is_listed=bool(set(lines.own) & set(table.lists))
    )
    best = _as_lines(source, space, reading)
    item = best.item.profiles[0]
    named.require_lists_alike(table.lists, item.name)
    chosen = _roles_of(best.options, sample, known | named.chosen) | named.chosen
    free = [one for one in space.line_columns if one.name not in chosen.values()]
    label = known.get(LABEL) or label_for(sample, item, [] if reading.item_separator else free)
    extras = named.extras(lines.own if lines.rows and not lines.nested else ())
    if KEY in chosen and (lines.rows is None or lines.nested):
        extras |= context_columns(sample, table.names, {LABEL: label or ""} | chosen, best, reading)
    source = _completed(source, named, chosen, extras, label)
    source = with_order_columns(source, orders, sample) if is_flat else source
    if reading.wants_likely_columns:
        source = with_likely_columns(source, table, sample, lines.own, named)
    # An export's own columns are beyond doubt, whether a flag names them or not.
    usual = known_roles(table.names)
    trusted = {role for role, name in source.columns.items() if name in usual.get(role, ())}
    checked = frozenset(source.columns.keys() - source.joined - (trusted - {KEY}))
    return replace(
        source,
        separator=reading.item_separator,
        checked=checked,
        guessed=checked - named.chosen.keys(),
        doubts={} if known else doubts_about(best, space),
    )


def _reading_space(
    sample: TableSample,
    lines: HeadLines,
    known: Mapping[str, str],
    named: NamedColumns,
    is_listed: bool,
) -> ReadingSpace:
    reading = named.reading
    settled: dict[str, Any] = {
        option_for(role): name for role, name in (dict(known) | named.chosen).items()
    }
    keys = [name for role, name in (dict(known) | named.chosen).items() if base_role(role) == KEY]
    if lines.rows is not None and not keys and not is_listed:
        keys = best_named(
            KEY, [name for name in lines.cells if name not in settled.values()], LEAST_USUAL
        )[:1]
    settled["transaction_col"] = tuple(keys)
    settled |= {name: getattr(reading, name) for name in ("utility_expr", "prices")}
    groups = [
        sample.column(name + (":day" if period else ""))
        for name, period in named.groups
        if name in sample.by_name and period in (None, "day")
    ]
    return ReadingSpace(
        sample,
        {name: value for name, value in settled.items() if value},
        [sample.by_name[name] for name in lines.own],
        groups,
        named.joined,
        None if lines.rows is None else ColumnProfile("", lines.rows),
    )


def _as_lines(source: Source, space: ReadingSpace, reading: ReadOptions) -> Reading:
    """The reading as line items. Where there is none, the table may have another shape."""
    try:
        return best_reading(space)
    except UnclearInput as unclear:
        header = {"no_header": True} if source.no_header else {}
        as_lines = [one._replace(options={**header, **one.options}) for one in unclear.suggestions]
        has_key = any(
            len(one.profiles[-1].repeats) and one.is_supported for one in space.key_choices()
        )
        is_open = not (has_key or space.rows or reading.item_col or reading.format)
        if is_open and (shapes := other_shapes(space.sample, bool(source.header))):
            problem = "it seems to hold a basket in each row, and no line items"
            raise UnclearInput(problem, shapes) from None
        raise UnclearInput(unclear.problem, as_lines) from None


def _roles_of(
    options: Mapping[str, Any], sample: TableSample, given: Mapping[str, str]
) -> dict[str, str]:
    keys = options.get("transaction_col", ())
    keys = [keys] if isinstance(keys, str) else keys
    roles = {f"{KEY} {at}" if at > 1 else KEY: name for at, name in enumerate(keys, 1)}
    roles |= {
        role: options[option_for(role)] for role in (ITEM, *_AMOUNTS) if option_for(role) in options
    }
    if UTILITY in roles and UTILITY not in given and sample.column(roles[UTILITY]).kind == PRICE:
        roles[PRICE] = roles.pop(UTILITY)
    return roles


def _without_lines(source: Source, table: TableHead, named: NamedColumns) -> Source:
    """Complete a source whose rows are baskets: SPMF text, plain baskets or a matrix."""
    chosen, extras = dict(named.chosen), named.extras(())
    for role, name in (chosen | named.terms | named.category).items():
        if name not in named.joined and base_role(role) != KEY:
            raise UnclearInput(
                f"here the {base_role(role)} must come from --item-table, not {quoted(name)}"
            )
    if source.shape == MATRIX:
        cells = matrix_columns(table, [*chosen.values(), *extras.values()], KEY in chosen)
        chosen |= {KEY: cells.pop(KEY)} if KEY in cells else {}
        extras |= cells
    # Utilities that the data states are left alone.
    lacks_prices = source.shape in (BASKETS, MATRIX) or source.priced
    if lacks_prices and not (named.formula or named.reading.prices or PRICE in chosen):
        prices = best_named(PRICE, named.joined)
        if len(prices) > 1:
            either = [Suggestion(None, {"price_col": name}) for name in prices]
            raise UnclearInput(f"the price could be {' or '.join(map(quoted, prices))}", either)
        if not prices and source.shape == BASKETS:
            problem = "lists of items have no amounts; --prices or --item-table can give them"
            raise UnclearInput(problem, [COUNT_AS_ONE])
        chosen |= {PRICE: prices[0]} if prices else {}
    return _completed(source, named, chosen, extras, None)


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


def _completed(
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
