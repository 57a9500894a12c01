"""`--date-col` and `--customer-col`: the columns that a basket carries beside its group."""

from collections import defaultdict
from datetime import date, datetime

import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import utminer_core
from utminer_core import InputError
from utminer_core.commands import COMMANDS, options_for
from utminer_core.local import reading
from utminer_core.mining.queries import BasketQuery
from utminer_core.options.request import request_for
from utminer_core.readers.formats import parse
from utminer_core.runs import open_run
from utminer_core.system.monitor import Monitor

from support.data import PROJECT, rows

ROLES = {"transaction_col": "order", "item_col": "sku", "utility_col": "profit"}
SALES = (
    "order,sku,profit,sold,buyer / 1,tea,2,2026-01-05 00:10,ann / 2,tea,3,2026-01-05,"
    " / 3,bun,-1,2026-01-05,bob / 1,bun,4,2026-01-04 23:50, / 3,tea,7,,bob"
)


def days_of(result):
    return {day["day"]: (day["baskets"], day["total_utility"]) for day in result.manifest["by_day"]}


def test_a_basket_has_the_earliest_day_of_its_lines(mine, write):
    path = write(SALES, "in.csv")
    found = mine(path, date_col="Sold", customer_col="buyer", **ROLES)
    assert days_of(found) == {"2026-01-04": (1, "6"), "2026-01-05": (2, "10")}
    assert found.manifest["warnings"] == []
    plain = utminer_core.mine(path, **ROLES)
    assert (rows(found), "by_day" in plain.manifest) == (rows(plain), False)


class DaysOfCustomers(BasketQuery):
    """For each length of a customer's name: the baskets, and the sum of their days of the month."""

    shape = 5, 2

    def add_block(self, table, block):
        for basket in block.to_pylist():
            table[len(basket["customer"] or "")] += 1, basket["day"].day


@pytest.mark.parametrize("work_dir", [False, True], ids=["cached", "stored"])
def test_a_query_sees_the_columns(engine, write, tmp_path, work_dir):
    from pyspark import cloudpickle

    cloudpickle.register_pickle_by_value(__import__(__name__))
    asked = {"date_col": "sold", "customer_col": "buyer", "engine": engine, **ROLES}
    asked |= {"work_dir": tmp_path / "work"} if work_dir else {}
    request = request_for(write(SALES, "in.csv"), options_for(COMMANDS["count"], asked))
    for _ in range(1 + work_dir):
        with open_run(request, Monitor()) as run:
            assert run.pipeline.dataset.statistics.by_day["2026-01-05"] == [2, 10]
            table = run.pipeline.engine.sum_by_key(DaysOfCustomers())
        assert table[[0, 3]].tolist() == [[1, 5], [2, 9]]


def test_two_customers_in_a_basket_and_the_advice(mine, write):
    path = write(
        "order,sku,profit,till,buyer / 1,tea,2,a,ann / 2,tea,1,a, / 1,bun,3,b,bob", "in.csv"
    )
    with pytest.raises(InputError, match="basket '1' has two customers, 'ann' and 'bob'"):
        mine(path, customer_col="buyer", **ROLES)
    keys = ROLES | {"transaction_col": ["order", "till"]}
    assert utminer_core.mine(path, customer_col="buyer", **keys).manifest["baskets"] == 3
    assert len(utminer_core.mine(path, customer_col="buyer", group_by="till", **ROLES).groups) == 2


def test_the_day_may_be_a_folder_level(mine, write, tmp_path):
    write("order,sku,profit / 1,tea,1", "sales/day=2026-01-02/0.csv")
    write("1 2:5:2 3 / 1:1:1", "sales/day=2026-02-01/0.txt")
    found = mine(tmp_path / "sales", date_col="day", group_by="day:month")
    assert days_of(found) == {"2026-01-02": (1, "1"), "2026-02-01": (2, "6")}


