"""PostgreSQL as the input and as the output, on a real server."""

import io
import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime
from decimal import Decimal

import pyarrow as pa
import pytest
from pyarrow import csv

import utminer_core
from utminer_core import InputError, LimitError, read_result

from bench.ours import utminer
from support import nights
from support.data import PROJECT, snapshot, utilities
from support.nights import FIRST, SECOND
from support.postgres import PASSWORD, postgres
from support.processes import started, wait_for
from support.services import free_port

COLUMNS = {"transaction_col": "order_id", "item_col": "sku", "utility_col": "amount"}
LINES = """
    CREATE TABLE lines (order_id int, sku text, amount numeric(9,3), qty int, day date);
    INSERT INTO lines VALUES (1, 'tea', 1.5, 2, '2026-01-01'), (1, 'bun', 2.25, 3, '2026-01-01'),
        (2, 'tea', 4, 3, '2026-01-02');
"""
ANSWER = {("tea",): 5.5, ("bun",): 2.25, ("bun", "tea"): 3.75}
BEST = "CREATE TABLE best (items text[], utility numeric(9,2), support bigint{})"


@pytest.fixture(scope="module")
def server():
    with postgres() as running:
        yield running


@pytest.fixture
def db(server):
    server.psql("DROP SCHEMA public CASCADE; CREATE SCHEMA public;" + LINES)
    return server


def store(db, amount, partition=None, item="tea", **more):
    target = {"output_database": db.url, "output_table": "best", "output_partition": partition}
    return utminer_core.mine([{item: amount}], **target | {"overwrite": True} | more)


def load_day(db, day, seed):
    csv.write_csv(nights.sales(seed), text := io.BytesIO())
    db.psql(
        f"DELETE FROM sales WHERE day = '{day}'; ALTER TABLE sales ALTER day SET DEFAULT '{day}';\n"
        "COPY sales (order_id, sku, quantity, unit_price, store_id) FROM STDIN CSV HEADER;\n"
        + text.getvalue().decode()
    )


def stored_rows(db):
    rows = db.psql("SELECT day, store_id, to_json(items), round(utility, 2) FROM best")
    return sorted((day, int(shop), json.loads(items), worth) for day, shop, items, worth in rows)


def test_the_nightly_job_writes_two_days_one_again_and_fails_halfway(db, engine, cli, tmp_path):
    job = nights.job_for_tables(tmp_path, "public.best", f'inputs = "{db.url}"')

    def night(day, *flags):
        places = ["--output-database", db.url, "--var", f"run_date={day}", "--engine", engine]
        return cli("mine", "--config", job, *places, "--partitions", 1, *flags)

    db.psql(
        "CREATE TABLE sales (order_id int, sku varchar(9), quantity smallint, "
        "unit_price numeric(7,2), store_id int, day date)"
    )
    for day, seed in [(FIRST, 1), (SECOND, 2), (FIRST, 3)]:
        load_day(db, day, seed)
        run = night(day, *["-o", tmp_path / "out"] * (seed == 3))
        assert (run.status, "Wrote to the table" in run.out) == (0, True), run.err
    assert stored_rows(db) == nights.expected_rows(first=3, second=2)

    load_day(db, FIRST, 4)
    before = snapshot(tmp_path / "out")
    db.psql("ALTER TABLE best ADD CONSTRAINT low_stores CHECK (store_id < 3) NOT VALID")
    run = night(FIRST, "-o", tmp_path / "out")
    assert (run.status, "low_stores" in run.err) == (2, True), run.err
    assert stored_rows(db) == nights.expected_rows(first=3, second=2)
    assert snapshot(tmp_path / "out") == before
    assert PASSWORD.encode() not in b"".join(before.values())


def test_a_table_by_any_spelling(db, mine):
    db.psql('CREATE VIEW "Sales; Lines" AS TABLE lines')
    for name in ("LINES", 'public."lines"', "Sales; Lines", "public.Sales; Lines"):
        assert utilities(mine(db.url, table=name, **COLUMNS)) == ANSWER


