"""Times in the forms and zones that Spark's users have."""

from datetime import UTC, datetime

import pyarrow as pa
import pytest
from pyarrow import parquet

import utminer_core
from utminer_core.readers.values import zones
from utminer_core.readers.values.zones import _SHORT_NAMES, with_arrow_zone
from utminer_core.spark.reading import binary_parquet

EVENING = datetime(2026, 1, 31, 20, tzinfo=UTC)


def groups(result):
    return [(row["at_month"], row["total_utility"]) for row in result.groups.to_pylist()]


def sales(times, kind):
    columns = {"order_id": range(len(times)), "sku": ["tea"] * len(times)}
    return pa.table(columns | {"amount": range(1, len(times) + 1), "at": pa.array(times, kind)})


@pytest.mark.spark
@pytest.mark.parametrize(("zone", "month"), [("GMT+8", "2026-02"), ("PST", "2026-01")])
def test_a_sessions_zone(spark, spark_setting, zone, month):
    spark_setting("spark.sql.session.timeZone", zone)
    query = "SELECT 1 order_id, 'tea' sku, 1 amount, TIMESTAMP '2026-01-31 20:00:00Z' at"
    assert groups(utminer_core.mine(sql=query, engine="spark", group_by="at:month")) == [(month, 1)]


@pytest.mark.spark
@pytest.mark.parametrize("knows_offsets", [True, False], ids=["new Arrow", "old Arrow"])
def test_every_spelling_of_a_zone_has_javas_offset(spark, monkeypatch, knows_offsets):
    monkeypatch.setattr(zones, "_arrow_knows_offsets", lambda: knows_offsets)
    java, short = spark._jvm.java.time, spark._jvm.java.time.ZoneId.SHORT_IDS
    assert set(short) <= set(_SHORT_NAMES)
    for zone in [*_SHORT_NAMES, "UTC-3", "UT+05:30", "+8", "-0930", "+01:00:00", "Asia/Tokyo"]:
        rules = java.ZoneId.of(zone, short).getRules()
        offset = rules.getOffset(java.Instant.ofEpochSecond(int(EVENING.timestamp())))
        times = with_arrow_zone(pa.array([int(EVENING.timestamp())]).cast(pa.timestamp("s", zone)))
        assert times[0].as_py().utcoffset().total_seconds() == offset.getTotalSeconds(), zone


@pytest.mark.parametrize("way", ["mounted", "bytes", "rows"])
@pytest.mark.parametrize("form", ["nanoseconds", "int96"])
def test_parquet_times(mine, tmp_path, spark_gets, form, way):
    spark_gets(way)
    last = datetime(9999 if form == "int96" else 2200, 12, 31, 12, tzinfo=UTC)
    table = sales([EVENING, last], pa.timestamp("us" if form == "int96" else "ns", "UTC"))
    parquet.write_table(
        table, path := tmp_path / "a.parquet", use_deprecated_int96_timestamps=form == "int96"
    )
    found = mine(path, group_by="at:month", transaction_col="at")
    assert groups(found) == [("2026-01", 1), (f"{last.year}-12", 2)]


@pytest.mark.spark
@pytest.mark.spark35
def test_nanoseconds_do_not_send_a_large_file_whole(spark, tmp_path, monkeypatch, spark_gets):
    spark_gets("rows")
    monkeypatch.delattr(binary_parquet, "scan")
    for number in range(9):
        parquet.write_table(sales([EVENING], pa.timestamp("ns")), tmp_path / f"{number}.parquet")
    before = spark.sql("SET").collect()
    found = utminer_core.mine(tmp_path, engine="spark", group_by="at:month")
    assert (groups(found), spark.sql("SET").collect()) == ([("2026-01", 9)], before)
