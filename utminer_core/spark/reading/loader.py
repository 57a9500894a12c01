"""The inputs as baskets on Spark: cached, or in the work folder."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import pyarrow as pa
from pyspark.sql.pandas.types import to_arrow_type

from utminer_core.arrow import unchunked
from utminer_core.basket_batch import basket_schema
from utminer_core.item_dictionary import ItemDictionary
from utminer_core.local.previews import PREVIEW_LINES, with_previews
from utminer_core.mining.dataset import Dataset
from utminer_core.options import Options
from utminer_core.options.checks import InMemoryTable
from utminer_core.readers.files.locations import list_files, snapshots_of
from utminer_core.readers.formats.frames import collect_as_arrow, is_spark_frame, rereadable
from utminer_core.readers.formats.postgres import is_database
from utminer_core.readers.loading.statistics import DataStatistics
from utminer_core.spark.reading import tables
from utminer_core.spark.reading.describe import InputData
from utminer_core.spark.reading.reader import SparkReader
from utminer_core.spark.reading.scan import spark_type
from utminer_core.spark.runtime.packing import packed_codec
from utminer_core.spark.runtime.parquet_output import write_parquet
from utminer_core.spark.runtime.step_frame import StepFrame
from utminer_core.spark.session.cluster import Cluster
from utminer_core.spark.stages import twu
from utminer_core.spark.storage.work_dir import StageFacts, WorkDir
from utminer_core.system.monitor import Monitor
from utminer_core.system.postgres import DatabaseUrl

_GATHER = "gather the baskets"
_INPUT_FACTS = (
    "inputs",
    "skipped_rows",
    "left_out_rows",
    "repeated_files",
    "item_types",
    "further_columns",
    "stratum_count",
    "column_names",
)


class LoadedBaskets(NamedTuple):
    """The baskets on Spark, and what the driver knows of them."""

    dataset: Dataset
    baskets: StepFrame
    folder: str = ""  # of the baskets, if they are in the work folder
    known: twu.KnownTotals | None = None


class BasketLoader:
    """Reads the inputs and keeps their baskets, unless the work folder has them already."""

    def __init__(
        self,
        cluster: Cluster,
        locations: Sequence[str],
        frame: Any,
        options: Options,
        monitor: Monitor,
    ) -> None:
        self._cluster, self._locations, self._frame = cluster, locations, frame
        self._options, self._reading, self._monitor = options, options.reading, monitor
        self.work: WorkDir | None = None

    def load(self) -> LoadedBaskets:
        data, versions = self._open()
        if data.files:  # a query is left to adapt until it has been read
            self._cluster.disable_adaptive_execution()
        reader = SparkReader(self._cluster, data, self._options, self._monitor)
        locations = self._locations if data.files or data.database else ()
        first_rows = partial(self._first_rows, data.frame)
        with with_previews(
            self._cluster.filesystem, locations, first_rows, self._reading, self._monitor
        ):
            loaded = self._load(reader, versions)
        return loaded._replace(dataset=replace(loaded.dataset, snapshots=data.snapshots))

    def _first_rows(self, frame: Any) -> Any:
        if not is_spark_frame(frame):
            return frame
        first = frame.limit(PREVIEW_LINES + 1)
        return self._cluster.run("look at the first rows", partial(collect_as_arrow, first))

    def _load(self, reader: SparkReader, versions: Sequence[Any]) -> LoadedBaskets:
        if self._may_keep_stages(versions) and (work_dir := self._options.running.work_dir):
            self.work = WorkDir(self._cluster.filesystem, work_dir)
            loaded = self._read_through(self.work, reader, versions)
        else:
            loaded = self._read_and_cache(reader)
        reader.release()
        dictionary = loaded.dataset.dictionary
        if pa.types.is_unsigned_integer(kind := dictionary.values.type):  # which Spark lacks
            dictionary = replace(
                dictionary, values=dictionary.values.cast(to_arrow_type(spark_type(kind)))
            )
        return loaded._replace(dataset=replace(loaded.dataset, dictionary=dictionary))

    def _read_and_cache(self, reader: SparkReader) -> LoadedBaskets:
        step_frame, codec, dictionary, dataset_of = reader.baskets()
        query = twu.first_query(dictionary, reader.task_count)
        if query:
            step_frame = step_frame.map_partitions(twu.with_totals, query)
        baskets, side_outputs = step_frame.cache(_GATHER, codec)
        statistics = [one for one in side_outputs if isinstance(one, DataStatistics)]
        known = twu.KnownTotals.of(query, side_outputs) if query else None
        return LoadedBaskets(dataset_of(statistics), baskets, known=known)

    @cached_property
    def catalog_input(self) -> InputData | None:
        if self._locations:  # then --table or --sql is for a database
            return None
        return tables.from_catalog(self._cluster, self._reading)

    def _open(self) -> tuple[InputData, Sequence[Any]]:
        """The data, and if there are any, the files whose change would show that it has."""
        cluster, locations = self._cluster, self._locations
        if named := self.catalog_input:
            return named, ()
        if not locations:
            return InputData((), rereadable(self._frame)), ()
        if is_database(locations):
            return InputData((), None, str(DatabaseUrl(locations[0])), locations[0]), ()
        if delta := tables.delta_tables(cluster, locations):
            return delta
        files = list_files(cluster.filesystem, locations, self._reading)
        return InputData(files, snapshots=snapshots_of(files)), files

    def _may_keep_stages(self, versions: Sequence[Any]) -> bool:
        side_tables = (self._reading.prices, self._reading.item_table)
        if versions and not any(isinstance(table, InMemoryTable) for table in side_tables):
            return True
        if self._options.running.work_dir:
            self._monitor.warn("--work-dir is not used: only files show whether they have changed")
        return False

    def _read_through(
        self, work: WorkDir, reader: SparkReader, versions: Sequence[Any]
    ) -> LoadedBaskets:
        reading, monitor = self._reading, self._monitor

        def make(folder: str) -> StageFacts:
            earlier = len(monitor.warnings)
            step_frame, codec, dictionary, dataset_of = reader.baskets()
            statistics = write_parquet(step_frame, _GATHER, codec, folder)
            dataset = dataset_of(statistics)
            items = {"item": dictionary.values}
            if dictionary.categories is not None:
                items["category"] = dictionary.categories.dictionary_decode()
            work.write_table(f"{folder}/_items.parquet", pa.table(items))
            if dictionary.keys is not None:
                work.write_table(f"{folder}/_groups.parquet", dictionary.keys)
            return {
                "dictionary": [dictionary.scale, dictionary.labels],
                "statistics": asdict(dataset.statistics),
                "inputs": {name: getattr(dataset, name) for name in _INPUT_FACTS},
                "warnings": monitor.warnings[earlier:],
            }

        side_files = list_files(self._cluster.filesystem, reading.side_files)
        folder, facts = work.stage("baskets", [versions, side_files, asdict(reading)], make)
        for warning in facts["warnings"]:
            monitor.warn(warning)
        scale, labels = facts["dictionary"]
        keys = work.read_table(f"{folder}/_groups.parquet") if reading.group_by else None
        items, *categories = map(unchunked, work.read_table(f"{folder}/_items.parquet").columns)
        dictionary = ItemDictionary(items, scale, labels, keys)
        if categories:
            dictionary = replace(dictionary, categories=categories[0].dictionary_encode())
        statistics = DataStatistics.from_json(facts["statistics"])
        dataset = Dataset(dictionary, statistics, **facts["inputs"])
        codec = packed_codec(basket_schema(dataset.further_columns))
        return LoadedBaskets(dataset, StepFrame.read_parquet(self._cluster, folder, codec), folder)
