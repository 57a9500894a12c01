"""Printing results. Users' text is never read as markup, and control characters are spelled out."""

import sys

from utminer_core.results.data import ResultData
from utminer_core.results.display.formatting import printable
from utminer_core.results.display.selection import RowChoice
from utminer_core.results.display.text_table import TextTable


def say(line: str) -> None:
    print(printable(line))


def warn(message: str) -> None:
    print(f"warning: {printable(message)}", file=sys.stderr)


def show_result(result: ResultData, choice: RowChoice) -> int:
    """Print a result's summary and the chosen rows. Returns the number of rows in the table."""
    table = result.text_table(choice)
    say(result.summary())
    if (group := choice.picked_group) is not None:
        say(result.group_summary(group))
    show_table(table)
    return len(table.cells)


def show_table(table: TextTable) -> None:
    if table.cells:
        print(table.for_terminal())
    for note in (*table.notes, *table.left_out):
        say(note)
