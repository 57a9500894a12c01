"""A table's column names, and a sample of its rows as lines with one item each."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, compress, islice, pairwise, repeat
from typing import Any

from utminer_core.readers.columns.names import LEAST_USUAL, best_named, name_kind
from utminer_core.readers.rows.nested import field_cells
from utminer_core.readers.rows.shapes import split_cell
from utminer_core.readers.source import ITEM
from utminer_core.readers.values.cells import clean_text, identifier_text

SAMPLE_ROWS, LATER_RUNS, RUN_ROWS = 1000, 4, 250  # the first rows, and runs from across the rest
_MOST_COLUMNS = 60  # of those whose names hint at nothing
_DEEPEST_FIELD = 3
SampledCells = Callable[[list[str]], Mapping[str, Sequence[Any]]]  # of the named columns
FieldPaths = dict[str, tuple[str, ...]]


def sampled_runs(rows: int) -> list[slice]:
    """The sample's rows, of a table with so many."""
    first = min(rows, SAMPLE_ROWS)
    ends = pairwise(first + (rows - first) * run // LATER_RUNS for run in range(LATER_RUNS + 1))
    return [slice(0, first), *(slice(max(start, end - RUN_ROWS), end) for start, end in ends)]


@dataclass(frozen=True)
class TableHead:
    """A table's column names, and a way to sample their cells. On Spark that takes a job."""

    names: Sequence[str]
    lists: Collection[str] = ()
    first_rows: SampledCells = lambda names: {}

    def cells(self, asked: Collection[str] = ()) -> dict[str, Sequence[Any]]:
        """The sampled cells of the columns that are worth a look, and of those asked for."""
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
    """A table's sampled lines as text. Where a row holds several, its own cells are repeated."""

    cells: dict[str, list[str]]
    own: list[str]  # the columns with a cell for each line
    rows: list[int] | None = None  # of each line, if they differ
    nested: str = ""
    paths: FieldPaths = field(default_factory=dict)  # of the columns that are objects' fields

    def only(self, kept: Sequence[bool]) -> "HeadLines":
        cells = {name: list(compress(column, kept)) for name, column in self.cells.items()}
        return replace(self, cells=cells, rows=self.rows and list(compress(self.rows, kept)))


def head_lines(
    cells: Mapping[str, Sequence[Any]],
    lists: Collection[str],
    item: str | None,
    separator: str | None,
) -> HeadLines:
    """Find the table's shape, and so its lines. `item` is the item column, if it is named."""
    paths = _field_paths(cells)
    cells = {name: field_cells(list(cells[path[0]]), path[1:]) for name, path in paths.items()}
    lines = _flat_lines(cells, lists, item, separator)
    lines.paths |= {name: path for name, path in paths.items() if path[1:]}
    return lines


def _field_paths(columns: Mapping[str, Sequence[Any]], above: tuple[str, ...] = ()) -> FieldPaths:
    """The columns, with each column of objects as their fields, such as `total.amount`."""
    paths: FieldPaths = {}
    for name, cells in columns.items():
        objects, path = [cell for cell in cells if isinstance(cell, dict)], (*above, name)
        if len(objects) == len(cells) - cells.count(None) > 0 and len(above) < _DEEPEST_FIELD:
            paths = paths | _field_paths(_as_columns(objects), path) | paths
        else:
            paths[".".join(path)] = path
    return paths


def _as_columns(objects: Sequence[dict[str, Any]]) -> dict[str, list[Any]]:
    keys = islice(dict.fromkeys(chain.from_iterable(objects)), 2 * _MOST_COLUMNS)
    return {key: [one.get(key) for one in objects] for key in keys if isinstance(key, str)}


def _flat_lines(
    cells: Mapping[str, Sequence[Any]],
    lists: Collection[str],
    item: str | None,
    separator: str | None,
) -> HeadLines:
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
        f"{nested}.{name}" if name in cells or name == "id" else name: path
        for name, path in _field_paths(_as_columns(objects[nested])).items()
    }
    rows = [[one for one in _as_list(row) if isinstance(one, dict)] for row in cells[nested]]
    parts = {name: [field_cells(row, path) for row in rows] for name, path in fields.items()}
    lines = _spread({name: cells[name] for name in cells if name != nested}, parts, rows)
    lines.nested, lines.paths = nested, {name: (nested, *path) for name, path in fields.items()}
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
