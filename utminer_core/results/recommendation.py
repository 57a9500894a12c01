"""An item to offer with a basket."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

import pyarrow as pa

from utminer_core.kernel.array_types import Array
from utminer_core.results.display.formatting import title_of
from utminer_core.results.display.text_table import TextTable


class Recommendation(NamedTuple):
    """An item to offer. A best seller, which only fills up the list, has no score or cause."""

    item: Any
    label: str | None
    score: float | None
    because: Any  # the item of the basket that gives it this score
    is_best_seller: bool


NO_GROUP = -1
# For lists of items and each one's group, it gives lists with the fields of `Recommendation`.
BatchRecommender = Callable[[pa.Array, Array], pa.Array]


@runtime_checkable
class Recommender(Protocol):
    """A kind of result that can recommend."""

    def recommend(
        self,
        basket: Iterable[str],
        count: int,
        group_values: Sequence[str],
        warn: Callable[[str], None],
    ) -> list[Recommendation]: ...

    def batch_recommender(self, count: int) -> BatchRecommender:
        """The same for many baskets at once, in a form that can travel to Spark's executors."""


def recommendation_table(found: Sequence[Recommendation], labels: Mapping[str, str]) -> TextTable:
    cells = [
        [
            "" if one.score is None else f"{one.score:.3f}",
            f"{title_of(one.item, labels)}, "
            + ("a best seller" if one.is_best_seller else f"with {title_of(one.because, labels)}"),
        ]
        for one in found
    ]
    return TextTable(["score", "recommended"], cells).with_short_keys()
