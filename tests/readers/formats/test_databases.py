"""SQLite files, and `--sql` on the local engine."""

import gzip
import signal
import sqlite3
import sys
from contextlib import closing
from functools import partial

import pytest

import utminer_core
from utminer_core import InputError, LimitError

from bench.ours import utminer
from support.advice import figures, offers, total
from support.data import snapshot, utilities
from support.processes import started, wait_for

SHOP = """
    PRAGMA journal_mode = WAL;
    CREATE TABLE orders (order_id, status);
    CREATE TABLE "order ""lines" (order_id, sku, amount);
    INSERT INTO orders VALUES (1, 'paid'), (2, 'open');
    INSERT INTO "order ""lines" VALUES (1, x'ff00', 4.5), (1, 'bun', 3), (2, x'ff00', 1.5);
"""
COLUMNS = {"transaction_col": "order_id", "item_col": "sku", "utility_col": "amount"}
JOIN = 'SELECT * FROM "order ""lines" JOIN orders USING (order_id) WHERE status = :status'


def database(path, script=SHOP):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)
    return path


def test_the_one_table_that_fits_or_a_query(mine, tmp_path):
    path = database(tmp_path / "a shop?.db")
    result = mine(path)
    assert (figures(result), result.manifest["inputs"][0]["table"]) == ((2, 2, 9), 'order "lines')
    assert total(mine(path, sql=JOIN, var={"status": "paid"})) == 7.5


def test_a_packed_database(tmp_path, write):
    packed = write(gzip.compress(database(tmp_path / "shop.db").read_bytes()), "shop.db.gz")
    assert total(utminer_core.mine(packed)) == 9


def test_several_tables_fit(tmp_path):
    path = database(
        tmp_path / "shop.db", SHOP + 'CREATE VIEW few AS SELECT * FROM "order ""lines" LIMIT 1;'
    )
    assert [total(utminer_core.mine(path, **one)) for one in offers(utminer_core.mine, path)] == [
        9,
        4.5,
    ]
    with pytest.raises(InputError, match="has no table 'x'; it has 'few', "):
        utminer_core.mine(path, table="x")


@pytest.mark.parametrize(
    "query",
    [
        *("DELETE FROM orders", "DELETE FROM orders RETURNING *", "DROP TABLE orders"),
        *("VACUUM INTO 'copy.db'", "ATTACH 'new.db' AS b", "PRAGMA user_version = 7"),
        *("PRAGMA query_only = OFF", "CREATE TEMP TABLE copy AS SELECT * FROM orders"),
    ],
)
def test_a_database_is_only_read(tmp_path, monkeypatch, query):
    monkeypatch.chdir(tmp_path)
    path = database(tmp_path / "shop.db", SHOP.replace("WAL", "DELETE"))
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match="only reads"):
        utminer_core.mine(path, sql=query)
    assert snapshot(tmp_path) == before


def test_a_table_valued_function_is_a_query(tmp_path):
    script = """CREATE TABLE t (id, skus); INSERT INTO t VALUES (1, '["tea", "bun"]');"""
    query = "SELECT t.id AS order_id, value AS sku, 2 AS amount FROM t, json_each(skus)"
    assert figures(utminer_core.mine(database(tmp_path / "a.db", script), sql=query)) == (1, 2, 4)


SALES_AND_OLD = """
    CREATE TABLE sales_old (order_id, sku, amount);
    INSERT INTO sales_old VALUES (1, 'old', 1);
"""


def test_a_latin_1_cell_is_named_and_does_not_change_the_table(mine, tmp_path):
    path = database(
        tmp_path / "shop.db",
        f"""{SALES_AND_OLD} CREATE TABLE sales (order_id, sku, amount);
        INSERT INTO sales VALUES (1, 'Käse', 2), (1, CAST(x'436166e9' AS TEXT), 3);""",
    )
    advised = {"table": "sales", "encoding": "cp1252"}
    assert offers(mine, path) == [advised, {"table": "sales_old"}]
    with pytest.raises(InputError, match=r"row 2 of 'sales': .*'sku'.*'Caf.*--encoding"):
        mine(path, table="sales")
    assert utilities(mine(path, **advised))["Café", "Käse"] == 5


@pytest.mark.parametrize(
    ("sales", "cause"),
    [
        ("CREATE VIEW sales AS SELECT * FROM gone;", "no such table"),
        (
            "CREATE TABLE sales (order_id, sku, price); INSERT INTO sales VALUES (1, 'a', 'x');"
            "ALTER TABLE sales ADD COLUMN unit_price; ALTER TABLE sales ADD COLUMN item_id;",
            "shop.db",
        ),
    ],
)
def test_a_likely_table_is_not_passed_over_in_silence(tmp_path, sales, cause):
    path = database(tmp_path / "shop.db", SALES_AND_OLD + sales)
    assert "passed over 'sales'" in utminer_core.mine(path).manifest["warnings"][0]
    with pytest.raises(InputError, match=cause):
        utminer_core.mine(path, table="sales")


@pytest.mark.parametrize("location", ["", "shop*"])
def test_the_folder_of_a_database_with_a_write_ahead_log_twice(mine, tmp_path, location):
    database(tmp_path / "shop.db")
    assert [total(mine(tmp_path / location)) for _ in range(2)] == [9, 9]


