"""`bundles`: of the itemsets that earn the most, a varied list of those that beat chance."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from utminer_core.commands.declaration import Command
from utminer_core.errors import InputError
from utminer_core.options import DEFAULT_TOP_K, MeasureOptions, Options, checks
from utminer_core.options.checks import Threshold
from utminer_core.options.declaration import count_option, option
from utminer_core.options.flags import ACROSS, MEASURING, QUESTION, WITHIN, FlagGroup, flags_of
from utminer_core.options.keywords import Number, SearchKeywords

RECENT, DEFAULT_HALF_LIFE = "recent", 30.0


def _days(value: Any) -> float:
    if type(value) not in (int, float) or not 0 < value < 1e9:
        raise ValueError("a number of days above 0")
    return float(value)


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
    min_customers: int | None = count_option(
        "N", "Bought by at least N different customers. It needs --customer-col."
    )
    rank_by: str | None = option(
        checks.one_of("utility", RECENT),
        "NAME",
        "utility (the default); or recent, for what earns now, which needs --date-col.",
    )
    half_life: float | None = option(
        _days, "DAYS", "For --rank-by recent: a sale of this age counts half. Default 30.", float
    )


class BundleKeywords(SearchKeywords, total=False):
    candidates: int | None
    min_adjusted_lift: Number
    significance: Number
    per_item: int | None
    within: str | Iterable[str] | None
    min_customers: int | None
    rank_by: str | None
    half_life: float | None


def _with_defaults(options: Options) -> Options:
    """Set the defaults, but for that of `--min-support`, which depends on the data."""
    question = options.question.for_combinations("bundle")
    if not question.min_contribution and (question.min_length or 0) > 5:
        raise InputError(
            f"{question.min_length} items cannot each earn 20% of a bundle; "
            "give a lower --min-contribution"
        )
    question = replace(question, min_contribution=question.min_contribution or checks.share("20%"))
    return replace(
        _with_ranking(options),
        question=question,
        measuring=MeasureOptions(measures=True),
        reading=replace(options.reading, wants_likely_columns=True),
    )


def _with_ranking(options: Options) -> Options:
    asked, reading = options.own, options.reading
    if asked.min_customers and not reading.customer_col:
        raise InputError("--min-customers needs --customer-col, to name the column of customers")
    if asked.rank_by == RECENT and not reading.date_col:
        raise InputError("--rank-by recent needs --date-col, to name the column of dates")
    if asked.rank_by == RECENT:
        return replace(options, own=replace(asked, half_life=asked.half_life or DEFAULT_HALF_LIFE))
    idle = ["--half-life has no effect without --rank-by recent"] if asked.half_life else []
    return replace(options, warnings=(*options.warnings, *idle))


COMMAND = Command(
    name="bundles",
    summary="Find the combinations that earn the most and sell together more often than by chance.",
    examples=[
        "bundles sales.csv --report bundles.html",
        "bundles sales.csv --contains coffee",
        "bundles sales.csv --within date:month --across department",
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
        ACROSS,
        WITHIN,
    ],
    result_kinds=["bundles"],
    own_options=BundleOptions,
    defaults={"top_k": DEFAULT_TOP_K},
    adjust=_with_defaults,
    has_stages=True,
)
