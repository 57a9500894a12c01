"""Holding a run to the current snapshot of each Delta or Iceberg table that it reads.

A DataFrame of such a table sees every new commit, and a run looks at its input more than once.
"""

import re
from collections.abc import Iterator
from typing import Any

from py4j.protocol import Py4JError
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from utminer_core.readers.files.table_formats import Snapshot
from utminer_core.spark.causes import causes_of, is_transient
from utminer_core.spark.session.catalog_table import CatalogTable
from utminer_core.spark.session.versions import has_jvm


def pinned_table(session: SparkSession, name: str) -> tuple[DataFrame, list[Snapshot]]:
    """A table, at its current snapshot if it has one."""
    if snapshot := _current_snapshot(session, name):
        return _as_of(session, snapshot), [snapshot]
    return session.table(name), []


def pinned_query(session: SparkSession, query: str) -> tuple[str, list[Snapshot]]:
    """The query with VERSION AS OF after each table that has a snapshot and is given none."""
    if not has_jvm(session):  # only Java has the parser
        return query, []
    parser = session._jsparkSession.sessionState().sqlParser()
    names = sorted(set(_table_names(parser.parsePlan(query), query)), reverse=True)
    snapshots = {name: _current_snapshot(session, name) for name in {name for _, name in names}}
    for end, name in names:
        if snapshot := snapshots[name]:
            query = f"{query[:end]} VERSION AS OF {snapshot.version}{query[end:]}"
    return query, sorted(filter(None, snapshots.values()))


def _table_names(plan: Any, query: str) -> Iterator[tuple[int, str]]:
    """Each table's name in a parsed query, and where it ends. A name of a WITH is no table's."""
    nodes = list(_nodes(plan))
    own = {
        named._1().lower()
        for kind, node in nodes
        if kind == "UnresolvedWith"
        for named in _listed(node.cteRelations())
    }
    for node in (node for kind, node in nodes if kind == "UnresolvedRelation"):
        start, end = node.origin().startIndex().get(), node.origin().stopIndex().get() + 1
        name = ".".join(_listed(node.multipartIdentifier()))
        # Not so after a ${...}, which Spark replaces first; and TABLE t takes no version.
        is_plain = query[start:end].replace("`", "") == name
        if (
            is_plain
            and name.lower() not in own
            and not re.search(r"(?i)\btable\s*$", query[:start])
        ):
            yield end, query[start:end]


def _nodes(plan: Any) -> Iterator[tuple[str, Any]]:
    yield plan.getClass().getSimpleName(), plan
    for child in (*_listed(plan.children()), *_listed(plan.innerChildren())):
        yield from _nodes(child)


def _listed(sequence: Any) -> list[Any]:
    return [sequence.apply(at) for at in range(sequence.size())]


def _current_snapshot(session: SparkSession, name: str) -> Snapshot | None:
    """None also where reading that snapshot would not be the same as reading the table."""
    try:
        table = CatalogTable.described(session, name)
        if (version := _current_version(table)) is None:
            return None
        snapshot = Snapshot(name, table.provider, version)
        # An Iceberg snapshot has the columns of its time, which may since have been renamed.
        return snapshot if _as_of(session, snapshot).schema == table.frame().schema else None
    except (PySparkException, Py4JError) as error:
        if is_transient(causes_of(error)):
            raise
        return None  # it names a branch or a file; or reading it will say what is wrong


def _current_version(table: CatalogTable) -> str | None:
    session = table.session
    if table.provider == "delta":
        return str(session.sql(f"DESCRIBE HISTORY {table.details['Name']} LIMIT 1").take(1)[0][0])
    if table.provider == "iceberg" and not session.conf.get("spark.wap.branch", None):
        found = re.search(r"\bcurrent-snapshot-id=([0-9]+)", table.details["Table Properties"])
        return found[1] if found else None
    return None


def _as_of(session: SparkSession, snapshot: Snapshot) -> DataFrame:
    # In SQL, since on Spark 3.5 Iceberg ignores the reader's option versionAsOf. Spark has parsed
    # the name as a table's already, but it may end in a comment.
    return session.sql(f"SELECT * FROM {snapshot.table}\nVERSION AS OF {snapshot.version}")
