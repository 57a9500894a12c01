"""From the two passes over the baskets to a row for each item."""

from functools import partial

import numpy as np
import pyarrow as pa

from utminer_core.arrow import rows_where, to_arrow
from utminer_core.commands.items.queries import ItemFigures, ItemQuery, SizeQuery
from utminer_core.commands.items.result import LOSING_ITEMS, ItemResult, leading_rows
from utminer_core.item_dictionary import amount_array
from utminer_core.kernel.array_types import Array
from utminer_core.mining.engine import RowWriter
from utminer_core.mining.group_packs import MiningSummary, for_all_groups
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.run_summary import finished_result, row_schema
from utminer_core.mining.search.setup import resolve_group_limits
from utminer_core.results.format.schema import check_key_names

_PLACES = 6  # of the means, beyond those of the data; further ones would be only rounding


def run(pipeline: Pipeline, write_rows: RowWriter) -> ItemResult:
    check_key_names(pipeline.options.reading.group_keys, [LOSING_ITEMS])
    schema = row_schema(ItemResult, pipeline)
    summary = for_all_groups(pipeline, partial(_list_pack, schema), schema, write_rows)
    return finished_result(ItemResult, pipeline, summary)


def _list_pack(
    schema: pa.Schema, pipeline: Pipeline, shown: Array, write_rows: RowWriter
) -> MiningSummary:
    dictionary, figures = pipeline.dataset.dictionary, _figures(pipeline)
    limits = resolve_group_limits(pipeline.options.question, pipeline.dataset)
    codes = np.flatnonzero(figures.supports >= np.maximum(limits.by_code(limits.min_supports), 1))
    groups = limits.by_code(np.arange(len(shown)))[codes]
    supports, utilities, rests, extras = (column[codes] for column in figures)
    columns = [
        *dictionary.key_columns(groups).values(),
        dictionary.items(codes),
        to_arrow(supports),
        amount_array(utilities, dictionary.scale),
        # Adding zero turns a rounded -0.0 into 0.0.
        *(to_arrow(means.round(_PLACES) / 10**dictionary.scale + 0.0) for means in (rests, extras)),
    ]
    with pipeline.stage("write"):
        write_rows(rows := pa.record_batch(columns, schema=schema))
    featured = pa.Table.from_batches([rows_where(rows, shown[groups])])
    summary = MiningSummary.of_rows(
        np.bincount(groups, minlength=len(shown)), leading_rows(featured, dictionary.key_names)
    )
    losing = np.bincount(groups[utilities < 0], minlength=len(shown))
    return summary._replace(counts={LOSING_ITEMS: losing})


def _figures(pipeline: Pipeline) -> ItemFigures:
    by_size = SizeQuery(pipeline.item_filter, pipeline.dataset.dictionary.group_starts)
    with pipeline.stage("measure"):
        by_item = ItemQuery(by_size, by_size.usual_rests(pipeline.engine.sum_by_key(by_size)))
        return by_item.figures(pipeline.engine.sum_by_key(by_item))