def test_columns_are_found_and_the_manifest_has_no_password(db, cli, tmp_path):
    run = cli("mine", db.url, "--table", "lines", "-o", tmp_path / "out")
    result = read_result(tmp_path / "out")
    assert (utilities(result), result.manifest["inputs"][0]["format"]) == (ANSWER, "postgresql")
    assert PASSWORD not in run.out + run.err + json.dumps(result.manifest)
    assert "needs --table or --sql; it has 'lines'" in cli("mine", db.url).err
    assert "has no table 'x'" in cli("mine", db.url, "--table", "x").err
    assert "must be the only input" in cli("mine", db.url, "a.csv", "--table", "lines").err
    assert "found no baskets" in cli("mine", db.url, "--sql", "TABLE lines LIMIT 0").err


@pytest.mark.parametrize(
    ("item", "amount", "expected"),
    [
        ("'tea'::char(8)", "1.25::money", {("tea",): 1.25}),
        ("'b'::size", "1.500::price", {("b",): 1.5}),
        (f"'{'0' * 32}'::uuid", "0.5::real", {("00000000-0000-0000-0000-000000000000",): 0.5}),
        ("7::numeric", "1::numeric / 8 * 1.000000000000000000000000", {(7,): 0.125}),
        (f"{'9' * 45}::numeric", "2", {("9" * 45,): 2}),
        ("ARRAY['a']::varchar[]", "ARRAY[1.250]", {("a",): 1.25}),
    ],
)
def test_types(db, item, amount, expected):
    db.psql("CREATE TYPE size AS ENUM ('b'); CREATE DOMAIN price AS numeric(9,3)")
    odd = "'infinity'::timestamptz AS until, point(1, 2) AS spot, '{}'::jsonb AS note, NULL AS note"
    query = f"SELECT 1 AS order_id, {item} AS sku, {amount} AS amount, {odd};"
    assert utilities(utminer_core.mine(db.url, sql=query, **COLUMNS)) == expected


def test_a_numeric_that_is_no_number_is_a_bad_row(db):
    db.psql("INSERT INTO lines VALUES (3, 'tea', 'NaN')")
    with pytest.raises(InputError, match="row 4"):
        utminer_core.mine(db.url, table="lines", **COLUMNS)


def test_a_times_day_is_that_of_the_sessions_zone(db):
    query = "SELECT *, '2026-01-01 23:30Z'::timestamptz AS at FROM lines"
    url = f"{db.url}?options=-c%20TimeZone%3DAsia/Tokyo"
    found = utminer_core.mine(url, sql=query, group_by="at:day", **COLUMNS).to_arrow()
    assert set(map(str, found["at_day"].to_pylist())) == {"2026-01-02"}


@pytest.mark.parametrize(
    ("condition", "value", "baskets"),
    [
        ("day = :v", "2026-01-02", 1),
        ("day > :v::date - 1 AND ':v' <> ''", date(2026, 1, 2), 1),
        ("qty < :v", "2.4", 1),
        ("day >= '2026-01-03'::date - :v", 2, 2),
        ("sku <> :v", "tea' OR ''='", 2),
    ],
)
def test_a_querys_values_are_bound(db, condition, value, baskets):
    query = f"SELECT * FROM lines WHERE {condition}"
    found = utminer_core.mine(db.url, sql=query, var={"v": value}, **COLUMNS)
    assert found.manifest["baskets"] == baskets


@pytest.mark.parametrize(
    "statement",
    [
        "DROP TABLE lines",
        "WITH gone AS (DELETE FROM lines RETURNING *) SELECT * FROM gone",
        "SELECT 1) AS q; COMMIT; DELETE FROM lines; SELECT (1",
        "SELECT *, wipe() FROM lines",
        "SELECT set_config('transaction_read_only', 'off', true), wipe() FROM lines",
    ],
)
def test_a_query_only_reads(db, statement):
    db.psql("CREATE FUNCTION wipe() RETURNS int LANGUAGE sql AS 'DELETE FROM lines; SELECT 1'")
    with pytest.raises(InputError):
        utminer_core.mine(db.url, sql=statement)
    assert db.psql("SELECT count(*) FROM lines") == [("3",)]


