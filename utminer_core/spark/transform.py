"""Which of a model's itemsets each basket holds, by the pass that totals itemsets."""

from collections.abc import Iterator

import numpy as np
import pandas
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.functions import pandas_udf

from utminer_core.arrow import list_array, to_numpy, unchunked
from utminer_core.kernel.data.arrays import offsets_from_lengths
from utminer_core.kernel.data.baskets import Baskets, combine_repeats
from utminer_core.mining.measures.totals import TotalsQuery
from utminer_core.readers.formats.frames import collect_as_arrow
from utminer_core.readers.value_index import ValueIndex
from utminer_core.results.ranking import Ranking
from utminer_core.spark.reading.scan import column_named
from utminer_core.spark.runtime.broadcast import BroadcastValue


class ItemsetMatcher:
    """Finds the itemsets that each basket holds.

    Items are compared as Spark spells them, so that one kernel serves all their types.
    """

    def __init__(self, itemsets: DataFrame, common: T.DataType) -> None:
        spelled = _as_texts(F.col("items"), common).alias("spelled")
        table = Ranking().sorted(
            collect_as_arrow(itemsets.select("items", "utility", "support", spelled))
        )
        self._items = unchunked(table["items"])
        coded, names = Ranking().as_itemsets(table.drop_columns("items").rename_columns(_COLUMNS))
        self._names = ValueIndex(names)
        self._query = TotalsQuery(coded.offsets, coded.codes, len(names))

    def held_by(self, baskets: pa.Array) -> pa.Array:
        """For each basket, a list of its itemsets, best first."""
        lengths, count = pc.list_value_length(baskets).fill_null(0), len(self._names.values)
        names = baskets.flatten()
        codes = self._names.find(names)
        known = (codes >= 0) & to_numpy(names.is_valid().cast(pa.uint8())).astype(bool)
        offsets = offsets_from_lengths(known)[offsets_from_lengths(to_numpy(lengths))]
        zeros, ones = np.zeros(offsets[-1], np.int64), np.ones(len(baskets), np.int64)
        block = combine_repeats(Baskets(offsets, codes[known].astype(np.int32), zeros, ones), count)
        offsets, positions = self._query.held_by(block)
        return list_array(offsets, self._items.take(positions))


_COLUMNS = ["utility", "support", "items"]


def with_itemsets_held(data: DataFrame, items: str, itemsets: DataFrame, name: str) -> DataFrame:
    mined, given = itemsets.schema["items"].dataType, data.schema[items].dataType
    assert isinstance(mined, T.ArrayType)
    assert isinstance(given, T.ArrayType)
    broadcast_value = BroadcastValue(
        data.sparkSession, ItemsetMatcher(itemsets, common := _common(mined, given))
    )

    def held(batches: Iterator[pandas.Series]) -> Iterator[pandas.Series]:
        for baskets in batches:
            lists = unchunked(pa.array(baskets, pa.list_(pa.string()), from_pandas=True))
            yield pandas.Series(broadcast_value.value().held_by(lists).to_pylist(), dtype=object)

    function = pandas_udf(held, T.ArrayType(mined))  # type: ignore[call-overload]
    return data.select("*", function(_as_texts(column_named(items), common)).alias(name))


def _common(first: T.ArrayType, second: T.ArrayType) -> T.DataType:
    """A type in which equal items are spelled alike, such as 1 and 1.0."""
    kinds = first.elementType, second.elementType
    whole = all(isinstance(kind, T.IntegralType) for kind in kinds)
    numeric = all(isinstance(kind, T.NumericType) for kind in kinds)
    return (
        T.DecimalType(38, 10) if numeric and not whole and len(set(kinds)) > 1 else T.StringType()
    )


def _as_texts(items: Column, common: T.DataType) -> Column:
    return items.cast(T.ArrayType(common)).cast("array<string>")
