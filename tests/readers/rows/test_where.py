"""`--where`, and a time's day as part of the basket's key."""

import operator
from datetime import date, datetime
from decimal import Decimal

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import parquet

import utminer_core
from utminer_core import InputError
from utminer_core.options.conditions import Condition
from utminer_core.readers.values.comparison import compare
from utminer_core.system.filesystem import LocalFileSystem

from support.advice import figures, offers, total
from support.data import utilities

SALES = (
    "order,day,status,item,qty,price / 1,2026-01-03,paid,tea,2,2 / 1,2026-01-03,paid,bun,1,3 / "
    "2,2026-01-04,void,,x, / 3,2026-01-04,paid,tea,-1,2 / 4,2026-01-05 09:30,,jam,1,5"
)
SIGNS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def test_all_conditions_hold_and_a_line_left_out_is_no_bad_row(mine, write):
    result = mine(write(SALES, "in.csv"), where=["Status != void", "qty>0", "day>=2026-01-04"])
    assert utilities(result) == {("jam",): 5}
    counts = [result.manifest[name] for name in ("left_out_rows", "skipped_rows", "warnings")]
    assert counts == [4, 0, []]


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("status=paid", 5),
        ("status=", 5),
        ("status=='paid'", 5),
        ("day<2026-01-04", 7),
        ("price<=2", 2),
    ],
)
def test_each_kind_of_comparison(write, where, expected):
    assert total(utminer_core.mine(write(SALES, "in.csv"), where=where)) == expected


@settings(max_examples=100)
@given(
    st.lists(st.decimals(-(10**12), 10**12, places=3) | st.integers(-(2**59), 2**59), min_size=1),
    st.sampled_from(list(SIGNS)),
    st.sampled_from([Decimal(0), Decimal("0.0001"), Decimal("-0.0001"), Decimal(1)]),
)
def test_numbers_are_compared_exactly(numbers, sign, offset):
    bound = numbers[0] + offset
    cells = pa.array(
        [f"{number:f}" if isinstance(number, Decimal) else str(number) for number in numbers]
    )
    fails = compare(cells, Condition("x", sign, bound), ".", None).fails
    assert fails.tolist() == [not SIGNS[sign](number, bound) for number in numbers]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("status", "one of = != <"),
        ("qty>0 and price>1", "one condition to each --where"),
        ("qty>__import__('os')", "a number or a date"),
        ("colour=red", "--where 'colour' names no column"),
        ("qty>0", "line 4: 'x' in the column 'qty' is no number for --where"),
        ("status>2026-01-01", "line 2: 'paid' .* is no day for --where"),
        ("status=Paid", "--where left out 5 lines"),
    ],
)
def test_wrong_conditions(write, where, message):
    with pytest.raises(InputError, match=message):
        utminer_core.mine(write(SALES, "in.csv"), where=where)


def test_typed_columns(mine, tmp_path):
    late = datetime.fromisoformat("2026-01-03T23:30:00Z")  # the 4th in Berlin
    columns = {
        "order": [1, 2, 3],
        "item": ["tea", "bun", "jam"],
        "amount": [1, 2, 4],
        "at": pa.array([late, late, late.replace(hour=1)], pa.timestamp("us", "Europe/Berlin")),
        "a<b": [True, False, True],
    }
    parquet.write_table(pa.table(columns), path := tmp_path / "in.parquet")
    assert total(mine(path, where=["at>=2026-01-04", "`a<b`=True"])) == 1


def test_dates_whose_order_the_data_settles_or_not(mine, write):
    lines = "order,day,item,amount / 1,01/02/2026,tea,1 / 2,02/01/2026,,"
    assert (
        total(mine(write(f"{lines} / 3,13/02/2026,jam,4", "in.csv"), where="day>2026-01-15")) == 5
    )
    path = write(lines, "in.csv")
    [day_first] = offers(utminer_core.mine, path, where="day>2026-01-15", skip_bad_rows=True)
    assert total(utminer_core.mine(path, where="day>2026-01-15", **day_first)) == 1


def test_one_currency_of_several(write):
    path = write("order,item,amount,in / 1,tea,€2,EU / 2,tea,$3,US", "in.csv")
    assert utminer_core.mine(path, where="in=EU").manifest["warnings"] == []


