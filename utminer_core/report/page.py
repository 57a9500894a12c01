"""Filling the templates. Jinja escapes every value, and the page may run only its own script."""

import base64
import hashlib
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from utminer_core.errors import counted
from utminer_core.report import charts
from utminer_core.report.summary import summarise
from utminer_core.results import wording
from utminer_core.results.result import Result
from utminer_core.results.rows import Row, grouped, percentage, printable
from utminer_core.results.single_file import written_whole

FEW_BASKETS = 5
_RECURRING = 10


def _source(name: str) -> str:
    return (resources.files(__package__) / "templates" / name).read_text("utf-8")


def _render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_source),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        counted=counted,
        grouped=grouped,
        percentage=percentage,
        printable=printable,
        described=wording.describe_input,
    )
    return environment.get_template(template).render(values, wording=wording)


def write_report(result: Result, path: Path) -> None:
    summary, script = summarise(result), _source("table.js")
    recurring = sorted(summary.by_item.items(), key=lambda pair: (-pair[1], pair[0]))[:_RECURRING]
    page = _render(
        "report.html",
        manifest=result.manifest,
        labels=result.labels,
        summary=summary,
        scatter=summary.best and charts.scatter(summary.best),
        lengths=summary.best and charts.length_columns(summary.by_length),
        recurring=recurring,
        few=FEW_BASKETS,
        style=_source("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    with written_whole(path) as file:
        file.write(page.encode(errors="backslashreplace"))


def notebook_table(manifest: Mapping[str, Any], rows: list[Row]) -> str:
    return _render("notebook.html", manifest=manifest, rows=rows)
