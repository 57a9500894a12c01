"""What to try when there are few bundles, or none."""

from collections.abc import Mapping
from typing import Any

from utminer_core.commands.mine.advice import Advice
from utminer_core.errors import counted

_MANY_CANDIDATES = 200_000


def on_few_bundles(manifest: Mapping[str, Any]) -> list[Advice]:
    asked, found = manifest["parameters"], []
    if manifest["cut_short"] and asked["candidates"] < _MANY_CANDIDATES:
        flags = f"--candidates {_MANY_CANDIDATES}"
        found.append(
            Advice("Some may lie beyond the cap.", flags, "it tests cheaper itemsets too.")
        )
    return found if manifest["itemsets"] else [*found, _on_no_bundles(manifest)]


def _on_no_bundles(manifest: Mapping[str, Any]) -> Advice:
    least = manifest["parameters"]["min_adjusted_lift"]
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
