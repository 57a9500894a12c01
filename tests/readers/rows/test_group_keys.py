"""Reading the columns of `--group-by`, dates among them."""

from datetime import UTC, date, datetime
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import parquet

import utminer_core
from utminer_core import InputError
from utminer_core.group_keys import join_keys, split_keys

ORDERS = "order,store,sku,profit / 1,A,tea,2 / 1,B,tea,3 / 1,A,bun,4 / 2,,tea,5"


def totals(result):
    """By each group's keys."""
    names = result.manifest["group_columns"]
    return {
        tuple(row[name] for name in names) if names[1:] else row[names[0]]: row["total_utility"]
        for row in result.groups.to_pylist()
    }


def periods(cells, period="day", **keywords):
    """Each cell's."""
    count = len(cells)
    lines = pa.table({"order": range(count), "item": range(count), "utility": [1] * count})
    found = utminer_core.mine(
        lines.append_column("date", pa.array(cells)), group_by=f"date:{period}", **keywords
    )
    rows = sorted(found.to_arrow().to_pylist(), key=lambda row: row["items"])
    return [row[f"date_{period}"] for row in rows]


@pytest.mark.parametrize(
    "written",
    [
        *("2026-03-14", "2026/3/14", "2026.03.14", "2026. 3. 14.", "20260314", 20260314),
        *("2026-03-14 23:59:59.5", "2026-03-14T23:30:00-08:00", "2026-03-14T00:10Z"),
        *(
            "2026-03-14 09:05:00 +0100",
            "2026-03-14 09:05:00 UTC",
            "2026年3月14日",
            "20260314T101500Z",
        ),
        *("14/03/2026", "3/14/2026", "14.03.2026 08:26", "3/14/26 8:26 PM", "14-03-2026, 08:26"),
        *("14 Mar 2026", "14-Mar-26", "March 14, 2026", "Sat, 14 Mar 2026 08:26:00 GMT"),
        *("14th March 2026", "Mar 14, 2026 at 8:26\u202fPM", "Sat Mar 14 08:26:00 2026"),
        *(date(2026, 3, 14), datetime(2026, 3, 14, 23, 59)),
    ],
    ids=str,
)
def test_ways_to_write_a_date(written):
    assert periods([written, None]) == ["2026-03-14", None]


@pytest.mark.parametrize(
    ("period", "expected"),
    [
        ("week", ["2026-W11", "2026-W53", "2025-W01"]),
        ("month", ["2026-03", "2027-01", "2024-12"]),
        ("quarter", ["2026-Q1", "2027-Q1", "2024-Q4"]),
        ("year", ["2026", "2027", "2024"]),
    ],
)
def test_periods(period, expected):
    assert periods(["2026-03-14", "2027-01-01", "2024-12-30"], period) == expected
    assert periods(expected, period) == expected


@given(
    st.lists(st.dates(date(1995, 1, 1), date(2040, 1, 1)), min_size=1, max_size=4),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y", "%y/%m/%d"]),
)
def test_no_date_is_misread(days, form):
    cells, expected = [day.strftime(form) for day in days], list(map(str, days))
    try:
        found = periods(cells)
    except InputError as error:
        found, offers = periods(cells, date_format=form), str(error)
        assert f"date_format={form!r}" in offers
    assert found == expected


def test_any_file_can_settle_the_order(mine, write, tmp_path):
    for at, day in enumerate(["01/02/2026", "02/03/2026"]):
        write(f"order,date,sku,profit / {at},{day},tea,{at + 1}", f"sales/{at}.csv")
    with pytest.raises(InputError, match=r"(?s)'01/02/2026'.*--date-format %d/%m/%Y\n"):
        utminer_core.mine(tmp_path / "sales", group_by="date:month")
    assert totals(utminer_core.mine(tmp_path / "sales", group_by="date:year")) == {"2026": 3}
    write("order,date,sku,profit / 9,13/03/2026,tea,10", "sales/2.csv")
    assert totals(mine(tmp_path / "sales", group_by="date:month")) == {"2026-02": 1, "2026-03": 12}


