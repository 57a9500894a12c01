"""`--check`, and the warnings that come unasked."""

import json
from datetime import date, timedelta
from fractions import Fraction
from statistics import median

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import parquet

import utminer_core
from utminer_core import CheckError, InputError
from utminer_core.options.messages import as_flags

from support.data import PROJECT, snapshot

SAMPLE = PROJECT / "conf" / "sample_sales.csv"
MONDAY = date(2026, 1, 5)
COLUMNS = {"transaction_col": "order", "item_col": "sku", "utility_col": "amount"}


def lines_of(day, amount=10, baskets=6):
    return [
        {"order": day * 100 + basket, "sku": sku, "amount": amount, "day": MONDAY + timedelta(day)}
        for basket in range(baskets)
        for sku in (1, 2 + basket % 2)
    ]


def sales(days, **amounts_by_day):
    lines = [line for day in days for line in lines_of(day, amounts_by_day.get(f"on_{day}", 10))]
    return pa.Table.from_pylist(lines)


def warnings_of(data, mine=utminer_core.mine, **options):
    return mine(data, **COLUMNS, **options).manifest["warnings"]


@settings(max_examples=40)
@given(
    st.dictionaries(
        st.integers(0, 30), st.tuples(st.integers(-2, 9), st.integers(1, 3)), min_size=1
    )
)
def test_the_facts_of_days_are_as_defined(days):
    table = pa.Table.from_pylist(
        [line for day, own in days.items() for line in lines_of(day, *own)]
    )
    gains = {day: max(amount, 0) * 2 * baskets for day, (amount, baskets) in days.items()}
    ratios = []
    for day, gain in gains.items():
        usual = median(Fraction(own) for other, own in gains.items() if (other - day) % 7 == 0)
        ratios.append(gain / usual if usual else float("inf") if gain else 0)
    found = utminer_core.items(table, **COLUMNS, date_col="day", check="days>0").manifest["facts"]
    assert found == {
        "baskets": sum(baskets for _, baskets in days.values()),
        "items": len(set(table["sku"].to_pylist())),
        "skipped_rows": 0,
        "repeated_files": 0,
        "item_types": 1,
        "days": len(days),
        "first_day": str(MONDAY + timedelta(min(days))),
        "last_day": str(MONDAY + timedelta(max(days))),
        "lowest_day": round(float(min(ratios)), 4),
        "highest_day": "infinite" if max(ratios) > 1e9 else round(float(max(ratios)), 4),
    }


def test_limits_are_exact_and_every_failure_names_its_figure(mine):
    table, options = sales(range(21), on_8=6, on_9=20), COLUMNS | {"date_col": "day"}
    met = ["lowest_day>=60%", "highest_day<=2", "days=21", "last_day>2026-01-24", "items!=4"]
    assert len(mine(table, **options, check=[*met, "rows=5", "baskets = 126"])) == 5
    unmet = ["lowest_day>60%", "highest_day<=199.99%", "first_day<2026-01-05", "baskets>=1000"]
    with pytest.raises(CheckError) as failure:
        mine(table, **options, check=[*met, *unmet, "rows=0"])
    assert str(failure.value).splitlines() == [
        "the check 'lowest_day>60%' failed: lowest_day is 60% "
        "(2026-01-13 earned 72, and the median Tuesday 120)",
        "the check 'highest_day<=199.99%' failed: highest_day is 200% "
        "(2026-01-14 earned 240, and the median Wednesday 120)",
        "the check 'first_day<2026-01-05' failed: first_day is 2026-01-05",
        "the check 'baskets>=1000' failed: baskets is 126",
        "Nothing was written or replaced.",
    ]


def test_a_day_that_lacks_stores(mine, monkeypatch):
    lines = [line for day in range(21) for line in lines_of(day, baskets=45 if day == 9 else 70)]
    table = pa.Table.from_pylist([line | {"store": line["order"] % 100} for line in lines])
    options = COLUMNS | {"date_col": "day", "group_by": "store", "check": "lowest_day_groups>=75%"}
    with pytest.raises(CheckError, match=r"is 64% .2026-01-14 has 45 groups, .* Wednesday 70."):
        mine(table, **options)
    monkeypatch.setattr("utminer_core.mining.facts.GROUPS_KNOWN_BY_DAY", 69)
    with pytest.raises(CheckError, match=r"is unknown .it is reckoned for up to 69 groups"):
        utminer_core.mine(table, **options)


def test_a_share_is_not_rounded_across_its_limit():
    table = sales(range(0, 21, 7), on_0=1000, on_7=1000, on_14=597)
    with pytest.raises(CheckError, match=r"lowest_day is 59\.7%"):
        utminer_core.mine(table, **COLUMNS, date_col="day", check="lowest_day>=59.8%")


