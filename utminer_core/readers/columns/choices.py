"""One way to fill a part of a reading, with what the values and the names say of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from utminer_core.options.messages import Suggestion
from utminer_core.readers.columns.names import AGAINST, LEAST_USUAL, NEUTRAL
from utminer_core.readers.columns.profiles import ColumnProfile

# A fit is in points; one clear sign in the values gives about 2. At or below these, the values
# put a usual name in doubt, set it aside for a better column, or rule the choice out.
DOUBTED, OVERRULED, REFUTED = -2, -5, -20
SUPPORTED = 2.5  # the score that a guess needs, and its lead over any other


@dataclass(frozen=True, eq=False)
class Choice:
    """The columns for the key, for the item or for the utility."""

    options: Mapping[str, Any]  # that name them
    rank: float  # of their names
    fit: float  # of their values
    profiles: tuple[ColumnProfile, ...] = ()  # the last of a key is all its parts as one
    objection: str = ""
    remedy: Suggestion | None = None
    # Whether another choice gives the same answer.
    is_like: Callable[["Choice"], bool] = field(default=lambda other: False)

    @property
    def is_usual(self) -> bool:
        return self.rank >= LEAST_USUAL

    @property
    def is_refuted(self) -> bool:
        return self.fit <= REFUTED

    @property
    def score(self) -> float:
        by_name = 4 if self.is_usual else -2.5 if self.rank == AGAINST else max(self.rank, NEUTRAL)
        return self.fit + by_name

    @property
    def is_supported(self) -> bool:
        return self.score >= SUPPORTED or (self.is_usual and not self.is_refuted)