def test_a_locked_database_is_worth_another_try(cli, tmp_path, monkeypatch):
    path = database(tmp_path / "shop.db", SHOP.replace("WAL", "DELETE"))
    with closing(sqlite3.connect(path)) as writer:
        writer.execute("BEGIN EXCLUSIVE")
        monkeypatch.setattr(sqlite3, "connect", partial(sqlite3.connect, timeout=0))
        run = cli("mine", path)
    assert (run.status, "database is locked" in run.err) == (1, True)


ENDLESS = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) "
# The first never gives a row, and the second stalls after those that the guess looks at.
STALLING = [
    f"{ENDLESS} SELECT i AS order_id, 'a' AS sku, 1 AS amount FROM n WHERE i < {rows}"
    for rows in (0, 3000)
]


@pytest.mark.parametrize("query", STALLING)
@pytest.mark.parametrize("ending", ["--timeout", signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("in_sqlite", [True, False])
def test_an_endless_query_is_stopped(tmp_path, query, ending, in_sqlite):
    inputs = [database(tmp_path / "shop.db")] if in_sqlite else []
    timeout = ["--timeout", 0.5] if ending == "--timeout" else []
    with started(utminer("mine", *inputs, "--sql", query, *timeout)) as process:
        assert "reading" in process.stdout.readline()
        if not timeout:
            busy = process.cpu_times().user + 0.3
            wait_for(lambda: process.cpu_times().user > busy, process)
            process.send_signal(ending)
        assert process.wait(20) == (3 if timeout else 130)


def test_a_damaged_database(tmp_path, write):
    path = write(database(tmp_path / "shop.db").read_bytes()[:150], "cut.db")
    with pytest.raises(InputError, match=r"cut\.db: SQLite cannot read"):
        utminer_core.mine(path)


@pytest.fixture
def two_files(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("order_id,sku,amount / 1,007,4 / 1,7,3 / 2,007,2", "lines.csv")
    write("order_id,day,note / 1,2026-01-02,it's :x / 2,2026-02-02,", "orders.csv")
    return "SELECT * FROM 'lines.csv' JOIN 'orders.csv' USING (order_id)"


def test_duckdb_joins_two_files(two_files, cli):
    assert figures(utminer_core.mine(sql=two_files)) == (2, 2, 9)
    query = f"{two_files} WHERE day < :day AND note = :note AND note != ':y'"
    query += " AND amount::int > :least -- :z"
    values = ["day=2026-02-01", "note=it's :x", "least=3", "unused=1"]
    assert cli("count", "--sql", query, *(f"--var={value}" for value in values)).out == "1\n"


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("{} WHERE day = :day", ":day, which has no value"),
        ("{} WHERE false", "found no baskets in the query"),
        ("{} WHERE nothing", "DuckDB says: .*nothing"),
        ("COPY ({}) TO 'orders.csv'", "one SELECT"),
        ("INSTALL excel; {}", "one SELECT"),
        ("{}); COPY (SELECT 1) TO 'orders.csv'; FROM (SELECT 1", "syntax error"),
        ("WITH gone AS (COPY (SELECT 1) TO 'orders.csv') {}", "DuckDB says"),
        ("CREATE TABLE t AS PIVOT ({}) ON sku", "one SELECT"),
        ("FROM enable_logging(storage = 'file', storage_path = 'log')", "DuckDB says"),
    ],
)
def test_wrong_queries(two_files, tmp_path, query, message):
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match=message):
        utminer_core.mine(sql=query.format(two_files))
    assert snapshot(tmp_path) == before


def test_a_pivot_is_a_query(two_files):
    query = "PIVOT 'lines.csv' ON sku USING sum(amount)::int GROUP BY order_id; -- größe; é\n;"
    found = utminer_core.mine(sql=f"/* é */ {query}", format="matrix", transaction_col="order_id")
    assert figures(found) == (2, 2, 9)


@pytest.mark.spark35
@pytest.mark.parametrize("is_ansi", ["true", "false"])
def test_a_parameter_is_not_rounded_to_its_columns_type(mine, engine, request, is_ansi):
    if engine == "spark":
        request.getfixturevalue("spark_setting")("spark.sql.ansi.enabled", is_ansi)
    query = """
        SELECT * FROM (VALUES (1, '2.4', 2, 0.12), (1, '2.4', 3, 0.13), (2, '2.40', 5, 0.13),
                              (2, '2.4', 7, 0.12)) AS t(order_id, sku, amount, rate)
        WHERE amount >= :least AND sku = :sku AND rate >= :rate
    """
    found = mine(sql=query, var={"least": "2.4", "sku": "2.4", "rate": "0.124"}, **COLUMNS)
    assert utilities(found) == {("2.4",): 3}


def test_duckdb_installs_no_extension():
    setting = "current_setting('autoinstall_known_extensions')::text"
    result = utminer_core.mine(sql=f"SELECT 1 AS order_id, {setting} AS item, 2 AS amount")
    assert result.to_arrow()["items"].to_pylist() == [["false"]]


def test_a_query_keeps_to_the_deadline():
    with pytest.raises(LimitError, match="timeout"):
        utminer_core.mine(sql="SELECT sum(hash(range)) FROM range(100000000000)", timeout=0.3)


def test_without_duckdb_and_beside_files(two_files, monkeypatch):
    with pytest.raises(InputError, match=r"lines\.csv is none: give one or the other"):
        utminer_core.mine("lines.csv", sql=two_files)
    monkeypatch.setitem(sys.modules, "duckdb", None)
    with pytest.raises(InputError, match="pip install duckdb"):
        utminer_core.mine(sql=two_files)
