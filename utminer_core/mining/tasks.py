"""Running one task, in a thread or on an executor."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from utminer_core.kernel.data.itemsets import Itemsets
from utminer_core.kernel.ut_miner.miner import BATCH_SIZE, Miner, Task
from utminer_core.mining.collectors import Best

PREVIEW_SIZE = 20


@dataclass
class Tally:
    itemsets: int = 0
    candidates: int = 0
    work: int = 0
    repeated_work: int = 0
    task_seconds: list[float] = field(default_factory=list)

    def add(self, other: "Tally") -> None:
        self.itemsets += other.itemsets
        self.candidates += other.candidates
        self.work += other.work
        self.repeated_work += other.repeated_work
        self.task_seconds += other.task_seconds


def run_task(
    miner: Miner,
    task: Task,
    tally: Tally,
    check: Callable[[], None],
    *,
    stores: bool = True,
    best: Best | None = None,
) -> Iterator[Itemsets]:
    """Yield the task's itemsets, or give them to `best`, whose k-th then raises the threshold.

    `tally` is kept current, and `check` is called many times a second and may raise.
    """
    started, state = time.perf_counter(), miner.state
    batch_size = min(max(best.k // 4, 256), BATCH_SIZE // 2) if best else BATCH_SIZE * stores

    def follow_best() -> None:
        if best and best.cut and best.cut[0] >= state.threshold:
            miner.raise_threshold(*best.cut)

    follow_best()
    for batch in miner.run(task, batch_size):
        tally.add(
            Tally(
                int(state.found), int(state.candidates), int(state.work), int(state.repeated_work)
            )
        )
        state.found = state.candidates = state.work = state.repeated_work = 0
        check()
        if batch and best:
            best.add(batch)
        elif batch:
            yield batch
        follow_best()
    tally.task_seconds.append(time.perf_counter() - started)
