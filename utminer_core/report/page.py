"""Filling the report's template. The page may run only its own script."""

import base64
import hashlib
from pathlib import Path
from typing import Any

from utminer_core.report import charts, comparison
from utminer_core.report.summary import summarise
from utminer_core.results.commit.single_file import atomic_write
from utminer_core.results.display.advice import FEW_BASKETS, advise
from utminer_core.results.display.html import render, template_text
from utminer_core.results.format.schema import RULES, result_kind
from utminer_core.results.group_table import GroupTable
from utminer_core.results.result import Result, groups_in

_RECURRING = 10


def write_report(result: Result, path: Path) -> None:
    groups, script = groups_in(result), template_text(__name__, "table.js")
    if groups:
        script += template_text(__name__, "groups.js")
    page = render(
        __name__,
        "groups.html" if groups else f"{result_kind(result.manifest)}.html",
        manifest=result.manifest,
        count=len(result),
        charts=charts,
        labels=result.labels,
        few=FEW_BASKETS,
        style=template_text(__name__, "report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        **(_by_group(result, groups) if groups else _as_a_whole(result)),
    )
    with atomic_write(path) as file:
        file.write(page.encode(errors="backslashreplace"))


def _as_a_whole(result: Result) -> dict[str, Any]:
    manifest, summary = result.manifest, summarise(result)
    recurring = sorted(summary.by_item.items(), key=lambda pair: (-pair[1], pair[0]))[:_RECURRING]
    advice = advise(
        summary.best if result_kind(manifest) == RULES else summary.combinations, manifest
    )
    return {"summary": summary, "recurring": recurring, "advice": advice}


def _by_group(result: Result, groups: GroupTable) -> dict[str, Any]:
    compared = comparison.compare(result, groups)
    firsts = [row for panel in compared.panels for row in panel.rows[: comparison.PANEL_ROWS]]
    advice = advise(firsts, result.manifest)
    return {"compared": compared, "comparison": comparison, "recurring": [], "advice": advice}
