"""Adding recommendations to a DataFrame of baskets, on the executors."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import types as T
from pyspark.sql.pandas.types import to_arrow_type

from utminer_core.arrow import to_numpy
from utminer_core.errors import InputError, quoted
from utminer_core.results.data import ResultData
from utminer_core.results.recommendation import NO_GROUP, Recommendation
from utminer_core.results.result import as_recommender
from utminer_core.spark.reading.scan import spark_type, with_numbered_columns
from utminer_core.spark.runtime.broadcast import BroadcastValue

RECOMMENDATIONS = "recommendations"


def with_recommendations(
    result: ResultData, baskets: DataFrame, items: str, count: int
) -> DataFrame:
    """The baskets with one more column. Nothing runs until the frame is used."""
    recommend = as_recommender(result).batch_recommender(count)
    _check_columns(baskets, items, result.keys)
    item_type = spark_type(result.schema.field(result.item_columns[0]).type)
    fields = zip(
        Recommendation._fields,
        (item_type, T.StringType(), T.DoubleType(), item_type, T.BooleanType()),
        strict=True,
    )
    kind = T.ArrayType(T.StructType([T.StructField(*field) for field in fields]))
    schema = T.StructType([*baskets.schema, T.StructField(RECOMMENDATIONS, kind)])
    names = baskets.columns
    shared = BroadcastValue(baskets.sparkSession, (recommend, result.groups, to_arrow_type(kind)))

    def utminer(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in (numbered.rename_columns(names) for numbered in batches):
            for_lists, groups, arrow_type = shared.value()
            numbers = np.zeros(len(batch), np.int32)
            if groups:
                numbers = to_numpy(groups.find(batch).fill_null(NO_GROUP))
            found = for_lists(batch[items], numbers)
            yield batch.append_column(RECOMMENDATIONS, found.cast(arrow_type))

    return with_numbered_columns(baskets).mapInArrow(utminer, schema)


def _check_columns(baskets: DataFrame, items: str, keys: list[str]) -> None:
    names = baskets.columns
    if RECOMMENDATIONS in map(str.lower, names):
        raise InputError(f"the baskets have a column {quoted(RECOMMENDATIONS)} already")
    needs = dict.fromkeys(keys, "the lists are by that column") | {items: "items_col names it"}
    for name, reason in needs.items():
        if names.count(name) != 1:
            raise InputError(
                f"the baskets must have one column {quoted(name)}, since {reason}; "
                f"they have {', '.join(map(quoted, names))}"
            )
    kind = baskets.schema[items].dataType
    if not isinstance(kind, T.ArrayType) or not isinstance(
        kind.elementType, T.AtomicType | T.NullType
    ):
        raise InputError(
            f"the column {quoted(items)} is {kind.simpleString()}, and not a list of items; "
            "groupBy and collect_list make baskets of line items"
        )
