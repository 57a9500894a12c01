"""Reading a whole source in this process, and the record of what was read."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from utminer_core.errors import InputError, counted, quoted
from utminer_core.options import ReadOptions
from utminer_core.options.checks import InMemoryTable
from utminer_core.options.messages import Suggestion, UnclearInput
from utminer_core.readers.columns.header import HeaderFinder
from utminer_core.readers.columns.names import option_for
from utminer_core.readers.files.locations import list_files
from utminer_core.readers.formats.detect import detect_all
from utminer_core.readers.formats.frames import InMemoryInput
from utminer_core.readers.formats.parse import parse_file
from utminer_core.readers.loading import findings_review
from utminer_core.readers.loading.file_comparison import FileComparison
from utminer_core.readers.parsed import (
    BAD_ROW,
    GUESS_MISSING,
    LEFT_OUT,
    REMEDY,
    Entries,
    Findings,
    ParsedChunk,
)
from utminer_core.readers.source import LABEL, LIKELY, Source, base_role
from utminer_core.system.filesystem import FileSystem
from utminer_core.system.monitor import Monitor

ParsedSource = tuple[Source, list[Entries], Findings]


def read_source(
    source: Source,
    parse: Callable[[Source], Iterator[ParsedChunk]],
    reading: ReadOptions,
    monitor: Monitor,
    most_lines: int | None = None,
) -> ParsedSource:
    """Parse a whole source, and again if its findings call for another encoding or decimal mark."""
    while True:
        chunks, findings = [], Findings()
        for entries, found in parse(source):
            monitor.check()
            if entries:
                chunks.append(entries.shifted(findings.lines))
            findings.extend(found)
            is_enough = most_lines and findings.entries > most_lines
            if is_enough or findings_review.first_fault(findings, reading):
                break
        revised = findings_review.revise(source, findings, reading)
        if revised is None:
            return source, chunks, findings
        source = revised


def read_side_table(
    filesystem: FileSystem,
    table: str | InMemoryTable,
    kind: str,
    reading: ReadOptions,
    monitor: Monitor,
) -> Iterator[ParsedSource]:
    # Its format and separator are its own; how text and numbers are written is shared.
    shared = ("item_col", "price_col", "encoding", "decimal_mark")
    own = ReadOptions(**{name: getattr(reading, name) for name in shared})
    finder = HeaderFinder(own, kind)
    parse: Callable[[Source], Iterator[ParsedChunk]]
    if isinstance(table, InMemoryTable):
        held = InMemoryInput(table.data, finder, f"the table of {kind}")
        sources, parse = [held.source], held.parse
    else:
        sources = detect_all(filesystem, list_files(filesystem, [table]), finder, monitor.check)
        parse = partial(parse_file, filesystem, monitor.check)
    for source in sources:
        read = read_source(source, parse, own, monitor)
        AcceptedInputs().accept(read[0], read[2], monitor)
        yield read


@dataclass
class AcceptedInputs:
    """The sources whose reading stands."""

    described: list[dict[str, Any]] = field(default_factory=list)
    findings: Findings = field(default_factory=Findings)
    layouts: dict[object, Source] = field(default_factory=dict)  # the first source with each
    files: FileComparison = field(default_factory=FileComparison)
    _order_columns: set[str] = field(default_factory=set)  # that were announced

    def accept(self, source: Source, findings: Findings, monitor: Monitor) -> None:
        source = findings_review.with_decimal_mark(source, findings)
        self.described.append(source.describe())
        if self.layouts.setdefault(source.layout, source) is source:
            for doubt in source.doubts.values():
                monitor.warn(f"{source.name}: {doubt}")
        for name in sorted(source.extras[role] for role in source.order_values or ()):
            if name not in self._order_columns:
                self._order_columns.add(name)
                monitor.show_note(
                    f"{quoted(name)} stands on an order's first line, for all its lines"
                )
        self.findings.extend(findings)
        self.files.add(source, findings)
        for warning in findings_review.warnings_about(source, findings):
            monitor.warn(warning)

    def column_for(self, role: str) -> str | None:
        """The column that has this role or seems to, if all the sources have one that will do."""
        likely = "" if LIKELY[role] in self.findings.unusable_roles else LIKELY[role]
        names = [one.extras.get(role) or one.extras.get(likely) for one in self.layouts.values()]
        return names[0] if names and all(names) else None

    def require_baskets(self, locations: Sequence[str]) -> None:
        """Refuse inputs without baskets: an empty export is usually a failed one.

        It must not replace a good result.
        """
        if not self.findings.entries:
            bad = self.findings.first.get(BAD_ROW)
            reason = f": every row is bad, such as: {bad.text}" if bad else ""
            if left_out := self.findings.counts[LEFT_OUT]:
                others = f", and every other row is bad, such as: {bad.text}" if bad else ""
                reason = f": --where left out {counted(left_out, 'line')}{others}"
            raise InputError(f"found no baskets in {', '.join(locations)}{reason}")

    def check_skipped_rows(self, monitor: Monitor) -> None:
        """Warn or stop if most rows were bad, since the rest is no fair picture of the data."""
        counts, first, kept = self.findings.counts, self.findings.first, self.findings.entries
        if counts[BAD_ROW] <= kept:
            return
        summary = f"most rows were skipped, {counts[BAD_ROW]:,} against {kept:,} that were read"
        if counts[GUESS_MISSING] > kept:
            source = next(source for source in self.layouts.values() if source.guessed)
            named = {
                option_for(role): name
                for role, name in source.columns.items()
                if role in source.guessed - {LABEL}
            }
            remedy = first[REMEDY].text if REMEDY in first else "name a fuller column"
            raise UnclearInput(
                f"{summary}, since {first[GUESS_MISSING].text}; {remedy}",
                [Suggestion("To go on with these columns all the same", named)],
            )
        monitor.warn(f"{summary}: the result stands on a small part of the data")


def announce_columns(sources: Sequence[Source], monitor: Monitor) -> None:
    """Say which columns were chosen, once for each distinct choice."""
    first_with = {
        (
            *source.shown_columns.items(),
            *((base_role(role), name) for role, name in source.basket_columns.items()),
        ): source
        for source in reversed(sources)
    }
    for columns, source in reversed(first_with.items()):
        for note in source.notes:
            monitor.show_note(f"{source.name} {note}")
        if columns:
            chosen = ", ".join(f"{role} {quoted(name)}" for role, name in columns)
            shape = ", which has no header" if source.no_header else ""
            shape += f", whose lines are in {quoted(source.nested)}" if source.nested else ""
            if source.sheet and not source.query and not source.name.endswith("]"):
                shape = f"[{quoted(source.sheet)}]{shape}"
            monitor.show_note(f"columns of {source.name}{shape}: {chosen}")