def test_facts_are_of_the_data_after_where(write):
    text = "order,sku,amount,store / 1,a,1,N / 2,b,x,N / 3,b,1,S / 4,c,1,W / 5,c,1,S"
    options = COLUMNS | {"group_by": "store", "skip_bad_rows": True, "where": "store!=W"}
    checks = ["groups=2", "skipped_rows=1", "baskets=3", "items=3"]
    assert len(utminer_core.mine(write(text, "in.csv"), **options, check=checks)) == 3


def test_data_without_a_date_fails_a_check_of_its_days(write):
    source = write("order,sku,amount,day / 1,a,1,", "in.csv")
    with pytest.raises(CheckError, match=r"last_day is unknown \(no basket has a date\)"):
        utminer_core.mine(source, **COLUMNS, date_col="day", check="last_day!=2026-01-01")


@pytest.mark.parametrize("command", ["mine", "bundles", "items", "partners", "rules", "score"])
def test_a_failed_check_replaces_nothing(cli, tmp_path, command):
    assert cli("mine", SAMPLE, "-o", tmp_path / "earlier").status == 0
    out, page = tmp_path / "kept" / "out", tmp_path / "kept" / "page.html"
    run = [command, *[tmp_path / "earlier"] * (command == "score"), SAMPLE]
    run += ["-o", out, "--report", page, "--overwrite"]
    assert cli(*run).status == 0
    rows, before = len(utminer_core.read_result(out)), snapshot(out.parent)
    for check, figure in (("baskets>1000", "baskets is 60"), (f"rows!={rows}", f"rows is {rows}")):
        failed = cli(*run, "--check", check)
        assert (failed.status, failed.out, figure in failed.err) == (4, "", True), failed.err
        assert snapshot(out.parent) == before
    assert cli(*run, "--check", f"rows={rows}").status == 0


def test_commands_without_a_result(cli):
    assert cli("count", SAMPLE, "--top-k", 7, "--check", "rows=7").out == "7\n"
    assert cli("count", SAMPLE, "--top-k", 7, "--check", "rows>7").status == 4
    assert cli("inspect", SAMPLE, "--check", "items>1000").status == 4
    run = cli("inspect", SAMPLE, "--check", "rows>1000", "--budget", 0)
    assert (run.status, "a --check of rows has no effect" in run.err) == (0, True)


def test_inspect_shows_the_figures_to_choose_limits_by(cli, tmp_path):
    parquet.write_table(sales(range(21), on_8=6), source := tmp_path / "in.parquet")
    run = "inspect", source, "--date-col", "day", "--budget", 0, *as_flags(COLUMNS).split()
    assert "Lowest day     60%: 2026-01-13 earned 72, and the median Tuesday 120" in cli(*run).out
    assert json.loads(cli(*run, "--json").out)["facts"]["lowest_day"] == 0.6


def test_the_data_is_checked_before_the_search():
    endless = [dict.fromkeys(range(200), 1)]
    with pytest.raises(CheckError):
        utminer_core.mine(endless, min_utility=2, max_itemsets=0, timeout=60, check="baskets>1")


@pytest.mark.parametrize(
    ("check", "message"),
    [
        ("basket>=5", "there is no fact 'basket'; did you mean baskets?"),
        ("turnover>=5", "the facts are baskets, items, groups"),
        ("baskets", "write a fact, one of = != < <= > >=, and a value"),
        ("baskets>=many", "compare baskets with a whole number"),
        ("baskets>=5 and rows>1", "compare baskets with a whole number"),
        ("rows>=50%", "compare rows with a whole number"),
        ("last_day>=31/01/2026", "compare last_day with a date"),
        ("last_day>=${run_date}", "compare last_day with a date"),
        ("highest_day<=180", "a share with its sign, such as 180%"),
        ("lowest_day>=60%", "needs --date-col"),
        ("groups>=3", "needs --group-by"),
    ],
)
def test_a_bad_check_is_refused_before_reading(cli, check, message):
    run = cli("mine", "no such file", "--check", check)
    assert (run.status, message in run.err) == (2, True), run.err
    with pytest.raises(InputError):
        utminer_core.mine([{"tea": 1}], check=check)


MISSING = "there are no baskets on "
WINDOW = ["day>=2026-01-05", "day<2026-02-02"]
BUT_SUNDAYS = [day for day in range(28) if day % 7 != 6]


@pytest.mark.parametrize(
    ("days", "where", "warning"),
    [
        (range(28), WINDOW, None),
        (BUT_SUNDAYS, WINDOW, None),
        (range(6), ["day>=2026-01-05", "day<=2026-01-11"], None),
        ([*BUT_SUNDAYS, 13], WINDOW, None),  # open on one Sunday
        (range(0, 200, 7), [], None),  # a weekly market
        (range(0, 400, 30), [], None),
        ([*range(14), 5000], [], None),  # a stray date opens no window
        (range(27), [], None),
        (range(27), WINDOW, "2026-02-01"),
        ([day for day in BUT_SUNDAYS if day != 9], [], "2026-01-14"),
        (
            [*range(3), *range(5, 20), *range(21, 28)],
            [],
            "3 days (2026-01-08 to 2026-01-09, 2026-01-25)",
        ),
        ([*range(14), *range(70, 84)], [], "56 days (2026-01-19 to 2026-03-15)"),
        ([27], WINDOW, "27 days (2026-01-05 to 2026-01-31)"),
    ],
)
def test_missing_days(tmp_path, days, where, warning):
    expected = [MISSING + warning] if warning else []
    assert warnings_of(sales(days), date_col="day", where=where) == expected
    if len(days) != 28 or where:  # folders show no numbers of baskets, so a long gap tells nothing
        parquet.write_to_dataset(sales(days), tmp_path, partition_cols=["day"])
        assert warnings_of(tmp_path, where=where) == (expected if len(days) > 1 else [])