def test_dates_in_two_orders_are_refused():
    with pytest.raises(InputError, match="two orders, such as '01/14/2026' and '13/01/2026'"):
        periods(["13/01/2026", "01/14/2026"])


@pytest.mark.parametrize(
    ("written", "form"),
    [
        ("04/03/2026 10:00", "DD/MM/YYYY"),
        ("04/03/2026 10:00", "%d/%m/%Y %H:%M"),
        ("04032026", "%d%m%Y"),
        (1772600000, "%s"),
        ("46085,99", "excel"),
        ("2026-03-04 00:00:00", "%m/%d/%Y"),  # a workbook's true date
    ],
)
def test_a_given_format(written, form):
    assert periods([written], date_format=form) == ["2026-03-04"]


@pytest.mark.parametrize("cell", ["soon", "2026-02-30", "46095", "2026-03", "31/31/2026", "Mar-26"])
def test_what_is_no_date_is_a_bad_row(write, cell):
    path = write(f"order,date,sku,profit / 1,2026-03-14,tea,2 / 2,{cell},tea,3", "in.csv")
    with pytest.raises(InputError, match=f"line 3: '{cell}' in the column 'date' gives no day"):
        utminer_core.mine(path, group_by="date:day")
    skipped = utminer_core.mine(path, group_by="date:day", skip_bad_rows=True)
    assert (totals(skipped), skipped.manifest["skipped_rows"]) == ({"2026-03-14": 2}, 1)


def stored_times(path, kind, **options):
    late = pa.array([datetime(2026, 3, 31, 23, 30, tzinfo=UTC)]).cast(kind)
    parquet.write_table(
        pa.table({"order": [1], "sku": ["a"], "profit": [1], "at": late}), path, **options
    )
    return path


@pytest.mark.parametrize(
    ("kind", "options", "month"),
    [
        (pa.timestamp("us", "Asia/Tokyo"), {}, "2026-04"),
        (pa.timestamp("ns"), {}, "2026-03"),
        (pa.timestamp("us"), {"use_deprecated_int96_timestamps": True}, "2026-03"),
    ],
    ids=["zone", "nanoseconds", "int96"],
)
def test_a_stored_time_keeps_its_own_day(mine, engine, request, tmp_path, kind, options, month):
    if engine == "spark":  # as with a file too large to go to Arrow whole
        request.getfixturevalue("spark_setting")("spark.sql.session.timeZone", "Europe/Berlin")
        request.getfixturevalue("spark_gets")("rows")
    path = stored_times(tmp_path / "in.parquet", kind, **options)
    assert totals(mine(path, group_by="at:month")) == {month: 1}


def test_a_basket_with_lines_in_two_groups_is_one_in_each(write):
    found = utminer_core.mine(write(ORDERS, "in.csv"), group_by="Store")
    assert totals(found) == {"A": 6, "B": 3, None: 5}
    assert (found.manifest["baskets"], found.manifest["warnings"]) == (3, [])
    assert found.to_arrow().column_names == ["Store", "items", "utility", "support"]


def test_a_column_may_name_both_the_basket_and_the_group(write):
    path = write(ORDERS.replace(",,", ",C,"), "in.csv")
    found = utminer_core.mine(path, group_by="store", transaction_col=["store", "order"])
    assert totals(found) == {"A": 6, "B": 3, "C": 5}


def test_folder_levels(mine, write, tmp_path):
    write("order,sku,profit / 1,tea,1", "sales/day=2026-01-02/shop=a%2Fb/0.csv")
    write("1 2:5:2 3", "sales/day=2026-02-01/shop=__HIVE_DEFAULT_PARTITION__/0.txt")
    assert totals(mine(tmp_path / "sales", group_by=["day:month", "shop"])) == {
        ("2026-01", "a/b"): 1,
        ("2026-02", None): 5,
    }
    for named in ("day=2026-01-*", "day=2026-01-02"):
        assert totals(utminer_core.mine(tmp_path / "sales" / named, group_by="day")) == {
            "2026-01-02": 1
        }


