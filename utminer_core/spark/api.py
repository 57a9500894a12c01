"""`spark.mine` and its like: a DataFrame in, a DataFrame out."""

import os
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Unpack

from pyspark.sql import DataFrame

from utminer_core.commands import COMMANDS, KEYWORD_FLAGS, options_for, result_class
from utminer_core.commands.bundles import BundleKeywords
from utminer_core.commands.declaration import Command
from utminer_core.commands.docstrings import lists_keywords
from utminer_core.commands.partners import PartnerKeywords
from utminer_core.commands.rules import RuleKeywords
from utminer_core.commands.score import ScoreKeywords, refuse_question
from utminer_core.errors import InputError
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.table_output import fill_table
from utminer_core.options import Options
from utminer_core.options.keywords import FilterKeywords, SearchKeywords
from utminer_core.options.messages import reworded_for_python
from utminer_core.options.request import is_path, request_for
from utminer_core.readers.files.locations import read_errors
from utminer_core.readers.formats.frames import collect_as_arrow, is_spark_frame
from utminer_core.results.data import ResultData
from utminer_core.results.layouts import layout_of
from utminer_core.results.opening import open_result
from utminer_core.results.result import Result
from utminer_core.spark.engine import SparkEngine
from utminer_core.spark.output.result_frame import ResultFrameBuilder
from utminer_core.spark.output.table import output_table
from utminer_core.spark.recommendations import with_recommendations
from utminer_core.spark.session.caller import InterruptibleCaller
from utminer_core.spark.session.cluster import Cluster, existing_session
from utminer_core.spark.session.versions import without_pyspark_noise
from utminer_core.system.monitor import Monitor
from utminer_core.system.object_store import ArrowFileSystem, has_options

EarlierResult = DataFrame | Result | str | os.PathLike[str]
_ORIGIN = "_utminer_origin"  # an attribute of the frames that are returned


class _Origin(NamedTuple):
    """What a frame's columns do not tell of its result, such as the labels and the totals."""

    result: ResultData  # with only its leading rows
    stored_rows: DataFrame | None  # unless they are the frame itself


@lists_keywords
def mine(data: Any = None, **keywords: Unpack[SearchKeywords]) -> DataFrame:
    """Mine a Spark DataFrame of line items or baskets, with the keywords of `utminer_core.mine`.

    Returns the columns `items`, `utility` and `support`, in no promised order. The rows are
    computed here, from one snapshot of `data`, so bad input and too large a result raise here.
    With `layout="wide"` or `"long"` they have ranks and labels, whether or not they go to a table.
    """
    return _run("mine", data, keywords)


@lists_keywords
def bundles(data: Any = None, **keywords: Unpack[BundleKeywords]) -> DataFrame:
    """The bundles of `utminer_core.bundles`, as a DataFrame."""
    return _run("bundles", data, keywords)


@lists_keywords
def items(data: Any = None, **keywords: Unpack[FilterKeywords]) -> DataFrame:
    """The items of `utminer_core.items`, as a DataFrame."""
    return _run("items", data, keywords)


@lists_keywords
def partners(data: Any = None, **keywords: Unpack[PartnerKeywords]) -> DataFrame:
    """The partners of `utminer_core.partners`, as a DataFrame."""
    return _run("partners", data, keywords)


@lists_keywords
def rules(data: Any = None, **keywords: Unpack[RuleKeywords]) -> DataFrame:
    """The rules of `utminer_core.rules`, as a DataFrame."""
    return _run("rules", data, keywords)


@lists_keywords
def score(result: EarlierResult, data: Any = None, **keywords: Unpack[ScoreKeywords]) -> DataFrame:
    """The scores of `utminer_core.score`, as a DataFrame. `layout="wide"` adds the verdicts.

    `result` is a stored result, its folder, or the very frame that a function here returned.
    """
    refuse_question(keywords)
    return _run("score", data, keywords, result)


def recommend(
    partners: EarlierResult, baskets: DataFrame, items_col: str = "items", n: int = 5
) -> DataFrame:
    """The baskets with a column `recommendations`: a list of what `Result.recommend` gives.

    `partners` is a stored result, its folder, or the very frame that `spark.partners` returned.
    Items that it lacks are ignored. If it has groups, the baskets need a column for each key, and
    a basket of any other group gets an empty list.
    """
    if not is_spark_frame(baskets):
        raise InputError("spark.recommend takes the partners first, and then a Spark DataFrame")
    with without_pyspark_noise():
        cluster = Cluster(baskets.sparkSession, InterruptibleCaller(Monitor()))
        return with_recommendations(_opened(cluster, partners), baskets, items_col, n)


def _run(name: str, data: Any, keywords: Mapping[str, Any], *earlier: EarlierResult) -> DataFrame:
    with reworded_for_python(KEYWORD_FLAGS, is_path(data)):
        command = COMMANDS[name]
        return _frame(
            command, data, options_for(command, {"engine": "spark", **keywords}), *earlier
        )


def _frame(command: Command, data: Any, options: Options, *earlier: EarlierResult) -> DataFrame:
    name = f"spark.{command.name}"
    if options.running.engine != "spark" or options.running.master or options.running.threads:
        raise InputError(
            f"{name} uses the data's own session: leave out engine, master and threads"
        )
    session = data.sparkSession if is_spark_frame(data) else existing_session()
    if session is None:
        raise InputError(f"{name} needs a Spark DataFrame, or an active session")
    # They would only serve to mark rows for people, and a frame has no place for that.
    options = replace(options, reading=replace(options.reading, wants_likely_columns=False))
    request, monitor = request_for(data, options), Monitor(options.running.timeout)
    cluster = Cluster(session, InterruptibleCaller(monitor))
    builder = ResultFrameBuilder(cluster)
    engine = SparkEngine(cluster, request.locations, request.frame, options, None, monitor, builder)

    def make_rows() -> DataFrame:
        pipeline = Pipeline(engine, options, monitor, is_shown=False)
        results = [_opened(cluster, one) for one in earlier]
        result = command.steps.run(*results, pipeline, builder.add_batch)
        pipeline.check_rows(result.row_count)
        frame = builder.frame(layout := layout_of(result, options.writing.layout))
        vars(frame)[_ORIGIN] = _Origin(result, builder.frame() if layout else None)
        return frame

    with without_pyspark_noise(), closing(engine):
        if not options.writing.output_table:
            return make_rows()
        folders = [os.fspath(one) for one in earlier if isinstance(one, str | os.PathLike)]
        in_use = [*request.locations_used, *engine.folders_read(), *folders]
        return fill_table(output_table(cluster, options.writing), in_use, monitor, make_rows)


def _opened(cluster: Cluster, given: Any) -> ResultData:
    if isinstance(given, Result):
        return given._data
    if isinstance(given, str | os.PathLike):
        location = os.fspath(given)
        filesystem = ArrowFileSystem() if has_options(location) else cluster.filesystem
        with read_errors(location):
            return open_result(filesystem, location, result_class)
    if not is_spark_frame(given) or _ORIGIN not in vars(given):
        raise InputError(
            "the first argument must be a stored result, its folder, or a frame just as utminer "
            "returned it; other frames lack the result's totals, labels and best sellers"
        )
    result, stored_rows = vars(given)[_ORIGIN]
    fetch = partial(collect_as_arrow, given if stored_rows is None else stored_rows)
    rows = cluster.run("fetch the earlier result", fetch).cast(result.schema)
    return replace(result, batches=rows.to_batches)
