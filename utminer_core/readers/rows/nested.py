"""Rows that hold their lines as a list of objects, to a row for each line."""

import numpy as np
import pyarrow.compute as pc

from utminer_core.arrow import to_numpy
from utminer_core.errors import quoted
from utminer_core.kernel.array_types import Array
from utminer_core.readers.parsed import BAD_ROW, Findings
from utminer_core.readers.source import Source
from utminer_core.readers.values.cells import Cells, normalized_cells, take_cells


def as_lines(
    source: Source, columns: dict[str, Cells], lines: Array, findings: Findings
) -> tuple[dict[str, Cells], Array]:
    """The lines' cells by role, and the number of each one's row. A row may have no list."""
    names = source.columns | source.extras
    fields = {role: source.nested_fields.get(names[role]) for role in columns}
    lists = normalized_cells(next(columns[role] for role, field in fields.items() if field))
    if isinstance(lists, list):
        for row, held in enumerate(lists):
            is_list = isinstance(held, list) and all(isinstance(one, dict) for one in held)
            if held is not None and not is_list:
                findings.record(
                    BAD_ROW, lines[row], f"{quoted(source.nested)} is no list of objects"
                )
                lists[row] = None
        objects = [one for held in lists for one in held or ()]
        owners = np.repeat(np.arange(len(lists)), [len(held or ()) for held in lists])
        own = {field: [one.get(field) for one in objects] for field in fields.values()}
    else:
        objects = lists.flatten()
        owners = np.repeat(
            np.arange(len(lists)), to_numpy(pc.list_value_length(lists).fill_null(0))
        )
        own = dict(zip((field.name for field in objects.type), objects.flatten(), strict=True))
    return {
        role: own[field] if field else take_cells(normalized_cells(columns[role]), owners)
        for role, field in fields.items()
    }, lines[owners]
