"""A manifest in plain sentences."""

from collections.abc import Mapping
from typing import Any

from utminer_core.errors import counted, quoted
from utminer_core.results.display.formatting import format_amount
from utminer_core.results.format.schema import RULES, SCORES, result_kind
from utminer_core.results.group_table import GroupTable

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


def summary_of(manifest: Mapping[str, Any]) -> str:
    found, asked = counted(manifest["itemsets"], "itemset"), question_of(manifest)
    if result_kind(manifest) == RULES:
        found = f"{counted(manifest['rules'], 'rule')} from {found}"
    elif result_kind(manifest) == SCORES:
        asked = changes_of(manifest)
    if "group_columns" in manifest:
        found += f" in {groups_of(manifest)}"
    return (
        f"{found}: {asked}. "
        f"From {counted(manifest['baskets'], 'basket')} of {counted(manifest['items'], 'item')}, "
        f"with a total utility of {format_amount(manifest['total_utility'])}."
    )


def groups_of(manifest: Mapping[str, Any]) -> str:
    return (
        f"{counted(manifest['group_count'], 'group')} by {' and '.join(manifest['group_columns'])}"
    )


def group_summary(groups: GroupTable, group: int) -> str:
    [totals] = groups.table[group : group + 1].to_pylist()
    rows = counted(groups.row_counts[group], "rule" if RULES in totals else "itemset")
    return (
        f"The group {groups.title(group)} has {rows}, from {counted(totals['baskets'], 'basket')} "
        f"with a total utility of {format_amount(totals['total_utility'])}."
    )


def changes_of(manifest: Mapping[str, Any]) -> str:
    return "{held:,} held, {grew:,} grew and {faded:,} faded".format(**manifest["changes"])


def source_of(facts: Mapping[str, Any]) -> str:
    """The inputs, in a few words."""
    first, *others = (described["path"].split("/")[-1] for described in facts["inputs"])
    return f"{first} and {counted(len(others), 'more file')}" if others else first


def question_of(manifest: Mapping[str, Any]) -> str:
    asked, parts = manifest["parameters"], []
    if "top_k" in asked:
        if "group_columns" in manifest:
            parts.append(f"up to {asked['top_k']:,} of each group's best by utility")
        elif manifest["itemsets"] == asked["top_k"]:
            parts.append(f"the top {asked['top_k']:,} by utility")
        else:
            parts.append(f"all that qualify (fewer than the {asked['top_k']:,} asked for)")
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
    if result_kind(manifest) == RULES:
        limits = (name for name in ("confidence", "lift") if f"min_{name}" in asked)
        parts += [f"{name} at least {asked[f'min_{name}']}" for name in limits]
    for name, word in (("contains", "with"), ("exclude", "without")):
        if name in asked:
            parts.append(f"{word} {' and '.join(map(quoted, asked[name]))}")
    return ", ".join(parts)


def describe_input(described: Mapping[str, Any]) -> str:
    facts = [_FORMATS.get(described["format"], "a table in memory"), described.get("encoding")]
    for name in ("sheet", "table", "delimiter", "decimal_mark"):
        if name in described:
            facts.append(f"{name.replace('_', ' ')} {quoted(described[name])}")
    columns = "".join(
        f"; {role} {quoted(name)}" for role, name in described.get("columns", {}).items()
    )
    return f"{described['path']}: {', '.join(filter(None, facts))}{columns}"
