"""`items`: what each item earns, and what the rest of its baskets earns."""

from utminer_core.commands.declaration import Command
from utminer_core.options.flags import QUESTION

_LIMITS = QUESTION.only("min_support", "exclude").with_help(
    exclude="Take this item out of the baskets, given as itself or by its label. Repeatable."
)
COMMAND = Command(
    name="items",
    summary="List what every item earns or loses, and which come with rich baskets.",
    examples=[
        "items sales.csv --report items.html",
        "items sales.csv --exclude postage --min-support 20 -o out",
        "items sales.csv --group-by store",
    ],
    flags=[_LIMITS],
    result_kinds=["items"],
    refused=(*QUESTION.without(*_LIMITS.names).names, "measures"),
    why_refused="it has a row for every item, which only --min-support and --exclude change",
)
