"""Setting up a run on either engine, and committing its result."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from utminer_core.commands import result_class
from utminer_core.local.engine import ItemsetSink, LocalEngine, sink_into
from utminer_core.mining.engine import Engine, RowWriter
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.table_output import PartsFolder, Rows, Table, fill_table
from utminer_core.mining.twu_table import write_twu_table
from utminer_core.options import STORED
from utminer_core.options.declaration import flag_name
from utminer_core.options.request import Request
from utminer_core.readers.files.locations import read_errors
from utminer_core.results.commit.committer import OutputCommitter
from utminer_core.results.data import ResultData
from utminer_core.results.format.manifest import (
    GROUPED_FORMAT,
    MEASURED_FORMAT,
    TWU_TABLE,
    is_for_results,
)
from utminer_core.results.format.parquet_parts import batch_writer, part_writer
from utminer_core.results.layouts import layout_of
from utminer_core.results.opening import open_result
from utminer_core.stored_results import read_data
from utminer_core.system.filesystem import FileSystem, uri_scheme
from utminer_core.system.monitor import Monitor
from utminer_core.system.object_store import ArrowFileSystem, has_options
from utminer_core.system.threads import ThreadPool, usable_cores

if TYPE_CHECKING:
    from utminer_core.spark.output.result_frame import ResultFrameBuilder

Steps = Callable[[Pipeline, RowWriter], ResultData]  # whose result has only its leading rows


@dataclass(frozen=True)
class Run:
    """An open run: its request, its pipeline, and the committer of its output."""

    request: Request
    pipeline: Pipeline
    filesystem: FileSystem
    committer: OutputCommitter | None
    table: Table | None = None
    result_frame: "ResultFrameBuilder | None" = None  # the table's rows, if no folder has them
    folders_read: Sequence[str] = ()  # by a table or a query

    def execute(self, steps: Steps, write_rows: RowWriter = lambda batch: None) -> ResultData:
        """Run a command's steps, and commit the output if there is one.

        Without an output, `write_rows` gets the rows that the engine's sink does not.
        """
        committer, frame = self.committer, self.result_frame
        result: ResultData

        def make_rows() -> Rows:
            nonlocal result
            with ExitStack() as stack:
                write = frame.add_batch if frame else write_rows
                if committer:
                    write = stack.enter_context(
                        batch_writer(self.filesystem, committer.parts_folder)
                    )
                result = steps(self.pipeline, write)
            self.pipeline.check_rows(result.row_count)
            layout = layout_of(result, self.request.options.writing.layout) if self.table else None
            if not committer:
                return frame and frame.frame(layout)
            self.pipeline.engine.finish_output()
            return PartsFolder(self.filesystem, committer.parts_folder, result.schema, layout)

        def commit_folder(rows: Rows) -> Rows:
            nonlocal result
            if not committer:
                return rows
            result = replace(
                result, manifest=committer.commit(result.manifest, result.side_files())
            )
            return rows._replace(path=committer.path)

        if self.table:
            in_use = [*self.request.locations_used, *self.folders_read]
            in_use += [committer.path] if committer else []
            fill_table(self.table, in_use, self.pipeline.monitor, make_rows, commit_folder)
        else:
            commit_folder(make_rows())
        return result

    def stored_result(self, location: str) -> ResultData:
        if self.request.options.running.engine != "spark" or has_options(location):
            return read_data(location)
        return open_result(self.filesystem, location, result_class)

    def filesystem_for_file(self, location: str) -> FileSystem:
        """The storage of a single file, for which a bare path is on this machine's disk."""
        return self.filesystem if uri_scheme(location) else ArrowFileSystem()

    def write_twu_table(self, location: str) -> bool:
        """Write the items' TWU table; False if the location is a place for results.

        That happens when all stage jobs get the same flags.
        """
        pipeline = self.pipeline
        if is_for_results(self.filesystem, self.filesystem.resolve(location)):
            pipeline.monitor.warn(f"{location} is a place for results, so no TWU table is written")
            return False
        committer = _committer_for(self.request, location, self.filesystem, pipeline.monitor)
        with committer.staged():
            pipeline.engine.folder = committer.parts_folder
            with batch_writer(self.filesystem, committer.parts_folder) as write:
                write_twu_table(pipeline, write)
            pipeline.engine.finish_output()
            version = GROUPED_FORMAT if pipeline.options.reading.group_by else MEASURED_FORMAT
            kind = {"format_version": version, "kind": TWU_TABLE}
            committer.commit(pipeline.manifest_fields() | kind, {})
        return True


