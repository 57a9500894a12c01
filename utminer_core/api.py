"""`mine`: the library's one entry point for a single machine's result."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from utminer_core.kernel.data.itemsets import Itemsets
from utminer_core.local.engine import sink_into
from utminer_core.monitor import Monitor
from utminer_core.options import Options
from utminer_core.options.keywords import Keywords
from utminer_core.options.request import Request, is_path, request_for
from utminer_core.options.wording import for_python
from utminer_core.results.result import Result, read_result, stream
from utminer_core.runs import open_run


def mine(data: Any = None, **keywords: Unpack[Keywords]) -> Result:
    """Find the itemsets that earn the most.

    `data` is a path or a list of paths, a data frame (pandas, Arrow, Polars, DuckDB, Spark), or
    baskets such as `[{"milk": 3, "tea": 5}]`. The keywords are the flags of `utminer mine`:

        mine("sales.csv", min_utility="0.5%", max_length=3)
        mine(frame, transaction_col="order", item_col="sku", utility_col="profit", top_k=50)

    Raises `InputError` for bad data or options, and `LimitError` past `max_itemsets` or
    `timeout`. It prints nothing: warnings are in `result.manifest["warnings"]`.
    """
    with for_python(is_path(data)):
        return _mine(request_for(data, Options.of(keywords)))


def _mine(request: Request) -> Result:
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


def _mine_on_spark(request: Request, monitor: Monitor) -> Result:
    """The executors write to this machine's disk, from where the result is loaded."""
    with tempfile.TemporaryDirectory(prefix="utminer-") as folder:
        output = Path(folder, "result")
        with open_run(replace(request, output=output.as_uri()), monitor) as run:
            run.mine()
        stored = read_result(output)
        table = stream(stored).table()
    return Result(stored.manifest, stored.labels, table.schema, table.to_batches)
