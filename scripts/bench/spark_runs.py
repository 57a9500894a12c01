"""One run through spark-submit, with what Spark's event log says of it."""

import json
import re
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from bench.measure import measure
from bench.ours import PROJECT, digest, spark_settings, spark_submit

PLAIN_JOB = Path(__file__).with_name("plain_spark.py")
_POLL_SECONDS = 0.5


class SparkTask(NamedTuple):
    """One task in Spark's event log."""

    job: str  # its description
    seconds: float
    shuffled_mb: float  # read


class SparkRun(NamedTuple):
    """A run's time, jobs and tasks, with its manifest and the digest of its answer."""

    seconds: float
    jobs: int
    tasks: list[SparkTask]
    manifest: dict[str, Any]
    answer: list[int]
    peak_mb: dict[str, float]  # of the Python driver, and of the largest worker

    @property
    def shuffled_mb(self) -> float:
        return sum(task.shuffled_mb for task in self.tasks)

    def tasks_of(self, stage: str) -> list[SparkTask]:
        return [task for task in self.tasks if task.job.startswith(f"utminer {stage}:")]


def on_spark(
    data: Path | str,
    *flags: object,
    job: str | Path = "mine.py",
    is_fresh: bool = False,
    through_hadoop: bool = False,
) -> SparkRun:
    """With `is_fresh`, the code comes from a new zip, and HOME is empty.

    `through_hadoop` gives the data a URI that only Java can open, as a file on HDFS has.
    """
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "out")
        logging = {
            "enabled": "true",
            "dir": folder,
            "compress": "false",
            "rolling.enabled": "false",
        }
        settings = spark_settings(
            {f"spark.eventLog.{key}": value for key, value in logging.items()}
        )
        if is_fresh:
            subprocess.check_output([sys.executable, PROJECT / "scripts" / "pack.py", folder])
            settings += ["--py-files", f"{folder}/utminer.zip"]
        if through_hadoop:
            link = "spark.hadoop.fs.viewfs.mounttable.bench.link./data"
            settings += spark_settings({link: Path(data).resolve().parent.as_uri()})
            data = f"viewfs://bench/data/{Path(data).name}"
        command = [*spark_submit(*settings, job=job), data, *flags, "-o", out]
        with _python_peaks() as peaks:
            run = measure(command, 7200, {"HOME": folder} if is_fresh else {})
        if run.status != "ok":
            raise RuntimeError(run.output)
        jobs, tasks = _events(next(Path(folder).glob("local-*")))
        if not (manifest := out / "_manifest.json").exists():
            return SparkRun(run.seconds, jobs, tasks, {}, [], peaks)
        answer = list(map(int, digest(out))) if job == "mine.py" else []
        return SparkRun(run.seconds, jobs, tasks, json.loads(manifest.read_text()), answer, peaks)


@contextmanager
def _python_peaks() -> Iterator[dict[str, float]]:
    """Watch the peak resident memory of the Python processes that Java starts, on Linux."""
    peaks, done = {"driver": 0.0, "worker": 0.0}, threading.Event()

    def watch() -> None:
        while not done.wait(_POLL_SECONDS):
            for process in psutil.Process().children(recursive=True):
                with suppress(psutil.Error, OSError):
                    status = Path(f"/proc/{process.pid}/status").read_text()
                    if "python" in process.name() and (
                        peak := re.search(r"VmHWM:\s*(\d+)", status)
                    ):
                        role = "worker" if "pyspark.daemon" in process.cmdline() else "driver"
                        peaks[role] = max(peaks[role], int(peak[1]) / 1024)

    (watcher := threading.Thread(target=watch)).start()
    try:
        yield peaks
    finally:
        done.set()
        watcher.join()


def _events(log: Path) -> tuple[int, list[SparkTask]]:
    jobs, job_of, tasks = 0, dict[int, str](), []
    for event in map(json.loads, log.read_text().splitlines()):
        if event["Event"] == "SparkListenerJobStart":
            description = event["Properties"].get("spark.job.description", "")
            jobs, job_of = jobs + 1, dict.fromkeys(event["Stage IDs"], description) | job_of
        elif event["Event"] == "SparkListenerTaskEnd":
            info, read = event["Task Info"], event["Task Metrics"]["Shuffle Read Metrics"]
            seconds = (info["Finish Time"] - info["Launch Time"]) / 1000
            size = (read["Local Bytes Read"] + read["Remote Bytes Read"]) / 2**20
            tasks.append(SparkTask(job_of[event["Stage ID"]], seconds, size))
    return jobs, tasks
