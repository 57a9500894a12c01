"""A result's DataFrame in a layout: Spark ranks the rows, and the executors name their items."""

from collections.abc import Iterator

import pyarrow as pa
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from utminer_core.arrow import is_list
from utminer_core.results.data import ResultData
from utminer_core.results.layouts import RANK, RowLayout
from utminer_core.spark.reading.scan import column_named, with_numbered_columns
from utminer_core.spark.runtime.codec import typed_codec
from utminer_core.spark.runtime.step_frame import StepFrame
from utminer_core.spark.session.cluster import Cluster


def laid_out(cluster: Cluster, rows: DataFrame, layout: RowLayout | None) -> DataFrame:
    if layout is None:
        return rows
    codec, result = typed_codec(layout.schema), layout.result
    columns = list(map(column_named, result.schema.names))
    if result.ranked_by:
        columns.append(_rank(result).alias(RANK))
    ranked = StepFrame(cluster, with_numbered_columns(rows.select(*columns)), None)
    return ranked.map_partitions(_lay_out, layout).to_data_frame(codec)


def _rank(result: ResultData) -> Column:
    """Each row's place in its group, in the order of `sorted_rows`."""
    items = list(map(F.col, result.item_columns))
    if is_list(result.schema.field(result.item_columns[0]).type):
        items = [F.size(F.concat(*items)), F.concat(*items)]
    figures = list(map(F.col, result.ranked_by))
    # Spark logs a warning for each use of a window without partitions, and ignores a literal.
    groups = list(map(column_named, result.keys)) or [figures[0].isNull()]
    order = Window.partitionBy(*groups).orderBy(*(figure.desc() for figure in figures), *items)
    return F.row_number().over(order)


def _lay_out(layout: RowLayout, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    schema = layout.ranked_schema
    for batch in batches:
        yield layout.of_ranked(batch.rename_columns(schema.names).cast(schema))
