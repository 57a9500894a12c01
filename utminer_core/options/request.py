"""What a run is asked for: its options, its data and where its result goes."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from utminer_core.errors import InputError
from utminer_core.options import DEFAULT_TOP_K, BundleOptions, Options, Question, checks, flag_name

PARTNER_REFUSES = (
    *("min_utility", "top_k", "min_length", "max_length", "min_contribution", "min_all_confidence"),
    *("contains", "closed", "maximal", "candidates", "significance", "measures"),
    *("min_confidence", "min_lift", "antecedent", "consequent"),
)


@dataclass(frozen=True)
class Request:
    """A run's options, input and output."""

    options: Options
    locations: Sequence[str] = ()
    frame: Any = None  # used if there are no locations
    output: str | None = None
    submitted: bool = False  # by spark-submit, which then owns the session's settings
    scored: str | None = None  # the folder of the result that it scores
    hands_over: bool = False  # its stages in the work folder, to a later job

    def __post_init__(self) -> None:
        reading, writing = self.options.reading, self.options.writing
        is_local = self.options.running.engine != "spark"
        if writing.output_table and not writing.output_database and is_local:
            raise InputError(
                "--output-table is in Spark's catalog, so it needs --engine spark; "
                "or give --output-database"
            )
        if reading.table and not self.locations and is_local:
            raise InputError(
                "--table reads from Spark's catalog, so it needs --engine spark; "
                "or name a SQLite file or a postgresql:// URL"
            )
        if (reading.table or reading.sql) and self.frame is not None:
            option = "--table" if reading.table else "--sql"
            raise InputError(f"{option} stands in place of other inputs: give one or the other")
        if any(map(checks.is_database_url, self.locations)) and len(self.locations) > 1:
            raise InputError("a database must be the only input; --sql can join its tables")
        if any(map(checks.is_database_url, reading.side_files)):
            raise InputError("--prices and --item-table take files; --sql can join such a table")

    @property
    def locations_used(self) -> list[str]:
        """The files and folders that the run needs, and that no output may replace."""
        used = [*self.locations, *self.options.reading.side_files, self.options.running.work_dir]
        return [one for one in [*used, self.scored] if one and not checks.is_database_url(one)]


def for_rules(options: Options) -> Options:
    """The options adjusted for mining rules.

    Only itemsets of two items or more, with those of both sides, give rules. So top-k counts those.
    """
    question, asked = _of_several_items(options.question, "rule"), options.measuring
    sides = (*asked.antecedent, *filter(None, [asked.consequent]))
    contains = tuple(dict.fromkeys(question.contains + sides))
    least = max(question.min_length or 0, len(asked.antecedent) + 1)
    if least > (question.max_length or least):
        raise InputError(f"--max-length {question.max_length} leaves no room beside --antecedent")
    return replace(options, question=replace(question, contains=contains, min_length=least))


def for_bundles(options: Options) -> Options:
    """The options with the defaults of `bundles`. That of `--min-support` depends on the data."""
    question = _of_several_items(options.question, "bundle")
    if options.bundling and options.bundling.rank_by:
        raise InputError("bundles go by utility; --rank-by is for partners")
    if not question.min_contribution and (question.min_length or 0) > 5:
        raise InputError(
            f"{question.min_length} items cannot each earn 20% of a bundle; "
            "give a lower --min-contribution"
        )
    return replace(
        options,
        question=replace(
            question,
            top_k=question.top_k or DEFAULT_TOP_K,
            min_contribution=question.min_contribution or checks.share("20%"),
        ),
        measuring=replace(options.measuring, measures=True),
        bundling=options.bundling or BundleOptions(),
    )


def partner_options(keywords: Mapping[str, Any]) -> Options:
    """The options of `partners`, with its own defaults."""
    given = {name: one for name, one in keywords.items() if one is not None and one is not False}
    for name in (name for name in PARTNER_REFUSES if name in given):
        raise InputError(
            f"partners has a list for every item, and takes no {flag_name(name)}; "
            "--per-item, --min-support, --min-adjusted-lift and --exclude shape the lists"
        )
    return Options.of({"per_item": 10, "min_support": 2, "min_adjusted_lift": 0} | given)


def _of_several_items(question: Question, noun: str) -> Question:
    if question.max_length == 1:
        raise InputError(f"a {noun} needs two items, and --max-length is 1")
    return replace(question, min_length=max(question.min_length or 2, 2))


def is_path(data: Any) -> bool:
    """Is this a path, or a list of paths?"""
    paths = data if isinstance(data, list | tuple) and data else [data]
    return all(isinstance(path, str | os.PathLike) for path in paths)


def request_for(data: Any, options: Options) -> Request:
    if is_path(data):
        paths = data if isinstance(data, list | tuple) else [data]
        return Request(options, locations=list(map(os.fspath, paths)))
    return Request(options, frame=data)
