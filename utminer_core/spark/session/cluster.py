"""A session as the pipeline uses it: running named actions, and caching."""

import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, TypeVar

import pyarrow as pa
from py4j.protocol import Py4JError
from pyspark import StorageLevel
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, DataFrameReader, SparkSession
from pyspark.sql import functions as F

from utminer_core.readers.formats.frames import collect_as_arrow
from utminer_core.spark.causes import Cause, causes_of
from utminer_core.spark.session import failures
from utminer_core.spark.session.caller import InterruptibleCaller
from utminer_core.spark.session.requirements import require_version
from utminer_core.spark.session.versions import (
    has_jvm,
    load_settings,
    setting_restorer,
    with_thread_properties,
)
from utminer_core.spark.storage.hadoop import SparkFileSystem
from utminer_core.system.filesystem import FileSystem, LocalFileSystem

T = TypeVar("T")
_UNKNOWN_CORES = "16"  # a standalone executor then takes all of its machine's


def existing_session() -> SparkSession | None:
    """This thread's session, or else any other's."""
    try:
        return SparkSession.active()
    except PySparkException:
        return None


class Cluster:
    """A Spark session, with actions that are named, can be cancelled and explain their failures."""

    def __init__(
        self, session: SparkSession, caller: InterruptibleCaller, is_ours: bool = False
    ) -> None:
        """In a caller's session, other jobs may be running, so ours carry a tag."""
        self.session, self.caller, self._is_ours = session, caller, is_ours
        self._tag = f"utminer-{uuid.uuid4().hex[:12]}"
        self.partitions = 0  # as the user gave them
        self._cached: list[DataFrame] = []
        self._restorers: list[Callable[[], None]] = []
        require_version(caller.call(lambda: session.version))
        self.run("load the settings", partial(load_settings, session))

    @cached_property
    def filesystem(self) -> FileSystem:
        return self._new_filesystem(self.caller.call)

    @cached_property
    def commit_filesystem(self) -> FileSystem:
        """The file system for committing a result and tidying up, which go on past the deadline."""
        return self._new_filesystem(self.caller.call_past_deadline)

    @cached_property
    def direct_filesystem(self) -> FileSystem:
        """The file system for use within an action, which has its own thread already."""
        return self._new_filesystem(lambda action: action())

    def _new_filesystem(self, call: Callable[[Callable[[], Any]], Any]) -> FileSystem:
        return SparkFileSystem(self.session, call) if has_jvm(self.session) else LocalFileSystem()

    @property
    def slots(self) -> int:
        """How many tasks can run at once, as of now: executors may still be joining."""
        if has_jvm(self.session):
            return self.caller.call(lambda: self.session.sparkContext.defaultParallelism)
        return self._remote_slots

    @property
    def application_id(self) -> str | None:
        return self.caller.call_past_deadline(lambda: self.session.conf.get("spark.app.id", None))

    @property
    def width(self) -> int:
        """The fewest tasks for a stage with enough data: `--partitions`, or one for each slot."""
        return max(self.partitions, self.slots)

    @property
    def split_bytes(self) -> int:
        """How much of the input a task should parse, by the session's setting."""
        session: Any = self.session
        return self.caller.call(
            lambda: session._jsparkSession.sessionState().conf().filesMaxPartitionBytes()
        )

    @cached_property
    def heap_per_slot(self) -> int:
        """An executor's heap for each slot, in bytes; 0 if the session does not tell."""
        if not has_jvm(self.session):
            return 0

        def ask() -> int:
            context: Any = self.session.sparkContext
            if context._jsc.isLocal():
                return context._jvm.Runtime.getRuntime().maxMemory() // context.defaultParallelism
            cores = int(context.getConf().get("spark.executor.cores", _UNKNOWN_CORES))
            return (context._jsc.sc().executorMemory() << 20) // cores

        return self.caller.call(ask)

    @cached_property
    def _remote_slots(self) -> int:
        tasks = self.session.range(4096).select(F.spark_partition_id())
        return len({row[0] for row in self.run("count the slots", tasks.collect)})

    def disable_adaptive_execution(self) -> None:
        """Turn adaptive execution off, in a session of our own and unless the user has chosen.

        Our steps fix their own numbers of tasks, and adapting makes a job of every shuffle.
        """
        self._turn_off("spark.sql.adaptive.enabled")

    def disable_code_generation(self) -> None:
        """Turn whole-stage code generation off in the same way, once Spark has no rows to read.

        Our own rows are few and large, so compiling Java for each job costs more than it saves.
        """
        self._turn_off("spark.sql.codegen.wholeStage")

    def _turn_off(self, setting: str) -> None:
        conf = self.session.conf
        if self._is_ours and self.caller.call(partial(conf.get, setting, None)) is None:
            self.caller.call(partial(conf.set, setting, "false"))

    def set_until_released(self, name: str, value: str) -> None:
        """Change a setting of the session, where a single reader has no such option."""
        self._restorers.append(self.caller.call(partial(setting_restorer, self.session, name)))
        self.caller.call(partial(self.session.conf.set, name, value))

    def run(self, what: str, action: Callable[[], T]) -> T:
        """Run an action. `what` follows the stage's name in Spark's UI."""
        try:
            return self._run(what, action)
        except (PySparkException, Py4JError) as error:
            causes = self.caller.call_past_deadline(partial(causes_of, error))
            raise self._lacking_code(causes) or failures.error_from_spark(causes) from error

    def collect(self, what: str, frame: DataFrame) -> pa.Table:
        return self.run(what, partial(collect_as_arrow, frame))

    def _run(self, what: str, action: Callable[[], T]) -> T:
        session, description = self.session, f"utminer {self.caller.monitor.stage_name}: {what}"

        def tagged() -> T:
            if has_jvm(session):
                session.sparkContext.setJobDescription(description)
                session.sparkContext.addJobTag(self._tag)
            else:
                session.addTag(self._tag)
            return action()

        watch = self._show_tasks if self._is_ours and has_jvm(session) else None
        return self.caller.call(with_thread_properties(session, tagged), watch, self._cancel)

    def _cancel(self) -> None:
        if has_jvm(self.session):
            self.session.sparkContext.cancelJobsWithTag(self._tag)
        else:
            self.session.interruptTag(self._tag)

    def _show_tasks(self) -> None:
        tracker = self.session.sparkContext.statusTracker()
        for stage in tracker.getActiveStageIds()[:1]:
            if info := tracker.getStageInfo(stage):
                self.caller.monitor.show_tasks(info.numCompletedTasks, info.numTasks)

    def _lacking_code(self, causes: list[Cause]) -> Exception | None:
        """The error for executors that lack our code, if they do.

        It is asked only after a failure, which spares every good run a job.
        """
        if failures.may_lack_code(causes):
            with suppress(PySparkException, Py4JError):
                checks = self.session.range(256).select(failures.what_executors_lack())
                if problem := max(row[0] for row in self._run("check executors", checks.collect)):
                    return failures.cannot_run(problem)
        return None

    def cache(self, frame: DataFrame, on_disk: bool) -> DataFrame:
        persist = partial(frame.persist, StorageLevel.DISK_ONLY) if on_disk else frame.persist
        self._cached.append(self.run("cache", persist))
        return frame

    def release(self, frame: DataFrame | None = None) -> None:
        """Unpersist one cached frame; or all, and restore the session's settings."""
        for cached in reversed(self._cached[:]):
            if frame is None or cached is frame:
                self._cached = [other for other in self._cached if other is not cached]
                self.caller.call_ignoring_failure(cached.unpersist)
        while frame is None and self._restorers:
            self.caller.call_ignoring_failure(self._restorers.pop())


def listed_files_reader(session: SparkSession) -> DataFrameReader:
    """A reader for files that we have listed, and whose partition folders we read ourselves."""
    return session.read.options(
        recursiveFileLookup=True,
        ignoreCorruptFiles=False,
        ignoreMissingFiles=False,
        **{"parquet.page.verify-checksum.enabled": True},
    )
