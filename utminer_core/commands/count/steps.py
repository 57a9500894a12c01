"""Counting itemsets without storing them."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from utminer_core.commands.mine.steps import noted_search
from utminer_core.errors import counted
from utminer_core.kernel.array_types import Array
from utminer_core.mining.engine import RowWriter
from utminer_core.mining.group_packs import MiningSummary, for_all_groups
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.run_summary import manifest_and_groups
from utminer_core.options import Question
from utminer_core.results.display.selection import SHOWN_ROWS
from utminer_core.results.group_table import GroupTable


def answer(pipeline: Pipeline) -> tuple[dict[str, Any], list[str]]:
    found = count(pipeline, pipeline.options.question)
    pipeline.check_rows(found.counters.itemsets)
    manifest, groups = manifest_and_groups(pipeline, found, noted_search(pipeline, found))
    if groups:
        manifest["groups"] = groups.as_json()  # there is no side file
        for line in _counts_by_group(groups):
            pipeline.monitor.show_note(line)
    return manifest, [str(manifest["itemsets"])]


def count(pipeline: Pipeline, question: Question, limit: int = 0) -> MiningSummary:
    mine_pack = partial(_count_pack, question, limit)
    return for_all_groups(pipeline, mine_pack, None, lambda batch: None, limit)


def _count_pack(
    question: Question, limit: int, pipeline: Pipeline, shown: Array, write_rows: RowWriter
) -> MiningSummary:
    result = pipeline.count(question, limit)
    return MiningSummary(result.counters, result.thresholds)


def _counts_by_group(groups: GroupTable) -> Iterator[str]:
    shown, counts = groups.leading(SHOWN_ROWS).tolist(), groups.row_counts
    yield from (f"{groups.title(group)}: {counted(counts[group], 'itemset')}" for group in shown)
    if len(shown) < groups.count:
        yield f"and {counted(groups.count - len(shown), 'more group')}; --json lists them all"