@pytest.mark.parametrize(
    "cell", ["14.03.2026 08:26", 46095, 1773476760, date(2026, 3, 14), datetime(2026, 3, 14, 23)]
)
def test_a_row_with_a_list_has_one_day_in_any_form(cell):
    baskets = pa.table({"items": [["a", "b"]], "utilities": [[1, 2]], "at": [cell], "who": [7]})
    found = utminer_core.mine(baskets, date_col="at", customer_col="who")
    assert days_of(found) == {"2026-03-14": (1, "3")}


def test_the_order_of_day_and_month_is_settled_by_all_the_data_or_asked(write):
    path = write("order,sku,profit,sold / 1,tea,2,03/04/2026", "in.csv")
    later = write("order,sku,profit,sold / 2,tea,1,13/04/2026", "later.csv")
    with pytest.raises(InputError, match="settles whether the day or the month"):
        utminer_core.mine(path, date_col="sold", **ROLES)
    assert "2026-04-03" in days_of(utminer_core.mine([path, later], date_col="sold", **ROLES))
    told = utminer_core.mine(path, date_col="sold", date_format="%m/%d/%Y", **ROLES)
    assert "2026-03-04" in days_of(told)


def test_an_unreadable_day_is_a_bad_row_and_a_missing_one_a_warning(write):
    path = write("order,sku,profit,sold / 1,tea,2, / 2,tea,1,soon / 3,tea,4,2026-01-05", "in.csv")
    with pytest.raises(InputError, match="line 3: 'soon' in the column 'sold' gives no day"):
        utminer_core.mine(path, date_col="sold", **ROLES)
    found = utminer_core.mine(path, date_col="sold", skip_bad_rows=True, **ROLES)
    assert days_of(found) == {"2026-01-05": (1, "4")}
    assert found.manifest["warnings"][-1] == "--date-col 'sold' is empty in 1 basket"


@pytest.mark.parametrize("flag", ["--date-col", "--customer-col"])
def test_a_column_that_is_not_there(cli, flag):
    run = cli("mine", PROJECT / "conf" / "sample_sales.csv", flag, "nope")
    assert (run.status, f"{flag} 'nope' names no column" in run.err) == (2, True)


def test_customers_that_pandas_has_made_floats():
    lines = {"order": [1, 1, 2], "sku": ["a", "b", "a"], "profit": 1, "buyer": [7.0, None, 8.0]}
    assert len(utminer_core.mine(pd.DataFrame(lines), customer_col="buyer", **ROLES)) == 3


LINES = st.tuples(
    st.sampled_from(["1", "2", "C3"]),
    st.sampled_from("abc"),
    st.integers(-2, 5),
    st.sampled_from("xy"),
    st.none() | st.dates(date(2025, 12, 30), date(2026, 1, 2)),
    st.sampled_from([None, None, None, "ann", "ann", "bob"]),
)


@settings(max_examples=150)
@given(st.lists(LINES, min_size=1, max_size=12), st.booleans(), st.sampled_from([2, 1000]))
def test_the_columns_of_lines_in_any_order(lines, is_grouped, size):
    baskets = defaultdict(list)
    for order, sku, profit, store, day, buyer in lines:
        baskets[order, store if is_grouped else ""].append((sku, profit, day, buyer))
    names = ["order", "sku", "profit", "store", "sold", "buyer"]
    table = pa.table(list(zip(*lines, strict=True)), names)
    asked = ROLES | {"date_col": "sold", "customer_col": "buyer"}
    asked |= {"group_by": "store"} if is_grouped else {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(parse, "ROWS_PER_BATCH", size)
        patch.setattr(reading, "_LINES_PER_BUCKET", size)
        if any(len({line[3] for line in own} - {None}) > 1 for own in baskets.values()):
            with pytest.raises(InputError, match="two customers, 'ann' and 'bob'"):
                utminer_core.mine(table, **asked)
            return
        found = utminer_core.mine(table, **asked)
    gains = defaultdict(list)
    for own in baskets.values():
        if days := [day for _, _, day, _ in own if day]:
            earned = (sum(line[1] for line in own if line[0] == sku) for sku in "abc")
            gains[str(min(days))].append(sum(max(amount, 0) for amount in earned))
    assert days_of(found) == {day: (len(own), str(sum(own))) for day, own in gains.items()}
