"""Telling from Spark's exception which jar or setting its session lacks."""

import re

from utminer_core.spark.causes import Cause

_SIGNS = re.compile(
    "ClassNotFound|NoClassDefFound|No FileSystem for scheme|No suitable driver|"
    "DATA_SOURCE_NOT_FOUND|Cannot find catalog plugin|DELTA_CONFIGURE_SPARK_SESSION|"
    "Class must be loadable|"
    r"TABLE_OR_VIEW_NOT_FOUND.* `delta`\.`[^`]*/"  # a path, which Delta itself would look at
)
# By a word in the name of what is missing. Hadoop's parts must match the version of Spark's own.
_TO_ADD = {
    r"internal\.io\.cloud": "--packages org.apache.spark:spark-hadoop-cloud_{scala}:{spark}",
    r"s3|awssdk|amazonaws": "--packages org.apache.hadoop:hadoop-aws:{hadoop}, and use s3a://",
    r"azure|abfs": "--packages org.apache.hadoop:hadoop-azure:{hadoop}",
    r'"gs"|google|\.gs\.': "Google's gcs-connector with --jars",
    r"postgresql": "--packages org.postgresql:postgresql:42.7.8",
    # Spark 3.5 blames its own catalog for a driver that is missing.
    r"suitable driver|JDBCTableCatalog": (
        "the database's JDBC driver with --jars, and name its class as `driver`"
    ),
    r"iceberg": "--packages org.apache.iceberg:iceberg-spark-runtime-{release}_{scala}:VERSION",
    r"delta": "io.delta's delta-spark for Spark {release} with --packages, and its two settings",
    r"Class|catalog plugin|DATA_SOURCE": "the one that has this class with --jars or --packages",
}


def missing_jar(causes: list[Cause]) -> str | None:
    """One line on what to add, if that is why Spark failed."""
    for cause in causes:
        if _SIGNS.search(said := f"{cause.classes[0]}: {cause.message}"):
            for words, advice in _TO_ADD.items():
                if re.search(words, said, re.IGNORECASE):
                    return f"Spark lacks a jar, so add {_with_versions(advice)}. It says: {cause}"
    return None


def _with_versions(advice: str) -> str:
    import pyspark

    versions = {"spark": pyspark.__version__, "scala": "SCALA", "hadoop": "VERSION"}
    versions["release"] = ".".join(pyspark.__version__.split(".")[:2])
    if jvm := pyspark.SparkContext._jvm:
        versions["scala"] = jvm.scala.util.Properties.versionNumberString().rpartition(".")[0]
        versions["hadoop"] = jvm.org.apache.hadoop.util.VersionInfo.getVersion()
    return advice.format(**versions)
