"""Time one process, and remember the measurements that are slow to repeat."""

import json
import os
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path


@dataclass
class Run:
    seconds: float
    peak_mb: float
    status: str  # "ok", "timeout" or "failed"
    output: str
    # Itemsets, the sum of their utilities and the sum of their lengths.
    answer: list[int] | None = None


def measure(command: Sequence[object], limit: float, env: Mapping[str, str] | None = None) -> Run:
    """Run a command to its end or its time limit; memory is the peak resident set."""
    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        process = subprocess.Popen(
            [str(word) for word in command],
            stdout=output,
            stderr=subprocess.STDOUT,
            env={**os.environ, **(env or {})},
        )
        timer = threading.Timer(limit, process.kill)
        timer.start()
        try:
            _, status, usage = os.wait4(process.pid, 0)
        finally:
            timer.cancel()
        seconds = time.perf_counter() - started
        output.seek(0)
        outcome = "ok" if status == 0 else "timeout" if seconds >= limit else "failed"
        return Run(seconds, usage.ru_maxrss / 1024, outcome, output.read())


class Journal:
    """Measurements by name in a JSON Lines file, so that a stopped benchmark goes on."""

    def __init__(self, path: Path) -> None:
        self.path = path
        lines = path.read_text().splitlines() if path.exists() else []
        self.runs = {name: Run(**run) for name, run in map(json.loads, lines)}

    def once(self, name: str, take: Callable[[], Run]) -> Run:
        if name not in self.runs:
            run = self.runs[name] = take()
            with self.path.open("a") as out:
                out.write(json.dumps([name, asdict(run)]) + "\n")
            print(f"{name}: {run.status}, {run.seconds:.2f} s", flush=True)
        return self.runs[name]
