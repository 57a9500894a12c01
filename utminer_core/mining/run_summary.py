"""From the summary of a finished run to its manifest, its groups' totals and its result."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from utminer_core.arrow import rows_where, to_arrow
from utminer_core.errors import quoted
from utminer_core.item_dictionary import amount_array
from utminer_core.kernel.array_types import Array
from utminer_core.mining.group_packs import MiningSummary
from utminer_core.mining.measures.basket_classes import LEAST_CLASS_SIZE
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.queries import BASKETS, GAIN, NET
from utminer_core.mining.search.tasks import ITEMSETS
from utminer_core.results.data import ResultData
from utminer_core.results.format.manifest import PLAIN_KIND
from utminer_core.results.format.schema import check_key_names
from utminer_core.results.group_table import GroupTable

_Data = TypeVar("_Data", bound=ResultData)


def row_schema(kind: type[ResultData], pipeline: Pipeline) -> pa.Schema:
    """The schema of the rows that a run will make. No group's key may be named as a column."""
    check_key_names(pipeline.options.reading.group_keys, kind.columns({"decimals": 0}, pa.null()))
    dictionary = pipeline.dataset.dictionary
    keys = {name: column.type for name, column in dictionary.key_columns(np.zeros(0, int)).items()}
    return pa.schema(keys | kind.columns({"decimals": dictionary.scale}, dictionary.values.type))


def finished_result(
    kind: type[_Data], pipeline: Pipeline, summary: MiningSummary, facts: Mapping[str, Any] = {}
) -> _Data:
    """The result with only its leading rows, and with these further facts in its manifest."""
    assert summary.first is not None
    facts = {**kind.format_fields(), **facts}
    manifest, groups = manifest_and_groups(pipeline, summary, facts, kind.count_name)
    labels = pipeline.dataset.dictionary.labels
    return kind.of_leading_rows(manifest, labels, summary.first, summary.side_table, groups)


def manifest_and_groups(
    pipeline: Pipeline,
    summary: MiningSummary,
    facts: Mapping[str, Any],
    count_name: str = "itemsets",
) -> tuple[dict[str, Any], GroupTable | None]:
    dictionary, totals = pipeline.dataset.dictionary, pipeline.dataset.totals_by_group
    counts = {"itemsets": summary.counters.counts[:, ITEMSETS], **summary.counts}
    sums = {name: int(by_group.sum()) for name, by_group in counts.items()}
    manifest = {**pipeline.manifest_fields(), **sums, **facts}
    if dictionary.keys is None:
        return manifest, None
    columns = dictionary.key_columns(np.arange(len(totals))) | total_columns(
        totals, dictionary.scale
    )
    if summary.thresholds is not None:
        columns["min_utility"] = amount_array(summary.thresholds, dictionary.scale)
    columns |= {name: to_arrow(by_group) for name, by_group in counts.items()}
    table = rows_where(pa.table(columns), totals[:, BASKETS] > 0)
    groups = GroupTable(table, dictionary.keys.column_names, count_name)
    return {"kind": PLAIN_KIND} | manifest | groups.manifest_fields(manifest), groups


def total_columns(totals: Array, scale: int) -> dict[str, pa.Array]:
    return {
        "baskets": to_arrow(totals[:, BASKETS]),
        "total_utility": amount_array(totals[:, GAIN], scale),
        "net_utility": amount_array(totals[:, NET], scale),
    }


def warn_of_small_strata(pipeline: Pipeline, summary: MiningSummary) -> bool:
    """Warn if even in the largest group a basket has few others in its class. True if it did."""
    within, sizes = pipeline.options.reading.within, summary.class_sizes
    if not within or sizes is None or not 0 < (most := sizes.max()) < LEAST_CLASS_SIZE:
        return False
    pipeline.monitor.warn(
        f"the strata are too small for the test: a basket has about {most - 1:.0f} others of like "
        f"size and the same {' and '.join(map(quoted, within))}, so chance explains nearly all"
    )
    return True
