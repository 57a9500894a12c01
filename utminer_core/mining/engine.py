"""What the pipeline needs from an engine."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import pyarrow as pa

from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.itemsets import Itemsets
from utminer_core.kernel.ut_miner.miner import SearchTask
from utminer_core.kernel.ut_miner.tree.header_index import HeaderIndex
from utminer_core.mining.dataset import Dataset
from utminer_core.mining.queries import BasketQuery
from utminer_core.mining.search.guard import ResultGuard
from utminer_core.mining.search.planner import Planner
from utminer_core.mining.search.preview import Preview
from utminer_core.mining.search.setup import Search
from utminer_core.mining.search.tasks import SearchCounters
from utminer_core.mining.search.top_k import TopKItemsets
from utminer_core.system.monitor import Check

ENTRIES_PER_PART = 2_000_000  # of a shuffle
ItemsetConsumer = Callable[[Itemsets], None]
RowWriter = Callable[[pa.RecordBatch], None]


@dataclass(frozen=True)
class SearchJob:
    """A search, divided into tasks, with its guard."""

    search: Search
    tasks: Sequence[SearchTask]
    guard: ResultGuard
    work_limit: int = 0  # if set, a thread or a Spark task gives up after this much work

    def counters_for(self, itemsets: Itemsets) -> SearchCounters:
        counters = SearchCounters(self.search.group_count)
        counters.count_only(itemsets, self.search.group_limits.starts)
        return counters


class HeaderJob(Protocol):
    """Work on the merged baskets that is divided by header item, as a search is.

    Its tasks make *partial rows*: lists of whole numbers, and then a column `item` with a code.
    All those of one item are brought together, and become rows of the result.
    """

    @property
    def search(self) -> Search: ...

    @property
    def tasks(self) -> Sequence[SearchTask]: ...

    @property
    def most_entries(self) -> int:
        """The most that the lists of all partial rows can hold."""

    @property
    def partial_schema(self) -> pa.Schema: ...

    @property
    def schema(self) -> pa.Schema: ...

    def short_tasks(self, index: HeaderIndex, tasks: Iterable[SearchTask]) -> Iterator[SearchTask]:
        """The tasks in pieces, between which a run can stop."""

    def run(
        self, index: HeaderIndex, tasks: Iterable[SearchTask], check: Check
    ) -> Iterator[pa.RecordBatch]:
        """The partial rows of these tasks."""

    def finish(self, parts: Sequence[pa.RecordBatch]) -> tuple[Iterator[pa.RecordBatch], Any]:
        """The result's rows for these items, in one batch or more; and a small summary of them."""


class ShuffleJob(Protocol):
    """Work on the baskets whose rows must meet by some key, such as a customer."""

    @property
    def schema(self) -> pa.Schema:
        """That of its rows, whose first column holds lists."""

    def split(self, baskets: pa.RecordBatch, check: Check) -> tuple[pa.RecordBatch, Array]:
        """The rows of some baskets, and a number for each. Equal numbers are finished together."""

    def finish(self, rows: pa.RecordBatch, check: Check) -> Any: ...


class Engine(Protocol):
    """The operations over which every command is written: on threads, or on Spark.

    `read` comes first. The three that follow `prune_and_merge` work on what that has last made.
    """

    name: str
    folder: str | None  # where executors write, if the engine has any

    @property
    def entries_worth_a_pass(self) -> int:
        """How many items of itemsets to collect before they repay a pass over the baskets."""

    def read(self) -> Dataset: ...

    def sum_by_key(self, query: BasketQuery) -> Array:
        """Send a query to all the baskets, and add up the tables that it makes of them."""

    def shuffle(self, job: ShuffleJob, entries: int) -> list[Any]:
        """Run a job on all the baskets, which have so many entries. Returns each part's outcome."""

    def prune_and_merge(self, search: Search) -> Planner: ...

    def search(
        self,
        job: SearchJob,
        top: TopKItemsets | None = None,
        consume: ItemsetConsumer | None = None,
    ) -> SearchCounters:
        """Count the itemsets; or give the best to `top`, or all to `consume`, from any thread."""

    def write(self, job: SearchJob, preview: Preview) -> SearchCounters:
        """Send the job's itemsets to the engine's destination, and show them to `preview`."""

    def map_header_items(self, job: HeaderJob, write_rows: RowWriter) -> list[Any]:
        """Run a job, and return its summaries. `write_rows` gets the rows not stored here."""

    def map_groups(self, pack_job: Any, write_rows: RowWriter) -> list[Any]:
        """Run a `PackJob` on all groups. `write_rows` gets the rows that are not stored here."""

    def finish_output(self) -> None:
        """Finish the output folder, once all rows have been written."""

    def manifest_fields(self) -> dict[str, Any]:
        """What the manifest says of the engine."""
