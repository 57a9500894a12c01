"""Getting a session for a run, and ending one that is our own."""

import logging
import os
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from utminer_core.errors import InputError, LimitError, exit_status
from utminer_core.options import Options, RunOptions
from utminer_core.spark.session.caller import InterruptibleCaller
from utminer_core.spark.session.requirements import NO_JAVA, require_java, require_pyspark
from utminer_core.system.monitor import Monitor
from utminer_core.system.spark_submit import is_under_spark_submit
from utminer_core.system.threads import usable_cores

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from utminer_core.spark.session.cluster import Cluster
    from utminer_core.spark.storage.hadoop import HadoopFileSystem

_HIVE_CLASS = "org/apache/hadoop/hive/conf/HiveConf.class"
# For a session of our own, where the user has not chosen otherwise.
_DEFAULTS = {
    # Without it, YARN lists every application in client mode as having succeeded.
    "spark.yarn.am.clientModeTreatDisconnectAsFailed": "true",
    # Java allocates and clears each batch anew, and Python waits until it is full.
    "spark.sql.execution.arrow.maxBytesPerBatch": str(1 << 20),
    # These cost time in every job, for call sites, plans and artifacts that a run has no use for.
    "spark.python.sql.dataFrameDebugging.enabled": "false",
    "spark.sql.ui.explainMode": "simple",
    "spark.sql.artifact.isolation.enabled": "false",
}


@contextmanager
def open_cluster(options: Options, submitted: bool, monitor: Monitor) -> Iterator["Cluster"]:
    require_pyspark()
    from utminer_core.spark.session.cluster import Cluster, existing_session
    from utminer_core.spark.session.versions import has_jvm, without_pyspark_noise

    caller, running = InterruptibleCaller(monitor), options.running
    with ExitStack() as stack:
        stack.enter_context(without_pyspark_noise())
        session = existing_session()
        if session is not None:  # the caller's: its settings and its other jobs are not ours
            yield Cluster(session, caller)
            return
        stack.enter_context(_deferring_interrupts(monitor))
        caller.start(partial(import_module, "pandas"))  # PySpark will; Java leaves a core idle now
        with monitor.stage("start"), _java_starting():
            settings = {} if submitted else _own_settings(running)
            session = caller.call(partial(_new_session, options, settings))
        stack.push(lambda kind, error, traceback: _stop(session, caller, error))
        master = session.sparkContext.master if has_jvm(session) else None
        if submitted and running.master not in (None, master):
            monitor.warn("--master is left to spark-submit in a job; give it before the job's file")
        yield Cluster(session, caller, is_ours=True)


def hadoop_filesystem() -> "HadoopFileSystem":
    """Hadoop's files, as the active session has them set up, or else as a new one would."""
    require_pyspark()
    from pyspark import SparkConf

    from utminer_core.spark.session.cluster import existing_session
    from utminer_core.spark.session.versions import has_jvm
    from utminer_core.spark.storage.hadoop import HadoopFileSystem

    caller, session = InterruptibleCaller(Monitor()), existing_session()
    if session is not None and has_jvm(session):
        return HadoopFileSystem.of_session(session, caller.call)
    with _java_starting():
        jvm = _jvm(_own_settings(RunOptions()))
    hadoop = jvm.org.apache.spark.deploy.SparkHadoopUtil.get()
    return HadoopFileSystem(jvm, hadoop.newConfiguration(SparkConf()._jconf), caller.call)


def shipped_file(name: str) -> str | None:
    """The URI of one of spark-submit's `--files`, which only cluster mode copies to the driver."""
    from pyspark import SparkConf

    _jvm({})
    for setting in ("spark.files", "spark.yarn.dist.files"):
        for entry in SparkConf().get(setting, "").split(","):
            uri, _, alias = entry.partition("#")
            if name == (alias or unquote(uri.rpartition("/")[2])):
                return uri
    return None


