"""Reading a whole source in this process, and the record of what was read."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from utminer_core.errors import InputError, quoted
from utminer_core.monitor import Monitor
from utminer_core.options import Reading
from utminer_core.readers.intake import verdict
from utminer_core.readers.source import BAD_ROW, Entries, Findings, Parsed, Source

Read = tuple[Source, list[Entries], Findings]


def read_source(
    source: Source, parse: Callable[[Source], Iterator[Parsed]], reading: Reading, monitor: Monitor
) -> Read:
    while True:
        pieces, findings = [], Findings()
        for entries, found in parse(source):
            monitor.check()
            if entries:
                pieces.append(entries.shifted(findings.lines))
            findings.extend(found)
            if verdict.first_fault(findings, reading):
                break
        revised = verdict.revise(source, findings, reading)
        if revised is None:
            return source, pieces, findings
        source = revised


@dataclass
class Inputs:
    """The sources whose reading stands."""

    described: list[dict[str, Any]] = field(default_factory=list)
    findings: Findings = field(default_factory=Findings)

    def accept(self, source: Source, findings: Findings, monitor: Monitor) -> None:
        self.described.append(verdict.settled(source, findings).describe())
        self.findings.extend(findings)
        for warning in verdict.warnings_about(source, findings):
            monitor.warn(warning)

    def require_baskets(self, locations: Sequence[str]) -> None:
        """An empty export is usually a failed one, and must not replace a good result."""
        if not self.findings.entries:
            bad = self.findings.first.get(BAD_ROW)
            reason = f": every row is bad, such as: {bad.text}" if bad else ""
            raise InputError(f"found no baskets in {', '.join(locations)}{reason}")


def announce(sources: Sequence[Source], monitor: Monitor) -> None:
    """Say which columns were chosen, once for each distinct choice."""
    first_with = {tuple(source.columns.items()): source for source in reversed(sources)}
    for columns, source in reversed(first_with.items()):
        if columns:
            chosen = ", ".join(f"{role} {quoted(name)}" for role, name in columns)
            monitor.show_note(f"columns of {source.name}: {chosen}")