@pytest.mark.parametrize(
    ("text", "name", "options"),
    [
        ("order,sku,amount / 1,1,2 / 1,2,3 / 1,9,1", "in.csv", {}),
        ("1 2 9:6:2 3 1", "in.txt", {}),
        ('{"items": [1, 2, 9], "utilities": [2, 3, 1]}', "in.jsonl", {}),
        ("1,2,9 / 2,3,1", "in.csv", {"format": "matrix"}),
    ],
)
def test_a_column_of_the_item_table(mine, write, text, name, options):
    table = write("sku,aisle,weight / 1,drinks,5 / 2,bakery,80", "items.csv")
    where = ["aisle!=bakery", "weight>1"]
    result = mine(write(text, name), item_table=table, where=where, **options)
    assert (figures(result), result.manifest["warnings"]) == ((1, 1, 2), [])


def test_the_items_in_a_cell(write):
    path = write('order,items,shop / 1,"tea,bag",A / 2,tea,B', "in.csv")
    options = {"item_separator": ",", "utility_expr": 1, "where": ["items!=bag", "shop=A"]}
    assert utilities(utminer_core.mine(path, **options)) == {("tea",): 1}


def test_other_folders_are_not_opened(mine, write, tmp_path, monkeypatch):
    for day in range(1, 13):
        write(f"order,item,amount / {day},tea,{day}", f"in/day=2026-01-{day:02}/shop=A/a.csv")
    write(b"\0 damaged", "in/day=2025-12-31/shop=A/a.csv")
    write(b"\0 damaged", "in/day=2026-01-05/shop=B/a.csv")
    listed, children = [], LocalFileSystem.children
    monkeypatch.setattr(
        LocalFileSystem, "children", lambda *at: listed.append(at[1]) or children(*at)
    )
    assert total(mine(tmp_path / "in", where=["day>=2026-01-03", "shop=A"])) == 75
    assert not [path for path in listed if "2025" in path or "shop=B" in path]
    assert total(utminer_core.mine(tmp_path / "in/day=2026-*/shop=A", where="day<2026-01-03")) == 3
    with pytest.raises(InputError, match="no folder meets --where"):
        utminer_core.mine(tmp_path / "in", where="day>2027-01-01")


def test_the_last_days_from_a_job_file(cli, write, tmp_path):
    for day in ("2026-01-31", "2026-02-01", "2026-02-28", "2026-03-01"):
        write(f"1:1:1 / {date.fromisoformat(day).toordinal()}:1:1", f"in/day={day}/a.txt")
    job = write(
        'where = ["day>=${first}", "day<${run_date+1}"] / [variables] / '
        'run_date = "${today - 1}" / first = "${run_date-27}"',
        "job.toml",
    )
    run = ("count", tmp_path / "in", "--config", job, "--max-length", 1, "--var")
    assert cli(*run, "run_date=2026-02-28").out == "3\n"
    assert "${run_date-27} needs a date such as 2026-01-31" in cli(*run, "run_date=soon").err


@pytest.mark.parametrize(
    "times",
    [
        ["2026-01-01 23:59:59", "2026-01-02T00:00:01", "2026-01-02 11:00"],
        ["1/2/2026 9:00 AM", "2/2/2026 9:00 AM", "2/2/2026 9:01 PM"],
        [1767311999, 1767312001, 1767350000],
        [datetime(2026, 1, 1, 23), datetime(2026, 1, 2, 1), datetime(2026, 1, 2, 9)],
    ],
)
def test_a_times_day_in_the_key(mine, tmp_path, times):
    columns = {"who": [1, 1, 1], "at": times, "item": ["tea", "tea", "bun"], "amount": [1, 2, 4]}
    parquet.write_table(pa.table(columns), path := tmp_path / "in.parquet")
    result = mine(path, transaction_col=["who", "at:day"], min_utility=6)
    assert utilities(result) == {("bun", "tea"): 6}
    assert result.manifest["inputs"][0]["columns"]["transaction 2"] == "at:day"


def test_a_key_without_a_day_is_a_bad_row(write):
    path = write("at,item,amount / 2026-01-01,tea,1 / soon,bun,2", "in.csv")
    with pytest.raises(InputError, match=r"line 3: .*'at'\) is no date: 'soon'; --date-format"):
        utminer_core.mine(path, transaction_col="at:day")
