"""Filling HTML templates with a result's words and figures. Jinja escapes every value."""

from typing import Any

import jinja2

from utminer_core.errors import counted
from utminer_core.results.data import ResultData
from utminer_core.results.display import wording
from utminer_core.results.display.formatting import (
    format_amount,
    format_money,
    format_share,
    printable,
)
from utminer_core.source_files import open_source


def package_text(path: str) -> str:
    return open_source(path).read_text("utf-8")


def render(template: str, result: ResultData, **values: Any) -> str:
    """Fill the template at this path within the package."""
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(package_text),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters.update(
        counted=counted,
        format_amount=format_amount,
        format_share=format_share,
        printable=printable,
        format_money=format_money,
        describe_input=wording.describe_input,
    )
    facts = {"result": result, "manifest": result.manifest, "count": result.row_count}
    return environment.get_template(template).render(facts | values, wording=wording)
