"""Starting utminer as a user would, and summing up what it wrote."""

import os
import sys
from collections.abc import Mapping
from decimal import Decimal
from importlib.util import find_spec
from pathlib import Path

import pyarrow.compute as pc
from pyarrow import parquet

from utminer_core.arrow import parquet_batches

PROJECT = Path(__file__).resolve().parents[2]


def utminer(*arguments: object) -> list[str]:
    return [str(Path(sys.executable).with_name("utminer")), *map(str, arguments)]


def spark_program(name: str) -> list[str]:
    """With this environment's Python, and its PySpark or SPARK_HOME's, on loopback."""
    spec = find_spec("pyspark")
    if spec is None or spec.origin is None:
        sys.exit("PySpark is not installed")
    home = Path(os.environ.get("SPARK_HOME") or Path(spec.origin).parent)
    variables = (
        f"SPARK_HOME={home}",
        "SPARK_LOCAL_IP=127.0.0.1",
        f"PYSPARK_PYTHON={sys.executable}",
    )
    return ["env", *variables, str(home / "bin" / name)]


def spark_settings(settings: Mapping[str, object]) -> list[str]:
    return [word for name, value in settings.items() for word in ("--conf", f"{name}={value}")]


def spark_submit(
    *settings: str, job: str | Path = "mine.py", master: str = "local[2]"
) -> list[str]:
    return [
        *spark_program("spark-submit")[:-1],
        *(str(PROJECT / "jobs" / "submit"), str(PROJECT / "conf" / "spark-laptop.conf")),
        *("--master", master),
        *settings,
        str(PROJECT / "jobs" / job),
    ]


def digest(result: Path) -> tuple[int, int | Decimal, int]:
    """Itemsets, the sum of their utilities and the sum of their lengths."""
    count = utility = length = 0
    for part in result.glob("part-*.parquet"):
        for batch in parquet_batches(parquet.ParquetFile(part), 1 << 16):
            count += len(batch)
            utility += pc.sum(batch["utility"], min_count=0).as_py()
            length += pc.sum(pc.list_value_length(batch["items"]), min_count=0).as_py()
    return count, utility, length
