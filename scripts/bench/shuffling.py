"""Baskets in which nothing belongs together, and bundles planted in them."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

_ROUNDS = 8  # each moves most lines
_PLANTED_IN = 200  # one basket in so many


class Lines(NamedTuple):
    """Line items, with each item once in a basket. Baskets and items are numbered from 0."""

    baskets: np.ndarray
    items: np.ndarray
    utilities: np.ndarray

    def table(self) -> pa.Table:
        return pa.table(list(self), names=["order_id", "item", "utility"])


def shuffled(lines: Lines, random: np.random.Generator, strata: np.ndarray | None = None) -> Lines:
    """Swap the baskets of pairs of lines, which keeps every basket's size and item's support.

    With `strata`, by basket, a line stays in its own.
    """
    baskets, width = lines.baskets.copy(), int(lines.items.max()) + 1
    for _ in range(_ROUNDS):
        order = random.permutation(len(baskets))
        if strata is None:
            pairs = order[: len(baskets) // 2 * 2].reshape(2, -1)
        else:
            order = order[np.argsort(strata[baskets[order]], kind="stable")]
            pairs = order[: len(baskets) // 2 * 2].reshape(-1, 2).T
            pairs = pairs[:, np.equal(*strata[baskets[pairs]])]
        wanted = baskets[pairs[::-1]] * width + lines.items[pairs]
        keys = np.concatenate([wanted.ravel(), baskets * width + lines.items])
        _, positions, counts = np.unique(keys, return_inverse=True, return_counts=True)
        is_free = (counts[positions[: wanted.size]] == 1).reshape(2, -1).all(axis=0)
        baskets[pairs[:, is_free]] = baskets[pairs[::-1, is_free]]
    return lines._replace(baskets=baskets)


def with_planted(lines: Lines, random: np.random.Generator) -> tuple[Lines, list[list[int]]]:
    """Add five pairs and five triples of middling items, at the ninth decile of the amounts."""
    middling = np.argsort(-np.bincount(lines.items))[200:225]
    planted = [sorted(part.tolist()) for part in np.split(middling, np.cumsum([2] * 5 + [3] * 4))]
    count, amount = int(lines.baskets.max()) + 1, int(np.quantile(lines.utilities, 0.9))
    parts = [lines]
    for items in planted:
        chosen = random.choice(count, count // _PLANTED_IN, replace=False)
        parts += [
            Lines(chosen, np.full_like(chosen, item), np.full_like(chosen, amount))
            for item in items
        ]
    return Lines(*map(np.concatenate, zip(*parts, strict=True))), planted
