"""Saying what makes a search slow, from the question and the shape of the data alone.

Spark's driver sees nothing of a search until it ends, so no counter of the search can be used.
"""

from typing import NamedTuple

from utminer_core.errors import counted
from utminer_core.options import DEFAULT_TOP_K, Question
from utminer_core.readers.loading.statistics import DataStatistics

SHORT_ITEMSETS = "--max-length 3: short itemsets only"
ONLY_THE_BEST = f"--top-k {DEFAULT_TOP_K}: only the best, with no threshold to guess"
_LONG_BASKET = 64  # items
_BLAMED_SHARE = 1 / 3  # of all pairs of items within baskets
_DENSE_SHARE = 0.1  # of all items, in a mean basket


class SlowSearchAdvice(NamedTuple):
    """Why a search would be slow, and the flags that make it quicker, the surest first."""

    cause: str
    remedies: list[str]

    @property
    def note(self) -> str:
        return f"{self.cause}. To be quicker, try {self.remedies[0]}"


def slow_search_advice(
    question: Question, statistics: DataStatistics, item_count: int, top_k_remedy: str | None
) -> SlowSearchAdvice:
    cause = _cause(question, statistics, item_count)
    remedies = _remedies(question, statistics.longest, top_k_remedy)
    return SlowSearchAdvice(f"the search is slow because {cause}", remedies)


def _cause(question: Question, statistics: DataStatistics, item_count: int) -> str:
    if question.maximal and statistics.net < statistics.gain:
        return "--maximal tries every way of leaving losses out of a basket"
    if question.maximal and question.min_utility is None:
        return "--maximal looks at every itemset, however little it earns"
    long = [(length, count) for length, count in statistics.lengths if length >= _LONG_BASKET]
    if _pairs(long) > _BLAMED_SHARE * _pairs(statistics.lengths):
        return (
            f"{_pairs(long) / _pairs(statistics.lengths):.0%} of the pairs of items lie in "
            f"{counted(sum(count for _, count in long), 'long basket')}, of up to "
            f"{statistics.longest:,} items"
        )
    mean = statistics.entries / max(statistics.baskets, 1)
    if mean > _DENSE_SHARE * item_count:
        return f"the data is dense: a basket holds about {mean:,.0f} of its {item_count:,} items"
    return f"it has {counted(statistics.baskets, 'basket')}, though they are neither long nor dense"


def _remedies(question: Question, longest: int, top_k_remedy: str | None) -> list[str]:
    if question.maximal:  # whose search a length limit or a smaller k does not shorten
        return [f"--closed --top-k {DEFAULT_TOP_K}, in place of --maximal"]
    remedies = [SHORT_ITEMSETS] if min(question.max_length or longest, longest) > 3 else []
    if question.top_k is None:
        remedies.append(ONLY_THE_BEST)
    elif top_k_remedy:
        remedies.append(top_k_remedy)
    elif question.top_k > DEFAULT_TOP_K:
        remedies.append(f"a smaller --top-k than {question.top_k:,}")
    return [*remedies, "a higher --min-utility; `utminer inspect` counts several thresholds"]


def _pairs(lengths: list[tuple[int, int]]) -> int:
    return sum(length * (length - 1) // 2 * count for length, count in lengths)
