"""The library's entry points for a result on this machine."""

import os
import tempfile
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields, replace
from functools import partial
from itertools import chain, starmap
from pathlib import Path
from typing import Any, Unpack

import pyarrow as pa

from utminer_core.errors import InputError
from utminer_core.item_dictionary import ItemDictionary
from utminer_core.kernel.data.itemsets import Itemsets
from utminer_core.local.engine import ItemsetConsumer
from utminer_core.mining.commands import (
    bundles_command,
    partners_command,
    score_command,
    search_commands,
)
from utminer_core.options import Options, Question
from utminer_core.options.keywords import Keywords
from utminer_core.options.messages import reworded_for_python
from utminer_core.options.request import (
    Request,
    for_bundles,
    for_rules,
    is_path,
    partner_options,
    request_for,
)
from utminer_core.results.format.schema import result_schema
from utminer_core.results.result import Result, in_memory
from utminer_core.runs import Command, open_run
from utminer_core.stored_results import read_result
from utminer_core.system.monitor import Monitor


def mine(data: Any = None, **keywords: Unpack[Keywords]) -> Result:
    """Find the itemsets that earn the most.

    `data` is a path or a list of paths, a data frame (pandas, Arrow, Polars, DuckDB, Spark), or
    baskets such as `[{"milk": 3, "tea": 5}]`. The keywords are the flags of `utminer mine`:

        mine("sales.csv", min_utility="0.5%", max_length=3)
        mine(frame, transaction_col="order", item_col="sku", utility_col="profit", top_k=50)

    Raises `InputError` for bad data or options, and `LimitError` past `max_itemsets` or
    `timeout`. It prints nothing: warnings are in `result.manifest["warnings"]`.
    """
    with reworded_for_python(is_path(data)):
        return _result(request_for(data, Options.of(keywords)), search_commands.mine)


def bundles(data: Any = None, **keywords: Unpack[Keywords]) -> Result:
    """Find the combinations that earn the most and sell together more often than by chance.

    It takes the data and keywords of `mine`, and needs none of the keywords:

        bundles("sales.csv")
        bundles(frame, group_by="store", top_k=20, min_adjusted_lift=2)
    """
    with reworded_for_python(is_path(data)):
        request = request_for(data, for_bundles(Options.of(keywords)))
        return _result(request, bundles_command.bundles)


def partners(data: Any = None, **keywords: Unpack[Keywords]) -> Result:
    """For every item, list the items that are most often bought with it.

    It takes the keywords of `mine` for reading and running, and `per_item`, `min_support`,
    `min_adjusted_lift`, `exclude` and `rank_by`:

        partners("sales.csv", per_item=20).recommend(["tea", "scone"])
    """
    with reworded_for_python(is_path(data)):
        return _result(request_for(data, partner_options(keywords)), partners_command.partners)


def rules(data: Any = None, **keywords: Unpack[Keywords]) -> Result:
    """Who buys the `antecedent` also buys the `consequent`: a rule for each item of each itemset.

    The keywords of `mine` choose the itemsets, and `min_confidence` and `min_lift` the rules:

        rules("sales.csv", top_k=200, min_contribution="20%", min_lift=2)
    """
    with reworded_for_python(is_path(data)):
        return _result(request_for(data, for_rules(Options.of(keywords))), search_commands.rules)


def score(
    result: Result | str | os.PathLike[str], data: Any = None, **keywords: Unpack[Keywords]
) -> Result:
    """Measure the itemsets of a result, or of its folder, on other data such as the next month's.

    It takes the keywords of `mine` for reading and running, and `measures`. A result of
    `partners` is tried as recommendations instead, on one hidden item of each basket.
    """
    with reworded_for_python(is_path(data)):
        for option in fields(Question):
            if keywords.get(option.name):
                raise InputError(f"score measures all of a result, so it takes no {option.name}")
        if not isinstance(result, Result | str | os.PathLike):
            raise InputError("score takes a result or its folder first, and then the data")
        earlier = result if isinstance(result, Result) else read_result(result)
        return _result(
            request_for(data, Options.of(keywords)), partial(score_command.score, earlier)
        )


def _result(request: Request, command: Command) -> Result:
    monitor = Monitor(request.options.running.timeout)
    if request.options.running.engine == "spark" or request.options.writing.output_table:
        return _result_through_folder(request, command, monitor)
    found: list[tuple[ItemDictionary, Itemsets]] = []  # as codes, which take less memory than rows
    kept: list[pa.RecordBatch] = []

    def sink(dictionary: ItemDictionary) -> AbstractContextManager[ItemsetConsumer]:
        return nullcontext(lambda itemsets: found.append((dictionary, itemsets)))

    def batches() -> Iterable[pa.RecordBatch]:
        return chain(kept, starmap(ItemDictionary.record_batch, found))

    with open_run(request, monitor, sink) as run:
        manifest, labels, first, *beside = run.execute(command, kept.append)
    return Result(manifest, labels, result_schema(manifest, first.schema), batches, *beside)


def _result_through_folder(request: Request, command: Command, monitor: Monitor) -> Result:
    """Run with the output on this machine's disk, as Spark's executors and a table need."""
    with tempfile.TemporaryDirectory(prefix="utminer-") as folder:
        output = Path(folder, "result")
        with open_run(replace(request, output=output.as_uri()), monitor) as run:
            run.execute(command)
        return in_memory(read_result(output))
