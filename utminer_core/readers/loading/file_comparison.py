"""What only the comparison of an input's files shows: repeats, other types and missing days."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date

import pyarrow as pa

from utminer_core.arrow import is_text
from utminer_core.errors import counted
from utminer_core.options import ReadOptions
from utminer_core.readers.loading.daily_totals import missing_days_warning, stated_window
from utminer_core.readers.parsed import Findings
from utminer_core.readers.source import Source

_TEXT = "text"


@dataclass
class FileComparison:
    """Takes note of each file as it is read, if there are several."""

    repeats: list[tuple[str, str]] = field(default_factory=list)  # a file, and the earlier one
    item_types: dict[str, str] = field(default_factory=dict)  # the first file with each
    _by_fingerprint: dict[int, str] = field(default_factory=dict)
    _untyped_file: str | None = None  # one whose items take the others' type if they can
    _folder_days: dict[str, set[date]] = field(default_factory=dict)  # by the folders' column

    def add(self, source: Source, findings: Findings) -> None:
        if not source.has_fingerprint:
            return
        self._add_item_type(source, findings)
        if not (fingerprint := findings.fingerprints[0] % 2**64):  # it has no lines
            return
        if earlier := self._by_fingerprint.get(fingerprint):
            self.repeats.append((source.name, earlier))
        self._by_fingerprint.setdefault(fingerprint, source.name)
        for column, value in source.constants.items():
            with suppress(ValueError):
                day = date.fromisoformat(value or "")
                self._folder_days.setdefault(column, set()).add(day)

    def _add_item_type(self, source: Source, findings: Findings) -> None:
        kinds = findings.item_types
        if findings.entries and source.format in ("json", "jsonl"):
            kinds = {pa.string() if findings.has_text_items else pa.int64()}
        for kind in kinds:
            self.item_types.setdefault(_TEXT if is_text(kind) else str(kind), source.name)
        if findings.entries and not kinds:
            self._untyped_file = self._untyped_file or source.name

    def add_final_type(self, kind: pa.DataType) -> None:
        """Items that end as text, though some files have numbers, are text in another file."""
        if is_text(kind) and self._untyped_file:
            self.item_types.setdefault(_TEXT, self._untyped_file)

    def warnings(self, reading: ReadOptions) -> Iterator[str]:
        if self.repeats:
            name, earlier = self.repeats[0]
            others = len(self.repeats) - 1
            yield (
                f"{name} has the same lines as {earlier}, so they count twice"
                + (f"; there are repeats in {counted(others, 'more file')}" if others else "")
            )
        if len(self.item_types) > 1:
            types = ", ".join(f"{kind} in {name}" for kind, name in self.item_types.items())
            yield f"the items' type differs between files, and may change the result's: {types}"
        for column, days in {} if reading.date_col else self._folder_days.items():
            window = stated_window(reading, column)
            if warning := missing_days_warning(dict.fromkeys(days, 1), window):
                yield warning
