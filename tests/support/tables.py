"""Writing a row to a table of Spark's catalog as a run would, but without mining."""

from pyspark.sql import functions as F

from utminer_core.mining.table_output import fill_table
from utminer_core.options import OutputOptions
from utminer_core.spark.output.table import output_table
from utminer_core.spark.session.caller import InterruptibleCaller
from utminer_core.spark.session.cluster import Cluster
from utminer_core.system.monitor import Monitor

COLUMNS = "items array<string>, utility decimal(18,2), support long"
_CLOUD = "org.apache.spark.internal.io.cloud"
CLOUD_COMMITTERS = {
    "spark.sql.sources.commitProtocolClass": f"{_CLOUD}.PathOutputCommitProtocol",
    "spark.sql.parquet.output.committer.class": f"{_CLOUD}.BindingParquetOutputCommitter",
}


def stored_rows(spark, name="bundles"):
    return sorted((*row[3:], row["items"], row.utility) for row in spark.table(name).collect())


def store(spark, utility, partition=None, name="bundles", change=lambda rows: rows, overwrite=True):
    options = OutputOptions(output_table=name, output_partition=partition, overwrite=overwrite)
    table = output_table(Cluster(spark, InterruptibleCaller(monitor := Monitor())), options)
    rows = change(spark.sql(f"SELECT array('tea') items, {utility} utility, 1L support"))
    fill_table(table, [], monitor, lambda: rows)


def failing_late(rows):
    """Rows that fail only when they are written, and after two of their three tasks."""
    support = F.expr("IF(id < 2, 1L, CAST(raise_error('lost') AS LONG))")
    copies = rows.sparkSession.range(0, 3, 1, 3)
    return copies.crossJoin(F.broadcast(rows)).withColumn("support", support).drop("id")