def test_the_deadline_stops_the_server_too(db):
    with pytest.raises(LimitError, match="timeout"):
        utminer_core.mine(db.url, sql="SELECT *, pg_sleep(600) FROM lines", timeout=1)
    sleeping = "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'"
    assert any(not db.psql(sleeping) or time.sleep(0.1) for _ in range(100))


@pytest.mark.parametrize(
    ("url", "status"),
    [
        ("postgresql://shop:wrong-hush@127.0.0.1:{port}/postgres", 2),
        ("postgresql://shop:hush%zz@127.0.0.1:{port}/postgres", 2),
        ("postgresql://shop:a@hush/b@127.0.0.1:{port}/postgres", 2),
        ("postgresql://shop:a hush@127.0.0.1:{port}/postgres", 2),
        ("postgresql://127.0.0.1:{port}/nowhere?user=shop&password=hush-hush", 2),
        ("postgresql://shop:hush-hush@127.0.0.1:{closed}/postgres", 1),
    ],
)
def test_a_refusal_has_the_right_status_and_no_password(db, cli, write, tmp_path, url, status):
    url = url.format(port=db.port, closed=free_port())
    utminer_core.mine([{"old": 1}]).write(out := tmp_path / "out")
    to_table = [write("1:1:1"), "--output-database", url, "--output-table", "best"]
    for flags in ([url, "--table", "lines"], to_table):
        run = cli("mine", *flags, "-o", out, "--overwrite")
        assert (run.status, "hush" in run.err) == (status, False), run.err
    assert utilities(read_result(out)) == {("old",): 1}


def test_the_password_from_the_environment(db, monkeypatch):
    monkeypatch.setenv("PGPASSWORD", PASSWORD)
    url = db.url.replace(f":{PASSWORD}", "")
    assert utilities(utminer_core.mine(url, table="lines", **COLUMNS)) == ANSWER


def test_without_the_driver(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "adbc_driver_postgresql", None)
    run = cli("mine", "postgresql://127.0.0.1:1/shop", "--table", "lines")
    assert (run.status, "pip install adbc-driver-postgresql" in run.err) == (2, True)


@pytest.mark.parametrize("command", ["bundles", "partners", "rules"])
def test_every_kind_of_result(db, command):
    target = {"output_database": db.url, "output_table": "best"}
    sample = PROJECT / "conf" / "sample_stores.csv"
    found = getattr(utminer_core, command)(sample, group_by=["store", "date:day"], **target)
    assert db.psql("SELECT count(*) FROM best") == [(str(len(found)),)]


def test_unusual_keys_and_items(db):
    keys = {"at": [datetime(2026, 1, 1, 9)], "open": [True], "small": pa.array([1], pa.uint8())}
    lines = pa.table({"order_id": [1], "sku": pa.array([7], pa.uint64()), "amount": [2]} | keys)
    target = {"output_database": db.url, "output_table": "best"}
    utminer_core.mine(lines, group_by=list(keys), **target, **COLUMNS)
    assert db.psql("SELECT * FROM best") == [
        ("2026-01-01 09:00:00.000000", "t", "1", "{7}", "2", "1")
    ]


@pytest.mark.parametrize("places", [0, 1, 4, 9])
def test_amounts_arrive_exactly(db, places):
    """PostgreSQL packs digits in fours, which is where a driver may go wrong."""
    digits = [1, 10, 10_000, 100_010_000, 12_345, 10**12, 10**12 + 1, 999_999_999]
    amounts = {f"i{at}": Decimal(number).scaleb(-places) for at, number in enumerate(digits)}
    target = {"output_database": db.url, "output_table": "best"}
    utminer_core.mine([amounts], max_length=1, decimals=places, **target)
    stored = db.psql("SELECT items[1], utility FROM best")
    assert {item: Decimal(utility) for item, utility in stored} == amounts


def test_names_and_values_stay_text(db):
    odd = "x'); DROP TABLE lines; --"
    for amount in (1, 2):
        store(db, amount, f"Select={odd}", item=odd, output_table='a"; DROP TABLE lines; --')
    query = 'SELECT items[1], utility, "Select" FROM "a""; DROP TABLE lines; --"'
    assert db.psql(query) == [(odd, "2", odd)]
    assert db.psql("SELECT count(*) FROM lines") == [("3",)]


