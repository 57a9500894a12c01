"""`partners`: for every item, the items that are most often bought with it."""

from collections.abc import Iterable
from dataclasses import dataclass

from utminer_core.commands.declaration import Command
from utminer_core.options import checks
from utminer_core.options.checks import Threshold
from utminer_core.options.declaration import count_option, option
from utminer_core.options.flags import ACROSS, QUESTION, WITHIN, FlagGroup, flags_of
from utminer_core.options.keywords import FilterKeywords, Number


@dataclass(frozen=True)
class PartnerOptions:
    """The options that shape each item's list."""

    per_item: int = count_option(
        "N", "The most partners for an item. Default 10; 0 lifts it.", least=0, default=10
    )
    rank_by: str | None = option(
        checks.one_of("support", "utility"),
        "NAME",
        "support (the default), or utility to lean towards partners that earn more.",
    )
    min_adjusted_lift: Threshold = option(
        checks.factor,
        "TIMES",
        "At least this many times as often as by chance. Default: no limit.",
        default=checks.factor(0),
    )


class PartnerKeywords(FilterKeywords, total=False):
    per_item: int | None
    rank_by: str | None
    across: str | None
    within: str | Iterable[str] | None
    min_adjusted_lift: Number
    max_itemsets: int | None


_LIMITS = QUESTION.only("min_support", "exclude", "max_itemsets").with_help(
    min_support="Together in at least N baskets, or a share. Default 2."
)
COMMAND = Command(
    name="partners",
    summary="List, for every item, the items that are most often bought with it.",
    examples=[
        "partners sales.csv --report partners.html",
        "partners sales.csv --per-item 20 --exclude postage -o lists",
    ],
    flags=[FlagGroup("The lists", flags_of(PartnerOptions) + _LIMITS.flags), ACROSS, WITHIN],
    result_kinds=["partners", "hold_out"],
    own_options=PartnerOptions,
    defaults={"min_support": 2},
    refused=(*QUESTION.without(*_LIMITS.names).names, "measures"),
    why_refused=(
        "it has a list for every item, which --per-item, --min-support, --min-adjusted-lift and "
        "--exclude shape"
    ),
    has_stages=True,
)
