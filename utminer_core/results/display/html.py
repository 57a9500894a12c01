"""Filling HTML templates with a result's words and figures. Jinja escapes every value."""

from functools import partial
from importlib import resources
from typing import Any

import jinja2

from utminer_core.errors import counted
from utminer_core.results.display import wording
from utminer_core.results.display.formatting import (
    format_amount,
    format_lift,
    format_share,
    printable,
)


def template_text(module: str, name: str) -> str:
    """A file in the folder `templates` beside a module."""
    return (resources.files(module.rpartition(".")[0]) / "templates" / name).read_text("utf-8")


def render(module: str, template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(partial(template_text, module)),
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
        format_lift=format_lift,
        describe_input=wording.describe_input,
    )
    return environment.get_template(template).render(values, wording=wording)
