"""What Spark's catalog says of a table, and the SQL that names its parts."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import dropwhile, takewhile

from pyspark.sql import DataFrame, SparkSession


@dataclass(frozen=True)
class CatalogTable:
    """A table as `DESCRIBE` shows it. `spark.catalog` fails on hidden partitions."""

    session: SparkSession
    name: str
    details: dict[str, str]
    partition_columns: list[str]  # none, if any partition is hidden

    @staticmethod
    def described(session: SparkSession, name: str) -> "CatalogTable":
        rows = session.sql(f"DESCRIBE TABLE EXTENDED {identifier(name)}").collect()
        listed = dropwhile(lambda row: row[0] != "# Partition Information", rows)
        names = takewhile(lambda name: name and name[0] != "#", [row[0] for row in listed][2:])
        columns = [name[1:-1].replace("``", "`") if name[0] == "`" else name for name in names]
        details = dropwhile(lambda row: not row[0].startswith("# Detailed"), rows)
        return CatalogTable(session, name, {row[0]: row[1] for row in details}, columns)

    @property
    def provider(self) -> str:
        """Its format, in lower case; empty if the catalog names none, as JDBC's does not."""
        return self.details.get("Provider", "").lower()

    @property
    def location(self) -> str | None:
        return self.details.get("Location")

    @property
    def is_view(self) -> bool:
        """Is it a view? A temporary one has no details."""
        return not self.details or self.details.get("Type") == "VIEW"

    def frame(self) -> DataFrame:
        return self.session.table(self.name)


def sql_name(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def identifier(name: str) -> str:
    return f"IDENTIFIER({sql_text(name)})"


def partition_clause(values: Mapping[str, str | None]) -> str:
    pairs = (
        f"{sql_name(name)} = {'null' if value is None else sql_text(value)}"
        for name, value in values.items()
    )
    return f"PARTITION ({', '.join(pairs)})"


def sql_text(text: str) -> str:
    """A literal, where SQL takes no parameter. Escapes also keep Spark from expanding `${...}`."""
    return "'" + re.sub(r"['\\$]", lambda sign: f"\\u{ord(sign[0]):04x}", text) + "'"
