"""Telling, without importing PySpark, whether spark-submit started this process."""

import os


def is_under_spark_submit() -> bool:
    return "PYSPARK_GATEWAY_PORT" in os.environ  # where its Java waits for us
