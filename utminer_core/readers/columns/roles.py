"""Completing a `Source` with its columns' roles: those that options name, and the best guess."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from utminer_core.errors import quoted
from utminer_core.options import ReadOptions
from utminer_core.options.messages import COLUMNS_COMMAND, UnclearInput
from utminer_core.readers.columns.basket_rows import with_basket_rows, with_item_quantities
from utminer_core.readers.columns.completion import with_chosen_columns
from utminer_core.readers.columns.context_columns import context_columns
from utminer_core.readers.columns.item_choices import label_for
from utminer_core.readers.columns.known_exports import KnownExport
from utminer_core.readers.columns.likely_columns import with_likely_columns
from utminer_core.readers.columns.named_columns import NamedColumns
from utminer_core.readers.columns.names import (
    LEAST_USUAL,
    best_named,
    folded_name,
    given_names,
    numbered_roles,
    option_for,
)
from utminer_core.readers.columns.order_columns import (
    OrderColumns,
    filled_down,
    order_columns,
    with_order_columns,
)
from utminer_core.readers.columns.other_shapes import other_shapes
from utminer_core.readers.columns.plausibility import is_strong_key
from utminer_core.readers.columns.profiles import ColumnProfile, TableSample
from utminer_core.readers.columns.ranking import best_reading, doubts_about
from utminer_core.readers.columns.readings import Reading, ReadingSpace
from utminer_core.readers.columns.table_head import HeadLines, TableHead, head_lines
from utminer_core.readers.source import (
    ITEM,
    ITEM_QUANTITIES,
    KEY,
    LABEL,
    LINES,
    PRICE,
    QUANTITY,
    UTILITY,
    VARIANT,
    Source,
    base_role,
)

_AMOUNTS = (UTILITY, QUANTITY, PRICE)


def with_roles(
    source: Source, table: TableHead, reading: ReadOptions, joined: Sequence[str]
) -> Source:
    """`joined` are the columns of other tables, which count where this one has no such name."""
    names = list(table.names)
    try:
        if source.shape not in (LINES, ITEM_QUANTITIES) or not names:
            return with_basket_rows(source, table, NamedColumns(names, reading, joined, source))
        lines = _sampled_lines(table, reading)
        holders = {path[0] for path in lines.paths.values()}
        names = [*(name for name in names if name not in holders), *lines.paths]
        export = KnownExport(names)
        lines, recipe = export.follow(lines, reading)
        followed = replace(reading, **recipe)
        source = replace(
            source,
            shape=ITEM_QUANTITIES if followed.item_quantities else LINES,
            decimal_mark=followed.decimal_mark,
            nested=lines.nested,
            field_paths=lines.paths,
            recipe=recipe,
            footer=export.recipe.get("footer", ""),
            notes=export.notes(recipe, reading),
        )
        named = NamedColumns(names, followed, joined, source)
        if followed.item_quantities:
            return with_item_quantities(source, table, lines, named)
        source = _with_lines(source, table, lines, named, export)
        return replace(source, guessed=source.checked - given_names(reading).keys())
    except UnclearInput as unclear:
        listed = ", ".join(map(quoted, [*names[:60], *joined[:60]])) or "none"
        header = {"no_header": True} if source.no_header else {}
        raise UnclearInput(
            f"{source.name}: {unclear.problem}",
            [
                one._replace(options=({} if "format" in one.options else header) | {**one.options})
                for one in unclear.suggestions
            ],
            f"\nIts columns: {listed}.\nTo see their values and choose: {COLUMNS_COMMAND}"
            "\nColumns that you name are obeyed: --transaction-col, --item-col, and one of "
            "--utility-col, --utility-expr, or --quantity-col with --price-col or --prices.",
        ) from None


def _sampled_lines(table: TableHead, reading: ReadOptions) -> HeadLines:
    asked = {name for name in table.names if folded_name(name) in NamedColumns.asked(reading)}
    wanted = folded_name(reading.item_col or "")
    item = next((name for name in asked if folded_name(name) == wanted), reading.item_col)
    separator = None if reading.item_quantities else reading.item_separator
    return head_lines(table.cells(asked), table.lists, item, separator)


def _with_lines(
    source: Source, table: TableHead, lines: HeadLines, named: NamedColumns, export: KnownExport
) -> Source:
    reading, is_flat = named.reading, lines.rows is None
    if reading.count_col and is_flat and (lines.cells or not table.lists):
        raise UnclearInput("--count-col is for rows that each hold a basket, and these are lines")
    hints = {f"{lines.nested}.{name}": name for name in lines.cells} | {
        f"{lines.nested}.id": "item id"
    }
    orders = order_columns(export, lines.cells, source.constants) if is_flat else OrderColumns()
    sample = TableSample(filled_down(lines.cells, orders), reading.decimal_mark, hints)
    space = _reading_space(sample, lines, named, is_listed=bool(set(lines.own) & set(table.lists)))
    best = _as_lines(source, space, reading)
    item = best.item.profiles[0]
    named.require_lists_alike(table.lists, item.name)
    chosen = _roles_of(best.options, sample, named.chosen) | named.chosen
    free = [one for one in space.line_columns if one.name not in chosen.values()]
    is_settled = reading.item_separator or export.knows_label_for(item.name)
    label = label_for(sample, item, [] if is_settled else free)
    extras = named.extras(lines.own if lines.rows and not lines.nested else ())
    if KEY in chosen and (lines.rows is None or lines.nested):
        used = {LABEL: label or ""} | chosen
        extras |= context_columns(sample, table.names, used, best, export, reading)
    source = with_chosen_columns(source, named, chosen, extras, label)
    source = with_order_columns(source, orders, sample) if is_flat else source
    if reading.wants_likely_columns:
        source = with_likely_columns(source, table, sample, lines.own, named)
    # An export's own columns are beyond doubt, whether a flag names them or not.
    trusted = {
        role
        for role, name in source.columns.items()
        if role != KEY and name in export.columns_for(option_for(role))
    }
    return replace(
        source,
        separator=reading.item_separator,
        checked=frozenset(source.columns.keys() - source.joined - trusted),
        doubts={} if source.recipe or reading.variant_col else doubts_about(best, space),
    )


def _reading_space(
    sample: TableSample, lines: HeadLines, named: NamedColumns, is_listed: bool
) -> ReadingSpace:
    reading = named.reading
    settled: dict[str, Any] = {option_for(role): name for role, name in named.chosen.items()}
    for kind in (KEY, VARIANT):
        names = (name for role, name in named.chosen.items() if base_role(role) == kind)
        settled[option_for(kind)] = tuple(names)
    if lines.rows is not None and not (reading.key_names or reading.count_col or is_listed):
        free = [name for name in lines.cells if name not in settled.values()]
        settled["transaction_col"] = tuple(best_named(KEY, free, LEAST_USUAL)[:1])
    settled |= {name: getattr(reading, name) for name in ("utility_expr", "prices", "where")}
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
    except UnclearInput:
        keys = [
            one for one in space.key_choices() if len(one.profiles[-1].repeats) and one.is_supported
        ]
        shapes = other_shapes(space.sample, source.header)
        if shapes and "item_separator" in shapes[0].options:
            keys = list(
                filter(is_strong_key, keys)
            )  # the cell has the basket, not a customer's day
        if shapes and not (keys or space.rows or reading.item_col or reading.format):
            problem = "it seems to hold a basket in each row, and no line items"
            raise UnclearInput(problem, shapes) from None
        raise


def _roles_of(
    options: Mapping[str, Any], sample: TableSample, given: Mapping[str, str]
) -> dict[str, str]:
    keys = options.get("transaction_col", ())
    roles = numbered_roles(KEY, [keys] if isinstance(keys, str) else keys)
    roles |= {
        role: options[option_for(role)] for role in (ITEM, *_AMOUNTS) if option_for(role) in options
    }
    if UTILITY in roles and UTILITY not in given and sample.column(roles[UTILITY]).kind == PRICE:
        roles[PRICE] = roles.pop(UTILITY)
    return roles
