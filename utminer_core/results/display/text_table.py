"""The table that the terminal and the notebook show."""

import sys
from collections.abc import Sequence
from typing import NamedTuple

from utminer_core.results.display.formatting import CUT_MARK, printable, shortened

_CUT_NOTE = f"{CUT_MARK} marks what is too long to show. The result and its exports have it whole."
_PIPE_WIDTH = 100_000  # one line a row, for grep and logs


class TextTable(NamedTuple):
    """Headings, cells and notes to show.

    The last column is text, and so are the first `keys`; the others are figures.
    """

    headings: list[str]
    cells: list[list[str]]
    notes: Sequence[str] = ()
    keys: int = 0
    left_out: Sequence[str] = ()  # how to see the other rows, in a terminal

    def with_short_keys(self) -> "TextTable":
        """The table with long keys cut short, and with a note if any of its text is."""
        cells = [[*map(shortened, row[: self.keys]), *row[self.keys :]] for row in self.cells]
        if not any(CUT_MARK in cell for row in cells for cell in row):
            return self
        return self._replace(cells=cells, notes=[*self.notes, _CUT_NOTE])

    def for_terminal(self) -> str:
        """The headings and cells as lines that fit the terminal, between two empty ones."""
        from rich import box  # slow to import, and a quiet run needs none of it
        from rich.console import Console
        from rich.table import Table
        from rich.text import Text

        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for heading in self.headings[: self.keys]:
            table.add_column(Text(printable(heading)), overflow="fold")
        for heading in self.headings[self.keys : -1]:
            table.add_column(heading, justify="right", no_wrap=True)
        table.add_column(self.headings[-1], overflow="fold")
        for row in self.cells:
            table.add_row(*(Text(printable(cell)) for cell in row))
        width = None if sys.stdout.isatty() else _PIPE_WIDTH
        console = Console(width=width, markup=False, emoji=False, highlight=False)
        with console.capture() as captured:
            console.print(table)
        return "\n".join(["", *map(str.rstrip, captured.get().splitlines()), ""])
