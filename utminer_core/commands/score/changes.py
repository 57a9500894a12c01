"""Whether an itemset held, grew or faded between two data sets, by its share of each total."""

from collections import Counter
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from utminer_core.arrow import unchunked
from utminer_core.item_dictionary import scaled_utilities
from utminer_core.kernel.array_types import Array
from utminer_core.results.group_table import GroupTable

VERDICTS = ("faded", "held", "grew", "unclear")
_FADED, _HELD, _GREW, _UNCLEAR = range(4)
FADED_BELOW, GREW_ABOVE = 0.8, 1.25
# Three standard errors rather than two, since the itemsets were picked for doing well.
_STANDARD_ERRORS = 3


class Changes(NamedTuple):
    """How each row compares with its earlier self."""

    growths: Array  # the share now over the share before; infinite for one that earns only now
    verdicts: Array  # positions in `VERDICTS`


class Side(NamedTuple):
    """Each row's figures in one of the two data sets."""

    shares: Array
    supports: Array
    baskets: Array


def compare(
    rows: pa.Table | pa.RecordBatch, manifest: Mapping[str, Any], groups: GroupTable | None
) -> Changes:
    """Compare rows of scores, whose columns for the earlier data start with "earlier_"."""
    return changes_between(*sides_of(rows, manifest, groups), manifest.get("dispersion"))


def sides_of(
    rows: pa.Table | pa.RecordBatch, manifest: Mapping[str, Any], groups: GroupTable | None
) -> tuple[Side, Side]:
    """The rows' figures now, and before."""

    def side(prefix: str, facts: Mapping[str, Any]) -> Side:
        total = float(Decimal(facts["total_utility"]).scaleb(facts["decimals"]))
        totals, baskets = np.full(len(rows), total), np.full(len(rows), facts["baskets"])
        if groups:
            own = groups.group_of_each_row(rows)
            totals, baskets = (
                groups.figures(prefix + name)[own] for name in ("total_utility", "baskets")
            )
        utilities, supports = (
            scaled_utilities(unchunked(rows[prefix + name])) for name in ("utility", "support")
        )
        return Side(utilities / np.maximum(totals, 1), supports, baskets)

    return side("", manifest), side("earlier_", manifest["earlier"])


def changes_between(now: Side, before: Side, dispersion: float | None) -> Changes:
    """A stored score without a dispersion has counted every change, however few the baskets."""
    growths = np.divide(
        now.shares, before.shares, out=np.where(now.shares > 0, np.inf, 0), where=before.shares > 0
    )
    verdicts = np.select([growths < FADED_BELOW, growths > GREW_ABOVE], [_FADED, _GREW], _HELD)
    if dispersion:
        is_noise = _deviance(now, before) <= _STANDARD_ERRORS**2 * dispersion
        verdicts[is_noise & (verdicts != _HELD)] = _UNCLEAR
    return Changes(growths, verdicts)


def _deviance(now: Side, before: Side) -> Array:
    """The squared standard errors between the shares, if every sale were worth the same.

    With no change, an itemset's sales would fall to the two sides as their baskets do.
    """
    baskets = np.array([now.baskets, before.baskets], float)
    earned = np.maximum([now.shares, before.shares], 0) * baskets
    with np.errstate(all="ignore"):
        seen, expected = earned / earned.sum(axis=0), baskets / baskets.sum(axis=0)
        divergence = np.nansum(seen * np.log(seen / expected), axis=0)
    return 2 * (now.supports + before.supports) * divergence


def count_changes(
    rows: pa.RecordBatch, manifest: Mapping[str, Any], groups: GroupTable | None
) -> Counter[str]:
    counts = np.bincount(compare(rows, manifest, groups).verdicts, minlength=len(VERDICTS))
    return Counter(dict(zip(VERDICTS, counts.tolist(), strict=True)))
