"""What the commands that read data do. `display` is slow to import, so it waits until needed."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from utminer_core.cli.command import take_flag_warnings
from utminer_core.cli.progress import progress_monitor
from utminer_core.commands import COMMANDS, DEFAULT_COMMAND, options_for, result_class
from utminer_core.errors import InputError, without_secrets
from utminer_core.options.request import Request
from utminer_core.results.commit.single_file import check_target
from utminer_core.results.display.selection import RowChoice
from utminer_core.results.opening import open_result
from utminer_core.runs import Run, open_run
from utminer_core.system.spark_submit import is_under_spark_submit


class Invocation:
    """One call of a command: its flags, laid over its job file."""

    def __init__(
        self,
        command: str | None,
        inputs: list[str] | None,
        given: dict[str, Any],
        submitted: bool = False,
        earlier_result: str | None = None,
    ) -> None:
        """A stage job has no `command` of its own: it is the job file's, or else the default."""
        flags = {name: value for name, value in given.items() if value not in (None, [])}
        config = flags.pop("config", None)
        self.output_flag: str | None = flags.get("output")
        settings = flags
        if config is not None:
            from utminer_core.cli.job_file import over_job_file

            settings = over_job_file(config, flags)
        name = settings.pop("command", command or DEFAULT_COMMAND)
        self.command = COMMANDS[name]
        if name != command if command else not self.command.has_stages:
            job = f" or jobs/{name}.py" if self.command.result_kinds else ""
            raise InputError(f"{config} is for the command {name}; run it with utminer {name}{job}")
        locations = settings.pop("inputs", [])
        locations = inputs or locations
        if not locations and not settings.keys() & {"table", "sql"}:
            raise InputError("no input: name a file or folder, or a job file with --config")
        self.report: str | None = settings.pop("report", None)
        self.quiet, self.json = settings.pop("quiet", False), settings.pop("json", False)
        output = settings.pop("output", None)
        options = options_for(
            self.command, settings | {"engine": "spark"} if submitted else settings
        )
        self.request = Request(options, locations, None, output, submitted, earlier_result)

    @contextmanager
    def running(self, output: str | None = None) -> Iterator[Run]:
        shown = "warnings" if self.quiet else "all"
        if self.json and is_under_spark_submit():
            shown = "nothing"  # spark-submit joins stderr to stdout; the manifest has the warnings
        with progress_monitor(self.request.options.running.timeout, shown) as monitor:
            for warning in take_flag_warnings():
                monitor.warn(warning)
            with open_run(replace(self.request, output=output), monitor) as run:
                yield run


def run_and_show(invocation: Invocation) -> None:
    if invocation.command.result_kinds:
        _store_and_show(invocation)
        return
    with invocation.running() as run:
        facts, lines = invocation.command.steps.answer(run.pipeline)
    print(json.dumps(facts, indent=2) if invocation.json else "\n".join(lines))


def _store_and_show(invocation: Invocation) -> None:
    request, report = invocation.request, None
    output, steps = request.output, invocation.command.steps.run
    with ExitStack() as stack:
        if invocation.report is not None and output is None:
            output = Path(stack.enter_context(tempfile.TemporaryDirectory()), "result").as_uri()
        run = stack.enter_context(invocation.running(output))
        if invocation.report is not None:
            in_use = [*request.locations_used, *filter(None, [request.output])]
            overwrite = request.options.writing.overwrite
            report = check_target(run.filesystem_for_file, invocation.report, overwrite, in_use)
        if request.earlier_result is not None:
            steps = partial(steps, run.stored_result(request.earlier_result))
        result = run.execute(steps)
        if report and output:
            from utminer_core.report.page import write_report

            run.pipeline.monitor.show_stage("report")
            write_report(open_result(run.filesystem, output, result_class), report)
    if invocation.json:
        print(json.dumps(result.manifest, indent=2))
    elif not invocation.quiet:
        from utminer_core.cli import display

        shown = display.show_result(result, RowChoice.of(result.groups))
        for written in filter(None, [request.output, invocation.report]):
            display.say(f"Wrote {without_secrets(written)}")
        if table := request.options.writing.output_table:
            display.say(f"Wrote to the table {table}")
        elif output is None and result.row_count > shown:
            display.say("Add -o FOLDER to keep them all.")


def run_stage(invocation: Invocation, stage: str) -> None:
    """Bring the work folder up to one stage, running earlier ones only if they are not there."""
    options = invocation.request.options
    # A job file's `output` names the result, so only the flag asks for the table.
    table = invocation.output_flag if stage == "twu" else None
    if options.running.work_dir is None and table is None:
        raise InputError("a stage job hands its work over in --work-dir; give one")
    if stage == "partition_and_mine":
        return _store_and_show(invocation)
    invocation.request = replace(invocation.request, hands_over=True)
    with invocation.running() as run:
        if table and not run.write_twu_table(table):
            table = None
        if options.reading.group_by:  # the later steps are taken for a few groups at a time
            run.pipeline.dataset  # noqa: B018 - reading it is the stage
            if stage == "prune_and_merge":
                run.pipeline.monitor.warn(
                    "with --group-by, the last job prunes and merges, so this one can be left out"
                )
        elif stage == "prune_and_merge":
            invocation.command.steps.prune_and_merge(run.pipeline)
        else:
            run.pipeline.item_totals  # noqa: B018
        done = {
            "stage": stage,
            **run.pipeline.engine.manifest_fields(),
            "warnings": run.pipeline.monitor.warnings,
        }
    if invocation.json:
        print(json.dumps(done, indent=2))
    elif not invocation.quiet:
        from utminer_core.cli import display

        if options.running.work_dir:
            display.say(f"The stage {stage} is in {options.running.work_dir}")
        if table:
            display.say(f"Wrote {table}")
