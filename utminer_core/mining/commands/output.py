"""What a finished run leaves beside its rows."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from utminer_core.amounts import format_scaled
from utminer_core.arrow import to_arrow
from utminer_core.item_dictionary import amount_array
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.grouped_baskets import BASKETS, GAIN, NET
from utminer_core.mining.group_packs import MiningSummary
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.search.tasks import CANDIDATES, ITEMSETS, REPEATED_WORK, WORK
from utminer_core.results.display.wording import worth_of
from utminer_core.results.format import schema
from utminer_core.results.format.manifest import BUNDLES_FORMAT, MEASURED_FORMAT
from utminer_core.results.group_table import GroupTable

_SIDE_COLUMNS = ["items", "item_utilities", "lift"]


class RunOutput(NamedTuple):
    """A finished run's manifest, labels, first rows and side tables."""

    manifest: dict[str, Any]
    labels: dict[str, str]
    first: pa.Table  # at least the best rows, or those of the leading groups
    measures: pa.Table | None = None  # see `Result`
    groups: GroupTable | None = None


def run_output(pipeline: Pipeline, summary: MiningSummary, kind: str | None) -> RunOutput:
    """Put a run's output together.

    Without a `kind`, the rows are plain itemsets, and only the first were measured.
    """
    manifest, groups = manifest_and_groups(pipeline, summary, kind)
    measures = None if kind else side_measures(summary.first)
    return RunOutput(manifest, pipeline.dataset.dictionary.labels, summary.first, measures, groups)


def side_measures(rows: pa.Table) -> pa.Table:
    return rows.select([*schema.key_names(rows.schema), *_SIDE_COLUMNS])


def manifest_and_groups(
    pipeline: Pipeline, summary: MiningSummary, kind: str | None = None
) -> tuple[dict[str, Any], GroupTable | None]:
    """The manifest, and the groups' totals."""
    counters, manifest, dictionary = (
        summary.counters,
        pipeline.manifest_fields(),
        pipeline.dataset.dictionary,
    )
    if not counters.itemsets and kind not in (schema.BUNDLES, schema.PARTNERS):
        worth = worth_of(manifest, manifest)
        pipeline.monitor.show_note(f"no itemset qualifies; the data has {worth}")
    manifest["itemsets"] = counters.itemsets
    if dictionary.keys is None:
        manifest["min_utility"] = format_scaled(int(summary.thresholds[0]), dictionary.scale)
    manifest |= {
        "candidates": counters.total(CANDIDATES),
        "work": counters.total(WORK),
        "task_seconds": [round(seconds, 4) for seconds in counters.task_seconds],
        "repeated_work": round(counters.total(REPEATED_WORK) / max(counters.total(WORK), 1), 4),
    }
    if kind:
        manifest |= {"format_version": MEASURED_FORMAT, "kind": kind}
    if kind == schema.RULES:
        manifest[kind] = int(summary.rows.sum())
    funnel: dict[str, Array] = {}
    if kind == schema.BUNDLES and summary.funnel is not None:
        funnel = dict(zip(schema.FUNNEL, summary.funnel.T, strict=True))
        manifest |= {name: int(counts.sum()) for name, counts in funnel.items()}
        manifest["format_version"] = BUNDLES_FORMAT
    if dictionary.keys is None:
        return manifest, None
    totals = pipeline.dataset.totals_by_group
    columns = dictionary.key_columns(np.arange(len(totals))) | total_columns(
        totals, dictionary.scale
    )
    columns["min_utility"] = amount_array(summary.thresholds, dictionary.scale)
    columns["itemsets"] = to_arrow(counters.counts[:, ITEMSETS])
    if kind == schema.RULES:
        columns[kind] = to_arrow(summary.rows)
    columns |= {name: to_arrow(counts) for name, counts in funnel.items()}
    groups = GroupTable(pa.table(columns).take(to_arrow(np.flatnonzero(totals[:, BASKETS]))))
    return manifest | {"kind": kind or schema.ITEMSETS} | groups.manifest_fields(manifest), groups


def total_columns(totals: Array, scale: int) -> dict[str, pa.Array]:
    return {
        "baskets": to_arrow(totals[:, BASKETS]),
        "total_utility": amount_array(totals[:, GAIN], scale),
        "net_utility": amount_array(totals[:, NET], scale),
    }
