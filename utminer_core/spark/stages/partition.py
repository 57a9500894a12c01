"""Partitioning by header item: a sample to plan with, and each task's baskets."""

from collections.abc import Iterator, Sequence

import numpy as np

from utminer_core.kernel.data import baskets as kernel
from utminer_core.mining.engine import Job
from utminer_core.mining.plan import sample_of
from utminer_core.spark.runtime.blocks import in_blocks, joined
from utminer_core.spark.runtime.flow import NOTE, Packet


def note_sample(fraction: float, packets: Iterator[Packet]) -> Iterator[Packet]:
    for baskets in joined(block for _, block in packets):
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
    for baskets in joined(block for _, block in packets):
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
