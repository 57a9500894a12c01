"""An Airflow 3 DAG that mines yesterday's sales every night, as conf/nightly.toml describes.

It needs apache-airflow-providers-apache-spark, and a Spark connection that names the master and
the deploy mode. Copy it among your DAGs, and set these Airflow variables, or edit their defaults:

    utminer_home   the folder that `utminer pack` wrote, on the workers
    utminer_root   the folder that holds sales/, and gets bundles/
"""

from datetime import UTC, datetime, timedelta

from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator
from airflow.sdk import DAG
from airflow.timetables.trigger import CronTriggerTimetable

HOME = "{{ var.value.get('utminer_home', '/opt/utminer') }}"
ROOT = "{{ var.value.get('utminer_root', 'hdfs:///warehouse/shop') }}"
# In Airflow 3, `ds` is the day of the trigger, whose sales are still coming in. A run that is
# started by hand may have no logical date at all.
YESTERDAY = "{{ (dag_run.logical_date or dag_run.run_after).date() - macros.timedelta(days=1) }}"

with DAG(
    "utminer_nightly",
    # Named, so that a site's create_cron_data_intervals cannot shift the date by another day.
    schedule=CronTriggerTimetable("30 2 * * *", timezone="UTC"),
    start_date=datetime(2026, 1, 1, tzinfo=UTC),
    catchup=False,
):
    # One task: with groups the stage jobs would only add two starts of Spark, and a retry
    # takes up the baskets from the work folder anyway.
    SparkSubmitOperator(
        task_id="mine",
        conn_id="spark_default",
        name="utminer nightly",
        application=f"{HOME}/jobs/mine.py",
        py_files=f"{HOME}/utminer.zip",
        files=f"{HOME}/conf/nightly.toml",
        application_args=[
            *("--config", "nightly.toml"),
            *("--var", f"root={ROOT}"),
            *("--var", f"run_date={YESTERDAY}"),
        ],
        # On top of the site's spark-defaults.conf. conf/spark-cluster.conf has more to choose from.
        conf={"spark.yarn.maxAppAttempts": "1", "spark.log.level": "WARN"},
        retries=2,
        retry_delay=timedelta(minutes=15),
    )
