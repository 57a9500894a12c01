"""Refusing a result that is too large, with advice that fits the data."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pyarrow as pa

from utminer_core.amounts import format_scaled
from utminer_core.errors import LimitError, counted
from utminer_core.group_keys import key_title
from utminer_core.kernel.array_types import Array
from utminer_core.mining.queries import BASKETS, GAIN
from utminer_core.mining.search.basket_bound import BasketBound
from utminer_core.mining.search.maximal_collector import MaximalCollector
from utminer_core.mining.search.slow_search import ONLY_THE_BEST, SHORT_ITEMSETS, SlowSearchAdvice
from utminer_core.mining.search.tasks import ITEMS, ITEMSETS, SUPPORT, WORK, SearchCounters
from utminer_core.mining.search.top_k import TopKItemsets
from utminer_core.options import DEFAULT_MAX_ITEMSETS, Question
from utminer_core.readers.loading.statistics import HeavyBasket

_LONG, _FEW = 20, 200  # items in an itemset, and baskets that hold it


@dataclass(frozen=True)
class ResultGuard:
    """Raises `LimitError`, with advice, when a run would pass `--max-itemsets` or the timeout."""

    question: Question
    heavy_baskets: list[HeavyBasket]
    if_slow: SlowSearchAdvice
    scale: int
    group_keys: pa.Table | None
    group_totals: Array
    thresholds: Array  # by group
    limit: int  # 0 for none
    earlier_itemsets: int = 0  # on groups that were mined before these
    # Later itemsets may swallow maximal candidates, so only a number that strains memory counts.
    most_candidates: int = DEFAULT_MAX_ITEMSETS
    # The latest counters, to know what a timeout hit.
    _seen: list[SearchCounters] = field(default_factory=list)

    def check(self, found: int, group: int | None = None) -> None:
        if self.limit and self.earlier_itemsets + found > self.limit:
            raise self.error(f"the result has more than {self._allowed()}", group)

    def check_search(
        self, found: SearchCounters, kept: TopKItemsets | MaximalCollector | None = None
    ) -> None:
        """Check a search that is under way.

        `kept` holds what it keeps, if that is not all that it finds.
        """
        self._seen[:] = [found]
        if kept is None:
            self._check_found(found)
        elif isinstance(kept, TopKItemsets):
            self.check(kept.size)
        elif kept.size > self.most_candidates:
            self.check(kept.size, _dominant_group(found.counts[:, ITEMSETS]))

    def _check_found(self, found: SearchCounters) -> None:
        if not 0 < self.limit < self.earlier_itemsets + found.itemsets:
            return
        group = _dominant_group(found.counts[:, ITEMSETS], self.earlier_itemsets)
        if group is not None:
            counts = found.counts[group]
            length, support = (
                round(counts[total] / counts[ITEMSETS]) for total in (ITEMS, SUPPORT)
            )
            if length >= _LONG and 0 < support <= _FEW:
                raise self.error(
                    f"the result has more than {self._allowed()}, since a few long baskets "
                    f"overlap: the itemsets found have about {length:,} items and lie in "
                    f"about {counted(support, 'basket')}",
                    group,
                    support,
                )
        self.check(found.itemsets, group)

    def check_baskets(self, basket_bounds: list[BasketBound]) -> None:
        if not self.limit or 0 < (self.question.top_k or 0) <= self.limit:
            return
        for basket, bound in zip(self.heavy_baskets, basket_bounds, strict=True):
            threshold = int(self.thresholds[basket.group])
            if bound.could_exceed(threshold, self.limit):
                proven = bound.count_reaching(threshold)
                if proven > self.limit:
                    shown = f"{proven:,}" if proven < 10**15 else f"10^{len(str(proven)) - 1}"
                    raise self.error(
                        f"{basket.name} ({counted(len(basket.items), 'item')}, utility "
                        f"{self.amount(basket.gain)}) alone holds at least {shown} itemsets that "
                        f"reach {self.amount(threshold)}, more than {self._allowed()}",
                        basket.group,
                    )

    def check_maximal(self, surely_more_than: Callable[[int], bool]) -> None:
        """Refuse a search that would have to hold too many maximal itemsets, even for its top k."""
        if self.limit and surely_more_than(max(self.limit, self.most_candidates)):
            cause = (
                f"there are more maximal itemsets than {self._allowed()}, since each way of "
                "leaving losses out of a basket gives one"
            )
            raise self._refusal(cause, 0, self.if_slow.remedies)

    def out_of_time(self, cause: str, reading_took_most: bool) -> LimitError:
        busiest = _dominant_group(self._seen[0].counts[:, WORK]) if self._seen else None
        group = 0 if len(self.thresholds) == 1 else busiest
        slow_reading = "reading took most of the time, so try a longer --timeout"
        why = slow_reading if reading_took_most else self.if_slow.cause
        return self._refusal(f"{cause}; {why}", group, self.if_slow.remedies)

    def error(self, cause: str, group: int | None, support: int = 0) -> LimitError:
        """The refusal, with its advice.

        `group` is the one to blame, and `support` that of its itemsets, if they are known.
        """
        group = 0 if self.group_keys is None else group
        return self._refusal(cause, group, self._advice(group, support))

    def _refusal(self, cause: str, group: int | None, advice: list[str]) -> LimitError:
        if group is None:
            cause += ", with all groups together"
        elif self.group_keys is not None:
            baskets = counted(self.group_totals[group, BASKETS], "basket")
            cause = f"in the group {key_title(self.group_keys, group)} ({baskets}), {cause}"
        return LimitError(
            "\n  ".join([f"{cause}. Nothing was written. Ways to ask for less:", *advice])
        )

    def _advice(self, group: int | None, support: int) -> list[str]:
        question, advice = self.question, []
        threshold, heaviest = int(self.thresholds[group or 0]), 0
        if group is not None:
            baskets, gain = self.group_totals[group, [BASKETS, GAIN]].tolist()
            known = (basket.gain for basket in self.heavy_baskets if basket.group == group)
            heaviest = max(known, default=gain // max(baskets, 1))
        if question.top_k is None:
            advice.append(ONLY_THE_BEST)
        elif question.top_k > 100 or (group is None and question.top_k > 1):
            advice.append(f"a smaller --top-k than {question.top_k:,}")
        if support:
            advice.append(f"--min-support {max(3 * support, 5)}: leave out what only they hold")
        elif heaviest * 5 >= threshold:  # a few baskets are enough to carry an itemset
            if question.min_support is None:
                advice.append("--min-support 5: leave out what only a few large baskets hold")
            else:
                advice.append(f"a higher --min-support than {question.min_support}")
        if question.max_length is None or question.max_length > 3:
            advice.append(SHORT_ITEMSETS)
        if question.min_contribution is None:
            advice.append("--min-contribution 20%: only those in which every item earns its place")
        if not (question.closed or question.maximal):
            advice.append("--closed: one itemset for each set of baskets")
        higher = f"--min-utility {format_scaled(2 * max(threshold, heaviest), self.scale)} or so"
        if self.group_keys is not None:
            higher = "a higher --min-utility; a percentage is very little in a small group"
        return [*advice, f"{higher}; `utminer inspect` counts several thresholds"]

    def _allowed(self) -> str:
        return f"the {self.limit:,} that --max-itemsets allows"

    def amount(self, scaled: int) -> str:
        return format_scaled(scaled, self.scale, grouped=True)

    def threshold_text(self, top: TopKItemsets | None = None) -> str:
        """The threshold for a line of progress; groups have many."""
        if self.group_keys is not None:
            return ""
        return self.amount(max(int(self.thresholds[0]), top.cutoff(0).utility if top else 0))


def _dominant_group(counts: Array, besides: int = 0) -> int | None:
    """The group that has more than half of it all."""
    largest = int(counts.argmax())
    return largest if 2 * counts[largest] > counts.sum() + besides else None
