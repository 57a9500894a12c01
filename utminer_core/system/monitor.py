"""A run's stage times, warnings, progress and deadline."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from utminer_core.errors import LimitError, without_secrets
from utminer_core.system import memory

_LOG = logging.getLogger("utminer")
_LOG.addHandler(logging.NullHandler())  # silent until the caller sets up logging
_MEMORY_CHECK_SECONDS = 0.2
Check = Callable[[], None]  # raises if the run must stop


class DeadlineExceeded(LimitError):
    """The deadline passed. The engines add advice before a user sees it."""


def check_deadline(deadline: float | None) -> None:
    if deadline is not None and time.time() > deadline:
        raise DeadlineExceeded("--timeout was reached")


class Monitor:
    """Records stage times and warnings, and enforces the deadline.

    It prints nothing; the command line overrides the `show` methods.
    """

    def __init__(self, timeout: float | None = None) -> None:
        self.started = time.time()  # wall-clock time, since Spark's executors check it too
        self.deadline = None if timeout is None else self.started + timeout
        self.seconds: dict[str, float] = {}
        self.warnings: list[str] = []
        self.interrupted = False  # by a signal that waits for the next `check`
        self.stage_name, self._next_look = "", self.started + _MEMORY_CHECK_SECONDS
        self._explainable_seconds, self._has_explained = 0.0, False
        self._explanation: tuple[float, str] | None = None  # when it is due, and its text

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        self.check()
        self.stage_name = name
        self.show_stage(name)
        started = time.perf_counter()
        yield
        self.seconds[name] = self.seconds.get(name, 0) + time.perf_counter() - started

    @contextmanager
    def explaining_delay(self, note: str | None, patience: float) -> Iterator[None]:
        """Show the note, once in a run, when such blocks have taken `patience` seconds in all."""
        if note is None or self._has_explained:
            yield
            return
        started = time.time()
        self._explanation = started + patience - self._explainable_seconds, note
        try:
            yield
        finally:
            self._explanation = None
            self._explainable_seconds += time.time() - started

    def check(self) -> None:
        """Raise if the run was interrupted, or its deadline has passed."""
        if self.interrupted:
            raise KeyboardInterrupt
        check_deadline(self.deadline)
        if (due := self._explanation) and time.time() > due[0]:
            self._explanation, self._has_explained = None, True
            _LOG.info("%s", due[1])
            self.show_note(due[1])

    def watch_memory(self) -> None:
        """Warn if memory is nearly full, since Linux would end the process without a word."""
        if time.time() > self._next_look:
            self._next_look = time.time() + _MEMORY_CHECK_SECONDS
            if memory.is_nearly_full():
                self.warn(
                    f"memory is nearly full in the stage '{self.stage_name}', and the system "
                    f"may end this run: {memory.REMEDY}"
                )

    def warn(self, message: str) -> None:
        if (message := without_secrets(message)) not in self.warnings:
            self.warnings.append(message)
            _LOG.warning("%s", message)
            self.show_note(f"warning: {message}")

    def show_stage(self, name: str) -> None:
        """Show that a stage begins."""

    def show_note(self, message: str) -> None:
        """Show a line of news."""

    def show_found(self, itemsets: int | None, threshold: str) -> None:
        """Show how the search stands; the number of itemsets may be unknown."""

    def show_tasks(self, done: int, tasks: int) -> None:
        """Show how many of a stage's tasks are done."""
