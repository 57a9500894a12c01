"""Days of invented sales for conf/nightly.toml, and the rows that it should write for them."""

import tomllib

import pyarrow as pa

import utminer_core

from support.data import PROJECT
from support.strategies import random_baskets

NIGHTLY = PROJECT / "conf" / "nightly.toml"
FIRST, SECOND, LATE = "2026-01-01", "2026-01-02", "2026-01-03"
_PLACES = ("inputs", "output", "work_dir")


def sales(seed, baskets=600, items=20, longest=8):
    return pa.Table.from_pylist(
        [
            {"order_id": order, "sku": f"s{item}", "quantity": count, "unit_price": 0.25 + item % 7}
            | {"store_id": max(order % 10 - 6, 0)}  # one large store, and three small ones
            for order, basket in enumerate(random_baskets(seed, baskets, items, longest))
            for item, count in basket.items()
        ]
    )


def job_for_tables(folder, table, more=""):
    """The nightly job from the table `sales` to this table, as its comments describe."""
    kept = [line for line in NIGHTLY.read_text().splitlines() if not line.startswith(_PLACES)]
    own = [
        f'sql = "SELECT * FROM {table.rpartition(".")[0]}.sales WHERE day = :run_date"',
        f'output_table = "{table}"',
        'output_partition = "day=${run_date}"',
    ]
    (path := folder / "to_table.toml").write_text("\n".join([*own, more, *kept]))
    return path


def expected_rows(**seeds_or_lines):
    """The local engine's rows for the lines of the `first` and the `second` day."""
    options = tomllib.loads(NIGHTLY.read_text())
    for name in (*_PLACES, "overwrite", "variables"):
        del options[name]
    rows = [
        row | {"day": {"first": FIRST, "second": SECOND}[day]}
        for day, given in seeds_or_lines.items()
        for lines in [sales(given) if isinstance(given, int) else given]
        for row in utminer_core.mine(lines, **options).to_arrow().to_pylist()
    ]
    assert len(rows) > 10
    return comparable(rows)


def comparable(rows):
    return sorted(
        (str(row["day"]), int(row["store_id"]), list(row["items"]), str(row["utility"]))
        for row in rows
    )
