"""What a run is asked for: its options, its data and where its result goes."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from utminer_core.options import Options


@dataclass(frozen=True)
class Request:
    options: Options
    locations: Sequence[str] = ()
    frame: Any = None  # used if there are no locations
    output: str | None = None
    overwrite: bool = False
    submitted: bool = False  # by spark-submit, which then owns the session's settings


def request_for(data: Any, options: Options) -> Request:
    paths = data if isinstance(data, list | tuple) and data else [data]
    if all(isinstance(path, str | os.PathLike) for path in paths):
        return Request(options, locations=list(map(os.fspath, paths)))
    return Request(options, frame=data)
