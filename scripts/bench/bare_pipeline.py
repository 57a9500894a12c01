"""A Spark job that mines nothing: the least that any such pipeline must do, as a yardstick.

SQL parse to Parquet, TWU, and one shuffle of every basket four times over, through Arrow.
usage: spark-submit bare_pipeline.py INPUT FOLDER
"""

import sys
from collections.abc import Iterable, Iterator

import pyarrow as pa
from pyspark.sql import SparkSession
from pyspark.sql import functions as F


def fourfold(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        for group in range(4):
            yield batch.append_column("group", pa.repeat(group, len(batch)))


def count(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    yield pa.record_batch({"rows": [sum(map(len, batches))]})


def main(source: str, folder: str) -> None:
    session = SparkSession.builder.getOrCreate()
    fields = F.split("value", ":")
    items, utilities = (F.split(fields[at], " ").cast("array<long>") for at in (0, 2))
    parsed = session.read.text(source).select(
        items.alias("items"), utilities.alias("utilities"), fields[1].cast("long").alias("total")
    )
    parsed.write.parquet(folder)
    baskets = session.read.parquet(folder)
    baskets.select(F.explode("items").alias("item"), "total").groupBy("item").sum("total").collect()
    schema = "items array<long>, utilities array<long>, group long"
    copies = baskets.select("items", "utilities").mapInArrow(fourfold, schema)
    copies.repartition(8, "group").mapInArrow(count, "rows long").collect()
    session.stop()


if __name__ == "__main__":
    main(*sys.argv[1:])
