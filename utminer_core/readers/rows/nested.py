"""Rows that hold objects: their fields as columns, and a list of them as a row for each line."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow.compute as pc

from utminer_core.arrow import to_numpy
from utminer_core.errors import quoted
from utminer_core.kernel.array_types import Array
from utminer_core.readers.parsed import BAD_ROW, Findings
from utminer_core.readers.source import Source
from utminer_core.readers.values.cells import Cells, normalized_cells, take_cells


def flattened(
    source: Source, columns: dict[str, Cells], lines: Array, findings: Findings
) -> tuple[dict[str, Cells], Array]:
    """The lines' cells by role, and the number of each one's row. A row may have no list."""
    names = source.columns | source.extras
    paths = {role: source.field_paths.get(names[role], ("",)) for role in columns}
    columns = {role: normalized_cells(cells) for role, cells in columns.items()}
    if source.nested:
        listed = [role for role in columns if paths[role][0] == source.nested]
        objects, owners = _objects(source, columns[listed[0]], lines, findings)
        lines = lines[owners]
        columns = {
            role: objects if role in listed else take_cells(cells, owners)
            for role, cells in columns.items()
        }
    return {role: field_cells(cells, paths[role][1:]) for role, cells in columns.items()}, lines


def field_cells(objects: Cells, keys: Sequence[str]) -> Cells:
    """What these keys lead to in each object, or nothing where one is missing."""
    for key in keys:
        if isinstance(objects, list):
            objects = [one.get(key) if isinstance(one, dict) else None for one in objects]
        else:
            objects = pc.struct_field(objects, [key])
    return objects


def _objects(source: Source, lists: Cells, lines: Array, findings: Findings) -> tuple[Any, Array]:
    """The objects of all the lists, and each one's row."""
    if not isinstance(lists, list):
        lengths = to_numpy(pc.list_value_length(lists).fill_null(0))
        return lists.flatten(), np.repeat(np.arange(len(lists)), lengths)
    for row, held in enumerate(lists):
        is_list = isinstance(held, list) and all(isinstance(one, dict) for one in held)
        if held is not None and not is_list:
            findings.record(BAD_ROW, lines[row], f"{quoted(source.nested)} is no list of objects")
            lists[row] = None
    owners = np.repeat(np.arange(len(lists)), [len(held or ()) for held in lists])
    return [one for held in lists for one in held or ()], owners
