"""From a search to rows and a manifest."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pyarrow as pa

from utminer_core.amounts import format_scaled, to_decimal
from utminer_core.commands.mine.measuring import in_batches, measured_batch, stream_rows
from utminer_core.commands.mine.result import ItemsetResult
from utminer_core.commands.mine.rows import side_measures
from utminer_core.item_dictionary import group_of_each_itemset
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.itemsets import Itemsets
from utminer_core.mining.engine import RowWriter
from utminer_core.mining.group_packs import MiningSummary, for_all_groups
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.run_summary import finished_result
from utminer_core.mining.search.preview import PREVIEW_SIZE, Preview
from utminer_core.mining.search.tasks import CANDIDATES, REPEATED_WORK, WORK
from utminer_core.results.display.selection import SHOWN_ROWS
from utminer_core.results.display.wording import worth_of
from utminer_core.results.format.manifest import PLAIN_FORMAT


def run(pipeline: Pipeline, write_rows: RowWriter) -> ItemsetResult:
    """Mine itemsets. `write_rows` gets the rows that the engine does not store by itself."""
    if pipeline.options.measuring.measures:
        summary = stream_rows(ItemsetResult, _measured_batches, pipeline, write_rows)
        return finished_result(ItemsetResult, pipeline, summary, noted_search(pipeline, summary))
    mine_pack = partial(_store_pack, pipeline.is_shown)
    limit = pipeline.options.question.max_itemsets
    summary = for_all_groups(
        pipeline, mine_pack, pipeline.dataset.dictionary.schema, write_rows, limit
    )
    facts = noted_search(pipeline, summary) | {"format_version": PLAIN_FORMAT}
    return finished_result(ItemsetResult, pipeline, summary, facts)


def prune_and_merge(pipeline: Pipeline) -> None:
    pipeline.prepare(pipeline.options.question, pipeline.options.question.max_itemsets)


def search_facts(pipeline: Pipeline, summary: MiningSummary) -> dict[str, Any]:
    """What the manifest says of a search."""
    counters, dictionary, facts = summary.counters, pipeline.dataset.dictionary, dict[str, Any]()
    if dictionary.keys is None and summary.thresholds is not None:
        facts["min_utility"] = format_scaled(int(summary.thresholds[0]), dictionary.scale)
    return facts | {
        "candidates": counters.total(CANDIDATES),
        "work": counters.total(WORK),
        "task_seconds": [round(seconds, 4) for seconds in counters.task_seconds],
        "repeated_work": round(counters.total(REPEATED_WORK) / max(counters.total(WORK), 1), 4),
    }


def noted_search(pipeline: Pipeline, summary: MiningSummary) -> dict[str, Any]:
    """The `search_facts`, after a note if the search has found nothing."""
    if not summary.counters.itemsets:
        statistics, scale = pipeline.dataset.statistics, pipeline.dataset.dictionary.scale
        worth = worth_of(to_decimal(statistics.gain, scale), to_decimal(statistics.net, scale))
        pipeline.monitor.show_note(f"no itemset qualifies; the data has {worth}")
    return search_facts(pipeline, summary)


def _store_pack(
    is_shown: bool, pipeline: Pipeline, shown: Array, write_rows: RowWriter
) -> MiningSummary:
    """Mine a pack whose rows the engine writes, and measure only those that will be shown."""
    dictionary, question = pipeline.dataset.dictionary, pipeline.options.question
    preview = Preview(
        SHOWN_ROWS if dictionary.pack else PREVIEW_SIZE, dictionary.group_starts, shown
    )
    result = pipeline.search(question, lambda job: pipeline.engine.write(job, preview))
    if question.top_k:
        preview.add(result.best)
        with pipeline.stage("write"):
            for part in in_batches(result.best):
                write_rows(dictionary.record_batch(part))
    if not is_shown:  # which spares a pass over the baskets
        return MiningSummary(result.counters, result.thresholds, dictionary.schema.empty_table())
    with pipeline.stage("measure"):
        first = pa.Table.from_batches([measured_batch(pipeline, preview.itemsets())])
    return MiningSummary(
        result.counters, result.thresholds, first, side_measures(first, dictionary.key_names)
    )


def _measured_batches(
    pipeline: Pipeline, itemsets: Itemsets
) -> Iterator[tuple[pa.RecordBatch, Array]]:
    starts = pipeline.dataset.dictionary.group_starts
    yield measured_batch(pipeline, itemsets), group_of_each_itemset(itemsets, starts)
