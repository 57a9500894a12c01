"""The pipeline's stages on Spark. The driver holds a table of the items, and bounded samples."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import to_arrow_type

from utminer_core.arrow import single
from utminer_core.catalog import Catalog
from utminer_core.kernel.data import baskets as kernel
from utminer_core.kernel.data.arrays import Array
from utminer_core.kernel.data.itemsets import NONE, Itemsets
from utminer_core.kernel.ut_miner.index import ROWS, header_totals
from utminer_core.mining.collectors import Best
from utminer_core.mining.engine import Dataset, Job
from utminer_core.mining.plan import Effort, Planner
from utminer_core.mining.restriction import Restriction
from utminer_core.mining.search_setup import Search
from utminer_core.mining.tasks import Tally
from utminer_core.monitor import Monitor
from utminer_core.options import Options
from utminer_core.options.checks import InMemory
from utminer_core.readers.formats.locations import InputFile, list_files
from utminer_core.readers.intake.assembly import Census
from utminer_core.readers.intake.inputs import Inputs
from utminer_core.readers.source import BAD_ROW
from utminer_core.spark.runtime.cluster import Cluster
from utminer_core.spark.runtime.flow import NOTE, Flow, Notes
from utminer_core.spark.stages import maximal, mine, partition, prune_and_merge, twu
from utminer_core.spark.stages.read import Reader, open_table, spark_type
from utminer_core.spark.storage.work_dir import Facts, WorkDir

# Spark fixes each task's work in advance, and its writer costs more per item than Arrow's.
_EFFORT = Effort(sample_entries=1_500_000, probes=512, work=600_000_000, item_cost=60)
_TASKS_PER_SLOT = 4
_ENTRIES_PER_TASK = 2_000_000


class SparkEngine:
    name = "spark"

    def __init__(
        self,
        cluster: Cluster,
        locations: Sequence[str],
        frame: Any,
        options: Options,
        folder: str | None,
        monitor: Monitor,
    ) -> None:
        self._cluster, self._locations, self._frame = cluster, locations, frame
        self._reading, self._folder, self._monitor = options.reading, folder, monitor
        work_dir = options.running.work_dir
        # Nothing tells whether a frame has changed, so only files' stages can be kept.
        tables = (options.reading.prices, options.reading.item_table)
        on_file = locations and not any(isinstance(table, InMemory) for table in tables)
        self._work = WorkDir(cluster.store, work_dir) if work_dir and on_file else None
        self._merged: Flow | None = None
        self._baskets_folder = ""

    def read(self) -> Dataset:
        cluster = self._cluster
        self._slots = cluster.check_executors()
        files = list_files(cluster.store, self._locations) if self._locations else []
        table = self._reading.table
        frame = cluster.run(partial(open_table, cluster.session, table)) if table else self._frame
        reader = Reader(cluster, self._slots, files, frame, self._reading, self._monitor)
        if self._work:
            dataset = self._read_through(self._work, reader, files)
        else:
            flow, catalog, inputs = reader.baskets()
            self._baskets, notes = flow.cache()
            dataset = _dataset(catalog, inputs, notes)
        reader.release()
        values = dataset.catalog.values
        if pa.types.is_unsigned_integer(values.type):  # which Spark lacks
            values = values.cast(to_arrow_type(spark_type(values.type)))
        self._catalog = replace(dataset.catalog, values=values)
        return replace(dataset, catalog=self._catalog)

    def _read_through(self, work: WorkDir, reader: Reader, files: list[InputFile]) -> Dataset:
        reading, monitor = self._reading, self._monitor

        def make(folder: str) -> Facts:
            earlier = len(monitor.warnings)
            flow, catalog, inputs = reader.baskets()
            dataset = _dataset(catalog, inputs, flow.store_baskets(folder))
            work.write_table(f"{folder}/_items.parquet", pa.table({"item": catalog.values}))
            return {
                "catalog": [catalog.scale, catalog.labels],
                "census": asdict(dataset.census),
                "inputs": [dataset.inputs, dataset.skipped_rows],
                "warnings": monitor.warnings[earlier:],
            }

        tables = list_files(self._cluster.store, reading.side_files)
        folder, facts = work.stage("baskets", [files, tables, asdict(reading)], make)
        for warning in facts["warnings"]:
            monitor.warn(warning)
        self._baskets, self._baskets_folder = Flow.of_stored_baskets(self._cluster, folder), folder
        items = single(work.read_table(f"{folder}/_items.parquet")["item"])
        census = Census.from_json(facts["census"])
        return Dataset(Catalog(items, *facts["catalog"]), census, *facts["inputs"])

    def item_totals(self, restriction: Restriction) -> Array:
        compute = partial(twu.item_totals, self._baskets, restriction, len(self._catalog.values))
        if (work := self._work) is None:
            return compute()

        def make(folder: str) -> Facts:
            work.write_table(f"{folder}/twu.parquet", pa.table(list(compute().T), names=twu.TOTALS))
            return {}

        folder, _ = work.stage("twu", [self._baskets_folder, asdict(restriction)], make)
        return np.column_stack(
            [column.to_numpy() for column in work.read_table(f"{folder}/twu.parquet").columns]
        )

    def prune_and_merge(self, search: Search) -> Planner:
        flow = self._baskets.map(prune_and_merge.prune_and_merge, search)
        if self._work:

            def make(folder: str) -> Facts:
                flow.store_baskets(folder)
                return {}

            depends_on = [self._baskets_folder, asdict(search.restriction), search.codes.tolist()]
            folder, _ = self._work.stage("merged", depends_on, make)
            merged = Flow.of_stored_baskets(self._cluster, folder)
        else:
            if self._merged and self._merged.cached is not None:
                self._cluster.release(self._merged.cached)
            merged, _ = flow.cache()
        count = len(search.codes)
        totals = merged.sum_by_item(partial(header_totals, item_count=count), (count, 3))
        self._merged, self._entries = merged, int(totals[:, ROWS].sum())
        fraction = _EFFORT.sample_entries / max(self._entries, 1)
        samples = merged.map(partition.note_sample, fraction).notes()
        return Planner(totals, kernel.merge(kernel.concatenate(samples)), _EFFORT, self._call)

    def partitions(self) -> int:
        return max(_TASKS_PER_SLOT * self._slots, self._entries // _ENTRIES_PER_TASK)

    def count(self, job: Job) -> Tally:
        return _tally(self._found(job, stores=job.search.rules.maximal).map(mine.discard).notes())

    def find_best(self, job: Job, best: Best) -> Tally:
        new_best = None if job.search.rules.maximal else partial(Best, best.k, best.cut)
        found = self._found(job, new_best=new_best)
        # One task reduces all the tasks' best, so the driver gets k rows whatever their number.
        reduced = found.map(mine.keep_best, best.k, 0).shuffle(1).map(mine.keep_best, best.k, NOTE)
        return _tally(reduced.notes(), best)

    def store(self, job: Job, preview: Best) -> Tally:
        return _tally(self._store(self._found(job).map(mine.note_preview)), preview)

    def store_found(self, itemsets: Itemsets) -> None:
        if self._folder:
            self._store(Flow.of_values(self._cluster, [itemsets]))

    def as_frame(self, found: Job | Itemsets) -> DataFrame:
        """A DataFrame that stands on the caller's data alone, and is computed when it is used."""
        flow = (
            self._found(found, timed=False)
            if isinstance(found, Job)
            else Flow.of_values(self._cluster, [found])
        )
        self._cluster.release()
        return flow.rows(self._catalog.schema, self._catalog.record_batch)

    def facts(self) -> dict[str, Any]:
        return {"reused_stages": self._work.reused if self._work else []}

    def _call(self, function: Any, *arguments: Any) -> Any:
        return self._cluster.run(partial(function, *arguments))

    def _store(self, flow: Flow) -> Notes:
        if self._folder is None:
            return flow.map(mine.discard).notes()
        return flow.store_rows(self._catalog.schema, self._catalog.record_batch, self._folder)

    def _found(
        self,
        job: Job,
        stores: bool = True,
        new_best: Callable[[], Best] | None = None,
        timed: bool = True,
    ) -> Flow:
        if not job.tasks or self._merged is None:
            return Flow.of_values(self._cluster, [NONE])
        routes = self._cluster.routes(len(job.tasks))
        deadline = self._monitor.deadline if timed else None
        partitioned = self._merged.map(partition.partition, job, routes).shuffle(len(routes))
        found = partitioned.map(mine.search, job, routes, stores, new_best, deadline)
        if job.search.rules.maximal:
            candidates = found.map(maximal.route_candidates, routes).shuffle(len(routes))
            return candidates.map(maximal.keep_maximal, job, routes, deadline)
        return found


def _dataset(catalog: Catalog, inputs: Inputs, notes: Notes) -> Dataset:
    return Dataset(catalog, Census.total(notes), inputs.described, inputs.findings.counts[BAD_ROW])


def _tally(notes: Notes, best: Best | None = None) -> Tally:
    tally = Tally()
    for note in notes:
        if isinstance(note, Tally):
            tally.add(note)
        elif best:
            best.add(note)
    return tally