def test_a_shop_with_few_orders_has_empty_days_by_chance():
    days = [0, 1, 3, 7, 9, 10, 12, 14, 15, 18, 22, 23, 24, 27]
    lines = [line for day in days for line in lines_of(day, baskets=1)]
    assert warnings_of(pa.Table.from_pylist(lines), date_col="day") == []


def test_a_day_that_earns_nothing(mine):
    assert warnings_of(sales(range(14), on_3=0), mine, date_col="day") == [
        "the baskets of 2026-01-08 earn nothing"
    ]
    one_return = pa.Table.from_pylist(lines_of(6, amount=-5, baskets=1))
    found = warnings_of(pa.concat_tables([sales(range(6)), one_return]), date_col="day")
    assert not any("earn nothing" in warning for warning in found)


def as_csv(lines, places=""):
    rows = (f"{line['order']},{line['sku']},{line['amount']}{places}" for line in lines)
    return " / ".join(["order,sku,amount", *rows])


@pytest.mark.parametrize("files", [3, 12])  # many are read together, and on Spark not opened first
@pytest.mark.parametrize("copy", ["reversed.csv", "typed.parquet"])
def test_a_file_that_repeats_another(mine, write, tmp_path, files, copy):
    for day in range(files):
        write(as_csv(lines_of(day)), f"in/{day:02}.csv")
    write("order,sku,amount", "in/empty.csv")
    write("order,sku,amount", "in/empty too.csv")
    where = {"where": "sku!=3"}
    assert warnings_of(tmp_path / "in", mine, **where) == []
    if copy.endswith(".csv"):
        write(as_csv(lines_of(1)[::-1], ".00"), f"in/{copy}")
    else:
        parquet.write_table(
            pa.Table.from_pylist(lines_of(1)).drop_columns("day"), tmp_path / "in" / copy
        )
    found = mine(tmp_path / "in", **COLUMNS, **where, check="repeated_files=1").manifest["warnings"]
    assert found == [
        f"{tmp_path}/in/{copy} has the same lines as {tmp_path}/in/01.csv, so they count twice"
    ]


def test_files_of_whole_baskets_repeat_only_with_the_same_baskets(write):
    texts = ["1 2:3:1 2 / 3:4:4", "1:1:1 / 2 3:6:2 4", "1 2:4:2 2 / 3:4:4", "3:4:4 / 2 1:3:2 1"]
    files = [write(text, f"{at}.txt") for at, text in enumerate(texts)]
    assert utminer_core.mine(files).manifest["warnings"] == [
        f"{files[3]} has the same lines as {files[0]}, so they count twice"
    ]


@pytest.mark.parametrize(
    ("odd", "sku", "types"),
    [
        ("parquet", "7", 2),
        ("jsonl", "7", 2),
        ("jsonl", 7, 1),
        ("csv", "A7", 2),
        ("csv", "7", 1),  # which is read as the others' number
    ],
)
def test_items_whose_type_differs_between_files(mine, write, tmp_path, odd, sku, types):
    for day in range(2):
        parquet.write_table(sales([day]), tmp_path / f"{day}.parquet")
    line, path = {"order": 999, "sku": sku, "amount": 1}, tmp_path / f"odd.{odd}"
    if odd == "parquet":
        parquet.write_table(pa.Table.from_pylist([line]), path)
    else:
        write(as_csv([line]) if odd == "csv" else json.dumps(line), path.name)
    found = mine(tmp_path, **COLUMNS, check=f"item_types={types}").manifest["warnings"]
    assert [f"int64 in {tmp_path}/0.parquet, text in {path}" in one for one in found] == [True] * (
        types - 1
    )


@pytest.mark.spark
def test_checks_hold_for_baskets_from_the_work_folder(spark, write, tmp_path):
    files = [write(as_csv(lines_of(0)), f"{name}.csv") for name in "ab"]
    options = COLUMNS | {"engine": "spark", "work_dir": tmp_path / "work"}
    first = utminer_core.mine(files, **options).manifest
    assert first["application_id"] == spark.sparkContext.applicationId
    again = utminer_core.mine(files, **options, check="repeated_files=1").manifest
    assert ("baskets" in again["reused_stages"], again["warnings"]) == (True, first["warnings"])
    with pytest.raises(CheckError, match="repeated_files is 1"):
        utminer_core.mine(files, **options, check="repeated_files=0")
