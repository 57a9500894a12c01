"""What executors do after reading: prune, merge, partition and search."""

import time
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from utminer_core.kernel.data import baskets as kernel
from utminer_core.kernel.data.baskets import Baskets
from utminer_core.kernel.data.itemsets import Itemsets
from utminer_core.kernel.ut_miner.index import build_index
from utminer_core.kernel.ut_miner.miner import Task
from utminer_core.mining.collectors import Best, Maximal
from utminer_core.mining.engine import Job
from utminer_core.mining.plan import sample_of
from utminer_core.mining.search_setup import Search
from utminer_core.mining.tasks import PREVIEW_SIZE, Tally, run_task
from utminer_core.monitor import check_deadline
from utminer_core.spark.runtime.blocks import groups_of, in_blocks
from utminer_core.spark.runtime.flow import NOTE, Packet

_MERGED_AT_ONCE = 2_000_000  # entries


def _joined(blocks: Iterator[Baskets]) -> Iterator[Baskets]:
    groups = groups_of(blocks, lambda block: len(block.items), _MERGED_AT_ONCE)
    return map(kernel.concatenate, groups)


def prune_and_merge(search: Search, packets: Iterator[Packet]) -> Iterator[Packet]:
    ranks = search.ranks
    pruned = (kernel.prune(search.restriction.apply(block), ranks) for _, block in packets)
    for baskets in _joined(pruned):
        yield from ((0, block) for block in in_blocks(kernel.merge(baskets)))


def note_sample(fraction: float, packets: Iterator[Packet]) -> Iterator[Packet]:
    for baskets in _joined(block for _, block in packets):
        yield NOTE, sample_of(baskets, fraction)


def partition(job: Job, routes: Sequence[int], packets: Iterator[Packet]) -> Iterator[Packet]:
    """Send a basket to each group of header items once, cut after its last item in that group."""
    owners: dict[tuple[int, int], list[int]] = {}
    for task, route in zip(job.tasks, routes, strict=True):
        owners.setdefault((task.first, task.end), []).append(route)
    group_of = np.full(len(job.search.codes), -1, np.int32)
    for group, (first, end) in enumerate(owners):
        group_of[first:end] = group
    # An item beyond the cut can still make an itemset non-closed.
    whole = job.search.rules.closed or job.search.rules.maximal
    for baskets in _joined(block for _, block in packets):
        groups = group_of[baskets.items]
        is_last = np.append(groups[1:] != groups[:-1], True)
        is_last[baskets.offsets[1:] - 1] = True
        cuts = np.flatnonzero(is_last & (groups >= 0))
        cuts = cuts[np.argsort(groups[cuts], kind="stable")]
        bounds = np.searchsorted(groups[cuts], np.arange(1, len(owners)))
        for destinations, entries in zip(owners.values(), np.split(cuts, bounds), strict=True):
            chosen = np.searchsorted(baskets.offsets, entries, "right") - 1
            lengths = None if whole else entries + 1 - baskets.offsets[chosen]
            for block in in_blocks(kernel.merge(kernel.take(baskets, chosen, lengths))):
                yield from ((route, block) for route in destinations)


def search(
    job: Job,
    routes: Sequence[int],
    stores: bool,
    top_k: int | None,
    deadline: float | None,
    packets: Iterator[Packet],
) -> Iterator[Packet]:
    """Build the conditional trees of the header items that this task owns, and mine them."""
    received: dict[int, list[Baskets]] = {}
    for route, block in packets:
        received.setdefault(route, []).append(block)
    task_at = dict(zip(routes, job.tasks, strict=True))
    for route in sorted(received):
        _compile(job.search)
        started, tally = time.perf_counter(), Tally()
        merged = kernel.merge(kernel.concatenate(received.pop(route)))
        miner = job.search.miner(build_index(merged, len(job.search.codes)))
        best = Best(top_k) if top_k else None
        check = partial(_check, job, tally, best, deadline)
        batches = run_task(miner, task_at[route], tally, check, stores=stores, best=best)
        if job.search.rules.maximal:
            batches = iter([_maximal_among(batches, deadline)])
            tally.itemsets = 0  # they are counted after the last filter
        yield from ((0, batch) for batch in batches)
        if best:
            yield 0, best.itemsets()
        tally.task_seconds = [time.perf_counter() - started]
        yield NOTE, tally


def _compile(search: Search) -> None:
    """Keep the compiler's time out of `task_seconds`."""
    index = build_index(kernel.merge(kernel.allocate(0, 0)), len(search.codes))
    list(search.miner(index).run(Task(0, 0), batch_size=0))


def _check(job: Job, tally: Tally, best: Best | None, deadline: float | None) -> None:
    check_deadline(deadline)
    if not job.search.rules.maximal:
        job.guard.check(best.size if best else tally.itemsets)


def _maximal_among(batches: Iterator[Itemsets], deadline: float | None) -> Itemsets:
    maximal = Maximal(partial(check_deadline, deadline))
    for batch in batches:
        maximal.add(batch)
    return maximal.itemsets()


def route_candidates(routes: Sequence[int], packets: Iterator[Packet]) -> Iterator[Packet]:
    """Send a maximal candidate to the task of each of its items, so it meets all its subsets."""
    for _, candidates in packets:
        row_of = np.repeat(np.arange(candidates.size), candidates.lengths)
        pairs = np.unique(
            candidates.codes.astype(np.int64) % len(routes) * candidates.size + row_of
        )
        tasks, rows = np.divmod(pairs, max(candidates.size, 1))
        for chosen in (
            np.split(np.arange(len(rows)), np.flatnonzero(np.diff(tasks)) + 1) if len(rows) else []
        ):
            yield routes[tasks[chosen[0]]], candidates.take(rows[chosen])


def keep_maximal(
    search: Search, routes: Sequence[int], deadline: float | None, packets: Iterator[Packet]
) -> Iterator[Packet]:
    """The task of a candidate's last-ranked item has all its supersets, and reports it."""
    received: dict[int, list[Itemsets]] = {}
    for route, candidates in packets:
        received.setdefault(route, []).append(candidates)
    for route, batches in received.items():
        kept = _maximal_among(iter(batches), deadline)
        last = search.codes[np.maximum.reduceat(search.ranks[kept.codes], kept.offsets[:-1])]
        own = kept.take(np.flatnonzero(np.array(routes)[last % len(routes)] == route))
        yield 0, own
        yield NOTE, Tally(itemsets=own.size)


def keep_best(k: int, key: int, packets: Iterator[Packet]) -> Iterator[Packet]:
    best = Best(k)
    for _, batch in packets:
        best.add(batch)
    yield key, best.itemsets()


def note_preview(packets: Iterator[Packet]) -> Iterator[Packet]:
    preview = Best(PREVIEW_SIZE)
    for key, batch in packets:
        preview.add(batch)
        yield key, batch
    yield NOTE, preview.itemsets()


def discard(packets: Iterator[Packet]) -> Iterator[Packet]:
    return (packet for packet in packets if packet[0] == NOTE)
