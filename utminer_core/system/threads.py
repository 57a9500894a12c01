"""Work in other threads, so that this one stays free to see Ctrl-C and the deadline."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_EXCEPTION, CancelledError, Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

from utminer_core.system.monitor import Monitor

T = TypeVar("T")
_POLL_SECONDS = 0.1
_GRACE_SECONDS = 0.5


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class ThreadPool:
    """A thread pool whose waiting caller still checks the deadline and the memory."""

    def __init__(self, count: int, monitor: Monitor) -> None:
        self.count, self._monitor = count, monitor
        self._pool = ThreadPoolExecutor(count, "utminer")

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)

    def close_after(self, function: Callable[[], None]) -> None:
        """Make a last call, once a thread is free. Wait for it only a moment."""
        wait([self._pool.submit(function)], _GRACE_SECONDS)
        self._pool.shutdown(wait=False)

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        return self._result(self._pool.submit(function, *arguments))

    def map(self, function: Callable[[Any], T], values: Iterable[Any]) -> Iterator[T]:
        """Map in the pool's threads: in order, and never far ahead of the consumer."""
        pending: deque[Future[T]] = deque()
        for value in values:
            pending.append(self._pool.submit(function, value))
            if len(pending) > 2 * self.count:
                yield self._result(pending.popleft())
        while pending:
            yield self._result(pending.popleft())

    def run_all(
        self,
        work: Callable[[Callable[[], None]], None],
        watch: Callable[[], None],
        cancel: Callable[[], None] | None = None,
    ) -> None:
        """Run `work` in every thread. It calls its argument often, which raises if all must stop.

        Meanwhile this thread calls `watch`; `cancel` stops work that cannot check.
        """
        stop = threading.Event()

        def check() -> None:
            if stop.is_set():
                raise CancelledError

        futures = [self._pool.submit(work, check) for _ in range(self.count)]
        try:
            while True:
                done, running = wait(futures, _POLL_SECONDS, FIRST_EXCEPTION)
                for future in done:
                    future.result()
                if not running:
                    return
                self._monitor.check()
                self._monitor.watch_memory()
                watch()
        finally:
            stop.set()
            if cancel and not all(future.done() for future in futures):
                cancel()
            wait(futures, _GRACE_SECONDS)

    def _result(self, future: Future[T]) -> T:
        try:
            while not wait([future], _POLL_SECONDS).done:
                self._monitor.check()
                self._monitor.watch_memory()
        except KeyboardInterrupt:
            self._monitor.interrupted = True  # so that the other threads stop too
            raise
        self._monitor.watch_memory()
        return future.result()
