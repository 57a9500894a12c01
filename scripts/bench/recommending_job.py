"""A Spark job: `spark.recommend` for a folder of baskets. Arguments: BASKETS PARTNERS -o OUT."""

import sys

from pyspark.sql import SparkSession

from utminer_core import spark as utminer

baskets, partners, _, out = sys.argv[1:]
spark = SparkSession.builder.getOrCreate()
utminer.recommend(partners, spark.read.parquet(baskets)).write.parquet(out)
