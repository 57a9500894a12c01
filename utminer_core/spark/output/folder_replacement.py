"""Replacing the rows of a table of plain files, by swapping its folder or its partition's.

Spark's own overwrite deletes the old files first, or leaves that to a committer that may not do
it. Here Spark only ever writes to an empty folder, which every committer can.
"""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any
from urllib.parse import unquote

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from utminer_core.errors import InputError, quoted
from utminer_core.readers.files.table_formats import partition_of
from utminer_core.results.commit.committer import contains_path
from utminer_core.results.commit.staging import hiding_places
from utminer_core.results.commit.swap import TABLE_MARK, FolderSwap
from utminer_core.results.format.manifest import SUCCESS
from utminer_core.spark.output.replacements import SAFE_TABLES, Replacement, as_view
from utminer_core.spark.session.catalog_table import (
    identifier,
    partition_clause,
    sql_name,
    sql_text,
)
from utminer_core.spark.session.versions import session_with
from utminer_core.spark.storage.hadoop import spark_path
from utminer_core.system.filesystem import FileSystem, is_transient, storage_error

_DEFAULT_CATALOG = "spark.sql.defaultCatalog"


@dataclass(frozen=True)
class FolderReplacement(Replacement):
    """Writes through a draft table of the same kind, and swaps the folders."""

    filesystem: FileSystem = field(kw_only=True)

    def prepare(self) -> None:
        """Try the permissions. Restore what a killed run left half swapped, which looks empty."""
        self._require_partition()
        if self._why_not_swappable() is None:
            with self._swap() as swap, self._draft_table(f"{swap.staging}/rows"):
                swap.sweep()

    def require_safe(self) -> None:
        problem = self._why_not_swappable()
        folders = self.old_rows().select(F.regexp_replace(F.input_file_name(), "/[^/]*$", ""))
        for (folder,) in [] if problem else folders.distinct().collect():
            if not contains_path(self._folder, path := self._resolved(folder)):
                problem = f"some of its rows lie in {path}, outside {self._folder}"
        if problem:
            raise InputError(f"{problem}, so they cannot be replaced safely; {SAFE_TABLES}")

    def write(self, rows: DataFrame, has_old_rows: bool) -> None:
        if self._why_not_swappable():
            return super().write(rows, has_old_rows)
        with self._swap() as swap:
            draft = self._drafted(rows, swap.staging)
            with swap.repaired():
                if not has_old_rows and not self.old_rows().isEmpty():
                    raise InputError(
                        "another writer has just added rows; --overwrite replaces them"
                    )
                old, new = self._partitions_in(self._folder), self._partitions_in(draft)
                self._add_partitions(new)  # first, so that no row is ever in an unlisted one
                swap.swap(draft, TABLE_MARK)
                self._drop_partitions([path for path in old if path not in new and path])

    @cached_property
    def _folder(self) -> str:
        """The folder to swap: the table's, or the partition's."""
        jvm: Any = self.table.session._jvm
        # DESCRIBE escapes a location in some releases of Spark, and not in others.
        catalog = self.table.session._jsparkSession.sharedState().externalCatalog()
        name = self.table.details["Database"], self.table.details["Table"]
        folder = self._resolved(catalog.getTable(*name).location().toString())
        if not self.column:
            return folder
        if self.table.partition_columns == [self.column] and self._lists_partitions:
            values = jvm.PythonUtils.toScalaMap({self.column: self.value})
            if (partition := catalog.getPartitionOption(*name, values)).isDefined():
                return self._resolved(partition.get().location().toString())
        paths = jvm.org.apache.spark.sql.catalyst.catalog.ExternalCatalogUtils
        return f"{folder}/{paths.getPartitionPathString(self.column, self.value)}"

    @property
    def _lists_partitions(self) -> bool:
        """Does the catalog list the partitions? If not, Spark finds them in the folder."""
        return self.table.provider == "hive" or "Partition Provider" in self.table.details

    def _why_not_swappable(self) -> str | None:
        if self.column and self.table.partition_columns[0] != self.column:
            column = quoted(self.column)
            return f"{column} is not its first partition column, and the rows lie in many folders"
        return None if hiding_places(self._folder) else "its rows lie at the root of their store"

    def _resolved(self, uri: str) -> str:
        return self.filesystem.resolve(uri if uri.startswith("file:") else unquote(uri))

    @contextmanager
    def _swap(self) -> Iterator[FolderSwap]:
        swap = FolderSwap(self.filesystem, self._folder, lambda: None)
        try:
            swap.begin()
            yield swap
        except OSError as error:
            advice = "" if is_transient(error) else f"; allow that, or {SAFE_TABLES}"
            failure = storage_error(f"cannot write beside {self._folder}", error)
            raise type(failure)(f"{failure}{advice}") from None
        finally:
            swap.end()

    @contextmanager
    def _draft_table(self, folder: str) -> Iterator[str]:
        """A table like ours. It has a location, so dropping it leaves its files."""
        database, own = (sql_name(self.table.details[part]) for part in ("Database", "Table"))
        draft = f"{database}.utminer_draft_{uuid.uuid4().hex[:12]}"
        self.filesystem.make_folder(folder)
        location = f"LOCATION {sql_text(spark_path(folder))}"
        # Up to Spark 4.1, LIKE takes no catalog's name.
        with session_with(self.table.session, {_DEFAULT_CATALOG: "spark_catalog"}) as session:
            session.sql(f"CREATE TABLE {draft} LIKE {database}.{own} {location}")
        try:
            yield f"spark_catalog.{draft}"
        finally:
            self.table.session.sql(f"DROP TABLE spark_catalog.{draft}")

    def _drafted(self, rows: DataFrame, staging: str) -> str:
        """Write the rows in the table's format. Returns the folder that is to be moved in."""
        filesystem, root = self.filesystem, f"{staging}/rows"
        settings = {"hive.exec.dynamic.partition.mode": "nonstrict"}
        with (
            self._draft_table(root) as draft,
            as_view(rows) as view,
            session_with(self.table.session, settings) as session,
        ):
            session.sql(f"INSERT INTO {draft} SELECT * FROM {view}")
        filesystem.delete(f"{root}/{SUCCESS}")
        if not self.column:
            return root
        written = [one.path for one in filesystem.children(root) if partition_of(one.name)]
        filesystem.make_folder(folder := next(iter(written), f"{root}/empty"))
        return folder

    def _partitions_in(self, folder: str) -> list[str]:
        """The partitions' paths within a folder to swap; the empty path if it is itself one."""
        if not (self.table.partition_columns and self._lists_partitions):
            return []
        paths = [""] if self.filesystem.info(folder) else []
        for _ in self.table.partition_columns[bool(self.column) :]:
            paths = [
                f"{path}/{child.name}"
                for path in paths
                for child in self.filesystem.children(folder + path)
                if child.is_folder and partition_of(child.name)
            ]
        return paths

    def _add_partitions(self, paths: list[str]) -> None:
        clauses = (
            f"{self._clause(path)} LOCATION {sql_text(spark_path(self._folder + path))}"
            for path in paths
        )
        if paths:
            self._alter(f"ADD IF NOT EXISTS {' '.join(clauses)}")

    def _drop_partitions(self, paths: list[str]) -> None:
        if paths:
            self._alter(f"DROP IF EXISTS {', '.join(map(self._clause, paths))}")

    def _alter(self, change: str) -> None:
        self.table.session.sql(f"ALTER TABLE {identifier(self.table.name)} {change}")

    def _clause(self, path: str) -> str:
        values: list[str | None] = [self.value] if self.column else []
        values += (value for level in path.split("/") for value in partition_of(level).values())
        return partition_clause(dict(zip(self.table.partition_columns, values, strict=True)))
