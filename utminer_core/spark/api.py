"""`spark.mine` and its like: a DataFrame in, a DataFrame out."""

from collections.abc import Callable
from contextlib import closing
from typing import Any, Unpack

from pyspark.sql import DataFrame

from utminer_core.errors import InputError
from utminer_core.mining.commands import bundles_command, partners_command, search_commands
from utminer_core.mining.commands.table_output import fill_table
from utminer_core.mining.group_packs import RowWriter
from utminer_core.mining.pipeline import Pipeline
from utminer_core.options import Options
from utminer_core.options.keywords import Keywords
from utminer_core.options.messages import reworded_for_python
from utminer_core.options.request import (
    for_bundles,
    for_rules,
    is_path,
    partner_options,
    request_for,
)
from utminer_core.readers.formats.frames import is_spark_frame
from utminer_core.spark.engine import SparkEngine
from utminer_core.spark.output.result_frame import ResultFrameBuilder
from utminer_core.spark.output.table import output_table
from utminer_core.spark.session.caller import InterruptibleCaller
from utminer_core.spark.session.cluster import Cluster, existing_session
from utminer_core.spark.session.versions import without_pyspark_noise
from utminer_core.system.monitor import Monitor


def mine(data: Any = None, **keywords: Unpack[Keywords]) -> DataFrame:
    """Mine a Spark DataFrame of line items or baskets, with the keywords of `utminer_core.mine`.

    Returns the columns `items`, `utility` and `support`, in no promised order. The rows are
    computed here, from one snapshot of `data`, so bad input and too large a result raise here.
    """
    with reworded_for_python(is_path(data)):
        options = Options.of({"engine": "spark", **keywords})
        return _frame(data, options, search_commands.mine_rows_only)


def bundles(data: Any = None, **keywords: Unpack[Keywords]) -> DataFrame:
    """The bundles of `utminer_core.bundles`, as a DataFrame."""
    with reworded_for_python(is_path(data)):
        options = for_bundles(Options.of({"engine": "spark", **keywords}))
        return _frame(data, options, bundles_command.bundles)


def partners(data: Any = None, **keywords: Unpack[Keywords]) -> DataFrame:
    """The partners of `utminer_core.partners`, as a DataFrame."""
    with reworded_for_python(is_path(data)):
        options = partner_options({"engine": "spark", **keywords})
        return _frame(data, options, partners_command.partners)


def rules(data: Any = None, **keywords: Unpack[Keywords]) -> DataFrame:
    """The rules of `utminer_core.rules`, as a DataFrame."""
    with reworded_for_python(is_path(data)):
        return _frame(
            data, for_rules(Options.of({"engine": "spark", **keywords})), search_commands.rules
        )


def _frame(
    data: Any, options: Options, command: Callable[[Pipeline, RowWriter], object]
) -> DataFrame:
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
        command(Pipeline(engine, options, monitor), builder.add_batch)
        return builder.frame()

    with without_pyspark_noise(), closing(engine):
        if not options.writing.output_table:
            return make_rows()
        in_use = [*request.locations_used, *engine.folders_read()]
        return fill_table(output_table(cluster, options.writing), in_use, monitor, make_rows)