def _new_session(options: Options, settings: dict[str, Any]) -> "SparkSession":
    from pyspark import SparkConf
    from pyspark.sql import SparkSession

    if not os.getenv("SPARK_REMOTE") and _jvm(settings):
        settings = _DEFAULTS | settings
        settings |= {name: value for name, value in SparkConf().getAll() if name in _DEFAULTS}
    builder, reading = SparkSession.builder.config(map=settings), options.reading
    keeps_a_table = bool(options.writing.output_table) and not options.writing.output_database
    uses_catalog = (reading.table or reading.sql or keeps_a_table) and not os.getenv("SPARK_REMOTE")
    if uses_catalog and _needs_hive(_jvm(settings), keeps_a_table):
        builder = builder.enableHiveSupport()
    return builder.getOrCreate()


def _needs_hive(jvm: Any, keeps_a_table: bool) -> bool:
    """Should the session use a Hive metastore, as `spark-sql` does?

    Only to read, there must be a sign of one: Hive would otherwise make one in the current folder,
    and lock other runs out of it.
    """
    from pyspark import SparkConf

    names = [name for name, _ in SparkConf().getAll()]
    resource = jvm.Thread.currentThread().getContextClassLoader().getResource
    if "spark.sql.catalogImplementation" in names or not resource(_HIVE_CLASS):
        return False
    is_set_up = any("hive.metastore" in name or "javax.jdo" in name for name in names)
    return bool(
        keeps_a_table or is_set_up or resource("hive-site.xml") or os.path.isdir("metastore_db")
    )


def _jvm(settings: dict[str, Any]) -> Any:
    """Spark's Java, started if need be but without a session."""
    from pyspark import SparkConf, SparkContext

    SparkContext._ensure_initialized(conf=SparkConf().setAll(list(settings.items())))
    return SparkContext._jvm


def _own_settings(running: RunOptions) -> dict[str, Any]:
    """The settings of a session that is no job's. Under spark-submit, its settings stand."""
    if is_under_spark_submit() and not (running.master or running.threads):
        return {}
    master = running.master or f"local[{running.threads or usable_cores()}]"
    settings = {"app.name": "utminer", "master": master, "ui.showConsoleProgress": "false"}
    if master.startswith("local"):
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        settings |= {"ui.enabled": "false", "driver.host": "127.0.0.1"}
        if "SPARK_CONF_DIR" not in os.environ:
            settings["driver.memory"] = "4g"
    return {f"spark.{name}": value for name, value in settings.items()}


@contextmanager
def _java_starting() -> Iterator[None]:
    """Give Java a scratch file as stderr, which keeps its banners and logs off the terminal."""
    if is_under_spark_submit():  # Java is running already, and logs by itself
        with _start_failures():
            yield
        return
    require_java()
    with tempfile.TemporaryFile("w+") as log:
        try:
            with _stderr_to(log.fileno()):
                yield
        except LimitError:
            raise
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
def _start_failures() -> Iterator[None]:
    from py4j.protocol import Py4JError
    from pyspark.errors import PySparkException

    from utminer_core.spark.causes import causes_of
    from utminer_core.spark.session.failures import error_from_spark

    try:
        yield
    except (PySparkException, Py4JError) as error:
        raise error_from_spark(causes_of(error)) from None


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
def _deferring_interrupts(monitor: Monitor) -> Iterator[None]:
    """Let a first signal only leave a mark for the next check. A second does not wait.

    An exception in the midst of a call into Java spoils the connection, and py4j logs it.
    """

    def mark(number: int, frame: Any) -> None:
        if monitor.interrupted:
            raise KeyboardInterrupt
        monitor.interrupted = True

    def is_wanted(record: logging.LogRecord) -> bool:
        return "py4j" not in record.pathname  # what it logs, it also raises

    with ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM):
            is_default = signal.getsignal(number) is signal.default_int_handler
            if is_default and threading.current_thread() is threading.main_thread():
                stack.callback(signal.signal, number, signal.signal(number, mark))
        logging.root.addFilter(is_wanted)
        stack.callback(logging.root.removeFilter, is_wanted)
        yield


def _stop(
    session: "SparkSession", caller: InterruptibleCaller, error: BaseException | None
) -> None:
    def stop() -> None:
        context: Any = getattr(session, "_sc", None)
        if error and context and context.master == "yarn":
            context._jsc.sc().stop(exit_status(error))  # PySpark's own stop reports success
        session.stop()

    with suppress(Exception):  # Java may be gone already, as after Ctrl-C
        caller.call_past_deadline(stop)
