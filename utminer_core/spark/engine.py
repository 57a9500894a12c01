"""The pipeline's stages on Spark. The driver holds a table of the items, and bounded samples."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import asdict, replace
from functools import partial
from typing import Any
from urllib.parse import unquote

from utminer_core.basket_batch import MERGED_SCHEMA
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.itemsets import NO_ITEMSETS
from utminer_core.kernel.ut_miner.miner import SearchTask
from utminer_core.kernel.ut_miner.tree.header_index import ROWS
from utminer_core.mining.dataset import Dataset
from utminer_core.mining.engine import (
    ENTRIES_PER_PART,
    HeaderJob,
    ItemsetConsumer,
    RowWriter,
    SearchJob,
    ShuffleJob,
)
from utminer_core.mining.group_packs import PackJob, PackSummary, codes_for_all_items
from utminer_core.mining.queries import ENTRIES, BasketQuery, ItemTotalsQuery
from utminer_core.mining.search.planner import Planner, PlanningBudget
from utminer_core.mining.search.preview import Preview
from utminer_core.mining.search.setup import Search
from utminer_core.mining.search.tasks import ITEMS, SearchCounters
from utminer_core.mining.search.top_k import TopKItemsets
from utminer_core.mining.timed_stage import timed_stage
from utminer_core.options import Options
from utminer_core.readers.formats.frames import is_spark_frame
from utminer_core.results.commit.staging import needs_one_part
from utminer_core.results.display.selection import SHOWN_ROWS
from utminer_core.results.format.parquet_parts import rows_to_write
from utminer_core.spark.output.result_frame import ResultFrameBuilder
from utminer_core.spark.reading.loader import BasketLoader
from utminer_core.spark.runtime.codec import RowCodec, typed_codec
from utminer_core.spark.runtime.packing import packed_codec
from utminer_core.spark.runtime.parquet_output import write_parquet
from utminer_core.spark.runtime.partition_keys import keys_for_partitions, with_task_column
from utminer_core.spark.runtime.step_frame import StepFrame
from utminer_core.spark.runtime.task import SideOutputs
from utminer_core.spark.session.cluster import Cluster
from utminer_core.spark.stages import (
    by_group,
    header_jobs,
    maximal,
    mine,
    partition,
    prune_and_merge,
    shuffle_jobs,
    twu,
)
from utminer_core.spark.stages.batches import ITEMSET_CODEC, ITEMSET_SCHEMA
from utminer_core.spark.stages.compact import compact_parts
from utminer_core.spark.storage.work_dir import StageFacts, WorkDir
from utminer_core.system.monitor import Monitor

# Spark fixes each task's work in advance, and each round of a top-k search is a shuffle.
_PLANNING_BUDGET = PlanningBudget(
    sample_entries=1_500_000, probes=512, work=600_000_000, item_cost=16, round_growth=16
)
_GROUP_TASKS_PER_SLOT = 2
_GROUP_ENTRIES_PER_TASK = 2_000_000
_ENTRIES_PER_SENDER, _ENTRIES_PER_FINISHER = 8_000_000, 3_000_000
_DRIVER_ITEMSETS = 200_000  # above this, one task reduces all the tasks' best
_DRIVER_ENTRIES = 8_000_000  # items in the itemsets that it fetches at once, to measure them
# The jobs, as Spark's UI names them.
_MERGE, _SEARCH = "prune and merge", "partition and run UT-Miner"
_SMALL_GROUPS = "gather and mine the small groups"


class SparkEngine:
    """The `Engine` that keeps the baskets on Spark's executors."""

    name = "spark"
    entries_worth_a_pass = _DRIVER_ENTRIES  # since each pass is a job

    def __init__(
        self,
        cluster: Cluster,
        locations: Sequence[str],
        frame: Any,
        options: Options,
        folder: str | None,
        monitor: Monitor,
        result_frame: ResultFrameBuilder | None = None,
    ) -> None:
        """The rows that executors make go to the folder, or else to `result_frame`, or nowhere."""
        self._loader = BasketLoader(cluster, locations, frame, options, monitor)
        self._cluster, self._monitor = cluster, monitor
        self._partitions = options.running.partitions
        cluster.partitions = self._partitions or 0
        self.folder, self._result_frame = folder, result_frame
        self._frame = frame
        self._work: WorkDir | None = None
        self._merged: StepFrame | None = None

    def folders_read(self) -> list[str]:
        """The folders whose files a table, a query or a DataFrame reads, as far as Spark tells."""
        frame = named.frame if (named := self._loader.catalog_input) else self._frame
        if not is_spark_frame(frame):
            return []
        files = self._cluster.run("list the files", frame.inputFiles)
        folders = {file.rpartition("/")[0] for file in files}
        return [
            self._cluster.filesystem.resolve(uri if uri.startswith("file:") else unquote(uri))
            for uri in sorted(folders)
        ]

    def read(self) -> Dataset:
        dataset, self._baskets, self._baskets_folder, self._known = self._loader.load()
        self._dictionary, self._work = dataset.dictionary, self._loader.work
        return dataset

    def sum_by_key(self, query: BasketQuery) -> Array:
        if self._known and self._known.query == query:
            return self._known.table
        if self._work and isinstance(query, ItemTotalsQuery):
            return twu.kept_totals(self._baskets, query, self._work, self._baskets_folder)
        return twu.sum_by_key(self._baskets, query)

    def shuffle(self, job: ShuffleJob, entries: int) -> list[Any]:
        keys = keys_for_partitions(max(entries // ENTRIES_PER_PART, self._cluster.width))
        deadline, codec = self._monitor.deadline, packed_codec(with_task_column(job.schema))
        rows = self._baskets.map_partitions(shuffle_jobs.split, job, keys, deadline)
        parts = rows.shuffle(len(keys), codec).map_partitions(shuffle_jobs.finish, job, deadline)
        return parts.collect_side_outputs("shuffle and sum")

    def prune_and_merge(self, search: Search) -> Planner:
        merged = self._baskets.map_partitions(prune_and_merge.prune_and_merge, search)
        self._release_merged()
        codec = packed_codec(MERGED_SCHEMA)
        if self._work:

            def make(folder: str) -> StageFacts:
                write_parquet(merged, _MERGE, codec, folder)
                return {}

            depends_on = [self._baskets_folder, asdict(search.item_filter), search.codes.tolist()]
            folder, _ = self._work.stage("merged", depends_on, make)
            merged = StepFrame.read_parquet(self._cluster, folder, codec)
        elif search.constraints.top_k:  # its rounds repay a copy; two passes do not
            merged, _ = merged.cache(_MERGE, codec)
        fraction = _PLANNING_BUDGET.sample_entries / max(search.entries, 1)
        totals, sample = partition.totals_and_sample(merged, search, fraction)
        self._merged, self._entries = merged, int(totals[:, ROWS].sum())
        task_count = partial(partition.task_count, self._cluster.slots, self._entries)
        return Planner(totals, search.index(sample), task_count, _PLANNING_BUDGET, self._call)

    def _release_merged(self) -> None:
        if self._merged and self._merged.cached is not self._baskets.cached:
            self._merged.release()

    def search(
        self,
        job: SearchJob,
        top: TopKItemsets | None = None,
        consume: ItemsetConsumer | None = None,
    ) -> SearchCounters:
        if top:
            return self._find_top_k(job, top)
        if consume:
            return self._fetch_itemsets(job, consume)
        found = self._search(job, yields_itemsets=job.search.constraints.maximal)
        return _sum_counters(job, found.collect_side_outputs(_SEARCH))

    def _find_top_k(self, job: SearchJob, top: TopKItemsets) -> SearchCounters:
        new_top = top.empty_copy_factory()
        found = self._search(job, new_top=None if job.search.constraints.maximal else new_top)
        found = found.map_partitions(mine.keep_top_k, new_top)
        if len(job.tasks) * top.k > _DRIVER_ITEMSETS:
            found = found.shuffle(1, ITEMSET_CODEC, by=()).map_partitions(mine.keep_top_k, new_top)
        batches, side_outputs = found.collect(_SEARCH, ITEMSET_CODEC)
        return _sum_counters(job, batches + side_outputs, top)

    def write(self, job: SearchJob, preview: Preview) -> SearchCounters:
        # Of very many tasks, each reports fewer: the first rows are still the best.
        size = max(_DRIVER_ITEMSETS // max(len(job.tasks), 1), SHOWN_ROWS)
        found = self._search(job).map_partitions(
            mine.with_preview, preview.empty_copy_factory(size)
        )
        return _sum_counters(job, self._store(_SEARCH, found, self._result_rows), preview)

    def _fetch_itemsets(self, job: SearchJob, consume: ItemsetConsumer) -> SearchCounters:
        found, side_outputs = self._search(job).cache(_SEARCH, ITEMSET_CODEC)
        job.guard.check_search(counters := _sum_counters(job, side_outputs))
        rounds = counters.total(ITEMS) // _DRIVER_ENTRIES + 1
        for turn in range(rounds):
            for batch in found.hash_slice(turn, rounds).collect("fetch itemsets", ITEMSET_CODEC)[0]:
                consume(batch)
        found.release()
        return counters

    def map_header_items(self, job: HeaderJob, write_rows: RowWriter) -> list[Any]:
        cut, keys = self._partitioned(job.search, job.tasks)
        finisher_count = max(self._cluster.width, job.most_entries // _ENTRIES_PER_FINISHER)
        finishers = keys_for_partitions(finisher_count)
        partial_rows = cut.map_partitions(
            header_jobs.run, job, keys, finishers, self._monitor.deadline
        )
        codec = packed_codec(with_task_column(job.partial_schema))
        rows = partial_rows.shuffle(len(finishers), codec).map_partitions(header_jobs.finish, job)
        return self._store("partition by header item", rows, typed_codec(job.schema))

    def map_groups(self, pack_job: PackJob, write_rows: RowWriter) -> list[PackSummary]:
        slots, done, earlier_itemsets = self._cluster.slots, list[PackSummary](), 0
        sizes = pack_job.dataset.totals_by_group[:, ENTRIES]
        large, small = by_group.split_by_size(
            sizes, self._dictionary.size, self._partitions or slots
        )
        for own in large:
            pack, engine = codes_for_all_items(own, self._dictionary.size), copy(self)
            done.append(
                pack_job.run(
                    partial(engine._narrow_to_pack, own),
                    own,
                    pack,
                    self._monitor,
                    write_rows,
                    earlier_itemsets,
                )
            )
            engine._release_merged()
            earlier_itemsets += done[-1].summary.counters.itemsets
        if len(small):
            entries = int(sizes[small].sum())
            tasks = max(_GROUP_TASKS_PER_SLOT * slots, entries // _GROUP_ENTRIES_PER_TASK)
            rows = by_group.mine_small(
                self._baskets,
                pack_job,
                small,
                self._partitions or tasks,
                earlier_itemsets,
                self._monitor,
            )
            with timed_stage(self._monitor, "mine", self.name):
                codec = None if pack_job.schema is None else typed_codec(pack_job.schema)
                done += self._store(_SMALL_GROUPS, rows, codec)
        return done

    def _narrow_to_pack(self, own: Array, dataset: Dataset) -> "SparkEngine":
        """Narrow this engine from all the data to a pack of these groups."""
        self._baskets = self._baskets.map_partitions(
            by_group.select_pack, own, self._dictionary.size
        )
        self._dictionary, self._work, self._known = dataset.dictionary, None, None
        return self

    def _store(self, what: str, rows: StepFrame, codec: RowCodec | None) -> SideOutputs:
        if codec and self.folder:
            if needs_one_part(self.folder):
                rows, codec = rows.shuffle(1, codec, by=()), typed_codec(codec.schema)
            return write_parquet(rows, what, codec, self.folder)
        if codec and self._result_frame:
            return self._result_frame.add_rows(what, rows, codec)
        return rows.collect_side_outputs(what)

    def finish_output(self) -> None:
        if self.folder and needs_one_part(self.folder):
            compact_parts(self._cluster, self.folder)

    def close(self, hands_over: bool = False) -> None:
        """Release the caches and the work folder. A stage job `hands_over` its stages."""
        self._cluster.release()
        if work := self._loader.work:
            work.close(self._cluster.commit_filesystem, hands_over)

    def manifest_fields(self) -> dict[str, Any]:
        reused = self._work.reused if self._work else []
        return {"reused_stages": reused, "application_id": self._cluster.application_id}

    @property
    def _result_rows(self) -> RowCodec:
        dictionary = replace(self._dictionary, labels={})
        stays_in_arrow = self.folder and not needs_one_part(self.folder)
        rows_of = rows_to_write(dictionary) if stays_in_arrow else dictionary.record_batch
        return typed_codec(rows_of(NO_ITEMSETS).schema, rows_of)

    def _call(self, function: Any, *arguments: Any) -> Any:
        return self._cluster.caller.call(partial(function, *arguments))

    def _partitioned(self, search: Search, tasks: Sequence[SearchTask]) -> tuple[StepFrame, Array]:
        """The merged baskets, partitioned by header item; and each task's key."""
        assert self._merged
        # Each sender makes a row for every partition, so small ones work together.
        # In whole waves, or the last would leave slots idle.
        width, keys = self._cluster.width, keys_for_partitions(len(tasks))
        senders = self._merged.coalesce(
            width * max(self._entries // _ENTRIES_PER_SENDER // width, 1)
        )
        cut = senders.map_partitions(partition.partition, search, tasks, keys)
        return cut.shuffle(len(keys), packed_codec(with_task_column(MERGED_SCHEMA))), keys

    def _search(
        self,
        job: SearchJob,
        yields_itemsets: bool = True,
        new_top: Callable[[], TopKItemsets] | None = None,
    ) -> StepFrame:
        """Partition the merged baskets by header item, and mine each partition."""
        if not job.tasks or self._merged is None:
            return StepFrame.of_values(self._cluster, [NO_ITEMSETS])
        cut, partition_keys = self._partitioned(job.search, job.tasks)
        deadline = self._monitor.deadline
        found = cut.map_partitions(
            mine.search, job, partition_keys, yields_itemsets, new_top, deadline
        )
        if job.search.constraints.maximal:
            codec = typed_codec(with_task_column(ITEMSET_SCHEMA))
            sent = found.map_partitions(maximal.send_candidates, partition_keys)
            candidates = sent.shuffle(len(partition_keys), codec)
            return candidates.map_partitions(maximal.keep_maximal, job, partition_keys, deadline)
        return found


def _sum_counters(
    job: SearchJob, side_outputs: SideOutputs, best: TopKItemsets | Preview | None = None
) -> SearchCounters:
    counters = SearchCounters(job.search.group_count)
    for side_output in side_outputs:
        if isinstance(side_output, SearchCounters):
            counters.add(side_output)
        elif best:
            best.add(side_output)
    return counters
