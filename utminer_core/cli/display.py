"""Tables on stdout. Users' text is never read as markup, and control characters are spelled out."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from utminer_core.arrow import to_arrow
from utminer_core.errors import InputError, counted
from utminer_core.options import Question
from utminer_core.results.display.formatting import format_amount, format_share, printable
from utminer_core.results.display.partner_tables import flat_table, recommendation_table
from utminer_core.results.display.rows import DisplayRow
from utminer_core.results.display.selection import GroupSelection
from utminer_core.results.display.text_table import text_table
from utminer_core.results.display.wording import describe_input, group_summary, summary_of
from utminer_core.results.format.schema import FLAT_KINDS, PARTNERS, result_kind, row_count
from utminer_core.results.group_table import GroupTable
from utminer_core.results.result import (
    Result,
    best_rows,
    groups_in,
    ignores_case,
    partner_index,
    recommend,
    row_stream,
)

_ROWS = 20
_PIPE_WIDTH = 100_000  # one line a row, for grep and logs


def _console() -> Console:
    width = None if sys.stdout.isatty() else _PIPE_WIDTH
    return Console(width=width, markup=False, emoji=False, highlight=False)


def say(line: str) -> None:
    """Print a line of plain text."""
    _console().print(Text(printable(line)))


def _print_table(headings: Sequence[str], rows: Sequence[Sequence[str]], keys: int = 0) -> None:
    """Print a table whose last column and first `keys` columns are text, and the rest figures."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in headings[:keys]:
        table.add_column(Text(printable(heading)), overflow="fold")
    for heading in headings[keys:-1]:
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column(headings[-1], overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = _console()
    with console.capture() as captured:
        console.print(table)
    print("\n".join(["", *map(str.rstrip, captured.get().splitlines()), ""]))


def show_stored(result: Result, size: int | None, question: Question, values: list[str]) -> None:
    groups = groups_in(result)
    if values and not groups:
        raise InputError("this result has no groups for --group; --group-by makes them")
    selection = GroupSelection.of(groups, groups.with_values(values)) if groups else None
    size = size or (selection.rows_each(_ROWS) if selection else _ROWS)
    if result_kind(result.manifest) in FLAT_KINDS:
        show_flat(
            _lists_asked_for(result, question), result.manifest, result.labels, selection, size
        )
        return
    rows, matches = best_rows(result, size, question, selection)
    show_rows(rows, matches, result.manifest, selection if values else None)


def _lists_asked_for(result: Result, question: Question) -> pa.Table:
    """The lists of the items in `--contains`, without the items in `--exclude`."""
    rows = row_stream(result).table()
    if question.min_length or question.max_length:
        raise InputError("this result has no itemsets for --min-length or --max-length")
    if question.contains or question.exclude:
        index, ignore_case = partner_index(result), ignores_case(result)
        wanted, unwanted = (
            index.values.take(
                to_arrow(
                    np.concatenate(
                        [
                            np.zeros(0, int),
                            *(index.find(name, result.labels, ignore_case) for name in names),
                        ]
                    )
                )
            )
            for names in (question.contains, question.exclude)
        )
        rows = rows.filter(pc.is_in(rows["item"], wanted)) if question.contains else rows
        for side in ("item", "partner"):
            rows = rows.filter(pc.invert(pc.is_in(rows[side], unwanted)))
    return rows


def show_flat(
    rows: pa.Table,
    manifest: Mapping[str, Any],
    labels: Mapping[str, str],
    selection: GroupSelection | None,
    size: int,
) -> int:
    """Print partners or a hold-out score. Returns the number of lines in the table."""
    say(summary_of(manifest))
    headings, cells, notes, keys = flat_table(rows, manifest, labels, selection, size)
    if cells:
        _print_table(headings, cells, keys)
    for note in notes:
        say(note)
    if result_kind(manifest) == PARTNERS and len(cells) < len(rows):
        say("These are some of the lists. `utminer show OUT --contains ITEM` has any.")
    elif selection and len(selection.shown) < len(selection.chosen):
        say(f"Showing {len(selection.shown):,} of {counted(len(selection.chosen), 'group')}.")
    return len(cells)


def show_recommendations(result: Result, basket: list[str], count: int, values: list[str]) -> None:
    found = recommend(
        result,
        basket,
        count,
        values,
        lambda text: print(f"warning: {printable(text)}", file=sys.stderr),
    )
    headings, cells, notes, _ = recommendation_table(found, result.labels)
    _print_table(headings, cells)
    for note in notes:
        say(note)


def show_rows(
    rows: Sequence[DisplayRow],
    matches: int,
    manifest: Mapping[str, Any],
    picked: GroupSelection | None = None,
) -> None:
    say(summary_of(manifest))
    unfiltered = picked.row_count if picked else row_count(manifest)
    if picked and len(picked.chosen) == 1:
        say(group_summary(manifest, picked.groups, int(picked.chosen[0])))
    headings, cells, notes, keys = text_table(rows, manifest, advising=matches == unfiltered)
    if rows:
        _print_table(headings, cells, keys)
    for note in notes:
        say(note)
    if matches < unfiltered:
        say(f"{counted(matches, 'row')} left by the filters.")
    shown = len({row.group for row in rows})
    if len(rows) < matches and keys and not (picked and len(picked.chosen) == 1):
        say(
            f"Showing {len(rows):,} of {matches:,} rows: the best of {counted(shown, 'group')}. "
            "`utminer show OUT --group VALUE` picks one."
        )
    elif len(rows) < matches:
        say(f"Showing the best {len(rows):,} of {matches:,}.")


def counts_by_group(groups: GroupTable) -> Iterator[str]:
    shown, counts = groups.leading(_ROWS).tolist(), groups.figures("itemsets")
    yield from (f"{groups.title(group)}: {counted(counts[group], 'itemset')}" for group in shown)
    if len(shown) < groups.count:
        yield f"and {counted(groups.count - len(shown), 'more group')}; --json lists them all"


def show_profile(facts: Mapping[str, Any]) -> None:
    for described in facts["inputs"][:10]:
        say(describe_input(described))
    if len(facts["inputs"]) > 10:
        say(f"… and {counted(len(facts['inputs']) - 10, 'more file')}")
    lengths = facts["lengths"]
    net = f" (net of losses: {format_amount(facts['net_utility'])})" * (
        facts["net_utility"] != facts["total_utility"]
    )
    print()
    say(f"Baskets        {facts['baskets']:,}")
    say(f"Items          {facts['items']:,}")
    say(
        f"Basket length  {lengths['min']:,} to {lengths['max']:,}; "
        f"median {lengths['median']:,}, mean {lengths['mean']:.1f}"
    )
    say(f"Density        {format_share(facts['density'])} of the items are in an average basket")
    say(f"Total utility  {format_amount(facts['total_utility'])}{net}")
    if groups := facts.get("groups"):
        say(
            "Groups         {count:,}, of {baskets[min]:,} to {baskets[max]:,} baskets; "
            "median {baskets[median]:,}; the largest is {largest}".format(**groups)
        )
    heaviest = [
        (format_amount(row["utility"]), f"{row['items']:,}", row["name"])
        for row in facts["heaviest_baskets"]
    ]
    _print_table(("utility", "items", "heaviest baskets"), heaviest)
    counts = [
        (
            row["percentage"],
            "by group" if groups else format_amount(row["min_utility"]),
            row["outcome"] if row["itemsets"] is None else f"{row['itemsets']:,}",
        )
        for row in facts["thresholds"]
    ]
    _print_table(("--min-utility", "as an amount", "itemsets"), counts)
    beyond = (row for row in facts["thresholds"] if row["itemsets"] is None)
    cliff = max((Decimal(row["min_utility"]) for row in beyond), default=0)
    handy = [  # and not so near a cliff that next week's data would be on it
        row
        for row in facts["thresholds"]
        if 0 < (row["itemsets"] or 0) <= 2000 and Decimal(row["min_utility"]) >= 2 * cliff
    ]
    start = f"--min-utility {handy[-1]['percentage']}, or " if handy else ""
    say(f"A good start: {start}no threshold, for the top 100.")
