"""Getting a session for a run, and stopping its jobs on Ctrl-C or at the deadline."""

import os
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from utminer_core.errors import InputError
from utminer_core.monitor import Monitor
from utminer_core.options import Running
from utminer_core.spark.runtime.requirements import NO_JAVA, require_java, require_pyspark
from utminer_core.threads import Threads, usable_cores

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from utminer_core.spark.runtime.cluster import Cluster


@contextmanager
def open_cluster(running: Running, submitted: bool, monitor: Monitor) -> Iterator["Cluster"]:
    require_pyspark()
    from pyspark.sql import SparkSession

    from utminer_core.spark.runtime.cluster import (
        Cluster,
        existing_session,
        without_version_warnings,
    )

    with ExitStack() as stack:
        stack.enter_context(without_version_warnings())
        session = existing_session()
        if session is not None:  # the caller's: its settings and its other jobs are not ours
            yield Cluster(session)
            return
        with monitor.stage("start"), _keeping_interrupt_handler():
            session = SparkSession.builder.getOrCreate() if submitted else _start(running)
        stack.callback(_quietly, session.stop)
        if submitted and running.master not in (None, session.sparkContext.master):
            monitor.warn("--master is left to spark-submit in a job; give it before the job's file")
        threads = Threads(1, monitor)
        stack.callback(threads.close)
        yield Cluster(session, _waiter(session, threads, monitor))


def _start(running: Running) -> "SparkSession":
    from pyspark.sql import SparkSession

    require_java()
    master = running.master or f"local[{running.threads or usable_cores()}]"
    builder = SparkSession.builder.appName("utminer").master(master)
    builder.config("spark.ui.showConsoleProgress", "false")
    if master.startswith("local"):
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        builder.config(map={"spark.ui.enabled": "false", "spark.driver.host": "127.0.0.1"})
        if "SPARK_CONF_DIR" not in os.environ:
            builder.config("spark.driver.memory", "4g")
    # Java inherits a scratch file as stderr, which keeps its banners and logs off the terminal.
    with tempfile.TemporaryFile("w+") as log:
        try:
            with _stderr_to(log.fileno()):
                return builder.getOrCreate()
        except Exception as error:
            log.seek(0)
            said = log.read()
            if "UnsupportedClassVersion" in said:
                raise InputError(NO_JAVA) from None
            lines = [
                line
                for line in f"{said}\n{error}".splitlines()
                if "Exception" in line or "Error" in line
            ]
            raise InputError(f"Spark did not start: {(lines or [str(error)])[0].strip()}") from None


@contextmanager
def _stderr_to(descriptor: int) -> Iterator[None]:
    sys.stderr.flush()
    saved = os.dup(2)
    os.dup2(descriptor, 2)
    try:
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


@contextmanager
def _keeping_interrupt_handler() -> Iterator[None]:
    """PySpark installs one that calls Java, which can break a call already under way."""
    handler = signal.getsignal(signal.SIGINT)
    yield
    if handler and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, handler)


def _waiter(
    session: "SparkSession", threads: Threads, monitor: Monitor
) -> Callable[[Callable[[], Any]], Any]:
    context = session.sparkContext
    tracker = context.statusTracker()

    def watch() -> None:
        for stage in tracker.getActiveStageIds()[:1]:
            if info := tracker.getStageInfo(stage):
                monitor.show_tasks(info.numCompletedTasks, info.numTasks)

    def wait(action: Callable[[], Any]) -> Any:
        results = []
        cancel = partial(_quietly, context.cancelAllJobs)
        threads.run_all(lambda check: results.append(action()), watch, cancel)
        return results[0]

    return wait


def _quietly(action: Callable[[], None]) -> None:
    with suppress(Exception):  # Java may be gone already, as after Ctrl-C
        action()
