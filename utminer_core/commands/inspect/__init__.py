"""`inspect`: what the data is like, and how many itemsets some thresholds give."""

from dataclasses import dataclass
from typing import Any

from utminer_core.commands.declaration import Command
from utminer_core.options.declaration import option
from utminer_core.options.flags import ACROSS, QUESTION, FlagGroup, flags_of


def _budget(value: Any) -> float:
    if type(value) not in (int, float) or not value >= 0:
        raise ValueError("a number of seconds")
    return float(value)


@dataclass(frozen=True)
class InspectOptions:
    """The option that limits how long thresholds are counted."""

    budget: float | None = option(
        _budget, "SECONDS", "Time for counting thresholds. Default 10; 60 on Spark.", float
    )


COMMAND = Command(
    name="inspect",
    summary="Say how the input was read and what is in it, and suggest thresholds.",
    examples=["inspect sales.csv", "inspect sales.csv --max-length 3 --budget 30"],
    flags=[
        FlagGroup("Options", flags_of(InspectOptions)),
        QUESTION.without("min_utility", "top_k", "max_itemsets"),
        ACROSS,
    ],
    own_options=InspectOptions,
)
