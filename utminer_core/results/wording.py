"""A manifest in plain sentences."""

from collections.abc import Mapping
from typing import Any

from utminer_core.errors import counted, quoted
from utminer_core.results.rows import grouped

_FORMATS = {
    "spmf": "SPMF text",
    "csv": "CSV",
    "jsonl": "JSON Lines",
    "json": "JSON",
    "feather": "Feather",
    "xls": "Excel",
    "ods": "OpenDocument",
    "xlsx": "Excel",
    "parquet": "Parquet",
}


def summary_of(manifest: Mapping[str, Any]) -> str:
    return (
        f"{counted(manifest['itemsets'], 'itemset')}: {question_of(manifest)}. "
        f"From {counted(manifest['baskets'], 'basket')} of {counted(manifest['items'], 'item')}, "
        f"with a total utility of {grouped(manifest['total_utility'])}."
    )


def question_of(manifest: Mapping[str, Any]) -> str:
    asked, parts = manifest["parameters"], []
    if "top_k" in asked:
        parts.append(f"the top {asked['top_k']:,} by utility")
    if threshold := asked.get("min_utility"):
        if not threshold.endswith("%"):
            threshold = grouped(threshold)
        elif "top_k" not in asked:
            threshold += f" ({grouped(manifest['min_utility'])})"
        parts.append(f"utility at least {threshold}")
    phrases = {
        "min_length": "{} or more items",
        "max_length": "at most {} items",
        "min_support": "in at least {} baskets",
        "closed": "closed",
        "maximal": "maximal",
    }
    parts += [
        phrase.format(asked[name]).replace("% baskets", "% of the baskets")
        for name, phrase in phrases.items()
        if name in asked
    ]
    for name, word in (("contains", "with"), ("exclude", "without")):
        if name in asked:
            parts.append(f"{word} {' and '.join(map(quoted, asked[name]))}")
    return ", ".join(parts)


def describe_input(described: Mapping[str, Any]) -> str:
    facts = [_FORMATS.get(described["format"], "a table in memory"), described.get("encoding")]
    for name in ("sheet", "delimiter", "decimal_mark"):
        if name in described:
            facts.append(f"{name.replace('_', ' ')} {quoted(described[name])}")
    columns = "".join(
        f"; {role} {quoted(name)}" for role, name in described.get("columns", {}).items()
    )
    return f"{described['path']}: {', '.join(filter(None, facts))}{columns}"
