"""`spark.mine` and its like: a DataFrame in, a DataFrame out."""

from collections.abc import Mapping
from contextlib import closing
from typing import Any, Unpack

from pyspark.sql import DataFrame

from utminer_core.commands import COMMANDS, KEYWORD_FLAGS, options_for
from utminer_core.commands.bundles import BundleKeywords
from utminer_core.commands.declaration import Command
from utminer_core.commands.docstrings import lists_keywords
from utminer_core.commands.partners import PartnerKeywords
from utminer_core.commands.rules import RuleKeywords
from utminer_core.errors import InputError
from utminer_core.mining.pipeline import Pipeline
from utminer_core.mining.table_output import fill_table
from utminer_core.options import Options
from utminer_core.options.keywords import FilterKeywords, SearchKeywords
from utminer_core.options.messages import reworded_for_python
from utminer_core.options.request import is_path, request_for
from utminer_core.readers.formats.frames import is_spark_frame
from utminer_core.spark.engine import SparkEngine
from utminer_core.spark.output.result_frame import ResultFrameBuilder
from utminer_core.spark.output.table import output_table
from utminer_core.spark.session.caller import InterruptibleCaller
from utminer_core.spark.session.cluster import Cluster, existing_session
from utminer_core.spark.session.versions import without_pyspark_noise
from utminer_core.system.monitor import Monitor


@lists_keywords
def mine(data: Any = None, **keywords: Unpack[SearchKeywords]) -> DataFrame:
    """Mine a Spark DataFrame of line items or baskets, with the keywords of `utminer_core.mine`.

    Returns the columns `items`, `utility` and `support`, in no promised order. The rows are
    computed here, from one snapshot of `data`, so bad input and too large a result raise here.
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


def _run(name: str, data: Any, keywords: Mapping[str, Any]) -> DataFrame:
    with reworded_for_python(KEYWORD_FLAGS, is_path(data)):
        command = COMMANDS[name]
        return _frame(command, data, options_for(command, {"engine": "spark", **keywords}))


def _frame(command: Command, data: Any, options: Options) -> DataFrame:
    if options.running.engine != "spark" or options.running.master or options.running.threads:
        raise InputError(
            "spark.mine uses the data's own session: leave out engine, master and threads"
        )
    session = data.sparkSession if is_spark_frame(data) else existing_session()
    if session is None:
        raise InputError("spark.mine needs a Spark DataFrame, or an active session")
    request, monitor = request_for(data, options), Monitor(options.running.timeout)
    cluster = Cluster(session, InterruptibleCaller(monitor))
    builder = ResultFrameBuilder(cluster)
    engine = SparkEngine(cluster, request.locations, request.frame, options, None, monitor, builder)

    def make_rows() -> DataFrame:
        command.steps.run(Pipeline(engine, options, monitor, is_shown=False), builder.add_batch)
        return builder.frame()

    with without_pyspark_noise(), closing(engine):
        if not options.writing.output_table:
            return make_rows()
        in_use = [*request.locations_used, *engine.folders_read()]
        return fill_table(output_table(cluster, options.writing), in_use, monitor, make_rows)
