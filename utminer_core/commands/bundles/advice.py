"""What to try when there are few bundles or none, or when some are marked."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from utminer_core.commands.bundles import RECENT
from utminer_core.commands.bundles.columns import BUYERS, FEW_BUYERS
from utminer_core.commands.mine.advice import Advice
from utminer_core.errors import counted, quoted
from utminer_core.options.conditions import as_condition
from utminer_core.options.messages import as_flags

_MANY_CANDIDATES, _ENOUGH_CUSTOMERS = 200_000, 5


def on_few_bundles(manifest: Mapping[str, Any]) -> list[Advice]:
    asked, found = manifest["parameters"], []
    if manifest.get("small_strata"):
        finding = (
            "The strata are so small that hardly anything could pass, whatever sells together."
        )
        effect = "strata should be as wide as stores or months. For customers, use --min-customers."
        return [Advice(finding, "a wider --within", effect)]
    if manifest["cut_short"] and asked["candidates"] < _MANY_CANDIDATES:
        flags = f"--candidates {_MANY_CANDIDATES}"
        found.append(
            Advice(
                "There may be more bundles, which earn less.", flags, "it tests more candidates."
            )
        )
    return found if manifest["itemsets"] else [*found, _on_no_bundles(manifest)]


def _on_no_bundles(manifest: Mapping[str, Any]) -> Advice:
    least = manifest["parameters"]["min_adjusted_lift"]
    if few := manifest.get("few_customers"):
        finding = f"{counted(few, 'candidate')} passed the test, but too few customers bought them."
        return Advice(finding, "--min-customers 1", "it lists them, with their customers.")
    if strong := manifest["strong"]:
        finding = (
            f"{counted(strong, 'candidate')} sold together at least {least} times as often as by "
            "chance, but in too few baskets to rule out luck. More baskets would settle it, or "
            "categories with --level."
        )
        return Advice(finding, "--significance 0", "it lists them, unproven.")
    if manifest["tried"]:
        finding = f"No candidate sold together {least} times as often as by chance."
        flags = "--min-adjusted-lift 0 --significance 0"
        return Advice(finding, flags, "it lists the best all the same, with their figures.")
    finding = (
        "No combination is in enough baskets and meets the question. More baskets would help, "
        "or categories with --level."
    )
    return Advice(finding, "utminer mine", "it shows what earns the most, however rare.")


def on_marks(manifest: Mapping[str, Any], side_table: pa.Table | None) -> list[Advice]:
    """For each kind of mark that a bundle has: what it means, and the flag that deals with it."""
    marks = {name: mark for name, mark in manifest.get("marks", {}).items() if mark["bundles"]}
    if side_table is None:
        return []

    def finding(name: str, meaning: str) -> str:
        count = f"{marks[name]['bundles']:,} of {counted(len(side_table), 'bundle')}"
        return f"Marked {quoted(name.replace('_', ' '))}, {count}: {meaning}."

    found = []
    if season := marks.get("season"):
        within = [*manifest["parameters"].get("within", ()), f"{season['column']}:month"]
        meaning = "the items sell in the same months, and within those do not beat chance"
        effect = "it reckons chance within each month."
        found.append(Advice(finding("season", meaning), as_flags({"within": within}), effect))
    if buyers := marks.get("few_buyers"):
        meaning = "one or two customers bring over half of the money"
        fewest = min(side_table.filter(side_table[FEW_BUYERS])[BUYERS].to_pylist())
        flags, effect = _against_few_buyers(manifest, buyers["column"], fewest)
        found.append(Advice(finding("few_buyers", meaning), as_flags(flags), effect))
    if variants := marks.get("variants"):
        column = variants["column"]
        meaning = f"two items have the same {quoted(column)}, as variants of one product do"
        flags = {"across": column}
        if variants["items_without"]:
            flags["where"] = [
                *manifest["parameters"].get("where", ()),
                as_condition(column, "!=", ""),
            ]
        effect = "it finds bundles that span them."
        found.append(Advice(finding("variants", meaning), as_flags(flags), effect))
    return found


def _against_few_buyers(
    manifest: Mapping[str, Any], column: str, fewest: int
) -> tuple[dict[str, Any], str]:
    """The flags and their effect. There are none if the run has had them."""
    asked = manifest["parameters"]
    if fewest < _ENOUGH_CUSTOMERS:
        flags = {"customer_col": column, "min_customers": _ENOUGH_CUSTOMERS}
        return flags, "it leaves out those that fewer have bought."
    if "weeks" in manifest and not (asked.get("rank_by") == RECENT and "customer_col" in asked):
        flags = {"customer_col": column, "date_col": manifest["weeks"]["column"], "rank_by": RECENT}
        return flags, "it ranks by what each earns now, without its two largest customers."
    flags = {} if "customer_col" in asked else {"customer_col": column}
    return flags, "it stores each one's customers, and the share of its two largest."
