"""The library's entry points for a result on this machine."""

import os
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from itertools import chain, starmap
from pathlib import Path
from typing import Any, Unpack

import pyarrow as pa

from utminer_core.commands import COMMANDS, KEYWORD_FLAGS, options_for
from utminer_core.commands.bundles import BundleKeywords
from utminer_core.commands.docstrings import lists_keywords
from utminer_core.commands.partners import PartnerKeywords
from utminer_core.commands.rules import RuleKeywords
from utminer_core.commands.score import ScoreKeywords, refuse_question
from utminer_core.errors import InputError
from utminer_core.item_dictionary import ItemDictionary
from utminer_core.kernel.data.itemsets import Itemsets
from utminer_core.mining.engine import ItemsetConsumer
from utminer_core.options.keywords import FilterKeywords, SearchKeywords
from utminer_core.options.messages import reworded_for_python
from utminer_core.options.request import Request, is_path, request_for
from utminer_core.results.data import ResultData
from utminer_core.results.result import Result
from utminer_core.runs import Steps, open_run
from utminer_core.stored_results import read_data, read_result
from utminer_core.system.monitor import Monitor


@lists_keywords
def mine(data: Any = None, **keywords: Unpack[SearchKeywords]) -> Result:
    """Find the itemsets that earn the most.

    `data` is a path or a list of paths, a data frame (pandas, Arrow, Polars, DuckDB, Spark), or
    baskets such as `[{"milk": 3, "tea": 5}]`. For example:

        mine("sales.csv", min_utility="0.5%", max_length=3)
        mine(frame, transaction_col="order", item_col="sku", utility_col="profit", top_k=50)

    Raises `InputError` for bad data or options, `LimitError` past `max_itemsets` or `timeout`, and
    `CheckError` if a `check` fails. It prints nothing: warnings are in `manifest["warnings"]`.
    """
    return _run("mine", data, keywords)


@lists_keywords
def bundles(data: Any = None, **keywords: Unpack[BundleKeywords]) -> Result:
    """Find the combinations that earn the most and sell together more often than by chance.

    It takes the data of `mine`, and needs no keyword:

        bundles("sales.csv")
        bundles(frame, group_by="store", top_k=20, min_adjusted_lift=2)
    """
    return _run("bundles", data, keywords)


@lists_keywords
def items(data: Any = None, **keywords: Unpack[FilterKeywords]) -> Result:
    """For every item: what it earns or loses, and what the rest of its baskets earns.

    It takes the data of `mine`:

        items("sales.csv", exclude="postage").to_pandas()
    """
    return _run("items", data, keywords)


@lists_keywords
def partners(data: Any = None, **keywords: Unpack[PartnerKeywords]) -> Result:
    """For every item, list the items that are most often bought with it.

    It takes the data of `mine`:

        partners("sales.csv", per_item=20).recommend(["tea", "scone"])
    """
    return _run("partners", data, keywords)


@lists_keywords
def rules(data: Any = None, **keywords: Unpack[RuleKeywords]) -> Result:
    """Who buys the `antecedent` also buys the `consequent`: a rule for each item of each itemset.

    The keywords of `mine` choose the itemsets, and `min_confidence` and `min_lift` the rules:

        rules("sales.csv", top_k=200, min_contribution="20%", min_lift=2)
    """
    return _run("rules", data, keywords)


@lists_keywords
def score(
    result: Result | str | os.PathLike[str], data: Any = None, **keywords: Unpack[ScoreKeywords]
) -> Result:
    """Measure the itemsets of a result, or of its folder, on other data such as the next month's.

    A result of `partners` is tried as recommendations instead, on one hidden item of each basket.
    """
    refuse_question(keywords)
    if not isinstance(result, Result | str | os.PathLike):
        raise InputError("score takes a result or its folder first, and then the data")
    earlier = result if isinstance(result, Result) else read_result(result)
    return _run("score", data, keywords, earlier._data)


def _run(name: str, data: Any, keywords: Mapping[str, Any], *earlier: ResultData) -> Result:
    with reworded_for_python(KEYWORD_FLAGS, is_path(data)):
        command = COMMANDS[name]
        request = request_for(data, options_for(command, keywords))
        return Result(_in_memory(request, partial(command.steps.run, *earlier)))


def _in_memory(request: Request, steps: Steps) -> ResultData:
    monitor = Monitor(request.options.running.timeout)
    if request.options.running.engine == "spark" or request.options.writing.output_table:
        return _through_folder(request, steps, monitor)
    found: list[tuple[ItemDictionary, Itemsets]] = []  # as codes, which take less memory than rows
    kept: list[pa.RecordBatch] = []

    def sink(dictionary: ItemDictionary) -> AbstractContextManager[ItemsetConsumer]:
        return nullcontext(lambda itemsets: found.append((dictionary, itemsets)))

    def batches() -> Iterable[pa.RecordBatch]:
        return chain(kept, starmap(ItemDictionary.record_batch, found))

    with open_run(request, monitor, sink) as run:
        return replace(run.execute(steps, kept.append), batches=batches)


def _through_folder(request: Request, steps: Steps, monitor: Monitor) -> ResultData:
    """Run with the output on this machine's disk, as Spark's executors and a table need."""
    with tempfile.TemporaryDirectory(prefix="utminer-") as folder:
        output = Path(folder, "result")
        with open_run(replace(request, output=output.as_uri()), monitor) as run:
            run.execute(steps)
        stored = read_data(str(output))
        return replace(stored, batches=stored.rows().to_batches)
