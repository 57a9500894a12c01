"""A manifest in plain sentences."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from utminer_core.errors import counted, quoted
from utminer_core.results.display.formatting import format_amount
from utminer_core.results.display.rows import shown_amount
from utminer_core.results.format.schema import (
    BUNDLES,
    HOLD_OUT,
    PARTNERS,
    RULES,
    SCORES,
    result_kind,
    row_count,
)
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


def row_noun(manifest: Mapping[str, Any]) -> str:
    nouns = {RULES: "rule", BUNDLES: "bundle", PARTNERS: "partner", HOLD_OUT: "hold-out score"}
    return nouns.get(result_kind(manifest), "itemset")


def total_of(manifest: Mapping[str, Any], total: Any) -> str:
    return format_amount(shown_amount(manifest, total))


def worth_of(manifest: Mapping[str, Any], totals: Mapping[str, Any]) -> str:
    """The total utility of the data or of a group; where there are losses, the net too."""
    gross, net = (total_of(manifest, totals[name]) for name in ("total_utility", "net_utility"))
    both = f"{gross} before losses and {net} after"
    return f"a total utility of {gross if gross == net else both}"


def summary_of(manifest: Mapping[str, Any]) -> str:
    found, asked = counted(row_count(manifest), row_noun(manifest)), question_of(manifest)
    if result_kind(manifest) == RULES:
        found += f" from {counted(manifest['itemsets'], 'itemset')}"
    elif result_kind(manifest) == SCORES:
        asked = changes_of(manifest)
    elif result_kind(manifest) == HOLD_OUT:
        return hold_out_of(manifest)
    if "group_columns" in manifest:
        found += f" in {groups_of(manifest)}"
    return (
        f"{found}: {asked}. "
        f"From {counted(manifest['baskets'], 'basket')} of {counted(manifest['items'], 'item')}, "
        f"with {worth_of(manifest, manifest)}."
    )


def hold_out_of(manifest: Mapping[str, Any]) -> str:
    found = manifest[HOLD_OUT]
    return (
        f"Five recommendations held the hidden item in {found['hit_rate']:.1%} of "
        f"{counted(found['baskets'], 'basket')}; five best sellers, in "
        f"{found['best_seller_hit_rate']:.1%}."
    )


def funnel_of(manifest: Mapping[str, Any]) -> str:
    """How the candidates were narrowed down to bundles."""
    asked, tried = manifest["parameters"], counted(manifest["tried"], "candidate")
    test = "passed" if Decimal(asked["significance"].rstrip("%")) else "passed with the test off"
    sentences = [f"Of {tried}, {manifest['passed']:,} {test}."]
    if asked["per_item"] and manifest["passed"] > manifest["itemsets"]:
        sentences.append(f"An item is in at most {counted(asked['per_item'], 'bundle')}.")
    if cut := manifest["cut_short"]:
        where = f" in {counted(cut, 'group')}" * ("group_columns" in manifest)
        cap = counted(asked["candidates"], "candidate")
        sentences.append(f"The cap of {cap} cut the list short{where}.")
    return " ".join(sentences)


def groups_of(manifest: Mapping[str, Any]) -> str:
    return (
        f"{counted(manifest['group_count'], 'group')} by {' and '.join(manifest['group_columns'])}"
    )


def group_summary(manifest: Mapping[str, Any], groups: GroupTable, group: int) -> str:
    [totals] = groups.table[group : group + 1].to_pylist()
    rows = counted(groups.row_counts[group], row_noun(manifest))
    return (
        f"The group {groups.title(group)} has {rows}, from {counted(totals['baskets'], 'basket')} "
        f"with {worth_of(manifest, totals)}."
    )


def changes_of(manifest: Mapping[str, Any]) -> str:
    counts = manifest["changes"]
    unclear = f"; {counts['unclear']:,} moved within noise" if counts.get("unclear") else ""
    return "{held:,} held, {grew:,} grew and {faded:,} faded".format(**counts) + unclear


def verdicts_of(manifest: Mapping[str, Any]) -> str:
    """What the verdicts of a score mean."""
    held = "An itemset held if its share of the total is 0.8 to 1.25 times what it was."
    if "dispersion" not in manifest:
        return f"{held} Any other change counts here, even one that noise would explain."
    return f"{held} A larger change is unclear, unless there are enough baskets to rule out noise."


def source_of(facts: Mapping[str, Any]) -> str:
    """The inputs, in a few words."""
    first, *others = (described["path"].split("/")[-1] for described in facts["inputs"])
    return f"{first} and {counted(len(others), 'more file')}" if others else first


def question_of(manifest: Mapping[str, Any]) -> str:
    asked, parts = manifest["parameters"], []
    if result_kind(manifest) == PARTNERS:
        parts.append(f"up to {asked['per_item']:,} for each item" if asked["per_item"] else "all")
        parts += ["leaning towards utility"] * (asked.get("rank_by") == "utility")
    if "top_k" in asked:
        if "group_columns" in manifest:
            parts.append(f"up to {asked['top_k']:,} of each group's best by utility")
        elif result_kind(manifest) == BUNDLES:
            parts.append(f"up to {asked['top_k']:,} by utility")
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
    sides: dict[str, list[str]] = {"from": [], "to": []}
    if result_kind(manifest) == RULES:
        sides = {
            "from": asked.get("antecedent", []),
            "to": [*filter(None, [asked.get("consequent")])],
        }
    elif result_kind(manifest) in (BUNDLES, PARTNERS) and Decimal(asked["min_adjusted_lift"]):
        parts.append(f"adjusted lift at least {asked['min_adjusted_lift']}")
    others = [item for item in asked.get("contains", ()) if item not in sides["from"] + sides["to"]]
    for word, items in (sides | {"with": others, "without": asked.get("exclude", [])}).items():
        if items:
            parts.append(f"{word} {' and '.join(map(quoted, items))}")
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
