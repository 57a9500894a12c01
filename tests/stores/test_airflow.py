"""conf/nightly_dag.py under a real Airflow 3, in an environment of its own."""

import os
import subprocess
from pathlib import Path

import pytest
from pyarrow import dataset, parquet

from bench.ours import spark_program, utminer
from support import downloads, nights
from support.data import program
from support.nights import FIRST, SECOND

pytestmark = [pytest.mark.spark, pytest.mark.slow, pytest.mark.xdist_group("cluster")]


def test_a_run_mines_the_day_before_its_trigger(tmp_path):
    program("java")
    subprocess.run(utminer("pack", home := tmp_path / "home"), check=True)
    for day, seed in [(FIRST, 1), (SECOND, 2)]:
        (folder := tmp_path / "sales" / f"day={day}").mkdir(parents=True)
        parquet.write_table(nights.sales(seed), folder / "a.parquet")
    _, *spark, submit = spark_program("spark-submit")
    variables = dict(assignment.split("=", 1) for assignment in spark) | {
        "PATH": f"{Path(submit).parent}{os.pathsep}{os.environ['PATH']}",
        "AIRFLOW_HOME": str(tmp_path / "airflow"),
        "AIRFLOW__CORE__DAGS_FOLDER": str(home / "conf"),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "AIRFLOW_CONN_SPARK_DEFAULT": '{"conn_type": "spark", "host": "local[2]"}',
        "AIRFLOW_VAR_UTMINER_HOME": str(home),
        "AIRFLOW_VAR_UTMINER_ROOT": str(tmp_path),
        "SPARK_CONF_DIR": str(tmp_path),
    }
    (tmp_path / "spark-defaults.conf").write_text("spark.ui.enabled false\n")
    airflow = [downloads.python_with("airflow", *downloads.AIRFLOW), "-m", "airflow"]
    for command in (["db", "migrate"], ["dags", "test", "utminer_nightly", f"{SECOND}T02:30:00Z"]):
        done = subprocess.run(
            [*airflow, *command], env=os.environ | variables, capture_output=True, text=True
        )
        assert done.returncode == 0, (done.stdout + done.stderr)[-5000:]
    written = dataset.dataset(tmp_path / "bundles", partitioning="hive").to_table()
    assert nights.comparable(written.to_pylist()) == nights.expected_rows(first=1)
