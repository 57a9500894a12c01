"""Filling the report's template. The page may run only its own script."""

import base64
import hashlib
from typing import Any

from utminer_core.report import charts, comparison
from utminer_core.report.partner_lists import partner_lists
from utminer_core.report.summary import summarise
from utminer_core.results.commit.single_file import TargetFile, atomic_write
from utminer_core.results.display.advice import FEW_BASKETS, advise
from utminer_core.results.display.html import render, template_text
from utminer_core.results.display.partner_tables import flat_table, why_no_partners
from utminer_core.results.display.selection import GroupSelection
from utminer_core.results.format.schema import FLAT_KINDS, PARTNERS, RULES, result_kind
from utminer_core.results.group_table import FEATURED_GROUPS, GroupTable
from utminer_core.results.result import Result, groups_in, row_stream

_RECURRING = 10


def write_report(result: Result, target: TargetFile) -> None:
    groups, script = groups_in(result), template_text(__name__, "table.js")
    template = f"{(kind := result_kind(result.manifest))}.html"
    if kind in FLAT_KINDS:
        script, values = template_text(__name__, "partners.js"), _flat(result, groups)
    elif groups:
        script += template_text(__name__, "groups.js")
        template, values = "groups.html", _by_group(result, groups)
    else:
        values = _as_a_whole(result)
    page = render(
        __name__,
        template,
        manifest=result.manifest,
        count=len(result),
        charts=charts,
        labels=result.labels,
        few=FEW_BASKETS,
        style=template_text(__name__, "report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        **values,
    )
    with atomic_write(target) as file:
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


def _flat(result: Result, groups: GroupTable | None) -> dict[str, Any]:
    manifest, values = result.manifest, dict[str, Any](recurring=[], advice=[])
    if result_kind(manifest) == PARTNERS:
        return values | {"data": partner_lists(result), "why_none": why_no_partners(manifest)}
    selection = GroupSelection.of(groups, most=FEATURED_GROUPS) if groups else None
    return values | {"shown": flat_table(row_stream(result).table(), manifest, {}, selection, 1)}
