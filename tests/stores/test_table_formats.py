"""Delta and Iceberg, each on a Spark that it supports. The cases need a process of their own."""

from pathlib import Path

import pytest

from support import downloads
from support.data import run_again

pytestmark = pytest.mark.spark
CASES = Path(__file__).with_name("table_format_cases.py")


def run_cases(release, formats, chosen):
    # Fetched here, so that this test is skipped where they cannot be had.
    if "delta" in formats:
        downloads.jars(downloads.DELTA[release])
    if "iceberg" in formats:
        downloads.jars(alone=[downloads.ICEBERG[release]])
    run = run_again(CASES, chosen, UTMINER_TEST_FORMATS=formats, **downloads.spark_release(release))
    assert run.returncode == 0, run.stdout[-6000:]


@pytest.mark.parametrize("kind", ["delta", "iceberg"])
def test_two_days_one_again_and_a_failure(kind):
    run_cases("3.5", kind, "quick")


@pytest.mark.slow
@pytest.mark.xdist_group("cluster")
@pytest.mark.parametrize("release", downloads.SPARK_RELEASES)
def test_all_cases(release):
    run_cases(release, "delta iceberg", "")
