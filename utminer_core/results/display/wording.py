"""A manifest in plain sentences."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from utminer_core.errors import counted, quoted
from utminer_core.results.display.formatting import format_amount

_FORMATS = {
    "spmf": "SPMF text",
    "csv": "CSV",
    "jsonl": "JSON Lines",
    "json": "JSON",
    "feather": "Feather",
    "orc": "ORC",
    "sqlite": "SQLite",
    "xls": "Excel",
    "ods": "OpenDocument",
    "xlsx": "Excel",
    "parquet": "Parquet",
}


def describe_groups(manifest: Mapping[str, Any]) -> str:
    return (
        f"{counted(manifest['group_count'], 'group')} by {' and '.join(manifest['group_columns'])}"
    )


def file_name(described: Mapping[str, Any]) -> str:
    """An input without its folders."""
    return described["path"].rstrip("/").split("/")[-1]


def source_of(facts: Mapping[str, Any]) -> str:
    """The inputs, in a few words."""
    first, *others = map(file_name, facts["inputs"])
    return f"{first} and {counted(len(others), 'more file')}" if others else first


def worth_of(gross: Decimal, net: Decimal) -> str:
    """The total utility of the data or of a group; where there are losses, the net too."""
    if gross == net:
        return f"a total utility of {gross:,f}"
    return f"a total utility of {gross:,f} before losses and {net:,f} after"


def limits_of(manifest: Mapping[str, Any]) -> list[str]:
    """The limits of the question that all commands share, each in a few words."""
    asked, parts = manifest["parameters"], []
    if threshold := asked.get("min_utility"):
        if not threshold.endswith("%"):
            threshold = format_amount(threshold)
        elif "group_columns" in manifest:
            threshold += " of each group's total"
        elif "top_k" not in asked:
            threshold += f" ({format_amount(manifest['min_utility'])})"
        parts.append(f"utility at least {threshold}")
    phrases = {
        "min_length": "{} or more items",
        "max_length": "at most {} items",
        "min_support": "in at least {} baskets",
        "min_contribution": "contribution at least {}",
        "min_all_confidence": "all-confidence at least {}",
        "closed": "closed",
        "maximal": "maximal",
    }
    parts += [
        phrase.format(asked[name]).replace("% baskets", "% of the baskets")
        for name, phrase in phrases.items()
        if name in asked
    ]
    if "across" in asked:
        parts.append(f"no two items of one {quoted(asked['across'])}")
    if Decimal(asked.get("min_adjusted_lift", 0)):
        parts.append(f"adjusted lift at least {asked['min_adjusted_lift']}")
    return parts


def alike_baskets(manifest: Mapping[str, Any]) -> str:
    """Among which baskets chance is reckoned."""
    within = " and ".join(map(quoted, manifest["parameters"].get("within", ())))
    return "baskets of like size" + (f" and the same {within}" if within else "")


def named_items(items_by_word: Mapping[str, Sequence[str] | None]) -> list[str]:
    """Such as ["without 'tea' and 'bun'"] for {"without": ["tea", "bun"]}."""
    return [
        f"{word} {' and '.join(map(quoted, items))}"
        for word, items in items_by_word.items()
        if items
    ]


def describe_input(described: Mapping[str, Any]) -> str:
    facts = [_FORMATS.get(described["format"], "a table in memory"), described.get("encoding")]
    for name in ("sheet", "table", "delimiter", "decimal_mark"):
        if name in described:
            facts.append(f"{name.replace('_', ' ')} {quoted(described[name])}")
    columns = "".join(
        f"; {role} {quoted(name)}" for role, name in described.get("columns", {}).items()
    )
    return f"{described['path']}: {', '.join(filter(None, facts))}{columns}"
