"""Running ahead of a search that spends its time on output, without writing anything.

Long baskets that overlap yield long itemsets for almost no work, and a plan's estimate can miss
them. A second search that only counts is then far ahead at little cost. It can refuse a result
that is too large, or find a top-k search a threshold that spares it most of its output.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from utminer_core.kernel.ut_miner.miner import Miner, Task
from utminer_core.mining.collectors import Best
from utminer_core.mining.guard import Guard
from utminer_core.mining.tasks import Tally, take_counts

# Output is counted in items. Storing one costs about 16 units of work, and ranking one about 5.
_ITEMS_BEFORE_COUNTING, _ITEMS_PER_WORK_FOR_COUNTING = 20_000_000, 4
_ITEMS_BEFORE_SCOUTING, _WORK_PER_ITEM_FOR_SCOUTING = 1_000_000, 4
_SCOUTING_PER_ITEM = 32


def floods(items: float, work: float) -> bool:
    """Is there so much output for this work that counting it first costs next to nothing?"""
    return items > max(_ITEMS_BEFORE_COUNTING, _ITEMS_PER_WORK_FOR_COUNTING * work)


class Lookout:
    """Threads may share one; the others wait while it runs ahead."""

    def __init__(
        self, new_miner: Callable[[], Miner], tasks: Sequence[Task], guard: Guard, best: Best | None
    ) -> None:
        self._guard, self._best = guard, best
        self._steps = self._run(new_miner, tasks)
        self._done = Tally()
        self._lock = threading.Lock()

    def keep_ahead_of(self, tally: Tally, check: Callable[[], None]) -> None:
        with self._lock:
            while self._is_due(tally) and next(self._steps, False):
                check()

    def _is_due(self, tally: Tally) -> bool:
        items, work = tally.items, tally.work
        if self._best:
            churns = items > max(_ITEMS_BEFORE_SCOUTING, work / _WORK_PER_ITEM_FOR_SCOUTING)
            return churns and self._done.work < _SCOUTING_PER_ITEM * items
        return self._guard.limit > 0 and floods(items, work)

    def _run(self, new_miner: Callable[[], Miner], tasks: Sequence[Task]) -> Iterator[bool]:
        miner, best = new_miner(), self._best
        # Along one long path each header item beats the last, so a scout glances at its end first.
        glance = [(miner.richest(tasks), 1)] if best else []
        for task, slices in [*glance, *((task, None) for task in tasks)]:
            if best:
                miner.raise_threshold(best.cut)
            for _ in islice(miner.run(task, batch_size=0), slices):
                self._done.add(take_counts(miner))
                if best:
                    best.assure(int(miner.state.threshold))
                else:
                    self._guard.check_search(self._done)
                yield True