@pytest.mark.parametrize(
    ("name", "content", "keywords"),
    [
        ("in.csv", "store,tea,bun / A,2,4 / B,3,0", {"format": "matrix"}),
        ("in.csv", 'store,items,utilities / A,"tea;bun","2;4" / B,tea,3', {"item_separator": ";"}),
        (
            "in.jsonl",
            '{"store": "A", "items": [1, 2], "utilities": [2, 4]} / '
            '{"store": "B", "items": [1], "utilities": [3]}',
            {},
        ),
    ],
    ids=["matrix", "cells", "lists"],
)
def test_other_shapes(write, name, content, keywords):
    found = utminer_core.mine(write(content, name), group_by="store", **keywords)
    assert (totals(found), len(found)) == ({"A": 6, "B": 3}, 4)


def test_a_column_of_the_item_table_splits_whole_baskets(write):
    aisles = pa.table({"item": [1, 2, 3], "aisle": ["x", "y", "x"]})
    found = utminer_core.mine(write("1 2 3 4:10:1 2 3 4"), item_table=aisles, group_by="aisle")
    assert totals(found) == {"x": 4, "y": 2, None: 4}
    assert (found.to_arrow()["items"][0].as_py(), found.manifest["warnings"]) == ([1, 3], [])


@pytest.mark.parametrize(
    "values",
    [
        pa.array([9, 10, None], pa.int32()),
        pa.array([False, True, None]),
        pa.array([date(2026, 1, 9), date(2026, 1, 10), None]),
        pa.array([Decimal("9.50"), Decimal("10.00"), None]),
        pa.array([9.5, 17850.0, None]),
    ],
    ids=lambda values: str(values.type),
)
def test_a_typed_key_keeps_its_type_and_order(values, tmp_path):
    lines = pa.table({"order": [1, 1, 1], "sku": [1, 1, 1], "profit": [1, 1, 1], "k": values[::-1]})
    utminer_core.mine(lines, group_by="k").write(tmp_path / "out")
    assert utminer_core.read_result(tmp_path / "out").to_arrow()["k"].combine_chunks() == values


def test_text_stays_as_it_is_written(write):
    path = write("order,store,sku,profit / 1,007,a,1 / 2,7,a,2 / 3, NA ,a,3 / 4,na,a,4", "in.csv")
    found = utminer_core.mine(path, group_by="store")
    assert totals(found) == {"007": 1, "7": 2, "NA": 3, "na": 4}
    assert "only letter case tells 1 group from another" in found.manifest["warnings"][0]
    assert totals(utminer_core.mine(path, group_by="store", ignore_case=True))["NA"] == 7


def test_a_frame_with_categories_and_missing_numbers():
    frame = pd.DataFrame({"order": [1, 2], "sku": "a", "profit": [1, 2], "n": [3, None]})
    frame["kind"] = pd.Categorical(["x", "y"])
    assert totals(utminer_core.mine(frame, group_by=["kind", "n"])) == {("x", 3): 1, ("y", None): 2}


@given(st.lists(st.tuples(*[st.text("a01\x1e\x1f", max_size=3)] * 3), min_size=1))
def test_joined_keys_come_apart_again(rows):
    columns = list(map(pa.array, zip(*rows, strict=True)))
    assert split_keys(join_keys(columns), 3) == columns


def test_periods_and_bins_of_pandas_are_text():
    frame = pd.DataFrame({"order": [1, 2], "sku": "a", "profit": [1, 7]})
    frame["month"] = pd.to_datetime(pd.Series(["2026-03-14", None])).dt.to_period("M")
    frame["size"] = pd.cut(frame.profit, [0, 5, 10])
    assert totals(utminer_core.mine(frame, group_by=["month", "size"])) == {
        ("2026-03", "(0, 5]"): 1,
        (None, "(5, 10]"): 7,
    }
