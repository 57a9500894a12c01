"""Progress on stderr: one live line on a terminal, plain log lines elsewhere."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from utminer_core.errors import counted
from utminer_core.kernel.compiler import notice
from utminer_core.results.display.formatting import printable
from utminer_core.system.monitor import Monitor

_STAGES = {
    "start": "starting Spark",
    "read": "reading",
    "twu": "computing TWU",
    "prune_and_merge": "pruning and merging",
    "partition": "planning",
    "count": "counting",
    "mine": "mining",
    "write": "writing",
    "test": "testing against chance",
    "measure": "measuring",
    "table": "writing to the table",
    "report": "writing the report",
}
_LOG_EVERY_SECONDS = 10


class LogMonitor(Monitor):
    """Prints progress as lines of a log."""

    def __init__(self, timeout: float | None, shown: str) -> None:
        """`shown` is "all", "warnings" or "nothing"."""
        super().__init__(timeout)
        self._shown, self._stage, self._found = shown, "", ""
        self._logged_stages: set[str] = set()
        self._last_logged = time.time()

    def show_note(self, message: str) -> None:
        if self._shown == "all" or (self._shown == "warnings" and message.startswith("warning")):
            self._print(printable(message))

    def show_stage(self, name: str) -> None:
        self._stage = _STAGES[name]
        if name not in self._logged_stages:
            self._logged_stages.add(name)
            self.show_note(self._stage)

    def show_tasks(self, done: int, tasks: int) -> None:
        if time.time() - self._last_logged > _LOG_EVERY_SECONDS:
            self.show_note(self._progress_text(done, tasks))

    def show_found(self, itemsets: int | None, threshold: str) -> None:
        found = "" if itemsets is None else f", {counted(itemsets, 'itemset')}"
        self._found = found + (threshold and f", threshold {threshold}")

    def _progress_text(self, done: int, tasks: int) -> str:
        return f"{self._stage}: {done} of {tasks} tasks done{self._found}"

    def _print(self, line: str) -> None:
        self._last_logged = time.time()
        print(f"[{self._last_logged - self.started:6.1f} s] {line}", file=sys.stderr, flush=True)


class TerminalMonitor(LogMonitor):
    """Shows progress as one live line."""

    def __init__(self, timeout: float | None) -> None:
        from rich import progress
        from rich.console import Console

        super().__init__(timeout, "all")
        self.bar = progress.Progress(
            progress.SpinnerColumn(),
            progress.TextColumn("{task.description}"),
            progress.BarColumn(),
            progress.TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
        )
        self._task = self.bar.add_task("starting", total=None)

    def show_stage(self, name: str) -> None:
        self._stage = _STAGES[name]
        self.bar.update(self._task, description=self._stage, completed=0)

    def show_tasks(self, done: int, tasks: int) -> None:
        text = self._progress_text(done, tasks)
        # One more than the tasks, or the bar would stop its clock before the run ends.
        self.bar.update(self._task, description=text, completed=done, total=tasks + 1)

    def _print(self, line: str) -> None:
        style = "yellow" if line.startswith("warning") else "dim"
        self.bar.console.print(line, style=style, markup=False, emoji=False, highlight=False)


@contextmanager
def progress_monitor(timeout: float | None, shown: str) -> Iterator[Monitor]:
    with ExitStack() as stack:
        monitor = LogMonitor(timeout, shown)
        if shown == "all" and sys.stderr.isatty():
            monitor = live = TerminalMonitor(timeout)
            stack.enter_context(live.bar)
        stack.enter_context(notice.printed_by(monitor.show_note))
        yield monitor