def _committer_for(
    request: Request, location: str, filesystem: FileSystem, monitor: Monitor
) -> OutputCommitter:
    work_dir = request.options.running.work_dir
    overwrite = request.options.writing.overwrite
    committer = OutputCommitter(filesystem, location, overwrite, monitor.check, work_dir)
    for used in request.locations_used:
        with read_errors(used):
            committer.keep_apart_from([filesystem.resolve(used)])
    return committer


@contextmanager
def open_run(request: Request, monitor: Monitor, sink: ItemsetSink | None = None) -> Iterator[Run]:
    """Start the request's engine and prepare its output; clean both up afterwards.

    On the local engine, `sink` takes the itemsets of a run with no output.
    """
    options = request.options
    running = options.running
    # The session ends first, or its cancelled tasks could write again where we have cleaned up.
    with ExitStack() as stack, ExitStack() as session:
        filesystem: FileSystem = ArrowFileSystem()
        if running.engine == "spark":
            from utminer_core.spark.session.startup import open_cluster

            cluster = session.enter_context(open_cluster(options, request.submitted, monitor))
            filesystem = cluster.commit_filesystem
        elif options.writing.output_table and request.output is None:  # its rows need a place
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="utminer-"))
            request = replace(request, output=f"{scratch}/result")
        committer, result_frame, folders_read = None, None, list[str]()
        table: Table | None = None
        if request.output is not None:
            committer = _committer_for(request, request.output, filesystem, monitor)
            stack.enter_context(committer.staged(on_local_disk=running.engine != "spark"))
        folder = committer.parts_folder if committer else None
        engine: Engine
        if running.engine == "spark":
            from utminer_core.spark.engine import SparkEngine
            from utminer_core.spark.output.result_frame import ResultFrameBuilder
            from utminer_core.spark.output.table import output_table

            if options.writing.output_table:
                table = output_table(cluster, options.writing)
                result_frame = None if folder else ResultFrameBuilder(cluster)
            engine = SparkEngine(
                cluster, request.locations, request.frame, options, folder, monitor, result_frame
            )
            session.callback(engine.close, request.hands_over)
            folders_read = engine.folders_read() if committer or table else []
            if committer:
                committer.refuse_to_replace(folders_read)
        else:
            if options.writing.output_table:
                from utminer_core.local.database_table import DatabaseTable

                table = DatabaseTable(options.writing, monitor)
            for name in ("master", "work_dir"):
                if getattr(running, name):
                    monitor.warn(f"{flag_name(name)} has no effect without --engine spark")
            threads = ThreadPool(running.threads or usable_cores(), monitor)
            stack.callback(threads.close)
            sink = (
                partial(part_writer, folder) if folder else sink or sink_into(lambda itemsets: None)
            )
            engine = LocalEngine(
                request.locations, request.frame, options.reading, sink, threads, monitor
            )
        if options.writing.layout not in (None, STORED) and not table:
            monitor.warn(
                "--layout has no effect without --output-table; a folder's rows get one from "
                "`utminer export --layout`, or `to_pandas(layout=...)`"
            )
        pipeline = Pipeline(engine, options, monitor)
        yield Run(request, pipeline, filesystem, committer, table, result_frame, folders_read)
