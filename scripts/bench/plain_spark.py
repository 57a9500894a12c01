"""Spark jobs that mine nothing, as yardsticks.

usage: spark-submit plain_spark.py LINES.parquet group -o OUT     group lines into baskets
       spark-submit plain_spark.py LINES.parquet TASKS -o OUT     cache so many idle Python tasks
       spark-submit plain_spark.py - bare -o OUT                  pass 100 rows through Python
"""

import gc
import sys
from collections.abc import Iterable, Iterator

import pyarrow as pa
from pyspark.sql import SparkSession
from pyspark.sql import functions as F


def unchanged(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    gc.freeze()  # as utminer does, so that the yardstick has no cost that our tasks avoid
    yield from batches


def main(source: str, work: str, _: str, out: str) -> None:
    session = SparkSession.builder.getOrCreate()
    if work == "group":
        lists = (F.collect_list(name).alias(name) for name in ("sku", "amount"))
        session.read.parquet(source).groupBy("order_id").agg(*lists).write.parquet(out)
    elif work == "bare":
        session.range(100).mapInArrow(lambda batches: batches, "id long").write.parquet(out)
    else:
        session.conf.set("spark.sql.adaptive.enabled", "false")  # it would run each task twice
        rows = session.range(30 * int(work), numPartitions=2).repartition(int(work))
        rows.mapInArrow(unchanged, "id long").persist().where("id < 0").collect()
    session.stop()


if __name__ == "__main__":
    main(*sys.argv[1:])
