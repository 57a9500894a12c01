"""conf/bundles.toml on good and bad nights, made of The Complete Journey's simulated sales."""

import shutil
from datetime import date, timedelta

import duckdb
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from pyarrow import parquet

from utminer_core import read_result

from bench.shops import JOURNEY
from support.data import PROJECT, snapshot

FIRST_NIGHT, NIGHTS = date(2017, 3, 1), 20
LAST = FIRST_NIGHT + timedelta(NIGHTS - 1)
MIDDLE = LAST - timedelta(10)


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    root = tmp_path_factory.mktemp("warehouse")
    lines = duckdb.read_parquet(str(JOURNEY)).select(
        "basket_id order_id, product_id sku, quantity, store_id, "
        "round(sales_value / greatest(quantity, 1), 2) unit_price, "
        "transaction_timestamp::DATE AS day"
    )
    days = lines.filter(f"day BETWEEN '{FIRST_NIGHT - timedelta(27)}' AND '{LAST}'")
    options = {"partition_cols": ["day"], "basename_template": "part-{i}.parquet"}
    parquet.write_to_dataset(days.to_arrow_table(), root / "sales", **options)
    return root


def run_night(cli, root, day, *flags):
    variables = "--var", f"root={root}", "--var", f"run_date={day}"
    # Fewer candidates only shorten the search, which the checks of the data come before.
    job = "--config", PROJECT / "conf" / "bundles.toml", "--candidates", 20
    return cli("bundles", *job, *variables, *flags)


def test_ordinary_nights_pass_with_no_warning(cli, warehouse):
    for day in (FIRST_NIGHT + timedelta(later) for later in range(NIGHTS)):
        run = run_night(cli, warehouse, day)
        assert (run.status, "warning" in run.err) == (0, False), run.err
        assert read_result(warehouse / "weekly_bundles" / f"day={day}").manifest["warnings"] == []


def rewrite(sales, day, change):
    part = sales / f"day={day}" / "part-0.parquet"
    parquet.write_table(change(parquet.ParquetFile(part).read()), part)


def with_column(name, values_of):
    return lambda lines: lines.drop_columns(name).append_column(name, values_of(lines[name]))


def without_half_the_stores(lines):
    return lines.filter(pc.is_in(lines["store_id"], pc.unique(lines["store_id"]).sort()[::2]))


def keep_only_the_latest_day(sales):
    for folder in sorted(sales.iterdir())[:-1]:
        shutil.rmtree(folder)


def load_twice(sales):
    shutil.copy(sales / f"day={MIDDLE}/part-0.parquet", sales / f"day={MIDDLE}/part-1.parquet")


BAD_NIGHTS = {
    "latest missing": (
        lambda sales: shutil.rmtree(sales / f"day={LAST}"),
        "last_day is 2017-03-19",
    ),
    "latest empty": (
        lambda sales: rewrite(sales, LAST, lambda lines: lines[:0]),
        "last_day is 2017-03-19",
    ),
    "half the stores": (
        lambda sales: rewrite(sales, LAST, without_half_the_stores),
        "lowest_day_groups is 5",
    ),
    "27 days missing": (keep_only_the_latest_day, "days is 1"),
    "loaded twice": (load_twice, "repeated_files is 1"),
    "amounts of 0": (
        lambda sales: rewrite(
            sales, MIDDLE, with_column("unit_price", lambda old: pc.multiply(old, 0))
        ),
        "lowest_day is 0%",
    ),
    "a text sku": (
        lambda sales: rewrite(sales, MIDDLE, with_column("sku", lambda old: old.cast(pa.string()))),
        "item_types is 2",
    ),
}


@pytest.mark.parametrize("night", BAD_NIGHTS)
def test_a_bad_night_leaves_the_old_rows(cli, engine, warehouse, tmp_path, night):
    shutil.copytree(warehouse / "sales", tmp_path / "sales")
    assert run_night(cli, tmp_path, LAST).status == 0
    before, (spoil, figure) = snapshot(tmp_path / "weekly_bundles"), BAD_NIGHTS[night]
    spoil(tmp_path / "sales")
    run = run_night(cli, tmp_path, LAST, "--engine", engine)
    assert (run.status, figure in run.err) == (4, True), run.err
    assert snapshot(tmp_path / "weekly_bundles") == before
