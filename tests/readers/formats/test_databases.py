"""SQLite files, and `--sql` on the local engine."""

import gzip
import sqlite3
import sys
from contextlib import closing

import pytest

import utminer_core
from utminer_core import InputError, LimitError

from support.advice import figures, offers, total
from support.data import snapshot

SHOP = """
    PRAGMA journal_mode = WAL;
    CREATE TABLE orders (order_id, status);
    CREATE TABLE "order ""lines" (order_id, sku, amount);
    INSERT INTO orders VALUES (1, 'paid'), (2, 'open');
    INSERT INTO "order ""lines" VALUES (1, x'ff00', 4.5), (1, 'bun', 3), (2, x'ff00', 1.5);
"""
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
    "query", ["DELETE FROM orders", "VACUUM INTO 'copy.db'", "ATTACH 'new.db' AS b"]
)
def test_a_database_is_only_read(tmp_path, monkeypatch, query):
    monkeypatch.chdir(tmp_path)
    path = database(tmp_path / "shop.db", SHOP.replace("WAL", "DELETE"))
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match="only a SELECT"):
        utminer_core.mine(path, sql=query)
    assert snapshot(tmp_path) == before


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
    ],
)
def test_wrong_queries(two_files, query, message):
    with pytest.raises(InputError, match=message):
        utminer_core.mine(sql=query.format(two_files))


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
