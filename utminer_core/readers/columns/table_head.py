"""A table's column names, and its first rows as lines with one item each."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice, repeat
from typing import Any

from utminer_core.readers.columns.names import LEAST_USUAL, best_named, name_kind
from utminer_core.readers.rows.shapes import split_cell
from utminer_core.readers.source import ITEM
from utminer_core.readers.values.cells import clean_text, identifier_text

SAMPLE_ROWS = 1000
_MOST_COLUMNS = 60  # of those whose names hint at nothing
FirstRows = Callable[[list[str]], Mapping[str, Sequence[Any]]]  # the named columns' cells


@dataclass(frozen=True)
class TableHead:
    """A table's column names, and a way to get their first cells. On Spark that takes a job."""

    names: Sequence[str]
    lists: Collection[str] = ()
    first_rows: FirstRows = lambda names: {}

    def cells(self, asked: Collection[str] = ()) -> dict[str, Sequence[Any]]:
        """The first cells of the columns that are worth a look, and of those asked for."""
        counts = Counter(self.names)
        names = [
            name
            for at, name in enumerate(counts)
            if at < _MOST_COLUMNS or name in asked or (at < 10 * _MOST_COLUMNS and name_kind(name))
        ]
        found = self.first_rows([name for name in names if counts[name] == 1])
        size = max(map(len, found.values()), default=0)
        return {name: found.get(name) or [None] * size for name in names}


@dataclass
class HeadLines:
    """A table's first lines as text. Where a row holds several, its own cells are repeated."""

    cells: dict[str, list[str]]
    own: list[str]  # the columns with a cell for each line
    rows: list[int] | None = None  # of each line, if they differ
    nested: str = ""
    fields: dict[str, str] = field(default_factory=dict)  # of the nested objects, by column name


def head_lines(
    cells: Mapping[str, Sequence[Any]],
    lists: Collection[str],
    item: str | None,
    separator: str | None,
) -> HeadLines:
    """Find the table's shape, and so its lines. `item` is the item column, if it is named."""
    objects = {name: found for name in lists if (found := _objects(cells.get(name, ())))}
    plain = [name for name in cells if name not in objects]
    item = item or next(iter(best_named(ITEM, plain, LEAST_USUAL)), None)
    if objects and item not in plain:
        return _nested_lines(cells, objects, item)
    lists = [name for name in plain if name in lists]
    if item in lists or (lists and item is None and not separator):
        parts = {name: list(map(_as_list, cells[name])) for name in lists}
        return _spread(cells, parts, parts[item or lists[0]])
    texts = {name: list(map(_text, cells[name])) for name in plain if name not in lists}
    if not separator or not texts:
        return HeadLines(texts, list(texts))
    split = {name: [split_cell(text, separator) for text in texts[name]] for name in texts}
    item = item if item in split else max(split, key=lambda name: sum(map(len, split[name])))
    # Beside a cell of several items, only cells of as many values are the lines' own.
    lengths = list(map(len, split[item]))
    parts = {name: rows for name, rows in split.items() if list(map(len, rows)) == lengths}
    return _spread(cells, parts, split[item])


def _nested_lines(
    cells: Mapping[str, Sequence[Any]],
    objects: Mapping[str, list[dict[str, Any]]],
    item: str | None,
) -> HeadLines:
    """The lines in the list of objects that has the item, or else the most to tell."""

    def promise(name: str) -> tuple[bool, bool, int]:
        keys = list(dict.fromkeys(chain.from_iterable(objects[name])))
        has_item = any(item in (key, f"{name}.{key}") for key in keys)
        return has_item, bool(best_named(ITEM, [name, *keys])), sum(map(len, objects[name]))

    nested = max(objects, key=promise)
    fields = {
        f"{nested}.{key}" if key in cells or key == "id" else key: key
        for key in dict.fromkeys(chain.from_iterable(objects[nested]))
    }
    rows = [[one for one in _as_list(row) if isinstance(one, dict)] for row in cells[nested]]
    parts = {name: [[one.get(key) for one in row] for row in rows] for name, key in fields.items()}
    lines = _spread({name: cells[name] for name in cells if name != nested}, parts, rows)
    lines.nested, lines.fields = nested, fields
    return lines


def _spread(
    cells: Mapping[str, Sequence[Any]],
    parts: Mapping[str, Sequence[Sequence[Any]]],
    items: Sequence[Sequence[Any]],
) -> HeadLines:
    """A line for each of the rows' items, with its own `parts` and the row's other cells."""
    places = ((row, at) for row, held in enumerate(items) for at in range(len(held)))
    lines = list(islice(places, SAMPLE_ROWS))
    texts = {name: [_text(column[row]) for row, _ in lines] for name, column in cells.items()}
    for name, column in parts.items():
        padded = {
            row: list(islice(chain(column[row], repeat("")), at + 1))
            for row, at in dict(lines).items()
        }
        texts[name] = [_text(padded[row][at]) for row, at in lines]
    return HeadLines(texts, list(parts), [row for row, _ in lines])


def _objects(cells: Sequence[Any]) -> list[dict[str, Any]]:
    return [one for cell in cells for one in _as_list(cell) if isinstance(one, dict)]


def _as_list(cell: Any) -> list[Any]:
    return cell if isinstance(cell, list) else []


def _text(cell: Any) -> str:
    return clean_text(cell if isinstance(cell, str) else identifier_text(cell) or "")
