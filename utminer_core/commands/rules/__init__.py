"""`rules`: who buys A also buys B. Each item of each itemset ends a rule."""

from dataclasses import dataclass, replace
from functools import partial

from utminer_core.commands.declaration import Command
from utminer_core.errors import InputError
from utminer_core.options import Options, checks
from utminer_core.options.checks import Threshold
from utminer_core.options.declaration import items_option, option
from utminer_core.options.flags import ACROSS, MEASURING, QUESTION, FlagGroup, flags_of
from utminer_core.options.keywords import Items, Number, SearchKeywords


@dataclass(frozen=True)
class RuleOptions:
    """The options that say which of the itemsets' rules are kept."""

    min_confidence: Threshold | None = option(
        partial(checks.share, zero=True), "SHARE", "Only rules that hold this often, such as 30%."
    )
    min_lift: Threshold | None = option(
        checks.factor, "TIMES", "Only rules whose B is this many times as common with A as in all."
    )
    antecedent: tuple[str, ...] = items_option("Only rules with this item in A.")
    consequent: str | None = option(checks.text, "ITEM", "Only rules with this item as B.")


class RuleKeywords(SearchKeywords, total=False):
    min_confidence: Number
    min_lift: Number
    antecedent: Items
    consequent: str | int | None


def _with_both_sides(options: Options) -> Options:
    """Ask only for itemsets that give a wanted rule, so that top-k counts those."""
    question, asked = options.question.for_combinations("rule"), options.own
    sides = (*asked.antecedent, *filter(None, [asked.consequent]))
    contains = tuple(dict.fromkeys(question.contains + sides))
    least = max(question.min_length or 0, len(asked.antecedent) + 1)
    if least > (question.max_length or least):
        raise InputError(f"--max-length {question.max_length} leaves no room beside --antecedent")
    return replace(options, question=replace(question, contains=contains, min_length=least))


COMMAND = Command(
    name="rules",
    summary="Find rules: who buys A also buys B, how often, and what B earns there.",
    examples=[
        "rules sales.csv --min-contribution 20% --min-lift 2",
        "rules sales.csv --consequent coffee --min-support 5",
        "rules sales.csv --top-k 1000 --min-confidence 30% -o rules",
    ],
    flags=[QUESTION, FlagGroup("The rules", flags_of(RuleOptions)), MEASURING, ACROSS],
    result_kinds=["rules"],
    own_options=RuleOptions,
    adjust=_with_both_sides,
    has_stages=True,
)
