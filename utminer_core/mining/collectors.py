"""Keeping part of a stream of itemsets: the best k, or the maximal ones."""

import threading
from collections.abc import Callable

import numpy as np

from utminer_core.kernel.data.itemsets import Itemsets, best_first, concatenate
from utminer_core.kernel.ut_miner.maximal import maximal_only


class Best:
    """The first k in ranking order. Threads may share one."""

    def __init__(self, k: int) -> None:
        self.k = k
        self.cut: tuple[int, int] | None = None  # utility and length of the k-th, once there is one
        self._batches: list[Itemsets] = []
        self._held = 0
        self._lock = threading.Lock()

    @property
    def size(self) -> int:
        return min(self._held, self.k)

    def add(self, batch: Itemsets) -> None:
        if cut := self.cut:
            batch = batch.take(np.flatnonzero(batch.utilities >= cut[0]))
        if batch.size > self.k:
            least = np.partition(batch.utilities, -self.k)[-self.k]
            batch = batch.take(np.flatnonzero(batch.utilities >= least))
        with self._lock:
            if batch.size:
                self._batches.append(batch)
                self._held += batch.size
                if self._held >= self.k + self.k // 8 * bool(self.cut):
                    self._trim()

    def itemsets(self) -> Itemsets:
        with self._lock:
            return self._trim()

    def _trim(self) -> Itemsets:
        held = concatenate(self._batches)
        kept = held.take(best_first(held)[: self.k])
        self._batches, self._held = [kept], kept.size
        if kept.size == self.k:
            self.cut = int(kept.utilities[-1]), int(kept.lengths[-1])
        return kept


class Maximal:
    """Filters whenever the candidates have doubled, so that memory follows the answer."""

    def __init__(self, check: Callable[[], None]) -> None:
        self.size = 0  # by the last filtering
        self._check = check
        self._batches: list[Itemsets] = []
        self._held = 0
        self._lock = threading.Lock()

    def add(self, batch: Itemsets) -> None:
        with self._lock:
            self._batches.append(batch)
            self._held += batch.size
            if self._held > max(2 * self.size, 1 << 19):
                self.itemsets()

    def itemsets(self) -> Itemsets:
        kept = maximal_only(concatenate(self._batches), self._check)
        self._batches, self._held, self.size = [kept], kept.size, kept.size
        return kept
