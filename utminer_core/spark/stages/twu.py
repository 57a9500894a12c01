"""Global TWU, and other sums by key: each task sums its baskets, and the sums are added up."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from utminer_core.item_dictionary import ItemDictionary
from utminer_core.kernel.array_types import Array
from utminer_core.mining.item_filter import NO_FILTER
from utminer_core.mining.queries import BasketQuery, GroupTotalsQuery, ItemTotalsQuery
from utminer_core.spark.runtime import sums
from utminer_core.spark.runtime.step_frame import StepFrame
from utminer_core.spark.runtime.task import SideOutput, SideOutputs
from utminer_core.spark.stages.batches import in_large_blocks
from utminer_core.spark.storage.work_dir import StageFacts, WorkDir


class _TaskTotals(NamedTuple):
    """A side output: a task's table."""

    table: Array


class KnownTotals(NamedTuple):
    """A query that was summed while the baskets were gathered, which spares it a job."""

    query: BasketQuery
    table: Array

    @staticmethod
    def of(query: BasketQuery, side_outputs: SideOutputs) -> "KnownTotals":
        tables = (one.table for one in side_outputs if isinstance(one, _TaskTotals))
        return KnownTotals(query, reduce(np.add, tables, np.zeros(query.shape, np.int64)))


def first_query(dictionary: ItemDictionary, tasks: int) -> BasketQuery | None:
    """What nearly every run asks first; None if so many tables would burden the driver."""
    query: BasketQuery = ItemTotalsQuery(NO_FILTER, dictionary.size)
    if dictionary.keys is not None:
        query = GroupTotalsQuery(len(dictionary.keys))
    return query if tasks * query.shape[0] <= sums.DRIVER_ROWS // 2 else None


def with_totals(query: BasketQuery, blocks: Iterator[pa.RecordBatch]) -> Iterator[Any]:
    table = np.zeros(query.shape, np.int64)
    for block in in_large_blocks(blocks):
        query.add_block(table, block)
        yield block
    yield SideOutput(_TaskTotals(table))


def sum_by_key(baskets: StepFrame, query: BasketQuery) -> Array:
    def totals_of(blocks: Iterator[pa.RecordBatch]) -> Array:
        return query.add_up(in_large_blocks(blocks))

    return sums.sum_over_tasks(baskets, "sum over the baskets", totals_of, query.shape)[0]


def kept_totals(
    baskets: StepFrame, query: ItemTotalsQuery, work: WorkDir, baskets_folder: str
) -> Array:
    """The items' totals, from the work folder if it has them for these baskets and this filter."""

    def make(folder: str) -> StageFacts:
        columns = list(sum_by_key(baskets, query).T)
        work.write_table(
            f"{folder}/twu.parquet", pa.table(columns, ["twu", "support", "utility", "loss"])
        )
        return {}

    folder, _ = work.stage("twu", [baskets_folder, asdict(query.item_filter)], make)
    table = work.read_table(f"{folder}/twu.parquet")
    return np.column_stack([column.to_numpy() for column in table.columns])
