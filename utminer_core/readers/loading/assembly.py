"""Gathering the parts of baskets, which may lie anywhere in the data, into whole baskets."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from utminer_core.arrow import take_rows, to_arrow, to_numpy, with_nulls
from utminer_core.basket_batch import (
    CUSTOMER,
    DAY,
    GROUP,
    STRATUM,
    as_arrays,
    basket_batch,
    further_columns,
    groups_of,
)
from utminer_core.errors import InputError, quoted
from utminer_core.kernel.array_types import Array
from utminer_core.kernel.data.arrays import combine_int32s, offsets_from_lengths, split_int64s
from utminer_core.kernel.data.baskets import Baskets, combine_repeats
from utminer_core.kernel.scans.bucketing import regroup
from utminer_core.readers import limits
from utminer_core.readers.loading.encoder import BASKET_KEY, PLACE
from utminer_core.readers.loading.statistics import DataStatistics
from utminer_core.readers.parsed import LINE_BITS
from utminer_core.readers.source import LIKELY, Source
from utminer_core.readers.values.cells import dictionary_encode, null_mask
from utminer_core.readers.values.identifiers import KEY_SEPARATOR, hash_keys

_AFTER_ALL = np.iinfo(np.int32).max  # days, or strata


def sort_by_bucket(parts: pa.RecordBatch, buckets: int) -> tuple[pa.RecordBatch, Array]:
    """The parts sorted by a hash of their keys, and the row at which each bucket starts."""
    if buckets == 1:
        return parts, np.array([0, len(parts)])
    offsets, items, utilities, _ = as_arrays(parts)
    bucket_of = hash_keys(parts[BASKET_KEY]) % buckets
    starts, items, utilities, order = regroup(offsets, items, utilities, bucket_of, buckets)
    offsets = offsets_from_lengths(np.diff(offsets).take(order))
    further = {name: take_rows(column, order) for name, column in further_columns(parts).items()}
    return basket_batch(offsets, items, utilities, further), np.searchsorted(offsets, starts)


def gather_baskets(
    parts: pa.RecordBatch, item_count: int, source: Source | None = None
) -> tuple[pa.RecordBatch, DataStatistics]:
    """Join the parts that have the same key and group. All parts of a basket must be among these.

    If the keys are the lines of a `source`, messages name a basket by its line.
    """
    keys, basket_of = _distinct_keys(parts[BASKET_KEY])
    further = {}
    if GROUP in parts.schema.names:
        pairs, basket_of = dictionary_encode(to_arrow(combine_int32s(basket_of, groups_of(parts))))
        key_positions, groups = split_int64s(to_numpy(pairs))
        keys, further[GROUP] = take_rows(keys, key_positions), to_arrow(groups)

    def name_of(basket: int) -> str:
        key = keys[basket].as_py()
        if source:
            return f"the basket at {source.location(key % 2**LINE_BITS)}"
        return "basket " + quoted(str(key).replace(KEY_SEPARATOR, ", "))

    if DAY in parts.schema.names:
        further[DAY] = _earliest_days(parts[DAY], basket_of, len(keys))
    two = None
    for name in {CUSTOMER, LIKELY[CUSTOMER]}.intersection(parts.schema.names):
        further[CUSTOMER], two = _customers(parts[name], basket_of, len(keys))
        if two and name == CUSTOMER:
            raise InputError(
                f"{name_of(two.basket)} has two customers, {two.names}. If the same number is used "
                "for several baskets, repeat --transaction-col with a column that tells them apart"
            )
    if STRATUM in parts.schema.names:
        further[STRATUM] = _strata(parts, basket_of, len(keys), name_of)
    offsets, items, utilities, _ = regroup(*as_arrays(parts)[:3], basket_of, len(keys))
    whole = Baskets(offsets, items, utilities, np.ones(len(keys), np.int64))
    offsets, items, utilities, _ = combine_repeats(whole, item_count)
    _check_lengths(np.diff(offsets), name_of)
    baskets = basket_batch(offsets, items, utilities, further)
    return baskets, replace(DataStatistics.of(baskets, name_of), mixed_customers=int(bool(two)))


def _distinct_keys(keys: pa.Array) -> tuple[pa.Array, Array]:
    """The keys, and each part's position among them. Numbers that only rise need no hashing."""
    if keys.type == pa.int64() and ((numbers := to_numpy(keys))[1:] > numbers[:-1]).all():
        return keys, np.arange(len(keys), dtype=np.int32)
    return dictionary_encode(keys)


def _earliest_days(days: pa.Array, basket_of: Array, count: int) -> pa.Array:
    """Each basket's earliest day, or null if none of its parts has one."""
    earliest = np.full(count, _AFTER_ALL, np.int32)
    np.minimum.at(earliest, basket_of[~null_mask(days)], to_numpy(days.drop_null().view("int32")))
    return with_nulls(earliest, earliest == _AFTER_ALL).view(pa.date32())


class _TwoCustomers(NamedTuple):
    """A basket whose parts disagree on its customer."""

    basket: int
    names: str


def _customers(
    customers: pa.Array, basket_of: Array, count: int
) -> tuple[pa.Array, _TwoCustomers | None]:
    """Each basket's customer, or null if none of its parts has one."""
    names, codes = dictionary_encode(customers.drop_null())
    baskets, chosen = basket_of[~null_mask(customers)], np.full(count, -1, np.int32)
    chosen[baskets], two = codes, None
    if len(others := np.flatnonzero(chosen[baskets] != codes)):
        basket, other = int(baskets[others[0]]), int(codes[others[0]])
        both = sorted(quoted(names[code].as_py()) for code in (int(chosen[basket]), other))
        two = _TwoCustomers(basket, " and ".join(both))
    return names.take(with_nulls(chosen, chosen < 0)), two


def _strata(
    parts: pa.RecordBatch, basket_of: Array, count: int, name_of: Callable[[int], str]
) -> pa.Array:
    """Each basket's stratum. Of several it has the first: the earliest, and not an empty one."""
    first, is_counted = np.full(count, _AFTER_ALL, np.int32), np.ones(len(parts), bool)
    if PLACE in parts.schema.names:
        places, chosen = to_numpy(parts[PLACE]), np.full(count, -1, np.int32)
        np.maximum.at(chosen, basket_of, places)
        is_counted = places == chosen[basket_of]
        for basket in basket_of[~is_counted & (places >= 0)][:1].tolist():
            raise InputError(
                f"the lines of {name_of(basket)} differ in --within, which must name something of "
                "the whole basket, such as its store or date:month. If the same number is used for "
                "several baskets, repeat --transaction-col with that column"
            )
    np.minimum.at(first, basket_of[is_counted], to_numpy(parts[STRATUM])[is_counted])
    return to_arrow(first)


def _check_lengths(lengths: Array, name_of: Callable[[int], str]) -> None:
    if lengths.max(initial=0) > limits.BASKET_ITEMS:
        raise InputError(
            f"{name_of(int(lengths.argmax()))} has {lengths.max():,} different items, past the "
            f"limit of {limits.BASKET_ITEMS:,}; is --transaction-col right?"
        )
