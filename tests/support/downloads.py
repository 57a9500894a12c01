"""Jars, other releases of Spark, and Airflow, at pinned versions. Each is fetched once."""

import fcntl
import hashlib
import subprocess
import sys
from pathlib import Path

from support.data import PROJECT, missing, program

CACHE = PROJECT / ".venv"
# Neither Delta nor Iceberg supports the newest Spark. Hadoop's parts must match Spark's own.
SPARK_RELEASES = {"3.5": "3.5.*", "4.1": "4.1.4"}
HADOOP = "3.4.2"
DELTA = {"3.5": "io.delta:delta-spark_2.12:3.3.3", "4.1": "io.delta:delta-spark_4.1_2.13:4.4.1"}
ICEBERG = {
    "3.5": "org.apache.iceberg:iceberg-spark-runtime-3.5_2.12:1.12.0",
    "4.1": "org.apache.iceberg:iceberg-spark-runtime-4.1_2.13:1.12.0",
}
POSTGRES_DRIVER = "org.postgresql:postgresql:42.7.8"
S3A = f"org.apache.hadoop:hadoop-aws:{HADOOP}"
CLOUD_COMMITTERS = f"org.apache.spark:spark-hadoop-cloud_2.13:{SPARK_RELEASES['4.1']}"
AIRFLOW = ("apache-airflow==3.3.2", "apache-airflow-providers-apache-spark==6.3.4")
MINICLUSTER = f"org.apache.hadoop:hadoop-client-minicluster:{HADOOP}"
FOR_MINICLUSTER = (  # which leaves these out
    "org.slf4j:slf4j-reload4j:1.7.36",
    "org.bouncycastle:bcpkix-jdk18on:1.78.1",
    "javax.xml.bind:jaxb-api:2.3.1",
)
_COPY = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies"
_ALONE = (
    "<exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions>"
)


def _made_once(folder, make):
    """Two test processes may ask at once, and a run that was killed leaves no half."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with Path(f"{folder}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            done = subprocess.run(make(draft := Path(f"{folder}.draft")), capture_output=True)
            if done.returncode:
                missing(f"{folder.name} cannot be fetched: {(done.stdout + done.stderr)[-600:]}")
            draft.rename(folder)
    return folder


def jars(*artifacts, alone=()):
    """The jars of these artifacts with all that they need, and of some `alone`."""
    key = hashlib.sha256(repr((artifacts, alone)).encode()).hexdigest()[:8]

    def command(draft):
        listed = "".join(
            "<dependency><groupId>{}</groupId><artifactId>{}</artifactId><version>{}</version>".format(
                *artifact.split(":")
            )
            + f"{_ALONE if artifact in alone else ''}</dependency>"
            for artifact in (*artifacts, *alone)
        )
        (pom := draft.with_suffix(".xml")).write_text(
            "<project><modelVersion>4.0.0</modelVersion><groupId>tests</groupId><version>1</version>"
            f"<artifactId>jars</artifactId><dependencies>{listed}</dependencies></project>"
        )
        options = [f"-DoutputDirectory={draft}", "-DincludeScope=runtime"]
        return [program("mvn"), "--quiet", "--batch-mode", "--file", pom, _COPY, *options]

    name = (*artifacts, *alone)[0].split(":")[1].replace(".", "-")
    return sorted(_made_once(CACHE / "jars" / f"{name}-{key}", command).glob("*.jar"))


def spark_release(release):
    """The environment variables that lay this Spark over the installed one."""
    program("java")
    package = f"pyspark=={SPARK_RELEASES[release]}"
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--upgrade"]
    folder = _made_once(CACHE / f"spark-{release}", lambda new: [*pip, "--target", new, package])
    return {"PYTHONPATH": str(folder), "SPARK_HOME": str(folder / "pyspark")}


def python_with(name, *packages):
    """The Python of an environment of its own that has these packages."""
    script = '"$0" -m venv "$1" && "$1/bin/python" -m pip install --quiet "${@:2}"'
    folder = _made_once(
        CACHE / name, lambda new: ["bash", "-c", script, sys.executable, new, *packages]
    )
    return folder / "bin" / "python"