def test_a_users_table_keeps_its_types_and_fills_its_own_columns(db):
    own = ", day date, id int GENERATED ALWAYS AS IDENTITY, loaded timestamp DEFAULT now()"
    db.psql(BEST.format(own))
    for amount, day in [(1, "2026-1-1"), (Decimal("2.5"), SECOND), (3, FIRST)]:
        store(db, amount, f"DAY={day}")
    assert db.psql("SELECT day, utility FROM best ORDER BY 1") == [
        (FIRST, "3.00"),
        (SECOND, "2.50"),
    ]


def test_refusals_leave_the_table_as_it_was(db):
    db.psql(BEST.format(", day varchar(2)").replace("text[]", "varchar(3)[]"))
    db.psql("CREATE VIEW shown AS TABLE best")
    store(db, 1, "day=1")
    for message, arguments in {
        "day=1 has rows already": {"overwrite": False},
        "give --output-partition": {"partition": None},
        "no column 'month'": {"partition": "month=1"},
        "cannot hold '123'": {"partition": "day=123"},
        "cannot hold '0.125'": {"amount": 0.125},
        "cannot hold '{scone}'": {"item": "scone"},
        "no column 'item_utilities'": {"measures": True},
        "a view": {"output_table": "shown"},
        '"nowhere" does not exist': {"output_table": "nowhere.best"},
    }.items():
        with pytest.raises(InputError, match=message.replace("--output-", "output_")):
            store(db, **{"amount": 2, "partition": "day=1"} | arguments)
    assert db.psql("SELECT utility, day FROM best") == [("1.00", "1")]


def test_a_user_who_may_not_write_is_refused_before_reading(db, cli):
    db.psql(BEST.format("") + "; DROP ROLE IF EXISTS guest; CREATE ROLE guest LOGIN PASSWORD 'a'")
    db.psql("GRANT USAGE ON SCHEMA public TO guest")
    url = db.url.replace(f"shop:{PASSWORD}", "guest:a")
    run = cli("mine", "no such file", "--output-database", url, "--output-table", "best")
    assert (run.status, "permission denied" in run.err) == (2, True), run.err


def test_runs_at_once_do_not_double_a_day(db):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda amount: store(db, amount, "day=1"), range(1, 9)))
    assert db.psql("SELECT count(*) FROM best") == [("1",)]


def test_a_run_that_is_killed_amid_its_write(db, write):
    store(db, 1)
    db.psql(
        "CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql AS "
        "'BEGIN PERFORM pg_sleep(2); RETURN NEW; END';"
        "CREATE TRIGGER stall BEFORE INSERT ON best FOR EACH ROW EXECUTE FUNCTION stall()"
    )
    target = ["--output-database", db.url, "--output-table", "best", "--overwrite"]
    with started(utminer("mine", write("7:2:2"), *target), subprocess.DEVNULL) as run:
        wait_for(lambda: db.psql("SELECT 1 FROM pg_stat_activity WHERE wait_event='PgSleep'"), run)
    assert db.psql("BEGIN; LOCK best; SELECT items, utility FROM best") == [("{tea}", "1")]


@pytest.mark.spark
def test_from_a_data_frame(db, spark):
    from utminer_core.spark import mine

    lines = spark.createDataFrame([(1, "tea", 5)], "order_id int, sku string, amount int")
    mine(lines, output_database=db.url, output_table="best", partitions=1)
    assert db.psql("TABLE best") == [("{tea}", "5", "1")]


def test_a_wide_table_answers_plain_sql(db, engine, cli):
    target = ["--output-database", db.url, "--output-table", "best", "--layout", "wide"]
    sales = PROJECT / "conf" / "sample_sales.csv"
    assert cli("bundles", sales, *target, "--engine", engine).status == 0
    assert list(map(list, db.psql("SELECT rank, labels FROM best WHERE rank <= 2 ORDER BY 1"))) == [
        ["1", "Croissant + Cappuccino"],
        ["2", "Tomato soup + Cheese toastie"],
    ]
