"""What the commands that read data do. `display` is slow to import, so it waits until needed."""

import json
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from utminer_core.cli.command import take_flag_warnings
from utminer_core.cli.progress import progress_monitor
from utminer_core.errors import InputError, without_secrets
from utminer_core.mining.commands import search_commands
from utminer_core.mining.commands.output import manifest_and_groups
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.search.preview import SHOWN_ROWS
from utminer_core.options import Options, ReadOptions, checked_value
from utminer_core.options.request import Request, for_bundles, for_rules, partner_options
from utminer_core.results.commit.single_file import check_target
from utminer_core.results.display.rows import display_rows
from utminer_core.results.display.selection import GroupSelection
from utminer_core.results.format.schema import FLAT_KINDS, result_kind, row_count
from utminer_core.results.opening import open_result
from utminer_core.runs import Command, Run, open_run
from utminer_core.system.spark_submit import is_under_spark_submit

_STAGED_COMMANDS = ("mine", "bundles", "partners", "rules")
_JOBS = (*_STAGED_COMMANDS, "score")
_OPTIONS_OF: dict[str, Callable[[dict[str, Any]], Options]] = {
    "bundles": lambda settings: for_bundles(Options.of(settings)),
    "partners": partner_options,
    "rules": lambda settings: for_rules(Options.of(settings)),
}


class Invocation:
    """One call of a command: its flags, laid over its job file."""

    def __init__(
        self,
        command: str | None,
        inputs: list[str] | None,
        given: dict[str, Any],
        submitted: bool = False,
    ) -> None:
        """A stage job has no `command` of its own: it is the job file's, or else `mine`."""
        flags = {name: value for name, value in given.items() if value not in (None, [])}
        config = flags.pop("config", None)
        self.output_flag: str | None = flags.get("output")
        settings = flags if config is None else _over_job_file(config, flags)
        self.command: str = settings.pop("command", command or "mine")
        if self.command not in ([command] if command else _STAGED_COMMANDS):
            job = f" or jobs/{self.command}.py" if self.command in _JOBS else ""
            raise InputError(
                f"{config} is for the command {self.command}; "
                f"run it with utminer {self.command}{job}"
            )
        locations = settings.pop("inputs", [])
        locations = inputs or locations
        if not locations and not settings.keys() & {"table", "sql"}:
            raise InputError("no input: name a file or folder, or a job file with --config")
        self.report: str | None = settings.pop("report", None)
        self.quiet, self.json = settings.pop("quiet", False), settings.pop("json", False)
        output = settings.pop("output", None)
        options_of = _OPTIONS_OF.get(self.command, Options.of)
        options = options_of(settings | {"engine": "spark"} if submitted else settings)
        self.request = Request(options, locations, None, output, submitted)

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


def _over_job_file(path: str, flags: dict[str, Any]) -> dict[str, Any]:
    from utminer_core.cli.job_file import read_job_file

    assigned = checked_value(ReadOptions, "var", flags.pop("var", []))
    settings, variables = read_job_file(path, assigned)
    settings |= flags
    used = re.findall(r":(\w+)", str(settings.get("sql", "")))
    return settings | {"var": {name: variables[name] for name in used if name in variables} or None}


def find(invocation: Invocation) -> None:
    """Run `mine`, `bundles`, `partners` or `rules`."""
    _run_and_show(invocation, lambda run: _steps_of(invocation.command)[0])


def _steps_of(command: str) -> tuple[Command, Callable[[Pipeline], object]]:
    """A command, and its steps up to pruning and merging."""
    if command == "bundles":
        from utminer_core.mining.commands import bundles_command

        return bundles_command.bundles, bundles_command.prune_and_merge
    if command == "partners":
        from utminer_core.mining.commands import partners_command

        return partners_command.partners, partners_command.prune_and_merge
    whole = search_commands.rules if command == "rules" else search_commands.mine
    return whole, search_commands.prune_and_merge


def score(invocation: Invocation, stored: str) -> None:
    from utminer_core.mining.commands import score_command

    invocation.request = replace(invocation.request, scored=stored)
    _run_and_show(invocation, lambda run: partial(score_command.score, run.stored_result(stored)))


def _run_and_show(invocation: Invocation, command_for: Callable[[Run], Command]) -> None:
    request, report = invocation.request, None
    output = request.output
    with ExitStack() as stack:
        if invocation.report is not None and output is None:
            output = Path(stack.enter_context(tempfile.TemporaryDirectory()), "result").as_uri()
        run = stack.enter_context(invocation.running(output))
        if invocation.report is not None:
            in_use = [*request.locations_used, *filter(None, [request.output])]
            overwrite = request.options.writing.overwrite
            report = check_target(run.filesystem_for_file, invocation.report, overwrite, in_use)
        manifest, labels, first, _, groups = run.execute(command_for(run))
        if report and output:
            from utminer_core.report.page import write_report

            run.pipeline.monitor.show_stage("report")
            write_report(open_result(run.filesystem, output), report)
    if invocation.json:
        print(json.dumps(manifest, indent=2))
    elif not invocation.quiet:
        from utminer_core.cli import display

        selection = GroupSelection.of(groups) if groups else None
        size = selection.rows_each(SHOWN_ROWS) if selection else SHOWN_ROWS
        if result_kind(manifest) in FLAT_KINDS:
            shown = display.show_flat(first, manifest, labels, selection, size)
        else:
            first = selection.arranged(first, size) if selection else first[:size]
            rows, shown = display_rows(first, manifest, labels, groups=groups), len(first)
            display.show_rows(rows, row_count(manifest), manifest)
        for written in filter(None, [request.output, invocation.report]):
            display.say(f"Wrote {without_secrets(written)}")
        if table := request.options.writing.output_table:
            display.say(f"Wrote to the table {table}")
        elif output is None and row_count(manifest) > shown:
            display.say("Add -o FOLDER to keep them all.")


def count(invocation: Invocation) -> None:
    with invocation.running() as run:
        found = search_commands.count(run.pipeline, invocation.request.options.question)
        manifest, groups = manifest_and_groups(run.pipeline, found)
        if groups:
            from utminer_core.cli import display

            manifest["groups"] = groups.as_json()  # there is no side file
            for line in display.counts_by_group(groups):
                run.pipeline.monitor.show_note(line)
    print(json.dumps(manifest, indent=2) if invocation.json else manifest["itemsets"])


def inspect(invocation: Invocation, budget: float | None) -> None:
    from utminer_core.cli import display
    from utminer_core.mining.commands.inspect_command import profile_data

    if budget is None:
        budget = 60 if invocation.request.options.running.engine == "spark" else 10
    with invocation.running() as run:
        facts = profile_data(run.pipeline, budget)
    if invocation.json:
        print(json.dumps(facts, indent=2))
    else:
        display.show_profile(facts)


def run_stage(invocation: Invocation, stage: str) -> None:
    """Bring the work folder up to one stage, running earlier ones only if they are not there."""
    options = invocation.request.options
    # A job file's `output` names the result, so only the flag asks for the table.
    table = invocation.output_flag if stage == "twu" else None
    if options.running.work_dir is None and table is None:
        raise InputError("a stage job hands its work over in --work-dir; give one")
    if stage == "partition_and_mine":
        return find(invocation)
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
            _steps_of(invocation.command)[1](run.pipeline)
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
