"""Global TWU, and other sums by key: each task sums its baskets, and the sums are added up."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np
import pyarrow as pa

from utminer_core.kernel.array_types import Array
from utminer_core.mining.queries import BasketQuery, ItemTotalsQuery
from utminer_core.spark.runtime.step_frame import StepFrame
from utminer_core.spark.runtime.sums import sum_over_tasks
from utminer_core.spark.stages.batches import in_large_blocks
from utminer_core.spark.storage.work_dir import StageFacts, WorkDir


def sum_by_key(baskets: StepFrame, query: BasketQuery) -> Array:
    def totals_of(blocks: Iterator[pa.RecordBatch]) -> Array:
        return query.add_up(in_large_blocks(blocks))

    return sum_over_tasks(baskets, "sum over the baskets", totals_of, query.shape)[0]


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
