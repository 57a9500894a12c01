"""`bundles`: of the itemsets that earn the most, a varied list of those that beat chance."""

from dataclasses import dataclass, replace
from functools import partial

from utminer_core.commands.declaration import Command
from utminer_core.errors import InputError
from utminer_core.options import DEFAULT_TOP_K, MeasureOptions, Options, checks
from utminer_core.options.checks import Threshold
from utminer_core.options.declaration import count_option, option
from utminer_core.options.flags import MEASURING, QUESTION, FlagGroup, flags_of
from utminer_core.options.keywords import Number, SearchKeywords


@dataclass(frozen=True)
class BundleOptions:
    """The options that say which bundles are kept."""

    candidates: int = count_option(
        "N", "Test the N itemsets that earn the most. Default 20,000.", default=20_000
    )
    min_adjusted_lift: Threshold = option(
        checks.factor,
        "TIMES",
        "At least this many times as often as by chance in baskets of like size. Default 1.5.",
        default=checks.factor("1.5"),
    )
    significance: Threshold = option(
        partial(checks.share, zero=True),
        "SHARE",
        "The risk that any bundle is mere luck. Default 0.05; 0 turns the test off.",
        default=checks.share("0.05"),
    )
    per_item: int = count_option(
        "N", "An item is in at most N bundles. Default 3; 0 lifts it.", least=0, default=3
    )


class BundleKeywords(SearchKeywords, total=False):
    candidates: int | None
    min_adjusted_lift: Number
    significance: Number
    per_item: int | None


def _with_defaults(options: Options) -> Options:
    """Set the defaults, but for that of `--min-support`, which depends on the data."""
    question = options.question.for_combinations("bundle")
    if not question.min_contribution and (question.min_length or 0) > 5:
        raise InputError(
            f"{question.min_length} items cannot each earn 20% of a bundle; "
            "give a lower --min-contribution"
        )
    question = replace(question, min_contribution=question.min_contribution or checks.share("20%"))
    return replace(options, question=question, measuring=MeasureOptions(measures=True))


COMMAND = Command(
    name="bundles",
    summary="Find the combinations that earn the most and sell together more often than by chance.",
    examples=[
        "bundles sales.csv --report bundles.html",
        "bundles sales.csv --contains coffee",
        "bundles sales.csv --group-by store --top-k 10 -o out",
    ],
    flags=[
        QUESTION.with_help(
            top_k="Keep the K best bundles. Default 100.",
            min_length="At least N items. Default 2.",
            min_support="In at least N baskets, or a share. Default 5, or 10 from 10,000 baskets.",
            min_contribution="Every item earns at least this share of the bundle. Default 20%.",
        ),
        FlagGroup("The test and the list", flags_of(BundleOptions)),
        MEASURING,
    ],
    result_kinds=["bundles"],
    own_options=BundleOptions,
    defaults={"top_k": DEFAULT_TOP_K},
    adjust=_with_defaults,
    refused=("rank_by",),
    why_refused="bundles go by utility",
    has_stages=True,
)
