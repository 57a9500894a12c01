"""Many files are assumed to be laid out like the first of their kind, so the driver opens few.

The executors check each, and the driver looks at them all only if one turns out otherwise.
"""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa
from py4j.protocol import Py4JError
from pyspark.errors import PySparkException

from utminer_core.errors import InputError, UTMinerError
from utminer_core.readers.columns.header import HeaderFinder
from utminer_core.readers.files.compression import open_decompressed
from utminer_core.readers.files.locations import InputFile
from utminer_core.readers.formats.detect import detect_all, is_laid_out_as
from utminer_core.readers.formats.parquet import open_parquet
from utminer_core.readers.source import Source
from utminer_core.spark.reading import binary_parquet, mounted_files
from utminer_core.spark.reading.scan import allow_nanoseconds, paths_of, spark_can_read
from utminer_core.spark.session.cluster import Cluster, listed_files_reader

FEW_FILES = 8
_SUFFIX = re.compile(r"(\.[a-z]+)?(\.gz)?$")


class LayoutMismatch(UTMinerError):
    """A file is not laid out as the driver assumed."""

    def __str__(self) -> str:
        return "Spark read other files than were listed"


class AssumedLayouts(NamedTuple):
    """The layouts of the files that the driver has not opened, for the executors to check."""

    finder: HeaderFinder
    models: Mapping[int, Source]  # by the number of a source that the driver has not opened
    schemas: Mapping[str, pa.Schema]  # by the path of a model that is Parquet

    def check_text(self, number: int, start: bytes) -> None:
        if number in self.models and not is_laid_out_as(self.models[number], start, self.finder):
            raise LayoutMismatch

    def check_parquet(self, number: int, content: pa.NativeFile) -> None:
        if model := self.models.get(number):
            with (
                suppress(InputError, OSError),
                open_parquet(model, content) as file,
            ):
                if file.schema_arrow.equals(self.schemas[model.path]):
                    return
            raise LayoutMismatch

    def holds_for(self, cluster: Cluster, number: int, file: InputFile) -> bool:
        found = detect_all(cluster.filesystem, [file], self.finder, cluster.caller.monitor.check)
        return len(found) == 1 and found[0].is_like(self.models[number])


def assume_layouts(
    cluster: Cluster, files: Sequence[InputFile], finder: HeaderFinder
) -> tuple[list[Source], AssumedLayouts] | None:
    """A source for each file; or None if all must be opened."""
    kinds: dict[object, list[int]] = {}
    for number, (_, info, constants, *_) in enumerate(files):
        suffix = _SUFFIX.search(info.name.lower())
        kind = (suffix and suffix[0], *constants) if info.size else number
        kinds.setdefault(kind, []).append(number)
    first_files = [files[numbers[0]] for numbers in kinds.values()]
    firsts = detect_all(cluster.filesystem, first_files, finder, cluster.caller.monitor.check)
    if len(firsts) != len(kinds):  # an archive
        return None
    sources, models, schemas = {}, {}, {}
    for (first, *others), model in zip(kinds.values(), firsts, strict=True):
        sources[first] = model
        for number in others:
            models[number], sources[number] = model, _moved(model, files[number], finder)
        alike = [sources[number] for number in (first, *others)]
        if others and not all(map(spark_can_read, alike)):
            return None
        if others and model.format == "parquet":
            with (
                open_decompressed(cluster.filesystem, model) as stream,
                open_parquet(model, stream) as file,
            ):
                schemas[model.path] = file.schema_arrow
            names = schemas[model.path].names
            is_mounted = all(mounted_files.is_suitable(cluster, source) for source in alike)
            read_by_arrow = is_mounted or binary_parquet.is_suitable(cluster, alike)
            if not read_by_arrow and _merged_names(cluster, alike, files) != names:
                return None
    return [sources[number] for number in range(len(files))], AssumedLayouts(
        finder, models, schemas
    )


def _moved(model: Source, file: InputFile, finder: HeaderFinder) -> Source:
    return replace(
        model,
        name=file.name,
        path=file.info.path,
        size=file.info.size,
        constants=file.constants,
        encoding_is_certain=model.encoding is None or bool(finder.reading.encoding),
    )


def _merged_names(
    cluster: Cluster, sources: list[Source], files: Sequence[InputFile]
) -> list[str] | None:
    """The columns of all the files, whose footers Spark reads in parallel.

    A column that a file lacks shows later, as bad rows.
    """
    reader = listed_files_reader(cluster.session).option("mergeSchema", True)
    allow_nanoseconds(cluster, sources[0])

    def merged_names() -> list[str] | None:
        try:
            return reader.parquet(*paths_of(sources, files)).columns
        except (PySparkException, Py4JError):  # their types differ, or Spark lacks one
            return None

    return cluster.run("compare the files' columns", merged_names)
