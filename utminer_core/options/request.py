"""What a run is asked for: its options, its data and where its result goes."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from utminer_core.errors import InputError
from utminer_core.options import Options, checks


@dataclass(frozen=True)
class Request:
    """A run's options, input and output."""

    options: Options
    locations: Sequence[str] = ()
    frame: Any = None  # used if there are no locations
    output: str | None = None
    submitted: bool = False  # by spark-submit, which then owns the session's settings
    earlier_result: str | None = None  # the folder of a result that the command works on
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
        return [
            one for one in [*used, self.earlier_result] if one and not checks.is_database_url(one)
        ]


def is_path(data: Any) -> bool:
    """Is this a path, or a list of paths?"""
    paths = data if isinstance(data, list | tuple) and data else [data]
    return all(isinstance(path, str | os.PathLike) for path in paths)


def request_for(data: Any, options: Options) -> Request:
    if is_path(data):
        paths = data if isinstance(data, list | tuple) else [data]
        return Request(options, locations=list(map(os.fspath, paths)))
    return Request(options, frame=data)
