"""`utminer columns`: show a table's columns, ask for their roles, and save them as a job file."""

import shlex
import sys
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from utminer_core.cli.columns import prompts
from utminer_core.cli.columns.questions import ask_for_roles
from utminer_core.cli.columns.survey import Attempt, TableSurvey
from utminer_core.cli.display import say, warn
from utminer_core.cli.job_file import over_job_file, write_job_file
from utminer_core.errors import InputError, without_secrets
from utminer_core.options.flags import READING
from utminer_core.options.messages import Suggestion, as_flags, suggestion_lines
from utminer_core.results.commit.single_file import TargetFile, check_target
from utminer_core.stored_results import filesystem_for


def choose_columns(flags: dict[str, Any], output: str | None, overwrite: bool) -> None:
    """`flags` are those that were given, with the inputs."""
    settings = over_job_file(flags.pop("config"), flags) if "config" in flags else flags
    inputs = settings.get("inputs", [])
    if not inputs and not settings.get("sql"):
        raise InputError("no input: name a file or folder")
    given = {name: settings[name] for name in READING.names if settings.get(name) is not None}
    target = check_target(filesystem_for, output, overwrite, inputs) if output else None
    with closing(TableSurvey(inputs, given)) as survey:
        print(survey.text_table().for_terminal())
        if sys.stdin.isatty() and sys.stdout.isatty():
            try:
                options = _agreed_options(survey)
                output, target = (output, target) if target else _ask_for_file(inputs, overwrite)
            except click.Abort:  # Ctrl-C, or the end of the input
                print()
                raise KeyboardInterrupt from None
        else:
            options = _shown_options(survey, must_be_sure=bool(output))
    if output and target:
        # A password belongs in no file.
        kept = inputs if all(one == without_secrets(one) for one in inputs) else []
        write_job_file(target, {"inputs": kept, **options})
        say(f"Wrote {without_secrets(output)}. Every command takes it, as in:")
        say(f"  utminer bundles {'' if kept == inputs else 'INPUT '}--config {shlex.quote(output)}")


def _shown_options(survey: TableSurvey, must_be_sure: bool) -> Mapping[str, Any]:
    """Print the likely reading, without a question."""
    first = survey.first_attempt
    if first.outcome:
        say(f"Read with: {as_flags(survey.likely) or 'no flags'}")
        _show(first)
        return survey.likely
    lines = f"{first.problem}.{suggestion_lines(first.offers)}".split("\n")
    how = "Add such flags to this command, or run it in a terminal, where it asks."
    if must_be_sure:
        raise InputError("\n".join([*lines, f"No job file was written. {how}"]))
    for line in (*lines, how):
        say(line)
    return {}


def _agreed_options(survey: TableSurvey) -> Mapping[str, Any]:
    """Ask until the user recognises the totals."""
    if not survey.first_attempt.outcome:
        say(f"{survey.first_attempt.problem}.")
    options = survey.likely
    while True:
        options = ask_for_roles(survey.columns, options) if survey.columns else options
        attempt = survey.attempt(options)
        if not attempt.outcome:
            say(f"That does not work: {attempt.problem}.")
        if not attempt.outcome and (offer := _chosen_offer(attempt.offers)):
            options = {**options, **offer.options}
            attempt = survey.attempt(options)
        if attempt.outcome:
            _show(attempt)
            if click.confirm("Is that right?", default=True):
                return options
        if not survey.columns:
            raise InputError("it has no columns to choose from; --format says how to read it")
        say("Once more, then. Enter keeps an answer.")


def _show(attempt: Attempt) -> None:
    say(f"{'It ' if attempt.outcome.startswith('gives') else 'So '}{attempt.outcome}")
    sys.stdout.flush()
    for warning in attempt.warnings:
        warn(warning)


def _chosen_offer(offers: Sequence[Suggestion]) -> Suggestion | None:
    if not offers:
        return None
    texts = [f"{as_flags(one.options)}, which {one.outcome}" for one in offers]
    chosen = prompts.one_of("What then?", [*texts, "answer again"], 0)
    return offers[chosen] if chosen < len(offers) else None


def _ask_for_file(inputs: Sequence[str], overwrite: bool) -> tuple[str, TargetFile]:
    stem = Path(without_secrets(inputs[0])).name.partition(".")[0] if inputs else ""
    default = f"{stem if stem.replace('-', '_').isidentifier() else 'job'}.toml"
    while True:
        output = click.prompt("Save it as", default)
        try:
            target = check_target(filesystem_for, output, True, inputs)
        except InputError as error:
            say(f"Error: {error}")
            continue
        if overwrite or not target.filesystem.info(target.path) or click.confirm("Replace it?"):
            return output, target
