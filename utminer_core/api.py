"""`mine`: the library's one entry point for a single machine's result."""

import os
import tempfile
from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any, TypedDict, Unpack

from utminer_core.kernel.data.itemsets import Itemsets
from utminer_core.local.engine import sink_into
from utminer_core.monitor import Monitor
from utminer_core.options import Options
from utminer_core.results.result import Result, read_result, stream
from utminer_core.runs import Request, open_run


class Keywords(TypedDict, total=False):
    """For editors and type checkers; `options.py` checks the values."""

    min_utility: str | int | float | Decimal | None
    top_k: int | None
    min_length: int | None
    max_length: int | None
    min_support: str | int | None
    contains: str | int | Iterable[object] | None
    exclude: str | int | Iterable[object] | None
    closed: bool
    maximal: bool
    max_itemsets: int | None
    format: str | None
    transaction_col: str | None
    item_col: str | None
    utility_col: str | None
    quantity_col: str | None
    price_col: str | None
    label_col: str | None
    prices: str | os.PathLike[str] | None
    delimiter: str | None
    encoding: str | None
    decimal_mark: str | None
    sheet: str | int | None
    decimals: int | None
    ignore_case: bool
    skip_bad_rows: bool
    engine: str | None
    threads: int | None
    master: str | None
    partitions: int | None
    work_dir: str | os.PathLike[str] | None
    timeout: float | None


def mine(data: Any, **keywords: Unpack[Keywords]) -> Result:
    """Find the itemsets that earn the most.

    `data` is a path or a list of paths, a data frame (pandas, Arrow, Polars, DuckDB, Spark), or
    baskets such as `[{"milk": 3, "tea": 5}]`. The keywords are the flags of `utminer mine`:

        mine("sales.csv", min_utility="0.5%", max_length=3)
        mine(frame, transaction_col="order", item_col="sku", utility_col="profit", top_k=50)

    Raises `InputError` for bad data or options, and `LimitError` past `max_itemsets` or
    `timeout`. It prints nothing: warnings are in `result.manifest["warnings"]`.
    """
    request = request_for(data, Options.of(keywords))
    monitor = Monitor(request.options.running.timeout)
    if request.options.running.engine == "spark":
        return _mine_on_spark(request, monitor)
    found: list[Itemsets] = []
    with open_run(request, monitor, sink_into(found.append)) as run:
        manifest, _ = run.mine()
    catalog = run.pipeline.dataset.catalog
    return Result(
        manifest, catalog.labels, catalog.schema, lambda: map(catalog.record_batch, found)
    )


def request_for(data: Any, options: Options) -> Request:
    paths = data if isinstance(data, list | tuple) and data else [data]
    if all(isinstance(path, str | os.PathLike) for path in paths):
        return Request(options, locations=list(map(os.fspath, paths)))
    return Request(options, frame=data)


def _mine_on_spark(request: Request, monitor: Monitor) -> Result:
    """The executors write to this machine's disk, from where the result is loaded."""
    with tempfile.TemporaryDirectory(prefix="utminer-") as folder:
        output = Path(folder, "result")
        with open_run(replace(request, output=output.as_uri()), monitor) as run:
            run.mine()
        stored = read_result(output)
        table = stream(stored).table()
    return Result(stored.manifest, stored.labels, table.schema, table.to_batches)
